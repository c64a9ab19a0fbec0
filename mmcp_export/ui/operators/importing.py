"""File > Import > MMCP."""

import os
from pathlib import Path

import bpy
from bpy.types import Context, Event, Menu, Operator

from ...character.stored_settings import choice
from ...findings import failed
from ...importer.pipeline import Destination, bring_in
from ...scene import armature, current
from ...scene.settings import choices
from ...scene.settings.declaring import declared, props
from ...scene.settings.properties import settings_of
from .. import focus, jobs, results
from ..widgets import BLEND_RELATIVE, Status, layout_of, split_layout

_TAKE = ("root_motion", "plant_feet", "blend")


@declared
class IMPORT_SCENE_OT_mmcp(Operator):
    """Load an MMCP request or a model's skeleton, or put an answer on the active character"""

    bl_idname = "import_scene.mmcp"
    bl_label = "Import MMCP"
    bl_options = {"UNDO"}

    filepath: str = props.StringProperty(
        name="File Path",
        description="A request, a capabilities document, or a server's answer",
        subtype="FILE_PATH",
        options={"SKIP_SAVE", "HIDDEN", *BLEND_RELATIVE},
    )
    filter_glob: str = props.StringProperty(
        description="The files to show", default="*.json;*.gltf;*.glb", options={"HIDDEN"}
    )
    new_armature: bool = props.BoolProperty(
        name="New Armature",
        description="Put an answer on an armature of its own skeleton, not on the active character",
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
                text=f"An answer goes on {rig.name}", icon="OUTLINER_OB_ARMATURE", translate=False
            )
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
        findings = bring_in(path, Destination(scene, path.parent, rigs, overrides))
        if not failed(findings):
            jobs.saved[:] = [told for told in jobs.saved if f'"{path}"' not in told.message]
        if not failed(findings) and (rig := focus.active_rig(context)):
            results.remember(rig, findings)
        results.report(self, findings)
        return {"CANCELLED" if failed(findings) else "FINISHED"}


def menu_entry(menu: Menu, context: Context) -> None:
    layout_of(menu).operator(IMPORT_SCENE_OT_mmcp.bl_idname, text="MMCP (.json, .gltf, .glb)")


CLASSES = (IMPORT_SCENE_OT_mmcp,)
