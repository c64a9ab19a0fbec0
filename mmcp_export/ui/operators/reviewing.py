"""Operators on the takes under review: keep one, discard them, save a request."""

from pathlib import Path

import bpy
from bpy.types import Context, Event, Operator

from ...findings import Refusal, listed, refusal
from ...protocol.file_names import safe_name
from ...protocol.files import write_text
from ...protocol.request import SUFFIX
from ...scene import current, takes
from ...scene.settings.declaring import declared, props
from ...scene.settings.properties import MMCP_PG_take, Stored, owner_of, settings_of
from .. import focus, results
from ..widgets import Status
from .editing import Edit
from .exporting import with_suffix


def chosen_take(context: Context) -> MMCP_PG_take | None:
    stored = settings_of(rig) if (rig := focus.active_rig(context)) else None
    if stored and 0 <= stored.takes_index < len(stored.takes):
        return stored.takes[stored.takes_index]
    return None


def _tell_of(operator: Operator, edited: list[str]) -> None:
    if edited:
        operator.report(
            {"WARNING"}, f"You edited {listed(edited)}, so that stays in the file as an action"
        )


class _OnTake(Edit):
    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("This character has no take under review")
        return chosen_take(context) is not None and super().poll(context)


class MMCP_OT_take_keep(_OnTake):
    """Make this take the character's own animation, and delete the other takes"""

    bl_idname = "mmcp.take_keep"
    bl_label = "Keep"

    def edit(self, context: Context, stored: Stored) -> None:
        takes.play(rig := owner_of(stored), stored.takes_index)
        if takes.playing(rig) != stored.takes_index:
            raise refusal("no-action", "The action of this take was deleted.", "Pick another.")
        _tell_of(self, takes.keep(rig))


@declared
class MMCP_OT_take_discard(_OnTake):
    """Delete takes. With the last one, the character's animation is as it was before"""

    bl_idname = "mmcp.take_discard"
    bl_label = "Discard"

    all: bool = props.BoolProperty(
        name="All",
        description="Every take, and not this one alone",
        default=True,
        options={"SKIP_SAVE"},
    )

    def edit(self, context: Context, stored: Stored) -> None:
        _tell_of(self, takes.discard(owner_of(stored), None if self.all else stored.takes_index))


@declared
class MMCP_OT_take_save_request(Operator):
    """Save the request that was sent for this take"""

    bl_idname = "mmcp.take_save_request"
    bl_label = "Save Request"
    bl_options = {"INTERNAL"}

    filepath: str = props.StringProperty(
        description="The file to write", subtype="FILE_PATH", options={"HIDDEN"}
    )
    check_existing: bool = props.BoolProperty(
        description="Warn before overwriting", default=True, options={"HIDDEN"}
    )
    filter_glob: str = props.StringProperty(
        description="The files to show", default="*.json", options={"HIDDEN"}
    )

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("Only a take from Generate has its request")
        return bool((take := chosen_take(context)) and take.request)

    def invoke(self, context: Context, event: Event) -> Status:
        take = chosen_take(context)
        self.filepath = safe_name(take.action.name if take and take.action else "take") + SUFFIX
        current.manager(context).fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Context) -> Status:
        if not (take := chosen_take(context)):
            return {"CANCELLED"}
        try:
            write_text(path := Path(with_suffix(bpy.path.abspath(self.filepath))), take.request)
        except Refusal as refused:
            results.report(self, refused.findings)
            return {"CANCELLED"}
        self.report({"INFO"}, f"Wrote {path}")
        return {"FINISHED"}


CLASSES = (MMCP_OT_take_keep, MMCP_OT_take_discard, MMCP_OT_take_save_request)
