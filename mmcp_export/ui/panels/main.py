"""The character and its heading, the prompt, and the buttons. No row here comes or goes."""

import math

from bpy.types import Context, Object, UILayout

from ...character.frame_range import FrameRange, frame_range_of
from ...character.going_on import going_on
from ...character.root_readout import facing_words
from ...export.preview import Glance
from ...findings import Finding, Refusal
from ...protocol.addresses import HOSTED
from ...scene import current
from ...scene.animation import unkeyed
from ...scene.armature import data_of
from ...scene.settings import block_edges
from ...scene.settings.properties import Stored, owner_of, settings_of
from ...scene.takes import review
from .. import focus, jobs, preferences, results, session, sliced_work
from ..labels import with_labels
from ..operators.generating import characters_for
from ..widgets import ICONS, at_most, layout_of, lines_of, paragraph, status_line
from .base import Sidebar, glance

_MOST_COUNTED = 40
_SURENESS = {
    "sure": ("Sure", "CHECKMARK"),
    "likely": ("Likely", "INFO"),
    "weak": ("A guess", "ERROR"),
}


class MMCP_PT_main(Sidebar):
    bl_label = "Motion"

    def draw(self, context: Context) -> None:
        layout = layout_of(self)
        if rig := focus.active_rig(context):
            _character(layout, context, settings_of(rig))
        else:
            paragraph(layout, context, "Select an armature, or a mesh that it deforms.", "INFO")
            layout.operator("import_scene.mmcp", text="Import", icon="IMPORT")
        if jobs.running and not (rig and jobs.job_of(rig)):
            _waiting(layout.row(align=True), jobs.running[0], "Another: ")
        if jobs.saved:
            row = status_line(layout, "Answer saved", "ERROR", with_labels(jobs.saved[-1]).sentence)
            row.operator("import_scene.mmcp", text="Import")


def _character(layout: UILayout, context: Context, stored: Stored) -> None:
    rig, frame_range = owner_of(stored), None
    row = layout.row()
    row.label(text=rig.name, icon="OUTLINER_OB_ARMATURE", translate=False)
    row.prop(session.view(context), "show_overlay", text="", icon="OVERLAY")
    box = layout.box().column(align=True)
    try:
        now = glance(context, stored)
        frame_range = frame_range_of(rig, current.scene(context), now.settings)
    except Refusal as refused:
        _no_heading(box, context, refused)
    else:
        _heading(box, now)
        _agreement(box, context, rig, now, frame_range)
    blocks, index = stored.blocks, stored.blocks_index
    if blocks:
        block, row = blocks[min(max(index, 0), len(blocks) - 1)], layout.row(align=True)
        row.enabled = block.kind in ("TEXT", "POSE")
        row.prop(block, "text", text="", icon="NLA", placeholder="Describe this block")
    else:
        layout.prop(stored, "prompt", text="", icon="TEXT", placeholder="Describe the motion")
    _buttons(layout, context, rig)
    _status(layout, stored, frame_range)


def _no_heading(box: UILayout, context: Context, refused: Refusal) -> None:
    sentence = with_labels(refused.findings[0]).sentence
    status_line(box, "No heading yet", "ERROR", sentence)
    for line in [*at_most(lines_of(context, sentence, 72, None), 3), "", ""][:3]:
        box.label(text=line, translate=False)


def _heading(box: UILayout, now: Glance) -> None:
    radians, degrees = round(now.heading, 3) + 0.0, round(math.degrees(now.heading), 1) + 0.0
    row = status_line(box, f"Heading {degrees:.1f}°, {radians:.3f} rad", "NONE")
    row.operator("mmcp.flip", text="", icon="ARROW_LEFTRIGHT")
    words, anatomy = facing_words(now.heading, "world"), now.character.anatomy
    status_line(box, words[0].upper() + words[1:], "NONE")
    sureness, icon = _SURENESS[anatomy.facing.confidence]
    source = f"{sureness}, from {anatomy.facing.source}"
    doubts = [with_labels(finding).sentence for finding in anatomy.findings]
    text = anatomy.findings[0].message if doubts else source
    status_line(box, text, "ERROR" if doubts else icon, " ".join([f"{source}.", *doubts]))


def _agreement(
    box: UILayout, context: Context, rig: Object, now: Glance, frame_range: FrameRange
) -> None:
    """Whether the request starts as the viewport shows."""
    scene, start = current.scene(context), frame_range.start
    if changes := session.previewer.unkeyed(rig, scene, now.settings):
        details = unkeyed.finding_on(changes, rig, scene).sentence
        row = status_line(box, "Not keyed", "ERROR", details, alert=True)
        row.operator("mmcp.key_changes")
    elif review.playing(rig) is not None:
        details = "Until you keep it, requests come from your own animation, and not from the take."
        status_line(box, "This is a take", "PLAY", details)
    elif data_of(rig).pose_position == "REST" or rig.mode == "EDIT" or now.settings.action:
        details = f"The request starts from the exported animation on frame {start}."
        status_line(box, "Another pose is sent", "INFO", details)
    elif going_on(rig, scene, now.settings).goes_on:
        details = f"Frame {start} follows a kept take, and starts from its place and its pose."
        status_line(box, "Goes on from the take", "FORWARD", details)
    elif scene.frame_current != start:
        status_line(box, f"Sent from frame {start}", "TIME")
    elif not now.upright:
        status_line(box, "The body is not upright", "ERROR")
    else:
        status_line(box, "Sent as shown", "CHECKMARK")


