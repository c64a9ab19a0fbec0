"""What happens when, where, and through which poses."""

from contextlib import suppress

from bpy.types import Context, PropertyGroup, Scene, UILayout

from ...character.frame_range import frame_range_of
from ...character.stored_settings import stored_settings
from ...findings import Refusal
from ...scene import current
from ...scene.armature import data_of
from ...scene.settings.properties import MMCP_PG_block, Stored, owner_of
from .. import block_fields, session
from ..widgets import editable_list, paragraph
from .base import Section, number, optional
from .main import seconds_of


class MMCP_PT_shot(Section):
    bl_label = "Shot"
    bl_options = set()

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        view, row = session.view(context), layout.row()
        row.use_property_split = False
        row.prop(view, "tab", expand=True)
        tabs = {"PROMPTS": _timing, "PATH": _path, "POSES": _poses, "PINS": _pins}
        tabs[view.tab](layout, context, stored)


def _span(layout: UILayout, owner: PropertyGroup) -> UILayout:
    column = layout.column(align=True)
    column.prop(owner, "start")
    column.prop(owner, "end")
    return column


def _timing(layout: UILayout, context: Context, stored: Stored) -> None:
    rig, scene = owner_of(stored), current.scene(context)
    block = editable_list(layout, stored, "blocks", ordered=True)
    total = ""
    with suppress(Refusal):
        whole, free = seconds_of(stored, frame_range_of(rig, scene, stored_settings(rig)))
        total = f"{whole:.1f} s in all"
        if free:
            total += f", {free:.1f} s with no prompt"
    paragraph(layout, context, total, dim=True, most=1)
    layout.operator("mmcp.blocks_from_markers", icon="MARKER_HLT")
    if block:
        _block(layout, scene, block)
    layout.prop(stored, "use_frames")
    if stored.use_frames:
        _span(layout, stored)
    layout.prop(stored, "action")


def _block(layout: UILayout, scene: Scene, block: MMCP_PG_block) -> None:
    layout.prop(block, "kind")
    if block.kind in ("TEXT", "POSE"):
        layout.prop(block, "text", placeholder="Describe it")
        layout.prop(block, "language", placeholder="Default")
    elif block.kind == "REFERENCE":
        layout.prop(block, "rig")
        layout.prop(block, "action")
    elif block.kind == "VIDEO":
        layout.prop(block, "video", placeholder="Address or file")
        column = layout.column(align=True)
        column.prop(block, "video_start")
        column.prop(block, "video_end")
    if block.kind != "POSE":
        column = layout.column(align=True)
        column.enabled = not owner_of(block).library
        column.prop(scene, block_fields.START)
        column.prop(scene, block_fields.END)
        optional(layout, block, "use_seed", "seed", "Seed")


def _path(layout: UILayout, context: Context, stored: Stored) -> None:
    row = layout.row(align=True)
    row.operator("mmcp.new_path", icon="CURVE_BEZCURVE")
    row.operator("mmcp.entry_add", text="Waypoint", icon="ADD").list = "WAYPOINTS"
    layout.prop(stored, "path")
    if stored.path not in ("START", "NONE"):
        layout.prop(stored, "path_facing")
    if stored.path == "CURVE":
        layout.prop(stored, "curve")
        number(layout, stored, "curve_end", "The Last Frame", current.scene(context).frame_end)
    elif stored.path == "TRAVEL":
        paragraph(layout, context, "Check draws this path.", dim=True)
    elif stored.path == "WAYPOINTS" and (point := editable_list(layout, stored, "waypoints")):
        layout.prop(point, "target")
        layout.prop(point, "frame")
    layout.prop(stored, "ground")


def _poses(layout: UILayout, context: Context, stored: Stored) -> None:
    listed = False
    with suppress(Refusal):
        listed = (
            current.scene(context).frame_current in stored_settings(owner_of(stored)).key_frames
        )
    row = layout.row()
    row.enabled = stored.key_poses != "KEYED"
    text = "Remove This Frame" if listed else "Add This Frame"
    row.operator("mmcp.key_frame_toggle", text=text, icon="REMOVE" if listed else "ADD")
    layout.prop(stored, "key_poses")
    if stored.key_poses == "CHOSEN":
        layout.prop(stored, "key_frames", placeholder="1, 24, 48")
    column = layout.column()
    column.active = stored.key_poses != "NONE"
    column.prop(stored, "fill_mode")
    column.prop(stored, "poses_on_path")


def _pins(layout: UILayout, context: Context, stored: Stored) -> None:
    if pin := editable_list(layout, stored, "pins"):
        layout.prop_search(pin, "bone", data_of(owner_of(stored)), "bones")
        layout.prop(pin, "target")
        _span(layout, pin)
