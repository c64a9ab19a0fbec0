"""The model, the mapping onto its skeleton, its options, and how its answers are keyed."""

from bpy.types import Context, UILayout

from ...findings import printable
from ...protocol.request import DEFAULT_MODEL
from ...scene import current, rates
from ...scene.armature import data_of
from ...scene.settings.properties import Stored, owner_of, settings_of
from .. import focus, preferences, session
from ..widgets import editable_list, labelled, paragraph
from .base import Section, glance, number, optional

_USUAL_STEPS = 100


class MMCP_PT_model(Section):
    bl_label = "Model"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        layout.prop(stored, "samples")
        optional(layout, stored, "use_seed", "seed", "Seed")
        layout.separator()
        if own := preferences.own():
            layout.prop(own, "server", placeholder="127.0.0.1:8000")
        if (account := preferences.account_at(preferences.address())).token:
            row = layout.row()
            row.label(text=printable(account.email), icon="USER", translate=False)
            row.operator("mmcp.sign_out")
        else:
            layout.prop(session.view(context), "token", placeholder="If it wants one")
            labelled(layout, "Account").operator("mmcp.sign_in")
        row = layout.row(align=True)
        row.operator("mmcp.fetch", icon="FILE_REFRESH")
        row.operator("mmcp.load_capabilities", text="Load", icon="FILEBROWSER")
        if preferences.shown_document(stored):
            row.operator("mmcp.forget_capabilities", text="", icon="X")
        if not (known := preferences.known_models(stored)):
            layout.prop(stored, "model", placeholder=DEFAULT_MODEL)
            rate = rates.scene_fps(current.scene(context))
            number(layout, stored, "fps", f"{rate:.5g}, the Scene's", rate)
            return
        name = stored.model or known.pick("").id
        labelled(layout, "Model").menu("MMCP_MT_models", text=name, translate=False)
        model = known.pick(stored.model)
        takes = "any skeleton" if model.supports_retargeting else "its own skeleton"
        seconds = model.limits.max_duration_seconds
        paragraph(layout, context, f"{model.fps:g} fps, up to {seconds:g} s, {takes}", dim=True)


class MMCP_PT_mapping(Section):
    bl_label = "Mapping"
    bl_parent_id = "MMCP_PT_model"

    @classmethod
    def poll(cls, context: Context) -> bool:
        rig = focus.active_rig(context)
        return bool(rig and preferences.shown_document(settings_of(rig)))

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        if entry := editable_list(layout, stored, "leaders"):
            layout.prop(entry, "joint")
            layout.prop_search(entry, "bone", data_of(owner_of(stored)), "bones")
        known = preferences.known_models(stored)
        model = known.pick(stored.model) if known else None
        leaders = session.previewer.leaders(glance(context, stored), model)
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
    bl_parent_id = "MMCP_PT_model"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        number(layout, stored, "steps", "The Model's", _USUAL_STEPS)
        layout.prop(stored, "guidance")
        if stored.guidance in ("REGULAR", "SEPARATED"):
            layout.prop(stored, "prompt_weight")
        if stored.guidance == "SEPARATED":
            layout.prop(stored, "constraint_weight")
        optional(layout, stored, "use_transition", "transition", "Transition")
        for name in ("post_processing", "model_options"):
            layout.prop(stored, name)
