"""Operators that change a character's stored settings."""

from contextlib import suppress

from bpy.types import Context, Operator

from ...character.stored_settings import stored_settings
from ...export.preview import Glance, unkeyed_changes
from ...findings import Refusal
from ...geometry.axes import nearest_axis
from ...scene import current
from ...scene.animation import unkeyed
from ...scene.settings.declaring import declared, props
from ...scene.settings.properties import Stored, owner_of, settings_of
from ...scene.takes import review
from .. import focus, results, session
from ..widgets import Status

_NUMBERS = [
    ("FPS", "Frame Rate", "The request's rate", 0),
    ("HEIGHT", "Height", "The character's height", 1),
    ("STEPS", "Steps", "The diffusion steps", 2),
    ("KEYFRAME_BUDGET", "Tolerance", "The error allowed for fewer keys", 3),
    ("CURVE_END", "Ends On", "The frame on which the curve's end is reached", 4),
]


class Edit(Operator):
    """The base of the operators that change the active character's settings."""

    bl_options = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return focus.needs_rig(cls, context, editable=True)

    def execute(self, context: Context) -> Status:
        rig = focus.active_rig(context)
        assert rig
        try:
            self.edit(context, settings_of(rig))
        except Refusal as refused:
            results.report(self, refused.findings)
            return {"CANCELLED"}
        session.redraw()
        return {"FINISHED"}

    def edit(self, context: Context, stored: Stored) -> None:
        raise NotImplementedError


def glance(context: Context, stored: Stored) -> Glance:
    rig, scene = owner_of(stored), current.scene(context)
    try:
        return session.previewer.glance(rig, scene, context.evaluated_depsgraph_get())
    except Refusal as refused:
        if refused.findings[0].code != "needs-check":
            raise
    with session.only_looking():
        session.previewer.read_rest(rig, scene)
    return session.previewer.glance(rig, scene, context.evaluated_depsgraph_get())


class MMCP_OT_flip(Edit):
    """The character faces the other way: turn its forward axis around"""

    bl_idname = "mmcp.flip"
    bl_label = "Flip"

    def edit(self, context: Context, stored: Stored) -> None:
        flipped = nearest_axis(-glance(context, stored).character.anatomy.facing.forward)
        before, stored.forward = stored.forward, "AUTO"
        with suppress(Refusal):
            found = glance(context, stored).character.anatomy.facing.forward
            if before != "AUTO" and nearest_axis(found) == flipped:
                return
        stored.forward = flipped


@declared
class MMCP_OT_set_number(Edit):
    """Use a number of your own here, or go back to the default"""

    bl_idname = "mmcp.set_number"
    bl_label = "Set Number"

    setting: str = props.EnumProperty(description="The setting to change", items=_NUMBERS)
    value: float = props.FloatProperty(description="Its new value, or 0 for the default")

    def edit(self, context: Context, stored: Stored) -> None:
        name = self.setting.lower()
        setattr(stored, name, type(getattr(stored, name))(self.value))


class MMCP_OT_key_changes(Edit):
    """Key what you have moved, on this frame, so that the request has it"""

    bl_idname = "mmcp.key_changes"
    bl_label = "Key It"

    def edit(self, context: Context, stored: Stored) -> None:
        rig, scene = owner_of(stored), current.scene(context)
        unkeyed.key(unkeyed_changes(rig, scene, stored_settings(rig)))
        if review.playing_action(rig):
            self.report(
                {"INFO"}, "Keyed in your own animation, which the take hides while it plays"
            )


CLASSES = (MMCP_OT_flip, MMCP_OT_set_number, MMCP_OT_key_changes)
