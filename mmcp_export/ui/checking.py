"""Operators that look: check a character, go to a finding, copy a reading."""

import math
from contextlib import suppress

import bpy
from bpy.types import Context, Object, Operator, OperatorProperties

from ..findings import Refusal, failed
from ..scene import current
from ..scene.armature import data_of
from ..scene.declaring import declared, props
from . import session
from .widgets import Status


class MMCP_OT_check(Operator):
    """Build and validate the request without saving it, and list what was found"""

    bl_idname = "mmcp.check"
    bl_label = "Check"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return session.needs_rig(cls, context)

    def execute(self, context: Context) -> Status:
        rig = session.active_rig(context)
        assert rig
        findings = session.build(context, rig, {}).findings
        if failed(findings, strict=True):
            self.report({"WARNING"}, "See the findings in the sidebar")
        else:
            self.report({"INFO"}, "The request is ready to export")
        return {"FINISHED"}


@declared
class MMCP_OT_show_finding(Operator):
    """Select the bone that this is about, and go to its frame"""

    bl_idname = "mmcp.show_finding"
    bl_label = "Show"
    bl_options = {"UNDO", "INTERNAL"}

    index: int = props.IntProperty(description="The finding's place in the list")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return session.needs_rig(cls, context)

    def execute(self, context: Context) -> Status:
        rig = session.active_rig(context)
        assert rig
        findings = session.checked.get(rig.session_uid, [])
        if not 0 <= self.index < len(findings):
            return {"CANCELLED"}
        finding = findings[self.index]
        if finding.frame is not None:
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
        if rig := session.active_rig(context):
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


CLASSES = (MMCP_OT_check, MMCP_OT_show_finding, MMCP_OT_explain_role, MMCP_OT_copy)
