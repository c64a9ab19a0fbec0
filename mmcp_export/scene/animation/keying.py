"""Write poses as a new action, in bulk."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Action, Bone, FCurve, Object, PoseBone
from mathutils import Matrix

from ...anatomy.bones import Bones
from ...geometry import rotations
from ...geometry.rotations import Array, length
from ...geometry.tree import NONE
from ...motion.fewer_keys import Fit
from ..armature import data_of
from . import actions, curve_keys

OBJECT_GROUP = "Object Transforms"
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


def empty_action(name: str, owner: Object) -> Action:
    action = bpy.data.actions.new(name)
    if actions.SLOTTED:
        # Exporters switch actions, and Blender then picks the slot that is named as the last one.
        last = getattr(owner.animation_data, "last_slot_identifier", "")[2:]
        strip: Any = action.layers.new("Layer").strips.new(type="KEYFRAME")
        strip.channelbag(action.slots.new("OBJECT", last or owner.name), ensure=True)
    return action


def new_curve(action: Action, path: str, index: int, group: str = "") -> FCurve:
    """In an action that `empty_action` has made."""
    holder: Any = action
    if actions.SLOTTED:
        holder = holder.layers[0].strips[0].channelbag(action.slots[0], ensure=True)
    group = group or group_of(path)
    curve: FCurve = holder.fcurves.new(path, index=index)
    curve.group = holder.groups.get(group) or holder.groups.new(group)
    return curve


def group_of(path: str) -> str:
    return actions.bone_of(path) or OBJECT_GROUP


def new_action(
    name: str, owner: Object, times: Array, channels: list[Channel], *, generated: bool = True
) -> Action:
    """`times` are the action's own, one for each row. `generated` marks the keys as a tool's."""
    action = empty_action(name, owner)
    for group, path, values, fit in channels:
        for index in np.flatnonzero(~np.isnan(values[0])).tolist():
            curve = new_curve(action, path, index, group)
            if fit:
                curve_keys.write(curve, curve_keys.bezier(times, values, fit, index))
            else:
                _write_linear(curve, times[: len(values)], values[:, index], generated)
    return action


def _write_linear(curve: FCurve, times: Array, values: Array, generated: bool) -> None:
    points = curve.keyframe_points
    points.add(len(times))
    points.foreach_set("co", np.column_stack([times, values]).astype(np.float32).reshape(-1))
    points.foreach_set("interpolation", np.full(len(times), curve_keys.LINEAR, np.int32))
    if generated:
        points.foreach_set("type", np.full(len(times), curve_keys.GENERATED, np.int32))
    curve.update()


def assign(owner: Object, action: Action | None, slot: str = "") -> None:
    data = owner.animation_data or owner.animation_data_create()
    assert data
    data.action = action
    if action and actions.SLOTTED:
        data.action_slot = actions.slot_for(action, owner, slot)


def object_paths(rig: Object) -> list[str]:
    """The object's own transforms that its animation moves."""
    moved = {curve.data_path for curve in actions.all_curves(rig)}
    return [path for name in _OBJECT_CHANNELS for path in (name, f"delta_{name}") if path in moved]


def pose_channels(
    rig: Object, bones: Bones, wanted: list[int], turns: Array, heads: Array, animated: set[str]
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


def rotation_property(mode: str) -> str:
    names = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
    return names.get(mode, "rotation_euler")


def in_mode(mode: str, turns: Array) -> tuple[str, Array]:
    """Quaternions with w first, as the property and the values of a rotation mode."""
    if mode == "QUATERNION":
        return "rotation_quaternion", turns
    if mode == "AXIS_ANGLE":
        return "rotation_axis_angle", _axis_angle(turns)
    return "rotation_euler", rotations.to_euler(turns[:, [1, 2, 3, 0]], mode)


def _axis_angle(turns: Array) -> Array:
    """The axis keeps its side and the angle runs on, so that a whole turn plays between frames."""
    known = np.flatnonzero(length(turns[:, 1:]) > 1e-6)
    if not len(known):
        return np.tile([0.0, 0, 1, 0], (len(turns), 1))
    axes = rotations.unit(turns[known, 1:])
    flips = np.sum(axes[1:] * axes[:-1], axis=1) < 0
    axes[1:] *= np.cumprod(np.where(flips, -1, 1))[:, None]
    axes = axes[np.minimum(np.searchsorted(known, np.arange(len(turns))), len(known) - 1)]
    halves = np.arctan2(np.sum(turns[:, 1:] * axes, axis=1), turns[:, 0])
    return np.column_stack([np.unwrap(2 * halves), axes])
