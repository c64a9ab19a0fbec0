"""File > Export > MMCP Request, which is also the collection exporter."""

from pathlib import Path
from typing import Any

import bpy
from bpy.types import Context, Event, FileHandler, Menu, Object, Operator

from ..character.settings import Block
from ..character.stored_settings import choice
from ..export import pipeline
from ..protocol.file_names import SEPARATOR, Names, request_stem, safe_name
from ..protocol.request import SUFFIX
from ..scene import armature, current, lookup, properties
from ..scene.declaring import declared, props
from . import session
from .widgets import BLEND_RELATIVE, Status, layout_of, split_layout

_STORED = ("STORED", "Character's Own", "Use what is set in the character's sidebar", 100)
_SCOPES = [
    ("ACTIVE", "Active", "The active character, or the only one", 0),
    ("SELECTED", "Selected", "Each selected character, to a file of its own", 1),
    ("ALL", "All", "Each character of the scene, to a file of its own", 2),
]
_OWN_PATHS = [item for item in properties.PATHS if item[0] in ("START", "TRAVEL", "NONE")]
_SECTIONS = {
    "Character": ("forward", "up", "bones", "rest_rotations", "height"),
    "Shot": ("prompt", "reference", "key_poses", "path", "fps"),
    "Model": ("model",),
}


def _override(name: str, description: str, items: list[tuple[str, str, str, int]]) -> Any:
    return props.EnumProperty(
        name=name, description=description, items=[_STORED, *items], default="STORED"
    )


