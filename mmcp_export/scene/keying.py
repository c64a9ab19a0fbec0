"""Write poses as a new action, in bulk."""

from collections.abc import Iterator, Mapping
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object
from mathutils import Euler, Matrix, Quaternion

from ..geometry import rotations
from ..geometry.bones import Bones
from ..geometry.rotations import Array, length
from ..geometry.tree import NONE
from . import actions
from .armature import data_of

_LINEAR = 1
_OBJECT_CHANNELS = (
    "location",
    "rotation_euler",
    "rotation_quaternion",
    "rotation_axis_angle",
    "scale",
)
Channel = tuple[str, str, Array]
"""A group, a data path, and a row of values for each frame, or one row for all."""


def new_action(name: str, owner: Object, frames: Array, channels: list[Channel]) -> Action:
    action = bpy.data.actions.new(name)
    holder: Any = action
    if actions.SLOTTED:
        strip: Any = action.layers.new("Layer").strips.new(type="KEYFRAME")
        holder = strip.channelbag(action.slots.new("OBJECT", owner.name), ensure=True)
    groups = {group: holder.groups.new(group) for group in dict.fromkeys(c[0] for c in channels)}
    shapes = np.full(len(frames), _LINEAR, np.int32)
    for group, path, values in channels:
        points = np.empty((len(values), 2), np.float32)
        points[:, 0] = frames[: len(values)]
        for index, column in enumerate(values.T):
            curve = holder.fcurves.new(path, index=index)
            curve.group = groups[group]
            points[:, 1] = column
            curve.keyframe_points.add(len(values))
            curve.keyframe_points.foreach_set("co", points.reshape(-1))
            curve.keyframe_points.foreach_set("interpolation", shapes[: len(values)])
            curve.update()
    return action


def assign(owner: Object, action: Action) -> None:
    """Make `action` the one that plays. The action that it replaces stays in the file."""
    data: Any = owner.animation_data or owner.animation_data_create()
    data.use_tweak_mode = False
    if data.action and data.action.users == 1:
        data.action.use_fake_user = True
    data.action = action
    if actions.SLOTTED:
        data.action_slot = action.slots[0]
    data.action_blend_type, data.action_influence, data.action_extrapolation = "REPLACE", 1, "HOLD"
    for track in data.nla_tracks:
        track.is_solo = False


def held_object(rig: Object) -> list[Channel]:
    """Keys that hold the object still, where its present animation moves it."""
    moved = {curve.data_path for curve in actions.all_curves(rig)}
    paths = [path for path in _OBJECT_CHANNELS if path in moved]
    return [("Object Transforms", path, np.array([getattr(rig, path)])) for path in paths]


def pose_channels(rig: Object, bones: Bones, wanted: Mapping[int, Array]) -> list[Channel]:
    """The channels that give bones their `wanted` armature-space matrices, one a frame.

    The bones above them are keyed at rest, so that no other pose can get in between.
    """
    listing, posed = data_of(rig).bones, dict(wanted)
    top = next(iter(wanted))
    # A connected bone cannot leave its parent, so the parent travels with it.
    while listing[top].use_connect and (parent := bones.parents[top]) not in (NONE, *wanted):
        posed[parent] = posed[top] @ np.linalg.inv(bones.matrices[top]) @ bones.matrices[parent]
        top = parent
    needed = {above for bone in posed for above in (bone, *bones.tree.above(bone))}
    channels = []
    for bone in (bone for bone in bones.tree.order if bone in needed):
        parent, rest = bones.parents[bone], bones.matrices[bone]
        carried = rest[None]
        if parent != NONE:
            carried = posed[parent] @ (np.linalg.inv(bones.matrices[parent]) @ rest)
        if bone not in posed:
            posed[bone], basis = carried, np.eye(4)[None]
        elif listing[bone].use_inherit_rotation and listing[bone].use_local_location:
            basis = np.linalg.inv(carried) @ posed[bone]
        else:
            basis = _basis_by_blender(listing[bone], posed[bone], posed.get(parent))
        assert rig.pose
        channels += _channels(rig.pose.bones[bones.names[bone]], basis, bones.size)
    return channels


def _basis_by_blender(bone: Any, matrices: Array, parents: Array | None) -> Array:
    def one(row: int) -> Any:
        above = {}
        if parents is not None:
            above["parent_matrix"] = Matrix(parents[min(row, len(parents) - 1)])
            above["parent_matrix_local"] = bone.parent.matrix_local
        return bone.convert_local_to_pose(
            Matrix(matrices[row]), bone.matrix_local, invert=True, **above
        )

    return np.array([one(row) for row in range(len(matrices))])


def _channels(bone: Any, basis: Array, size: float) -> Iterator[Channel]:
    places = basis[:, :3, 3]
    if abs(places).max() < 1e-5 * size:
        places = np.zeros((1, 3))
    yield bone.name, bone.path_from_id("location"), places
    turns = rotations.continuous(rotations.nearest_rotation(basis[:, :3, :3]))
    name, values = _in_mode(bone.rotation_mode, turns[:, [3, 0, 1, 2]])
    yield bone.name, bone.path_from_id(name), values
    scale = np.round(length(basis[0, :3, :3].T), 4)
    yield bone.name, bone.path_from_id("scale"), scale[None]


def _in_mode(mode: Any, turns: Array) -> tuple[str, Array]:
    """Quaternions with w first, as the property and the values of a rotation mode."""
    if mode == "QUATERNION":
        return "rotation_quaternion", turns
    if mode == "AXIS_ANGLE":
        sine = length(turns[:, 1:])
        axes = np.where(sine[:, None] > 1e-9, rotations.unit(turns[:, 1:]), (0, 1, 0))
        return "rotation_axis_angle", np.column_stack([2 * np.arctan2(sine, turns[:, 0]), axes])
    angles = [Euler((0, 0, 0), mode)]
    for turn in turns.tolist():
        angles.append(Quaternion(turn).to_euler(mode, angles[-1]))
    return "rotation_euler", np.array([angle[:] for angle in angles[1:]])


def overruled(rig: Object, names: list[str]) -> list[str]:
    """Those of the bones whose keys a constraint would override."""

    def overrides(constraint: Any) -> bool:
        limits = constraint.type.startswith("LIMIT")
        return bool(
            constraint.enabled and constraint.is_valid and constraint.influence and not limits
        )

    assert rig.pose
    return [name for name in names if any(map(overrides, rig.pose.bones[name].constraints))]
