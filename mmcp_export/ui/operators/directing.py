"""Operators that direct a shot: its prompt blocks, its path, its key poses and its pins."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ...character.frame_range import frame_range_of
from ...character.rest_pose import start_of
from ...character.stored_settings import key_frames_of, stored_settings
from ...export.preview import Glance
from ...export.segments import marker_blocks
from ...findings import refusal
from ...geometry.axes import SWAP
from ...geometry.heading import forward_of
from ...geometry.rotations import Array, length
from ...geometry.routes import along_points
from ...motion.placing import Placement
from ...scene import armature, building, current, lookup, rates
from ...scene.settings import block_edges
from ...scene.settings.declaring import declared, props
from ...scene.settings.properties import Stored, owner_of
from ...scene.takes import review, shot
from .. import session
from ..cures import remove_entry
from .editing import Edit, glance

# In heights a second.
_WALK = 0.65
# In heights.
_ON_THE_PATH = 0.15
_LEVEL = np.array([1.0, 0.0, 1.0])
_LISTS = [
    ("BLOCKS", "Prompts", "The prompt blocks", 0),
    ("WAYPOINTS", "Waypoints", "The waypoints of the path", 1),
    ("PINS", "Pins", "The pinned bones", 2),
    ("LEADERS", "Mapping", "The changes to the mapping", 3),
]


def _range(context: Context, stored: Stored) -> tuple[int, int]:
    frame_range = frame_range_of(
        owner_of(stored), current.scene(context), stored_settings(owner_of(stored))
    )
    return frame_range.start, frame_range.end


def _second(context: Context) -> int:
    return max(round(rates.scene_fps(current.scene(context))), 1)


def _in_world(now: Glance, vector: Array) -> Array:
    return np.asarray(vector @ SWAP / now.character.space.metres)


def _underfoot(now: Glance) -> Array:
    return _in_world(now, np.array([now.position[0], now.floor, now.position[2]]))


def _hand_over(context: Context, obj: Object) -> None:
    """Ready to be moved. In another mode, the user is in the middle of something."""
    if context.mode == "OBJECT":
        building.select_only(obj)


def _selected_marker(context: Context, stored: Stored) -> Object | None:
    """One object that was picked for this, and not one of many, as after an import."""
    rig, used = owner_of(stored), {entry.target for entry in (*stored.waypoints, *stored.pins)}
    others = [obj for obj in current.layer(context).objects.selected if obj != rig]
    if len(others) != 1 or (obj := others[0]) in (stored.curve, *used):
        return None
    came_with_it = obj.parent and armature.armature_of(obj.parent) == rig
    return None if came_with_it or armature.armature_of(obj) else obj


def _carried_along_the_path(context: Context, stored: Stored, now: Glance, place: Array) -> Array:
    """Where a point of the character will be on this frame, if it is not on its path yet."""
    rig, scene = owner_of(stored), current.scene(context)
    route = session.previewer.route(rig, scene, current.graph(context), now)
    if route is None or now.settings.path == "travel":
        return place
    frame = frame_range_of(rig, scene, now.settings).frame(scene.frame_current)
    there = np.array([np.interp(frame, route.frames, axis) for axis in route.points.T]) * _LEVEL
    if length(there - now.position * _LEVEL) < _ON_THE_PATH * now.character.height:
        return place
    headings = along_points(route.points, now.heading) if route.headings is None else route.headings
    turn = np.interp(frame, route.frames, headings) - now.heading
    own = now.character.space.metres * place @ SWAP.T - now.position * _LEVEL
    return _in_world(now, Placement(there, turn).points(own))


def _new_marker(context: Context, now: Glance, name: str, shape: str, place: Array) -> Object:
    size = (
        (0.2 if shape == "PLAIN_AXES" else 0.04) * now.character.height / now.character.space.metres
    )
    marker = building.new_marker(name, shape, size)
    marker.location = place.tolist()
    _hand_over(context, marker)
    return marker


def _add_block(context: Context, stored: Stored) -> None:
    """After the last block, or else in a gap, or else in the second half of the active one."""
    blocks, (first, last) = stored.blocks, _range(context, stored)
    _block_for_the_take(context, stored, first, last)
    free = block_edges.gaps(((block.start, block.end) for block in blocks), first, last)
    if free:
        start, end = free[-1][0], min(free[-1][1], free[-1][0] + 2 * _second(context) - 1)
    else:
        own = blocks[min(max(stored.blocks_index, 0), len(blocks) - 1)]
        if own.end <= own.start:
            raise refusal("bad-block", "There is no room for a block.", "Widen the range.")
        start, end = (own.start + own.end + 1) // 2, own.end
        own.end = start - 1
    _hold_curve_to_its_take(context, stored, start)
    place, text = sum(block.start < start for block in blocks), "" if blocks else stored.prompt
    block = blocks.add()
    block.text, block.start, block.end = text, start, end
    stored.blocks_index = len(blocks) - 1
    with suppress(TypeError):  # Those of a linked file keep their places.
        blocks.move(len(blocks) - 1, place)
        stored.blocks_index = place


def _walked(context: Context, stored: Stored) -> shot.Span | None:
    return shot.playing_span(owner_of(stored), current.scene(context))


def _block_for_the_take(context: Context, stored: Stored, first: int, last: int) -> None:
    """In a range that has grown past its take, the one prompt stays on that take's frames."""
    walked = _walked(context, stored)
    if walked and first <= walked[1] < last and stored.prompt.strip() and not stored.blocks:
        block = stored.blocks.add()
        block.text, block.start, block.end = stored.prompt, first, walked[1]


