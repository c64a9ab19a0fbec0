"""Operators that give a character a server's models to fit to."""

import json
from pathlib import Path

import bpy
from bpy.types import Context, Event, Menu

from ...protocol.capabilities import parse_capabilities
from ...protocol.json_input import read_json
from ...scene import current
from ...scene.settings.declaring import declared, props
from ...scene.settings.properties import Stored, owner_of, settings_of
from .. import focus, jobs, preferences, results
from ..widgets import Status, layout_of
from .editing import Edit


@declared
class MMCP_OT_load_capabilities(Edit):
    """Read a saved /capabilities document, and fit this character's requests to its models"""

    bl_idname = "mmcp.load_capabilities"
    bl_label = "Load Capabilities"

    filepath: str = props.StringProperty(
        description="The document", subtype="FILE_PATH", options={"HIDDEN"}
    )
    filter_glob: str = props.StringProperty(
        description="The files to show", default="*.json", options={"HIDDEN"}
    )

    def invoke(self, context: Context, event: Event) -> Status:
        current.manager(context).fileselect_add(self)
        return {"RUNNING_MODAL"}

    def edit(self, context: Context, stored: Stored) -> None:
        parse_capabilities(document := read_json(Path(bpy.path.abspath(self.filepath))).value)
        preferences.models.pop(preferences.address(), None)
        results.report(self, jobs.fit_to(owner_of(stored), json.dumps(document)))


class MMCP_OT_forget_capabilities(Edit):
    """Stop fitting this character's requests to the server's models"""

    bl_idname = "mmcp.forget_capabilities"
    bl_label = "Forget Capabilities"

    def edit(self, context: Context, stored: Stored) -> None:
        stored.capabilities = ""
        preferences.models.pop(preferences.address(), None)


@declared
class MMCP_OT_pick_model(Edit):
    """Fit this character's requests to this model"""

    bl_idname = "mmcp.pick_model"
    bl_label = "Pick Model"

    model: str = props.StringProperty(description="The model's id")

    def edit(self, context: Context, stored: Stored) -> None:
        stored.model = self.model


@declared
class MMCP_OT_remap(Edit):
    """Choose another bone for this joint of the model's skeleton"""

    bl_idname = "mmcp.remap"
    bl_label = "Change Mapping"

    joint: str = props.StringProperty(description="The joint of the model's skeleton")
    bone: str = props.StringProperty(description="The bone that it follows now")

    def edit(self, context: Context, stored: Stored) -> None:
        joints = [entry.joint for entry in stored.leaders]
        if self.joint not in joints:
            entry = stored.leaders.add()
            entry.joint, entry.bone = self.joint, self.bone
        stored.leaders_index = [*joints, self.joint].index(self.joint)


class MMCP_MT_models(Menu):
    """The server's models"""

    bl_label = "Models"

    def draw(self, context: Context) -> None:
        rig = focus.active_rig(context)
        capabilities = preferences.known_models(settings_of(rig)) if rig else None
        layout = layout_of(self)
        for model in capabilities.models if capabilities else ():
            layout.operator("mmcp.pick_model", text=model.id, translate=False).model = model.id


CLASSES = (
    MMCP_OT_load_capabilities,
    MMCP_OT_forget_capabilities,
    MMCP_OT_pick_model,
    MMCP_OT_remap,
    MMCP_MT_models,
)
