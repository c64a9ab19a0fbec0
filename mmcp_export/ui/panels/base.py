"""What the sidebar's panels share."""

from typing import Any

from bpy.types import Panel

from ...export.preview import Glance
from ...findings import Refusal
from ...scene.properties import settings_of
from .. import session
from ..widgets import show_findings, split_layout


class Sidebar(Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "MMCP"


class Section(Sidebar):
    """A sub-panel for the active character. A refusal while it is drawn is shown in it."""

    bl_parent_id = "MMCP_PT_main"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return session.active_rig(context) is not None

    def draw(self, context: Any) -> None:
        rig = session.active_rig(context)
        assert rig
        try:
            self.fill(split_layout(self.layout), context, settings_of(rig))
        except Refusal as refused:
            show_findings(self.layout, context, refused.findings[:1])

    def fill(self, layout: Any, context: Any, stored: Any) -> None:
        raise NotImplementedError


def glance(context: Any, stored: Any) -> Glance:
    return session.previewer.glance(stored.id_data, context.scene, context.view_layer.depsgraph)


def optional(layout: Any, owner: Any, switch: str, name: str, heading: str) -> None:
    """A value with the check box that turns it on."""
    row = layout.row(align=True, heading=heading)
    row.prop(owner, switch, text="")
    value = row.row(align=True)
    value.active = getattr(owner, switch)
    value.prop(owner, name, text="")
