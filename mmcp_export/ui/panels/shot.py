"""What happens, when, where, and through which poses."""

from bpy.types import Context, PropertyGroup, UILayout

from ...scene.armature import data_of
from ...scene.properties import Stored, owner_of
from ..widgets import editable_list, paragraph
from .base import Section, optional


def _span(layout: UILayout, owner: PropertyGroup) -> UILayout:
    column = layout.column(align=True)
    column.prop(owner, "start")
    column.prop(owner, "end")
    return column


class MMCP_PT_timing(Section):
    bl_label = "Timing"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        layout.prop(stored, "use_frames")
        _span(layout, stored).active = stored.use_frames
        layout.prop(stored, "fps")
        layout.prop(stored, "action")


class MMCP_PT_prompts(Section):
    bl_label = "Prompts"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        block = editable_list(layout, stored, "blocks", ordered=True)
        layout.operator("mmcp.blocks_from_markers", icon="MARKER_HLT")
        if block is None:
            return
        layout.prop(block, "kind")
        if block.kind in ("TEXT", "POSE"):
            layout.prop(block, "text", text="", icon="TEXT", placeholder="Describe the motion")
            layout.prop(block, "language")
        elif block.kind == "REFERENCE":
            layout.prop(block, "rig")
            layout.prop(block, "action")
        elif block.kind == "VIDEO":
            layout.prop(block, "video", text="", icon="FILE_MOVIE", placeholder="Address or file")
            column = layout.column(align=True)
            column.prop(block, "video_start")
            column.prop(block, "video_end")
        if block.kind != "POSE":
            _span(layout, block)
            optional(layout, block, "use_seed", "seed", "Seed")


class MMCP_PT_path(Section):
    bl_label = "Path"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        layout.prop(stored, "path")
        if stored.path in ("START", "NONE"):
            return
        layout.prop(stored, "path_facing")
        if stored.path == "CURVE":
            layout.prop(stored, "curve")
        elif stored.path == "TRAVEL":
            paragraph(layout, context, "Check draws this path.", dim=True)
        elif point := editable_list(layout, stored, "waypoints"):
            layout.prop(point, "target")
            layout.prop(point, "frame")


class MMCP_PT_key_poses(Section):
    bl_label = "Key Poses"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        layout.prop(stored, "key_poses")
        if stored.key_poses == "CHOSEN":
            layout.prop(stored, "key_frames", placeholder="1, 24, 48")
        if stored.key_poses != "NONE":
            layout.prop(stored, "fill_mode")


class MMCP_PT_pins(Section):
    bl_label = "Pins"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        if pin := editable_list(layout, stored, "pins"):
            layout.prop_search(pin, "bone", data_of(owner_of(stored)), "bones")
            layout.prop(pin, "target")
            _span(layout, pin)


class MMCP_PT_ground(Section):
    bl_label = "Ground"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        layout.prop(stored, "ground", text="")
