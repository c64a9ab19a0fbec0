"""What the sidebar's panels share."""

from bpy.types import Context, Panel, PropertyGroup, UILayout

from ...export.preview import Glance
from ...findings import Refusal
from ...scene import current
from ...scene.settings.properties import Stored, owner_of, settings_of
from .. import focus, session
from ..widgets import labelled, layout_of, show_findings, split_layout


class Sidebar(Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "MMCP"


class Section(Sidebar):
    """A panel for the active character. A refusal while it is drawn is shown in it."""

    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return focus.active_rig(context) is not None

    def draw(self, context: Context) -> None:
        rig = focus.active_rig(context)
        assert rig
        try:
            self.fill(split_layout(layout_of(self)), context, settings_of(rig))
        except Refusal as refused:
            show_findings(layout_of(self), context, refused.findings[:1])

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        raise NotImplementedError


def glance(context: Context, stored: Stored) -> Glance:
    return session.previewer.glance(
        owner_of(stored), current.scene(context), current.graph(context)
    )


def optional(layout: UILayout, owner: PropertyGroup, switch: str, name: str, heading: str) -> None:
    """A value with the check box that turns it on."""
    row = layout.row(align=True, heading=heading)
    row.prop(owner, switch, text="")
    value = row.row(align=True)
    value.active = getattr(owner, switch)
    value.prop(owner, name, text="")


def number(layout: UILayout, stored: Stored, name: str, in_force: str, start: float) -> None:
    """A number whose 0 means a default, which is shown in words on a button that sets `start`."""
    row = labelled(layout, stored.bl_rna.properties[name].name)
    if own := getattr(stored, name):
        row.prop(stored, name, text="")
    button = row.operator(
        "mmcp.set_number", text="" if own else in_force, icon="X" if own else "NONE"
    )
    button.setting, button.value = name.upper(), 0 if own else start
