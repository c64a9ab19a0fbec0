"""File > Import > MMCP."""

from pathlib import Path

import bpy
from bpy.types import Context, Event, Menu, Operator

from ..findings import failed
from ..importer.pipeline import Destination, bring_in
from ..scene import armature, current
from ..scene.declaring import declared, props
from . import session
from .widgets import BLEND_RELATIVE, Status, layout_of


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

    def invoke(self, context: Context, event: Event) -> Status:
        if self.properties.is_property_set("filepath"):  # The file was dropped on the window.
            return self.execute(context)
        current.manager(context).fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Context) -> Status:
        path = Path(bpy.path.abspath(self.filepath))
        active = session.active_rig(context)
        rigs = [active] if active else armature.characters_in(current.scene(context).objects)
        findings = bring_in(
            path,
            Destination(current.scene(context), path.parent, [] if self.new_armature else rigs),
        )
        session.report(self, findings)
        return {"CANCELLED" if failed(findings) else "FINISHED"}


def menu_entry(menu: Menu, context: Context) -> None:
    layout_of(menu).operator(IMPORT_SCENE_OT_mmcp.bl_idname, text="MMCP (.json, .gltf, .glb)")


CLASSES = (IMPORT_SCENE_OT_mmcp,)