@declared
class EXPORT_SCENE_OT_mmcp(Operator):
    """Save a character as a validated request for an MMCP motion server"""

    bl_idname = "export_scene.mmcp"
    bl_label = "Export MMCP Request"
    bl_options = {"PRESET"}
    filename_ext = ".json"

    filepath: str = props.StringProperty(
        name="File Path",
        description="The file to write",
        subtype="FILE_PATH",
        options={"SKIP_PRESET", *BLEND_RELATIVE},
    )
    check_existing: bool = props.BoolProperty(
        description="Warn before overwriting", default=True, options={"HIDDEN", "SKIP_PRESET"}
    )
    filter_glob: str = props.StringProperty(
        description="The files to show", default="*.json", options={"HIDDEN", "SKIP_PRESET"}
    )
    collection: str = props.StringProperty(
        description="Export the characters of this collection",
        options={"HIDDEN", "SKIP_PRESET", "SKIP_SAVE"},
    )
    scope: str = props.EnumProperty(
        name="Characters", description="Which characters to export", items=_SCOPES
    )
    forward: str = _override("Forward", "The armature's own axis that it faces", properties.FORWARD)
    up: str = _override("Up", "The armature's own axis to stand up", properties.UP)
    bones: str = _override("Bones", "Which bones to send", properties.BONES)
    rest_rotations: str = _override(
        "Rotations", "How to write the rest rotations", properties.REST_ROTATIONS
    )
    height: float = props.FloatProperty(
        name="Height",
        description="Scale the character to this many metres, or 0 to leave it",
        min=0,
    )
    prompt: str = props.StringProperty(
        name="Prompt",
        description="What happens. Leave empty for the character's own prompts",
        options={"SKIP_SAVE"},
    )
    reference: bool = props.BoolProperty(
        name="Motion Reference", description="Send the rig's animation in place of the prompts"
    )
    key_poses: str = _override("Key Poses", "The poses to pass through", properties.KEY_POSES[:2])
    path: str = _override("Path", "Where the character goes", _OWN_PATHS)
    fps: float = props.FloatProperty(
        name="Frame Rate", description="Retime the request to this rate, or 0 to leave it", min=0
    )
    model: str = props.StringProperty(
        name="Model", description="Leave empty for the character's own model"
    )

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("There is no armature in this file")
        return bool(bpy.data.armatures)

    def invoke(self, context: Context, event: Event) -> Status:
        rig = session.active_rig(context)
        last = session.last_paths.get(None) or bpy.data.filepath
        name = safe_name(rig.name if rig else Path(bpy.data.filepath or "untitled").stem)
        proposed = str(Path(last).with_name(name + SUFFIX)) if last else name + SUFFIX
        self.filepath = session.last_paths.get(rig.session_uid, proposed) if rig else proposed
        current.manager(context).fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, context: Context) -> bool:
        before = self.filepath
        if before and not before.endswith(("/", "\\")):
            self.filepath = _with_suffix(before)
        return bool(self.filepath != before)

    def draw(self, context: Context) -> None:
        layout = split_layout(layout_of(self))
        if context.space_data and context.space_data.type == "FILE_BROWSER":
            layout.prop(self, "scope")
        for title, names in _SECTIONS.items():
            header, body = layout.panel(f"MMCP_export_{title}", default_closed=title == "Model")
            header.label(text=title)
            for name in names if body else ():
                row = body.row()
                row.active = not (name == "prompt" and self.reference)
                row.prop(self, name)

    def execute(self, context: Context) -> Status:
        if not self.filepath or self.filepath.endswith(("/", "\\")):
            self.report({"ERROR"}, "Give the file a name.")
            return {"CANCELLED"}
        path = Path(_with_suffix(bpy.path.abspath(self.filepath)))
        rigs, names, saved = self._rigs(context), Names(), 0
        for rig in rigs:
            stem = names.claim(request_stem(path.name) + SEPARATOR + safe_name(rig.name))
            own = path.with_name(stem + SUFFIX) if len(rigs) > 1 else path
            outcome = session.build(context, rig, self._overrides())
            if pipeline.save(outcome, own):
                saved += 1
                session.last_paths[rig.session_uid] = session.last_paths[None] = str(path)
                self.report({"INFO"}, f"Wrote {own}")
            serious = [finding for finding in outcome.findings if finding.severity != "info"]
            session.report(self, serious, f"{rig.name}: ")
        return {"FINISHED" if saved else "CANCELLED"}

    def _rigs(self, context: Context) -> list[Object]:
        """Asked after the file browser has closed, since the scene may have changed under it."""
        if self.collection:
            collection = lookup.by_name(bpy.data.collections, self.collection)
            rigs = armature.characters_in(collection.all_objects if collection else ())
        elif self.scope == "SELECTED":
            chosen = map(armature.armature_of, current.layer(context).objects.selected)
            rigs = armature.armatures_in(filter(None, chosen))
        elif self.scope == "ACTIVE" and (active := session.active_rig(context)):
            rigs = [active]
        else:
            rigs = armature.characters_in(current.scene(context).objects)
            if self.scope == "ACTIVE" and len(rigs) > 1:
                self.report({"ERROR"}, "There are several characters. Select one, or export All.")
                return []
        if not rigs:
            self.report({"ERROR"}, "There is no armature to export. Select a character.")
        return rigs

    def _overrides(self) -> dict[str, Any]:
        enums = ("forward", "up", "bones", "rest_rotations", "key_poses", "path")
        changes = {name: choice(getattr(self, name)) for name in enums}
        changes |= {
            "height": lookup.typed(self.height),
            "fps": lookup.typed(self.fps),
            "model": self.model.strip(),
        }
        if self.reference or self.prompt.strip():
            changes["blocks"] = (
                Block("reference") if self.reference else Block("text", self.prompt.strip()),
            )
        return {name: value for name, value in changes.items() if value and value != "stored"}


def _with_suffix(path: str) -> str:
    return path if path.lower().endswith(".json") else path.removesuffix(".mmcp") + SUFFIX


class IO_FH_mmcp(FileHandler):
    bl_idname = "IO_FH_mmcp"
    bl_label = "MMCP"
    bl_import_operator = "import_scene.mmcp"
    bl_export_operator = "export_scene.mmcp"
    # Blender looks at the last extension only.
    bl_file_extensions = ".json"

    @classmethod
    def poll_drop(cls, context: Context) -> bool:
        return bool(context.area and context.area.type in ("VIEW_3D", "OUTLINER"))


def menu_entry(menu: Menu, context: Context) -> None:
    layout_of(menu).operator(EXPORT_SCENE_OT_mmcp.bl_idname, text="MMCP Request (.json)")


CLASSES = (EXPORT_SCENE_OT_mmcp, IO_FH_mmcp)
