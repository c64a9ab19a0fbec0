"""Write poses as a new action, in bulk."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Action, Bone, FCurveKeyframePoints, Object, PoseBone
from mathutils import Matrix

from ...anatomy.bones import Bones
from ...geometry import rotations
from ...geometry.rotations import Array, length
from ...geometry.tree import NONE
from ...motion.fewer_keys import Fit
from ..armature import data_of
from . import actions

_LINEAR, _FREE = 1, 0
_OBJECT_CHANNELS = (
    "location",
    "rotation_euler",
    "rotation_quaternion",
    "rotation_axis_angle",
    "scale",
)


class Channel(NamedTuple):
    group: str
    path: str
    values: Array
    """A row for each frame, or one row for all. A column that is not a number gets no curve."""
    fit: Fit | None = None
    """Fewer keys than frames."""


def new_action(name: str, owner: Object, frames: Array, channels: list[Channel]) -> Action:
    action = bpy.data.actions.new(name)
    holder: Any = action
    if actions.SLOTTED:
        strip: Any = action.layers.new("Layer").strips.new(type="KEYFRAME")
        holder = strip.channelbag(action.slots.new("OBJECT", owner.name), ensure=True)
    groups = {group: holder.groups.new(group) for group in dict.fromkeys(c.group for c in channels)}
    for group, path, values, fit in channels:
        rows = fit.rows if fit else np.arange(len(values))
        for index in np.flatnonzero(~np.isnan(values[0])).tolist():
            curve = holder.fcurves.new(path, index=index)
            curve.group, points = groups[group], curve.keyframe_points
            keys = np.column_stack([frames[rows], values[rows, index]]).astype(np.float32)
            points.add(len(keys))
            points.foreach_set("co", keys.reshape(-1))
            if fit:
                _set_handles(points, keys, fit.before[:, index], fit.after[:, index])
            else:
                points.foreach_set("interpolation", np.full(len(keys), _LINEAR, np.int32))
            curve.update()
    return action


def _set_handles(points: FCurveKeyframePoints, keys: Array, before: Array, after: Array) -> None:
    thirds = np.diff(keys[:, 0], prepend=keys[0, 0] - 1, append=keys[-1, 0] + 1) / 3
    for side, times, values in (("left", -thirds[:-1], before), ("right", thirds[1:], after)):
        points.foreach_set(f"handle_{side}_type", np.full(len(keys), _FREE, np.int32))
        handles = np.column_stack([keys[:, 0] + times, values]).astype(np.float32)
        points.foreach_set(f"handle_{side}", handles.reshape(-1))


def assign(owner: Object, action: Action) -> None:
    """Make one of our own actions the one that plays."""
    data = owner.animation_data or owner.animation_data_create()
    assert data
    data.action = action
    if actions.SLOTTED:
        data.action_slot = actions.first_slot(action)


def object_paths(rig: Object) -> list[str]:
    """The object's own transforms that its animation moves."""
    moved = {curve.data_path for curve in actions.all_curves(rig)}
    return [path for name in _OBJECT_CHANNELS for path in (name, f"delta_{name}") if path in moved]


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
        channels += bone_channels(rig.pose.bones[bones.names[bone]], places, turn, animated)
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


def bone_channels(
    bone: PoseBone, places: Array, turns: Array, animated: set[str]
) -> Iterator[Channel]:
    """Location and scale are keyed only where something would otherwise hold them off rest."""
    start = bone.path_from_id()
    if places.any() or any(bone.location[:]) or f"{start}.location" in animated:
        yield Channel(bone.name, f"{start}.location", places)
    name, values = in_mode(bone.rotation_mode, turns)
    yield Channel(bone.name, f"{start}.{name}", values)
    if bone.scale[:] != (1, 1, 1) or f"{start}.scale" in animated:
        yield Channel(bone.name, f"{start}.scale", np.ones((1, 3)))


def in_mode(mode: str, turns: Array) -> tuple[str, Array]:
    """Quaternions with w first, as the property and the values of a rotation mode."""
    if mode == "QUATERNION":
        return "rotation_quaternion", turns
    if mode == "AXIS_ANGLE":
        sine = length(turns[:, 1:])
        axes = np.where(sine[:, None] > 1e-9, rotations.unit(turns[:, 1:]), (0, 1, 0))
        return "rotation_axis_angle", np.column_stack([2 * np.arctan2(sine, turns[:, 0]), axes])
    return "rotation_euler", rotations.to_euler(turns[:, [1, 2, 3, 0]], mode)
