"""Which bones are sent, how large, and which has which role."""

from bpy.types import Context, UILayout

from ...anatomy.roles import ROLES
from ...findings import Refusal, distance_text
from ...scene.properties import Stored
from ..widgets import paragraph
from .base import Section, glance, optional


class MMCP_PT_character(Section):
    bl_label = "Character"

    def fill(self, layout: UILayout, context: Context, stored: Stored) -> None:
        for name in ("bones", "up", "rest_rotations"):
            layout.prop(stored, name)
        optional(layout, stored, "use_rest_frame", "rest_frame", "Rest Frame")
        if stored.use_rest_frame:
            layout.prop(stored, "rest_action")
        column = layout.column(align=True)
        row = column.row(align=True)
        row.active = not stored.height
        row.prop(stored, "scale")
        column.prop(stored, "height")
        character = glance(context, stored).character
        count = f"{len(character.columns)} joints from {len(character.bones.names)} bones"
        paragraph(layout, context, f"{count}, {distance_text(character.height)} tall", dim=True)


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
