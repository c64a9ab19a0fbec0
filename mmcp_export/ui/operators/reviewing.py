"""Operators on the takes under review: keep one, discard them, save a request."""

from pathlib import Path

import bpy
from bpy.types import Context, Event, Operator, OperatorProperties

from ...findings import Refusal, listed, refusal
from ...protocol.file_names import safe_name
from ...protocol.files import write_text
from ...protocol.request import SUFFIX
from ...scene import current
from ...scene.settings.declaring import declared, props
from ...scene.settings.properties import MMCP_PG_take, Stored, owner_of, settings_of
from ...scene.takes import keeping, polish, review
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


@declared
class MMCP_OT_take_keep(_OnTake):
    """Make this take the character's own animation, and delete the other takes"""

    bl_idname = "mmcp.take_keep"
    bl_label = "Keep"

    as_clip: bool = props.BoolProperty(
        name="As Clip",
        description="Keep the generated frames alone, and not the rest of the shot",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        what = "the generated frames alone" if getattr(properties, "as_clip", 0) else "this take"
        return f"Keep {what} as a new action, and delete the other takes"

    def edit(self, context: Context, stored: Stored) -> None:
        rig, take = owner_of(stored), stored.takes[stored.takes_index]
        if not (action := take.action):
            raise refusal("no-action", "The action of this take was deleted.", "Pick another.")
        review.require_local(take)
        review.play(rig, stored.takes_index)
        _tell_of(self, keeping.keep(rig, as_clip=self.as_clip))
        self.report({"INFO"}, keeping.note_on(rig, action).sentence)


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
        _tell_of(self, review.discard(owner_of(stored), None if self.all else stored.takes_index))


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


class MMCP_OT_polish_add(Edit):
    """Add a Combine layer above the kept take, on which a key adjusts the motion around it"""

    bl_idname = "mmcp.polish_add"
    bl_label = "Add Polish Layer"

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("Keep a take first")
        rig = focus.active_rig(context)
        return bool(rig and polish.kept_take(rig)) and super().poll(context)

    def edit(self, context: Context, stored: Stored) -> None:
        polish.add_layer(owner_of(stored), current.scene(context))


class MMCP_OT_polish_merge(Edit):
    """Bake the polish layer into its take, so that they are exported as one clip"""

    bl_idname = "mmcp.polish_merge"
    bl_label = "Merge Polish Layer"

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("No polish layer lies over a single take")
        rig = focus.active_rig(context)
        return bool(rig and polish.polished_track(rig)) and super().poll(context)

    def edit(self, context: Context, stored: Stored) -> None:
        polish.merge_layer(owner_of(stored), current.scene(context))


CLASSES = (
    MMCP_OT_take_keep,
    MMCP_OT_take_discard,
    MMCP_OT_take_save_request,
    MMCP_OT_polish_add,
    MMCP_OT_polish_merge,
)
