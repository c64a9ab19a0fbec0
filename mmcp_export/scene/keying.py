"""Write poses as a new action, in bulk."""

from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Bone, Constraint, Object, PoseBone, bpy_struct
from mathutils import Matrix

from ..anatomy.bones import Bones
from ..geometry import rotations
from ..geometry.rotations import Array, length
from ..geometry.tree import NONE
from . import actions
from .armature import data_of

_LINEAR = 1
_PLAIN_PLAYBACK = {
    "use_tweak_mode": False,
    "action_blend_type": "REPLACE",
    "action_influence": 1,
    "action_extrapolation": "HOLD",
}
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


def assign(owner: Object, action: Action) -> list[str]:
    """Make `action` the one that plays, and name the settings that were in its way.

    The action that it replaces stays in the file.
    """
    data = owner.animation_data or owner.animation_data_create()
    assert data
    wanted: list[tuple[bpy_struct, str, object]] = [
        (data, name, value) for name, value in _PLAIN_PLAYBACK.items()
    ]
    wanted += [(track, "is_solo", False) for track in data.nla_tracks]
    changed = []
    for holder, name, value in wanted:
        if getattr(holder, name) != value:
            setattr(holder, name, value)
            changed.append(holder.bl_rna.properties[name].name)
    if data.action and data.action.users == 1:
        data.action.use_fake_user = True
    data.action = action
    if actions.SLOTTED:
        data.action_slot = actions.first_slot(action)
    return changed


def held_object(rig: Object, frame: float) -> list[Channel]:
    """Keys that hold the object as it is on `frame`, where its present animation moves it."""
    moved = {curve.data_path for curve in actions.all_curves(rig)}
    paths = [path for name in _OBJECT_CHANNELS for path in (name, f"delta_{name}") if path in moved]
    values = {path: np.array([getattr(rig, path)]) for path in paths}
    for curve in actions.played_curves(rig.animation_data) if rig.animation_data else ():
        if curve.data_path in values and not curve.mute:
            values[curve.data_path][0, curve.array_index] = curve.evaluate(frame)
    return [("Object Transforms", path, row) for path, row in values.items()]


def pose_channels(
    rig: Object, bones: Bones, wanted: list[int], turns: Array, heads: Array
) -> list[Channel]:
    """The channels that pose the `wanted` bones, of which the first is the root.

    `turns` are from rest, and are in the armature's space as `heads` are: (frames, bones, ...).
    The bones above them are keyed at rest, so that no other pose can get in between.
    """
    listing = data_of(rig).bones
    needed = {above for bone in wanted for above in (bone, *bones.tree.above(bone))}
    order = [bone for bone in bones.tree.order if bone in needed]
    # One more column, which never moves, is the parent of the parentless.
    all_turns = np.tile(rotations.IDENTITY, (len(turns), len(bones.names) + 1, 1))
    rest_heads = np.append(bones.heads, [[0, 0, 0]], axis=0)
    all_heads = np.tile(rest_heads, (len(turns), 1, 1))
    all_turns[:, wanted], all_heads[:, wanted] = turns, heads
    # A connected bone cannot leave its parent, so the parent travels with it.
    posed, top = set(wanted), wanted[0]
    leaders: dict[int, int] = {}
    while listing[top].use_connect and (top := bones.parents[top]) not in (NONE, *wanted):
        leaders[top] = wanted[0]
    for bone in (bone for bone in order if bone not in posed):
        leader = leaders.get(bone, bones.parents[bone])
        offset = rotations.rotate(all_turns[:, leader], rest_heads[bone] - rest_heads[leader])
        all_turns[:, bone], all_heads[:, bone] = all_turns[:, leader], all_heads[:, leader] + offset

    parents = [bones.parents[bone] for bone in order]
    own_axes = rotations.from_matrix(bones.matrices[order, :3, :3])
    undo = rotations.inverse(all_turns[:, parents])
    slide = rotations.rotate(undo, all_heads[:, order] - all_heads[:, parents])
    slide -= rest_heads[order] - rest_heads[parents]
    local = rotations.continuous(rotations.multiply(undo, all_turns[:, order]))
    animated = {curve.data_path for curve in actions.all_curves(rig)}
    channels: list[Channel] = []
    for column, (bone, axes) in enumerate(zip(order, rotations.to_matrix(own_axes), strict=True)):
        places, turn = slide[:, column] @ axes, local[:, column]
        turn = np.column_stack([turn[:, 3], turn[:, :3] @ axes])
        if not (listing[bone].use_inherit_rotation and listing[bone].use_local_location):
            pair = [bone, bones.parents[bone]]
            matrices = np.tile(np.eye(4), (len(turns), 2, 1, 1))
            matrices[..., :3, :3] = (
                rotations.to_matrix(all_turns[:, pair]) @ bones.matrices[pair, :3, :3]
            )
            matrices[..., :3, 3] = all_heads[:, pair]
            places, turn = _basis_by_blender(listing[bone], matrices)
        if abs(places).max() < 1e-5 * bones.size:
            places = np.zeros((1, 3))
        assert rig.pose
        channels += _channels(rig.pose.bones[bones.names[bone]], places, turn, animated)
    return channels


