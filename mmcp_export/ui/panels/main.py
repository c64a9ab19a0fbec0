"""The heading, the prompt and Export; the findings; and the root in another convention."""

import math

from bpy.types import Context, UILayout

from ...character.root_readout import facing_words, readings, upright_turn
from ...character.timeline import timeline_of
from ...findings import Refusal
from ...geometry.conventions import CONVENTIONS
from ...scene import current
from ...scene.armature import data_of
from ...scene.properties import Stored, owner_of, settings_of
from .. import session
from ..labels import with_labels
from ..widgets import ICONS, Icon, layout_of, paragraph, show_findings
from .base import Section, Sidebar, glance

_SURENESS = {
    "sure": ("Sure", "CHECKMARK"),
    "likely": ("Likely", "INFO"),
    "weak": ("A guess", "ERROR"),
}
_MOST_FINDINGS = 30


class MMCP_PT_main(Sidebar):
    bl_label = "MMCP Request"

    def draw(self, context: Context) -> None:
        layout = layout_of(self)
        if (rig := session.active_rig(context)) is None:
            paragraph(layout, context, "Select an armature, or a mesh that it deforms.", "INFO")
            layout.operator("import_scene.mmcp", text="Import", icon="IMPORT")
            return
        stored = settings_of(rig)
        row = layout.row()
        row.label(text=rig.name, icon="OUTLINER_OB_ARMATURE", translate=False)
        row.prop(session.view(context), "show_overlay", text="", icon="OVERLAY")
        try:
            _heading(layout.box(), context, stored)
        except Refusal as refused:
            show_findings(layout, context, refused.findings[:1])
        split = layout.split(factor=0.35)
        split.label(text="Forward")
        row = split.row(align=True)
        row.prop(stored, "forward", text="")
        row.operator("mmcp.flip", text="", icon="ARROW_LEFTRIGHT")
        if stored.blocks:
            layout.label(text=f"Prompt blocks: {len(stored.blocks)}", icon="TEXT")
        else:
            layout.prop(stored, "prompt", text="", icon="TEXT", placeholder="Describe the motion")
        row = layout.row(align=True)
        row.scale_y = 1.3
        row.operator("mmcp.check", icon="VIEWZOOM")
        row.operator("export_scene.mmcp", text="Export", icon="EXPORT").scope = "ACTIVE"


def _heading(box: UILayout, context: Context, stored: Stored) -> None:
    now = glance(context, stored)
    radians, degrees = round(now.heading, 3) + 0.0, round(math.degrees(now.heading), 1) + 0.0
    box.label(text=f"Heading  {radians:.3f} rad,  {degrees:.1f}°")
    words, facing = facing_words(now.heading), now.character.anatomy.facing
    paragraph(box, context, words[0].upper() + words[1:])
    sureness, icon = _SURENESS[facing.confidence]
    paragraph(box, context, f"{sureness}, from {facing.source}", icon)
    for finding in now.character.anatomy.findings:
        paragraph(box, context, finding.message, "ERROR")
    if not now.upright:
        paragraph(box, context, "The body is not upright", "ERROR")
    start = timeline_of(owner_of(stored), current.scene(context), now.settings).start
    if (
        data_of(owner_of(stored)).pose_position == "REST"
        or owner_of(stored).mode == "EDIT"
        or stored.action
    ):
        paragraph(box, context, f"The file takes the exported pose of frame {start}", dim=True)
    elif current.scene(context).frame_current != start:
        paragraph(box, context, f"The file takes frame {start}", dim=True)


class MMCP_PT_findings(Section):
    bl_label = "Findings"
    bl_options = set()

    @classmethod
    def poll(cls, context: Context) -> bool:
        rig = session.active_rig(context)
        return rig is not None and rig.session_uid in session.checked

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        findings = session.checked[owner_of(stored).session_uid]
        if not findings:
            layout.label(text="Nothing to report", icon="CHECKMARK")
        order = sorted(enumerate(findings), key=lambda entry: list(ICONS).index(entry[1].severity))
        for index, finding in order[:_MOST_FINDINGS]:
            box = layout.box()
            paragraph(box, context, with_labels(finding).sentence, ICONS[finding.severity])
            if finding.bone or finding.frame is not None:
                text = "Select Bone" if finding.bone else f"Go to Frame {finding.frame:g}"
                icon: Icon = "BONE_DATA" if finding.bone else "TIME"
                box.operator("mmcp.show_finding", text=text, icon=icon).index = index


class MMCP_PT_readout(Section):
    bl_label = "Root"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        view, now = session.view(context), glance(context, stored)
        layout.prop(view, "convention")
        convention = CONVENTIONS[view.convention.lower()]
        for reading in readings(
            convention, now.position, upright_turn(now.forward, now.up), now.heading
        ):
            column = layout.column(align=True)
            row = column.row()
            row.label(text=reading.name.title())
            row.operator("mmcp.copy", text="", icon="COPYDOWN", emboss=False).text = reading.text()
            paragraph(column.box(), context, reading.text(3))
            paragraph(layout, context, reading.legend)
