"""What came of the last press of a button: takes, and findings."""

import re
from collections import Counter
from typing import Any

from bpy.types import Context, UILayout, UIList

from ...findings import Finding, printable
from ...importer import updating
from ...scene.settings.properties import Stored, owner_of
from ...scene.takes import keeping, polish, review
from .. import cures, focus, results, session
from ..labels import label_of, with_labels
from ..widgets import ICONS, Icon, layout_of, paragraph, status_line
from .base import Section, number

_LINK = re.compile(r"For more, see (https://([^\s/]+)\S*)")
_MOST_FINDINGS = 30
_USUAL_TOLERANCE = 0.01
_NOUNS = {"error": "error", "warning": "warning", "info": "note"}


class MMCP_UL_takes(UIList):
    def draw_item(
        self,
        context: Context,
        layout: UILayout,
        data: Any,
        item: Any,
        icon: Any,
        active_data: Any,
        active_property: Any,
        index: Any,
        flt_flag: Any,
    ) -> None:
        if not item.action:
            layout.label(text="Deleted", icon="ERROR")
            return
        row = layout.row(align=True)
        # A long name is cut off before its number.
        numbered, left = re.search(r" (\d+)$", item.action.name), row.row()
        left.ui_units_x = 1.1
        left.label(text=numbered[1] if numbered else "")
        row.prop(item.action, "name", text="", emboss=False)
        side = row.row(align=True)
        side.alignment, side.active = "RIGHT", False
        if part := re.search(r" \((-?\d+) to (-?\d+)\)$", item.prompt):
            side.label(text=f"{part[1]}–{part[2]}", translate=False)
        if any(finding.severity != "info" for finding in review.findings_of(item)):
            side.label(icon="ERROR")


class MMCP_PT_takes(Section):
    """It has one size, with takes and without, so that nothing below it moves."""

    bl_label = "Takes"
    bl_options = set()

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        rig = owner_of(stored)
        take = review.playing_action(rig)
        has_two_ways = bool(take and keeping.has_two_ways(rig, take))
        buttons = layout.column(align=True)
        buttons.scale_y = 1.15
        row = buttons.row(align=True)
        row.operator("mmcp.take_keep", text="Keep in Shot" if has_two_ways else "Keep")
        as_clip = row.row(align=True)
        as_clip.enabled = has_two_ways
        as_clip.operator("mmcp.take_keep", text="Keep as Clip").as_clip = True
        row = buttons.row(align=True)
        row.operator("mmcp.take_continue")
        row.operator(
            "mmcp.take_discard", text="Discard All" if len(stored.takes) > 1 else "Discard"
        )
        row = layout.row()
        row.template_list(
            "MMCP_UL_takes", "", stored, "takes", stored, "takes_index", rows=5, maxrows=5
        )
        side = row.column(align=True)
        side.operator("mmcp.take_from_action", text="", icon="ADD")
        side.operator("mmcp.take_discard", text="", icon="REMOVE").all = False
        side.operator("mmcp.take_keep_all", text="", icon="FAKE_USER_ON")
        side.operator("mmcp.take_save_request", text="", icon="EXPORT")
        if polish.polished_track(rig):
            side.operator("mmcp.polish_merge", text="", icon="NLA_PUSHDOWN")
        else:
            side.operator("mmcp.polish_add", text="", icon="NLA")
        _about(layout, stored)


def _about(layout: UILayout, stored: Stored) -> None:
    """One row, on the take that plays."""
    if (index := review.playing(owner_of(stored))) is None:
        status_line(layout, "Click one to play it" if stored.takes else "None under review", "NONE")
        return
    take = stored.takes[index]
    seed = f"Seed {take.seed}: " if take.seed else ""
    text = printable(seed + (take.prompt or (take.action.name if take.action else "")))
    status_line(layout, text, "PLAY", text)


class MMCP_PT_keys(Section):
    bl_label = "Keys"
    bl_parent_id = "MMCP_PT_takes"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        rig = owner_of(stored)
        for name in ("loop", "root_motion", "plant_feet", "arm_space", "hands", "blend"):
            layout.prop(stored, name)
        if rig.parent or rig.constraints or stored.follow_parent:
            layout.prop(stored, "follow_parent")
        number(layout, stored, "keyframe_budget", "Key Every Frame", _USUAL_TOLERANCE)
        index = review.playing(rig)
        is_outdated = index is not None and updating.is_outdated(rig, stored.takes[index])
        row = layout.row()
        row.active = is_outdated
        row.operator("mmcp.take_update", icon="FILE_REFRESH", depress=is_outdated)


def counted(findings: list[Finding]) -> str:
    counts = Counter(finding.severity for finding in findings)
    return ", ".join(
        f"{n} {_NOUNS[severity]}{'s' if n > 1 else ''}" for severity, n in counts.items()
    )


class MMCP_PT_findings(Section):
    bl_label = ""
    bl_options = set()

    def draw_header(self, context: Context) -> None:
        findings = (rig := focus.active_rig(context)) and results.findings_of(rig)
        serious = [finding for finding in findings or () if finding.severity != "info"]
        layout_of(self).label(text=f"Findings: {counted(serious)}" if serious else "Findings")

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        findings, view = results.findings_of(owner_of(stored)), session.view(context)
        layout.use_property_split = False
        if not findings:
            row = layout.row()
            row.active = findings is not None
            row.label(text="Press Check" if findings is None else "Nothing to report")
            return
        notes = [finding for finding in findings if finding.severity == "info"]
        first_note = len(findings) - len(notes)
        for index, finding in enumerate(findings[: min(first_note, _MOST_FINDINGS)]):
            _finding(layout, context, index, finding)
        if notes:
            row = layout.row()
            row.alignment = "LEFT"
            icon: Icon = "DOWNARROW_HLT" if view.show_notes else "RIGHTARROW"
            text = counted(notes) if first_note else f"{counted(notes)}, no problem"
            row.prop(view, "show_notes", text=text, icon=icon, emboss=False)
        for index, finding in enumerate(
            notes[:_MOST_FINDINGS] if view.show_notes else (), first_note
        ):
            _finding(layout, context, index, finding)


def _finding(layout: UILayout, context: Context, index: int, finding: Finding) -> None:
    """Two lines, and a button for its cure if that is known. The dots give the whole text."""
    worded, column = with_labels(finding), layout.box().column()
    row = column.row(align=True)
    paragraph(row, context, printable(worded.message), ICONS[finding.severity], most=2, beside=22)
    buttons = row.column(align=True)
    buttons.scale_y = 0.8
    buttons.operator(
        "mmcp.details", text="", icon="THREE_DOTS", emboss=False
    ).text = worded.sentence
    if finding.bone or finding.frame is not None:
        icon: Icon = "BONE_DATA" if finding.bone else "TIME"
        buttons.operator("mmcp.show_finding", text="", icon=icon, emboss=False).index = index
    if finding.code == "not-keyed":
        column.operator("mmcp.key_changes")
    elif finding.code == "server-error" and (link := _LINK.match(finding.cure)):
        column.operator("wm.url_open", text=link[2], icon="URL", translate=False).url = link[1]
    elif cure := cures.known(finding):
        label = label_of(*cure)
        text = label if cure[1] is True else f"Set {label}"
        column.operator("mmcp.cure", text=text, translate=False).index = index