def _basis_by_blender(bone: Bone, matrices: Array) -> tuple[Array, Array]:
    """The locations and w-first turns for pose matrices of a bone and of its parent."""

    def one(own: Any, parent: Any) -> Any:
        above = {}
        if bone.parent:
            above = {
                "parent_matrix": Matrix(parent),
                "parent_matrix_local": bone.parent.matrix_local,
            }
        return bone.convert_local_to_pose(Matrix(own), bone.matrix_local, invert=True, **above)

    basis = np.array([one(*pair) for pair in matrices.tolist()])
    turns = rotations.continuous(rotations.nearest_rotation(basis[:, :3, :3]))
    return basis[:, :3, 3], turns[:, [3, 0, 1, 2]]


def _channels(bone: PoseBone, places: Array, turns: Array, animated: set[str]) -> Iterator[Channel]:
    """Location and scale are keyed only where something would otherwise hold them off rest."""
    start = bone.path_from_id()
    if places.any() or any(bone.location[:]) or f"{start}.location" in animated:
        yield bone.name, f"{start}.location", places
    name, values = in_mode(bone.rotation_mode, turns)
    yield bone.name, f"{start}.{name}", values
    if bone.scale[:] != (1, 1, 1) or f"{start}.scale" in animated:
        yield bone.name, f"{start}.scale", np.ones((1, 3))


def in_mode(mode: str, turns: Array) -> tuple[str, Array]:
    """Quaternions with w first, as the property and the values of a rotation mode."""
    if mode == "QUATERNION":
        return "rotation_quaternion", turns
    if mode == "AXIS_ANGLE":
        sine = length(turns[:, 1:])
        axes = np.where(sine[:, None] > 1e-9, rotations.unit(turns[:, 1:]), (0, 1, 0))
        return "rotation_axis_angle", np.column_stack([2 * np.arctan2(sine, turns[:, 0]), axes])
    return "rotation_euler", rotations.to_euler(turns[:, [1, 2, 3, 0]], mode)


def overruled(rig: Object, names: list[str]) -> list[str]:
    """Those of the bones whose keys a constraint would override."""

    def overrides(constraint: Constraint) -> bool:
        limits = constraint.type.startswith("LIMIT")
        return bool(
            constraint.enabled and constraint.is_valid and constraint.influence and not limits
        )

    assert rig.pose
    return [name for name in names if any(map(overrides, rig.pose.bones[name].constraints))]


def obeys(rig: Object, action: Action) -> bool:
    """Whether the rig has nothing that could come between this action's keys and its pose."""
    data, bones = rig.animation_data, rig.pose.bones if rig.pose else ()
    if rig.parent or rig.constraints or (data and (data.drivers or data.nla_tracks)):
        return False
    keyed = {curve.data_path for curve in actions.curves_of(action, actions.first_slot(action))}
    sizes = np.abs(rig.matrix_basis.to_scale()[:])
    return bool(np.ptp(sizes) < 1e-6 * sizes.max()) and not any(
        bone.constraints or (bone.bone.use_connect and bone.path_from_id("location") in keyed)
        for bone in bones
    )