def _buttons(layout: UILayout, context: Context, rig: Object) -> None:
    row = layout.row(align=True)
    row.scale_y = 1.5
    if sliced_work.under_way:
        work = sliced_work.under_way[0]
        row.progress(factor=work.share, text=f"{work.doing}. Esc stops")
    elif job := jobs.job_of(rig):
        _waiting(row, job)
    else:
        text = "Generate Selected"
        if len(current.layer(context).objects.selected) <= _MOST_COUNTED:
            count = len(characters_for(context, rig))
            text = f"Generate {count} Characters" if count > 1 else "Generate"
        row.operator("mmcp.generate", text=text, icon="PLAY")
    _again(layout.row(align=True), context, settings_of(rig))
    row = layout.row(align=True)
    row.operator("mmcp.check")
    row.operator("export_scene.mmcp", text="Export").scope = "ACTIVE"
    row.operator("import_scene.mmcp", text="Import")


def _again(row: UILayout, context: Context, stored: Stored) -> None:
    for part, text, possible in (
        ("BLOCK", "Redo Block", stored.blocks),
        ("PREVIEW", "Redo Range", current.scene(context).use_preview_range),
    ):
        button = row.row(align=True)
        button.active = bool(possible)
        button.operator("mmcp.generate", text=text).part = part


def _waiting(row: UILayout, job: jobs.Job, whose: str = "") -> None:
    row.label(text=f"{whose}{job.state}, {job.seconds} s", icon="SORTTIME")
    row.operator("mmcp.cancel", text="", icon="CANCEL")


def _status(layout: UILayout, stored: Stored, frame_range: FrameRange | None) -> None:
    """What is needed next, or else the length of the shot."""
    findings = results.findings_of(owner_of(stored)) or []
    error = findings[0] if findings and findings[0].severity == "error" else None
    is_linked = bool(owner_of(stored).library)
    is_astray = bool(error and (error.code == "bad-address" or "server" in error.use))
    if (own := preferences.own()) and (is_astray or not (preferences.address() or is_linked)):
        row = layout.row(align=True)
        field = row.row(align=True)
        field.alert = is_astray
        field.prop(own, "server", text="", placeholder="Own server")
        if not preferences.address():
            row.operator("mmcp.sign_in", text="Or Hosted").server = HOSTED
        elif error:
            dots = row.operator("mmcp.details", text="", icon="THREE_DOTS", emboss=False)
            dots.text = with_labels(error).sentence
    elif _must_sign_in(error):
        details = with_labels(error).sentence if error else "The hosted service needs an account."
        row = status_line(layout, "Signed out", "USER", details, alert=bool(error))
        row.operator("mmcp.sign_in")
    elif jobs.waiting and not jobs.running and (not error or _is_of_a_job(findings)):
        details = "The server has accepted a job, and may have finished it."
        status_line(layout, "A job waits", "SORTTIME", details).operator("mmcp.pick_up")
    elif findings and findings[0].severity != "info":
        worded = with_labels(findings[0])
        status_line(
            layout, worded.message, ICONS[worded.severity], worded.sentence, alert=bool(error)
        )
    elif is_linked:
        details = "It is linked from another file. Use Object > Library Override > Make to edit it."
        status_line(layout, "Linked: make an override", "LINKED", details)
    elif frame_range is None:
        layout.label()
    else:
        whole, free = seconds_of(stored, frame_range)
        if free == whole:
            status_line(layout, f"{whole:.1f} s, and no prompt yet", "INFO")
        elif 2 * free > whole:
            status_line(layout, f"{free:.1f} of {whole:.1f} s have no prompt", "INFO")
        else:
            status_line(
                layout, f"Frames {frame_range.start} to {frame_range.end}, {whole:.1f} s", "TIME"
            )


def _is_of_a_job(findings: list[Finding]) -> bool:
    return any(finding.code == "job-waiting" for finding in findings)


def _must_sign_in(error: Finding | None) -> bool:
    address = preferences.address()
    if preferences.account_at(address).token:
        return False
    return "sign_in" in error.use if error else address == HOSTED and not preferences.token


def seconds_of(stored: Stored, frame_range: FrameRange) -> tuple[float, float]:
    """The shot's length, and how much of it has no prompt."""
    whole = frame_range.start, frame_range.end
    spans = [(b.start, b.end) for b in stored.blocks]
    if not spans and stored.prompt.strip():
        spans = [whole]
    free = sum(last + 1 - first for first, last in block_edges.gaps(spans, *whole))
    return (whole[1] + 1 - whole[0]) / frame_range.scene_fps, free / frame_range.scene_fps
