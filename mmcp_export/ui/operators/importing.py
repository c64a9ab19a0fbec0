"""File > Import > MMCP."""

import os
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Context, Event, Menu, Object, Operator

from ...character.stored_settings import choice
from ...findings import Finding, failed
from ...importer.pipeline import Destination, bringing_in, taking_from
from ...scene import armature, current, lookup
from ...scene.animation import actions, clips
from ...scene.settings import choices
from ...scene.settings.declaring import declared, props
from ...scene.settings.properties import settings_of
from .. import focus, jobs, results
from ..sliced_work import Working
from ..widgets import BLEND_RELATIVE, Status, layout_of, split_layout

_TAKE = ("root_motion", "plant_feet", "blend")


@declared
class IMPORT_SCENE_OT_mmcp(Working):
    """Put an answer or any humanoid clip on the active character, or load an MMCP request"""

    bl_idname = "import_scene.mmcp"
    bl_label = "Import MMCP"
    bl_options = {"UNDO"}

    filepath: str = props.StringProperty(
        name="File Path",
        description="A server's answer, a clip, a request or a capabilities document",
        subtype="FILE_PATH",
        options={"SKIP_SAVE", "HIDDEN", *BLEND_RELATIVE},
    )
    filter_glob: str = props.StringProperty(
        description="The files to show",
        default="*.json;*.gltf;*.glb;*.fbx;*.bvh;*.blend",
        options={"HIDDEN"},
    )
    action: str = props.StringProperty(
        name="Clip",
        description="The one clip to take from a file that has several. Leave empty for all",
        options={"SKIP_SAVE"},
    )
    new_armature: bool = props.BoolProperty(
        name="New Armature",
        description="Put the motion on an armature of its own, and not on the active character",
    )
    root_motion: str = props.EnumProperty(
        name="Root Motion",
        description="What carries a take's travel",
        items=choices.ROOT_MOTIONS,
        options={"SKIP_SAVE"},
    )
    plant_feet: bool = props.BoolProperty(
        name="Plant Feet",
        description="Solve the legs so that standing feet do not slide",
        default=True,
        options={"SKIP_SAVE"},
    )
    blend: int = props.IntProperty(
        name="Blend",
        description="Frames at each end over which a take eases in and out",
        min=0,
        options={"SKIP_SAVE"},
    )

    def invoke(self, context: Context, event: Event) -> Status:
        if self.properties.is_property_set("filepath"):  # The file was dropped on the window.
            return self.execute(context)
        if rig := focus.rig_for_files(context):
            for name in (name for name in _TAKE if not self.properties.is_property_set(name)):
                setattr(self, name, getattr(settings_of(rig), name))
        if jobs.saved:
            self.filepath = str(
                max(jobs.answers_folder().glob("*.gltf"), key=os.path.getmtime, default="")
            )
        current.manager(context).fileselect_add(self)
        return {"RUNNING_MODAL"}

    def draw(self, context: Context) -> None:
        layout = split_layout(layout_of(self))
        if (rig := focus.rig_for_files(context)) and not self.new_armature:
            layout.box().label(
                text=f"The motion goes on {rig.name}", icon="OUTLINER_OB_ARMATURE", translate=False
            )
        layout.prop(self, "action", placeholder="All")
        for name in ("new_armature", *_TAKE):
            layout.prop(self, name)

    def execute(self, context: Context) -> Status:
        path, scene = Path(bpy.path.abspath(self.filepath)), current.scene(context)
        active = focus.rig_for_files(context)
        rigs = []
        if not self.new_armature:
            rigs = [active] if active else armature.characters_in(scene.objects)
        given = {n: getattr(self, n) for n in _TAKE if self.properties.is_property_set(n)}
        overrides = {n: choice(v) if isinstance(v, str) else v for n, v in given.items()}
        if self.action.strip():
            overrides["action"] = self.action.strip()
        self._path = path
        return self.land(
            context, bringing_in(path, Destination(scene, path.parent, rigs, overrides))
        )

    def tell(self, context: Context, findings: list[Finding]) -> None:
        path = self._path
        if not failed(findings):
            jobs.saved[:] = [told for told in jobs.saved if f'"{path}"' not in told.message]
        _tell(self, context, findings)


def _tell(operator: Operator, context: Context, findings: list[Finding]) -> None:
    if not failed(findings) and (rig := focus.active_rig(context)):
        results.remember(rig, findings)
    results.report(operator, findings)


def _other_rigs(context: Context) -> list[Object]:
    own, rigs = focus.active_rig(context), armature.characters_in(current.scene(context).objects)
    return [rig for rig in rigs if rig != own]


def _rig_names(_operator: Operator, context: Context, _typed: str) -> list[str]:
    return [rig.name_full for rig in _other_rigs(context)]


def _action_names(operator: Any, _context: Context, _typed: str) -> list[str]:
    other = lookup.by_name(bpy.data.objects, operator.armature)
    return [action.name_full for action in clips.clips_for(other)] if other and other.pose else []


@declared
class MMCP_OT_take_from_action(Working):
    """Make a take from the action of another humanoid armature in the scene"""

    bl_idname = "mmcp.take_from_action"
    bl_label = "Take from Armature"
    bl_options = {"UNDO"}

    armature: str = props.StringProperty(
        name="Armature", description="The armature that has the motion", search=_rig_names
    )
    action: str = props.StringProperty(
        name="Action",
        description="Its action. Leave empty for what it plays",
        search=_action_names,
        options={"SKIP_SAVE"},
    )

    @classmethod
    def poll(cls, context: Context) -> bool:
        return focus.needs_rig(cls, context)

    def invoke(self, context: Context, event: Event) -> Status:
        if not (others := _other_rigs(context)):
            self.report({"ERROR"}, "The scene has no other armature. For a file, use Import.")
            return {"CANCELLED"}
        if self.armature not in (rig.name_full for rig in others):
            self.armature = max(others, key=actions.is_keyed).name_full
        return current.manager(context).invoke_props_dialog(self)

    def draw(self, context: Context) -> None:
        layout = split_layout(layout_of(self))
        layout.prop(self, "armature")
        layout.prop(self, "action", placeholder="What it plays")

    def execute(self, context: Context) -> Status:
        rig = focus.active_rig(context)
        assert rig
        into = Destination(current.scene(context), Path(), [rig])
        return self.land(context, taking_from(self.armature, self.action.strip(), into))

    def tell(self, context: Context, findings: list[Finding]) -> None:
        _tell(self, context, findings)


def menu_entry(menu: Menu, context: Context) -> None:
    layout_of(menu).operator(
        IMPORT_SCENE_OT_mmcp.bl_idname, text="MMCP or Clip (.json, .gltf, .glb, .fbx, .bvh)"
    )


CLASSES = (IMPORT_SCENE_OT_mmcp, MMCP_OT_take_from_action)