def _hold_curve_to_its_take(context: Context, stored: Stored, new_start: int) -> None:
    """A curve that a take has walked keeps that pace when the shot gets longer."""
    walked = _walked(context, stored)
    if walked and walked[1] < new_start and stored.path == "CURVE" and not stored.curve_end:
        stored.curve_end = walked[1]


def _add_waypoint(context: Context, stored: Stored) -> None:
    frame, taken = current.scene(context).frame_current, {point.frame for point in stored.waypoints}
    if frame in taken:
        frame = max(max(taken) + 1, min(max(taken) + _second(context), _range(context, stored)[1]))
    if not (marker := _selected_marker(context, stored)):
        now = glance(context, stored)
        name = f"{owner_of(stored).name} waypoint"
        marker = _new_marker(context, now, name, "PLAIN_AXES", _underfoot(now))
        marker.rotation_euler.z = now.heading
    point = stored.waypoints.add()
    point.target, point.frame = marker, frame
    stored.path, stored.waypoints_index = "WAYPOINTS", len(stored.waypoints) - 1


def _add_pin(context: Context, stored: Stored) -> None:
    rig, scene, now = owner_of(stored), current.scene(context), glance(context, stored)
    active, character = armature.data_of(rig).bones.active, now.character
    marker = _selected_marker(context, stored)
    # Outside Pose mode the active bone is out of sight, and mostly the one that was made last.
    chosen = active and (rig.mode == "POSE" or marker)
    hand = character.bone_names[character.body.roles.get("right_hand", 0)]
    bone = active.name if active and chosen else hand
    if not marker:
        shown: Any = rig.evaluated_get(context.evaluated_depsgraph_get())
        place = np.array(shown.matrix_world @ shown.pose.bones[bone].head)
        place = _carried_along_the_path(context, stored, now, place)
        marker = _new_marker(context, now, f"{rig.name} pin", "SPHERE", place)
    pin, frame = stored.pins.add(), scene.frame_current
    pin.bone, pin.target, pin.start = bone, marker, frame
    pin.end = max(frame, min(frame + _second(context), _range(context, stored)[1]))
    stored.pins_index = len(stored.pins) - 1


@declared
class MMCP_OT_entry_add(Edit):
    """Add an entry. A waypoint or a pin takes the one other selected object, or gets a new Empty"""

    bl_idname = "mmcp.entry_add"
    bl_label = "Add"

    list: str = props.EnumProperty(name="List", description="The list to add to", items=_LISTS)

    def edit(self, context: Context, stored: Stored) -> None:
        if self.list == "LEADERS":
            stored.leaders.add()
            stored.leaders_index = len(stored.leaders) - 1
        else:
            adders = {"BLOCKS": _add_block, "WAYPOINTS": _add_waypoint, "PINS": _add_pin}
            adders[self.list](context, stored)


