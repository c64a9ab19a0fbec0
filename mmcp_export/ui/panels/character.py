"""Which bones are sent, how large, which has which role, and where the root is."""

from bpy.types import Context, UILayout

from ...anatomy.roles import ROLES
from ...character.root_readout import readings, upright_turn
from ...findings import Refusal, distance_text
from ...geometry.conventions import CONVENTIONS
from ...scene.settings.properties import Stored
from .. import session
from ..widgets import paragraph
from .base import Section, glance, number, optional

_USUAL_HEIGHT = 1.75


class MMCP_PT_character(Section):
    bl_label = "Character"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        for name in ("forward", "up", "bones", "rest_rotations"):
            layout.prop(stored, name)
        optional(layout, stored, "use_rest_frame", "rest_frame", "Rest Frame")
        if stored.use_rest_frame:
            layout.prop(stored, "rest_action")
        row = layout.row()
        row.active = not stored.height
        row.prop(stored, "scale")
        try:
            character = glance(context, stored).character
        except Refusal:  # The first panel says why.
            number(layout, stored, "height", "Its Own", _USUAL_HEIGHT)
            return
        number(layout, stored, "height", distance_text(character.height), character.height)
        count = f"{len(character.bone_indices)} joints from {len(character.bones.names)} bones"
        paragraph(layout, context, count, dim=True)


class MMCP_PT_roles(Section):
    bl_label = "Roles"
    bl_parent_id = "MMCP_PT_character"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        try:
            character = glance(context, stored).character
            found = {role: character.bones.names[b] for role, b in character.anatomy.roles.items()}
        except Refusal:  # A wrong role must stay within reach.
            found = {}
        for side in ("", "left_", "right_"):
            column = layout.column(align=True)
            if side:
                column.label(text=side[:-1].title())
            for role in ROLES:
                if role.startswith(side) and (side or "_" not in role):
                    label = role.removeprefix(side).replace("_", " ").title()
                    row = column.row(align=True)
                    row.prop(stored.roles, role, text=label, placeholder=found.get(role, ""))
                    row.operator("mmcp.explain_role", text="", icon="QUESTION").role = role


class MMCP_PT_readout(Section):
    bl_label = "Root"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        view, now = session.view(context), glance(context, stored)
        layout.prop(view, "convention")
        convention = CONVENTIONS[view.convention.lower()]
        for reading in readings(
            convention, now.position, upright_turn(now.forward, now.up), now.heading
        ):
            column = layout.column(align=True)
            row = column.row()
            row.label(text=reading.name.title())
            row.operator("mmcp.copy", text="", icon="COPYDOWN", emboss=False).text = reading.text()
            paragraph(column.box(), context, reading.text(3), most=1)
            paragraph(layout, context, reading.legend)
