"""Operators that look: check a character, go to a finding, copy a reading."""

import math
from contextlib import suppress
from functools import partial

import bpy
from bpy.types import Context, Event, Object, Operator, OperatorProperties

from ...export import pipeline
from ...findings import Finding, Refusal, failed, info, warning
from ...scene import current
from ...scene.armature import data_of, read_bones
from ...scene.evaluation.evaluator import Progress
from ...scene.rig_graph import RigGraph
from ...scene.settings.declaring import declared, props
from ...scene.settings.properties import Stored, owner_of
from .. import cures, focus, preferences, results, session, sliced_work
from ..overlays import ghosts
from ..widgets import Status, layout_of, paragraph
from .editing import Edit

_POPUP = 380


class MMCP_OT_check(Operator):
    """Build and validate the request without saving it, and list what was found"""

    bl_idname = "mmcp.check"
    bl_label = "Check"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return focus.needs_rig(cls, context)

    def invoke(self, context: Context, event: Event) -> Status:
        return self.execute(context)

    def execute(self, context: Context) -> Status:
        rig = focus.active_rig(context)
        assert rig
        check(self, rig)
        return {"FINISHED"}


def check(operator: Operator, rig: Object) -> None:
    def task(progress: Progress | None) -> list[Finding]:
        overrides = preferences.for_shown_model({})
        build = partial(pipeline.build, rig, current.scene(), overrides, progress)
        outcome = results.built(rig, overrides, build)
        ghosts.refresh(rig, at_any_cost=True)
        if failed(outcome.findings, strict=True):
            return [warning("checked", "See the findings in the sidebar.")]
        return [info("checked", "The request is ready.")]

    work = sliced_work.start([task], sliced=operator.options.is_invoke)
    results.report(operator, work.reports if work.is_over else [])


def _finding(context: Context, index: int) -> Finding | None:
    findings = (rig := focus.active_rig(context)) and results.findings_of(rig)
    return findings[index] if findings and 0 <= index < len(findings) else None


@declared
class MMCP_OT_cure(Edit):
    """Change the setting that cures this, and check again"""

    bl_idname = "mmcp.cure"
    bl_label = "Cure"

    index: int = props.IntProperty(description="The finding's place in the list")

    def edit(self, context: Context, stored: Stored) -> None:
        if (finding := _finding(context, self.index)) and (cure := cures.known(finding)):
            cures.apply(stored, *cure)
            check(self, owner_of(stored))


@declared
class MMCP_OT_details(Operator):
    """Show the whole text"""

    bl_idname = "mmcp.details"
    bl_label = "Details"
    bl_options = {"INTERNAL"}

    text: str = props.StringProperty(description="The text to show")

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        return str(getattr(properties, "text", "")).removesuffix(".")

    def invoke(self, context: Context, event: Event) -> Status:
        current.manager(context).invoke_popup(self, width=_POPUP)
        return {"RUNNING_MODAL"}

    def execute(self, context: Context) -> Status:
        return {"FINISHED"}

    def draw(self, context: Context) -> None:
        paragraph(layout_of(self), context, self.text, width=_POPUP)


@declared
class MMCP_OT_show_finding(Operator):
    """Select the bone that this is about, or its control, and go to its frame"""

    bl_idname = "mmcp.show_finding"
    bl_label = "Show"
    bl_options = {"UNDO", "INTERNAL"}

    index: int = props.IntProperty(description="The finding's place in the list")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return focus.needs_rig(cls, context)

    def execute(self, context: Context) -> Status:
        rig = focus.active_rig(context)
        assert rig
        if not (finding := _finding(context, self.index)):
            return {"CANCELLED"}
        if finding.frame not in (None, current.scene(context).frame_current):
            assert finding.frame is not None
            whole = math.floor(finding.frame)
            current.scene(context).frame_set(whole, subframe=finding.frame - whole)
        if finding.bone and finding.bone in data_of(rig).bones:
            self._select(context, rig, finding.bone)
        return {"FINISHED"}

    def _select(self, context: Context, rig: Object, name: str) -> None:
        if rig.library or not rig.visible_get():
            self.report(
                {"WARNING"}, "The armature is hidden or linked, so its bone cannot be selected"
            )
            return
        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        current.layer(context).objects.active = rig
        rig.select_set(True)
        bpy.ops.object.mode_set(mode="POSE")
        rig_graph = RigGraph(rig, read_bones(rig, skinned=False))
        if (shown := rig_graph.shown_for(rig_graph.index[name])) is not None:
            name = rig_graph.bones.names[shown]
        assert rig.pose
        for posed in rig.pose.bones:
            # Blender 5 moved the selection from the bone to the pose bone.
            (posed if hasattr(posed, "select") else posed.bone).select = posed.name == name
        bone = data_of(rig).bones.active = data_of(rig).bones[name]
        if bone.collections and not any(c.is_visible_effectively for c in bone.collections):
            self.report(
                {"INFO"}, f'"{name}" is in the hidden bone collection "{bone.collections[0].name}"'
            )


@declared
class MMCP_OT_explain_role(Operator):
    """Say why this role went to its bone"""

    bl_idname = "mmcp.explain_role"
    bl_label = "Why"
    bl_options = {"INTERNAL"}

    role: str = props.StringProperty(description="The role to explain")

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        return _reason(context, getattr(properties, "role", ""))

    def execute(self, context: Context) -> Status:
        self.report({"INFO"}, _reason(context, self.role))
        return {"FINISHED"}


def _reason(context: Context, role: str) -> str:
    with suppress(Refusal, KeyError):
        if rig := focus.active_rig(context):
            now = session.previewer.glance(rig, current.scene(context), current.graph(context))
            anatomy = now.character.anatomy
            return f'"{now.character.bones.names[anatomy.roles[role]]}": {anatomy.reason(role)}'
    return "No bone was found for this role"


@declared
class MMCP_OT_copy(Operator):
    """Copy these numbers to the clipboard"""

    bl_idname = "mmcp.copy"
    bl_label = "Copy"
    bl_options = {"INTERNAL"}

    text: str = props.StringProperty(description="The text to copy")

    def execute(self, context: Context) -> Status:
        current.manager(context).clipboard = self.text
        self.report({"INFO"}, f"Copied {self.text}")
        return {"FINISHED"}


CLASSES = (
    MMCP_OT_check,
    MMCP_OT_cure,
    MMCP_OT_details,
    MMCP_OT_show_finding,
    MMCP_OT_explain_role,
    MMCP_OT_copy,
)