@declared
class MMCP_OT_entry_remove(Edit):
    """Remove the active entry from this list"""

    bl_idname = "mmcp.entry_remove"
    bl_label = "Remove"

    list: str = props.EnumProperty(name="List", description="The list to remove from", items=_LISTS)

    def edit(self, context: Context, stored: Stored) -> None:
        name = self.list.lower()
        entries, index = getattr(stored, name), getattr(stored, f"{name}_index")
        if 0 <= index < len(entries):
            remove_entry(entries, index)
        setattr(stored, f"{name}_index", max(min(index, len(entries) - 1), 0))


@declared
class MMCP_OT_block_move(Edit):
    """Swap the active block with its neighbour, in the list and in time"""

    bl_idname = "mmcp.block_move"
    bl_label = "Move Block"

    direction: str = props.EnumProperty(
        name="Direction",
        description="Which neighbour to swap with",
        items=[("UP", "Earlier", "The block before", 0), ("DOWN", "Later", "The block after", 1)],
    )

    def edit(self, context: Context, stored: Stored) -> None:
        blocks, index = stored.blocks, stored.blocks_index
        other = index + (-1 if self.direction == "UP" else 1)
        if not (0 <= index < len(blocks) and 0 <= other < len(blocks)):
            return
        try:
            blocks.move(index, other)
        except TypeError:
            raise refusal(
                "linked", "That block comes from the linked file.", "Move it there."
            ) from None
        earlier, later = sorted((blocks[index], blocks[other]), key=lambda block: block.start)
        start, end = earlier.start, later.end
        earlier.start, earlier.end = end - (earlier.end - start), end
        later.start, later.end = start, start + (end - later.start)
        stored.blocks_index = other


class MMCP_OT_blocks_from_markers(Edit):
    """Replace the blocks with the timeline's markers, each name a prompt until the next"""

    bl_idname = "mmcp.blocks_from_markers"
    bl_label = "From Markers"

    @classmethod
    def poll(cls, context: Context) -> bool:
        if not current.scene(context).timeline_markers:
            cls.poll_message_set("Add markers to the timeline, and name each with its prompt")
            return False
        return super().poll(context)

    def edit(self, context: Context, stored: Stored) -> None:
        blocks = marker_blocks(
            lookup.markers_of(current.scene(context)), _range(context, stored)[1]
        )
        while stored.blocks:
            remove_entry(stored.blocks, 0)
        for block in blocks:
            assert block.frames
            entry = stored.blocks.add()
            entry.text, (entry.start, entry.end) = block.text, block.frames
        stored.blocks_index = 0


class MMCP_OT_new_path(Edit):
    """Add a curve that starts at the character, as long as a walk over the frame range"""

    bl_idname = "mmcp.new_path"
    bl_label = "New Path"

    def edit(self, context: Context, stored: Stored) -> None:
        rig, scene, now = owner_of(stored), current.scene(context), glance(context, stored)
        first, last = _range(context, stored)
        start = start_of(rig, scene, replace(now.settings, path="start"))
        metres = _WALK * now.character.height * (last + 1 - first) / rates.scene_fps(scene)
        point = _underfoot(replace(now, position=start.first.motion.root[0]))
        way = _in_world(now, forward_of(start.heading) * metres)
        stored.path, stored.curve = "CURVE", building.new_curve(f"{rig.name} path", point, way)
        stored.curve_end = 0
        _hand_over(context, stored.curve)


class MMCP_OT_key_frame_toggle(Edit):
    """Add the current frame to the key poses, or take it out again"""

    bl_idname = "mmcp.key_frame_toggle"
    bl_label = "Add This Frame"

    def edit(self, context: Context, stored: Stored) -> None:
        frame, frames = current.scene(context).frame_current, set(key_frames_of(stored))
        if stored.key_poses == "CHOSEN" and frame in frames:
            frames.remove(frame)
        else:
            frames.add(frame)
        stored.key_frames = ", ".join(f"{frame:.10g}" for frame in sorted(frames))
        stored.key_poses = "CHOSEN" if frames else "NONE"
        if review.playing_action(owner_of(stored)):
            self.report(
                {"WARNING"},
                "Key poses come from your own animation. Keep the take first to use its poses",
            )


CLASSES = (
    MMCP_OT_new_path,
    MMCP_OT_key_frame_toggle,
    MMCP_OT_entry_add,
    MMCP_OT_entry_remove,
    MMCP_OT_block_move,
    MMCP_OT_blocks_from_markers,
)
