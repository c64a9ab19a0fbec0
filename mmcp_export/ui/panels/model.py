"""The model, the mapping onto its skeleton, and its options."""

from bpy.types import Context, UILayout

from ...character.stored_settings import stored_capabilities
from ...protocol.request import DEFAULT_MODEL
from ...scene.armature import data_of
from ...scene.properties import Stored, owner_of, settings_of
from .. import session
from ..models import preferences
from ..widgets import editable_list, paragraph
from .base import Section, glance, optional


class MMCP_PT_model(Section):
    bl_label = "Model"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        if own := preferences(context):
            layout.prop(own, "server", text="", icon="URL", placeholder="Server address")
        row = layout.row(align=True)
        row.operator("mmcp.fetch", icon="FILE_REFRESH")
        row.operator("mmcp.load_capabilities", text="Load", icon="FILEBROWSER")
        if not stored.capabilities:
            layout.prop(stored, "model", text="", placeholder=DEFAULT_MODEL)
            return
        row = layout.row(align=True)
        row.menu("MMCP_MT_models", text=stored.model or "Default Model", translate=False)
        row.operator("mmcp.forget_capabilities", text="", icon="X")
        if capabilities := stored_capabilities(stored.capabilities):
            model = capabilities.pick(stored.model)
            takes = "any skeleton" if model.supports_retargeting else "its own skeleton"
            seconds = model.limits.max_duration_seconds
            paragraph(layout, context, f"{model.fps:g} fps, up to {seconds:g} s, {takes}", dim=True)


class MMCP_PT_mapping(Section):
    bl_label = "Mapping"
    bl_parent_id = "MMCP_PT_model"

    @classmethod
    def poll(cls, context: Context) -> bool:
        rig = session.active_rig(context)
        return bool(rig and settings_of(rig).capabilities)

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        if entry := editable_list(layout, stored, "leaders"):
            layout.prop(entry, "joint")
            layout.prop_search(entry, "bone", data_of(owner_of(stored)), "bones")
        leaders = session.previewer.leaders(glance(context, stored))
        if not leaders:
            paragraph(layout, context, "This model takes the rig as it is.", dim=True)
        column = layout.column(align=True)
        for joint, bone in leaders.items():
            split = column.split(factor=0.48, align=True)
            split.label(text=joint, translate=False)
            change = split.operator("mmcp.remap", text=bone, translate=False)
            change.joint, change.bone = joint, bone


class MMCP_PT_options(Section):
    bl_label = "Options"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        optional(layout, stored, "use_seed", "seed", "Seed")
        for name in ("samples", "steps", "guidance"):
            layout.prop(stored, name)
        if stored.guidance in ("REGULAR", "SEPARATED"):
            layout.prop(stored, "prompt_weight")
        if stored.guidance == "SEPARATED":
            layout.prop(stored, "constraint_weight")
        optional(layout, stored, "use_transition", "transition", "Transition")
        for name in ("post_processing", "keyframe_budget", "model_options", "loop"):
            layout.prop(stored, name)
