"""Operators that give a character a server's models to fit to."""

import json
from pathlib import Path
from typing import Any

import bpy
from bpy.types import AddonPreferences, Context, Event, Menu, Operator

from ..character.stored_settings import stored_capabilities
from ..protocol.capabilities import parse_capabilities
from ..protocol.json_input import read_json
from ..protocol.server import Server
from ..scene import current
from ..scene.declaring import declared, props
from ..scene.properties import Stored, settings_of
from . import session
from .editing import Edit
from .widgets import Status, layout_of

_ADDON = (__package__ or "").rpartition(".")[0]


@declared
class MMCP_AP_preferences(AddonPreferences):
    """The address is a preference, so that no opened file can say where a token is sent."""

    bl_idname = _ADDON

    server: str = props.StringProperty(
        name="Server", description="The MMCP server's address, such as 127.0.0.1:8000"
    )
    timeout: int = props.IntProperty(
        name="Timeout", description="Seconds to wait for the server", default=600, min=1
    )
    allow_http: bool = props.BoolProperty(
        name="Token over Plain HTTP",
        description="Send the token to another computer without encryption",
    )

    def draw(self, context: Context) -> None:
        for name in ("server", "timeout", "allow_http"):
            layout_of(self).prop(self, name)


def preferences(context: Context) -> Any:
    addon = current.preferences(context).addons.get(_ADDON)
    return addon.preferences if addon else None


def _store(operator: Operator, stored: Stored, document: Any) -> None:
    capabilities = parse_capabilities(document)
    stored.capabilities = json.dumps(document)
    stored.model = (capabilities.find(stored.model) or capabilities.pick("")).id
    operator.report({"INFO"}, f'Requests are now fitted to "{stored.model}"')


class MMCP_OT_fetch(Edit):
    """Ask the server which models it has, and fit this character's requests to them"""

    bl_idname = "mmcp.fetch"
    bl_label = "Fetch"

    @classmethod
    def poll(cls, context: Context) -> bool:
        if not getattr(preferences(context), "server", "").strip():
            cls.poll_message_set("Type the server's address first")
            return False
        return super().poll(context)

    def edit(self, context: Context, stored: Stored) -> None:
        own = preferences(context)
        server = Server(own.server, 10, allow_http=own.allow_http, online=bpy.app.online_access)
        _store(self, stored, server.capabilities())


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
        _store(self, stored, read_json(Path(bpy.path.abspath(self.filepath))).value)


class MMCP_OT_forget_capabilities(Edit):
    """Stop fitting this character's requests to the server's models"""

    bl_idname = "mmcp.forget_capabilities"
    bl_label = "Forget Capabilities"

    def edit(self, context: Context, stored: Stored) -> None:
        stored.capabilities = ""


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
        rig = session.active_rig(context)
        capabilities = stored_capabilities(settings_of(rig).capabilities) if rig else None
        layout = layout_of(self)
        for model in capabilities.models if capabilities else ():
            layout.operator("mmcp.pick_model", text=model.id, translate=False).model = model.id


CLASSES = (
    MMCP_AP_preferences,
    MMCP_OT_fetch,
    MMCP_OT_load_capabilities,
    MMCP_OT_forget_capabilities,
    MMCP_OT_pick_model,
    MMCP_OT_remap,
    MMCP_MT_models,
)
