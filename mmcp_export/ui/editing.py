"""Operators that change a character's stored settings."""

from typing import Any

from bpy.types import Context, Operator

from ..export.segments import marker_blocks
from ..findings import Refusal, refusal
from ..geometry.axes import nearest_axis
from ..scene import current, lookup, rates
from ..scene.armature import data_of
from ..scene.declaring import declared, props
from ..scene.properties import Stored, owner_of, settings_of
from . import session
from .widgets import Status

_LISTS = [
    ("BLOCKS", "Prompts", "The prompt blocks", 0),
    ("WAYPOINTS", "Waypoints", "The waypoints of the path", 1),
    ("PINS", "Pins", "The pinned bones", 2),
    ("LEADERS", "Mapping", "The changes to the mapping", 3),
]


class Edit(Operator):
    """The base of the operators that change the active character's settings."""

    bl_options = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return session.needs_rig(cls, context, editable=True)

    def execute(self, context: Context) -> Status:
        rig = session.active_rig(context)
        assert rig
        try:
            self.edit(context, settings_of(rig))
        except Refusal as refused:
            session.report(self, list(refused.findings))
            return {"CANCELLED"}
        session.redraw(context)
        return {"FINISHED"}

    def edit(self, context: Context, stored: Stored) -> None:
        raise NotImplementedError


def _range(context: Context, stored: Stored) -> tuple[int, int]:
    scene = current.scene(context)
    return (stored.start, stored.end) if stored.use_frames else (scene.frame_start, scene.frame_end)


def _remove(entries: Any, index: int) -> None:
    try:
        entries.remove(index)
    except TypeError:
        raise refusal(
            "linked", "That entry comes from the linked file.", "Remove it there."
        ) from None


class MMCP_OT_flip(Edit):
    """The character faces the other way: turn its forward axis around"""

    bl_idname = "mmcp.flip"
    bl_label = "Flip"

    def edit(self, context: Context, stored: Stored) -> None:
        now = session.previewer.glance(
            owner_of(stored), current.scene(context), context.evaluated_depsgraph_get()
        )
        stored.forward = nearest_axis(-now.character.anatomy.facing.forward)


@declared
class MMCP_OT_entry_add(Edit):
    """Add an entry to this list"""

    bl_idname = "mmcp.entry_add"
    bl_label = "Add"

    list: str = props.EnumProperty(name="List", description="The list to add to", items=_LISTS)

    def edit(self, context: Context, stored: Stored) -> None:
        entries, (first, last) = getattr(stored, self.list.lower()), _range(context, stored)
        now, second = (
            current.scene(context).frame_current,
            round(rates.scene_fps(current.scene(context))),
        )
        others = (obj for obj in current.layer(context).objects.selected if obj.type != "ARMATURE")
        marker = next((obj for obj in others if obj.parent != owner_of(stored)), None)
        taken = max((block.end for block in stored.blocks), default=first - 1)
        entry = entries.add()
        setattr(stored, f"{self.list.lower()}_index", len(entries) - 1)
        if self.list == "BLOCKS":
            entry.start, entry.end = taken + 1, min(taken + 2 * second, max(last, taken + 1))
            entry.text = stored.prompt if len(entries) == 1 else ""
        elif self.list == "WAYPOINTS":
            entry.target, entry.frame = marker, now
        elif self.list == "PINS":
            active = data_of(owner_of(stored)).bones.active
            entry.bone, entry.target = active.name if active else "", marker
            entry.start, entry.end = now, max(now, min(now + second, last))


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
            _remove(entries, index)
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
            _remove(stored.blocks, 0)
        for block in blocks:
            assert block.frames
            entry = stored.blocks.add()
            entry.text, (entry.start, entry.end) = block.text, block.frames
        stored.blocks_index = 0


CLASSES = (
    MMCP_OT_flip,
    MMCP_OT_entry_add,
    MMCP_OT_entry_remove,
    MMCP_OT_block_move,
    MMCP_OT_blocks_from_markers,
)
