"""File > Export > MMCP Request, which is also the collection exporter."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Context, Event, FileHandler, Menu, Object, Operator

from ...character.settings import Block
from ...character.stored_settings import choice
from ...export import pipeline
from ...findings import Finding, info
from ...protocol.file_names import SEPARATOR, Names, request_stem, safe_name
from ...protocol.request import SUFFIX
from ...scene import armature, current, lookup
from ...scene.evaluation.evaluator import Progress
from ...scene.settings import choices
from ...scene.settings.declaring import declared, props
from .. import focus, preferences, results, session, sliced_work
from ..labels import with_labels
from ..widgets import BLEND_RELATIVE, Status, layout_of
from . import export_dialog

_STORED = ("STORED", "Character's Own", "Use what is set in the character's sidebar", 100)
_SCOPES = [
    ("ACTIVE", "Active", "The active character, or the only one", 0),
    ("SELECTED", "Selected", "Each selected character, to a file of its own", 1),
    ("ALL", "All", "Each character of the scene, to a file of its own", 2),
]
_OWN_PATHS = [item for item in choices.PATHS if item[0] in ("START", "TRAVEL", "NONE")]
_last_exported: list[int] = []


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
    forward: str = _override(
        "Local Forward", "The armature's own axis that it faces", choices.FORWARD
    )
    up: str = _override("Local Up", "The armature's own axis to stand up", choices.UP)
    bones: str = _override("Bones", "Which bones to send", choices.BONES)
    rest_rotations: str = _override(
        "Rotations", "How to write the rest rotations", choices.REST_ROTATIONS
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
    key_poses: str = _override("Key Poses", "The poses to pass through", choices.KEY_POSES[:2])
    path: str = _override("Path", "Where the character goes", _OWN_PATHS)
    fps: float = props.FloatProperty(
        name="Frame Rate", description="Retime the request to this rate, or 0 to leave it", min=0
    )
    model: str = props.StringProperty(
        name="Model", description="Leave empty for the character's own model"
    )
    shown_height: float = export_dialog.in_force("height", "Height", "The height in metres")
    shown_fps: float = export_dialog.in_force("fps", "Frame Rate", "The request's rate")

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("There is no armature in this file")
        return bool(bpy.data.armatures)

    def invoke(self, context: Context, event: Event) -> Status:
        rig = focus.rig_for_files(context)
        self._forget_choices_for_another(rig)
        last = session.last_paths.get(None) or bpy.data.filepath
        name = safe_name(rig.name if rig else Path(bpy.data.filepath or "untitled").stem)
        proposed = str(Path(last).with_name(name + SUFFIX)) if last else name + SUFFIX
        self.filepath = session.last_paths.get(rig.session_uid, proposed) if rig else proposed
        export_dialog.read_start(context, self._overrides())
        current.manager(context).fileselect_add(self)
        return {"RUNNING_MODAL"}

    def _forget_choices_for_another(self, rig: Object | None) -> None:
        """Blender fills the dialog with what was chosen last, whichever character that was for."""
        if not (rig and _last_exported == [rig.session_uid]):
            for name in export_dialog.OVERRIDES:
                if not self.properties.is_property_set(name):
                    self.properties.property_unset(name)

    def check(self, context: Context) -> bool:
        before = self.filepath
        if before and not before.endswith(("/", "\\")):
            self.filepath = with_suffix(before)
        return bool(self.filepath != before)

    def draw(self, context: Context) -> None:
        export_dialog.draw(self, context, self._overrides())

    def execute(self, context: Context) -> Status:
        if not self.filepath or self.filepath.endswith(("/", "\\")):
            self.report({"ERROR"}, "Give the file a name.")
            return {"CANCELLED"}
        path = Path(with_suffix(bpy.path.abspath(self.filepath)))
        rigs, names, tasks = self._rigs(context), Names(), []
        _last_exported[:] = [rig.session_uid for rig in rigs]
        for rig in rigs:
            stem = names.claim(request_stem(path.name) + SEPARATOR + safe_name(rig.name))
            own = path.with_name(stem + SUFFIX) if len(rigs) > 1 else path
            tasks.append(partial(_export, rig, self._overrides(), own, path))
        work = sliced_work.start(list(tasks), sliced=self.options.is_invoke and not self.collection)
        results.report(self, work.reports if work.is_over else [])
        saved = any(finding.code == "written" for finding in work.reports)
        return {"FINISHED" if saved or not work.is_over else "CANCELLED"}

    def _rigs(self, context: Context) -> list[Object]:
        """Asked after the file browser has closed, since the scene may have changed under it."""
        if self.collection:
            collection = lookup.by_name(bpy.data.collections, self.collection)
            rigs = armature.characters_in(collection.all_objects if collection else ())
        elif self.scope == "SELECTED":
            rigs = focus.selected_rigs(context)
        elif self.scope == "ACTIVE" and (active := focus.rig_for_files(context)):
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
        given = {name: value for name, value in changes.items() if value and value != "stored"}
        return preferences.for_shown_model(given)


def _export(
    rig: Object, overrides: dict[str, Any], path: Path, chosen: Path, progress: Progress | None
) -> list[Finding]:
    build = partial(pipeline.build, rig, current.scene(), overrides, progress)
    outcome = results.built(rig, overrides, build)
    if saved := pipeline.save(outcome, path):
        session.last_paths[rig.session_uid] = session.last_paths[None] = str(chosen)
    serious = (with_labels(finding) for finding in outcome.findings if finding.severity != "info")
    named = [replace(finding, message=f"{rig.name}: {finding.message}") for finding in serious]
    return [info("written", f"Wrote {path}"), *named] if saved else named


def with_suffix(path: str) -> str:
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
        """Blender does not say which file it is, so only a drop on our own tab is taken."""
        in_sidebar = context.region and context.region.type == "UI"
        return bool(in_sidebar and getattr(context.region, "active_panel_category", "") == "MMCP")


def menu_entry(menu: Menu, context: Context) -> None:
    layout_of(menu).operator(EXPORT_SCENE_OT_mmcp.bl_idname, text="MMCP Request (.json)")


CLASSES = (EXPORT_SCENE_OT_mmcp, IO_FH_mmcp)
