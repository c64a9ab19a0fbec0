"""Operators on the takes under review: keep, discard, update and continue."""

from dataclasses import replace
from pathlib import Path

import bpy
from bpy.types import Context, Event, Operator, OperatorProperties

from ...character.frame_range import frame_range_of
from ...character.stored_settings import stored_settings
from ...findings import Finding, Refusal, listed, refusal
from ...importer import updating
from ...protocol.file_names import safe_name
from ...protocol.files import write_text
from ...protocol.request import SUFFIX
from ...scene import current
from ...scene.armature import scene_of
from ...scene.settings.declaring import declared, props
from ...scene.settings.properties import MMCP_PG_take, Stored, owner_of, settings_of
from ...scene.takes import keeping, polish, review, shot
from .. import focus, results
from ..sliced_work import Working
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


class MMCP_OT_take_update(Working):
    """Key this take again with the settings under Keys, without asking the server"""

    bl_idname = "mmcp.take_update"
    bl_label = "Update Take"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("This character has no take under review")
        return chosen_take(context) is not None and focus.needs_rig(cls, context, editable=True)

    def invoke(self, context: Context, event: Event) -> Status:
        return self.execute(context)

    def execute(self, context: Context) -> Status:
        rig = focus.active_rig(context)
        assert rig
        scene, index = scene_of(rig, current.scene(context)), settings_of(rig).takes_index
        return self.land(context, updating.update(rig, scene, index))

    def tell(self, context: Context, findings: list[Finding]) -> None:
        if rig := focus.active_rig(context):
            results.remember(rig, findings)
        results.report(self, [finding for finding in findings if finding.severity != "info"])


class MMCP_OT_take_keep_all(_OnTake):
    """Keep every take, each as a clip of its own"""

    bl_idname = "mmcp.take_keep_all"
    bl_label = "Keep All"

    def edit(self, context: Context, stored: Stored) -> None:
        rig = owner_of(stored)
        review.play(rig, stored.takes_index)
        if not (playing := review.playing_action(rig)):
            raise refusal("no-action", "The action of this take was deleted.", "Pick another.")
        takes = (take.action for take in stored.takes if not review.is_linked(take))
        others = [action for action in takes if action and action != playing]
        keeping.keep(rig, as_clip=True, also=others)
        self.report({"INFO"}, f"Kept {listed(action.name for action in (playing, *others))}")


class MMCP_OT_take_continue(Edit):
    """Keep the take, and set up the next frames so that Generate goes on from its end"""

    bl_idname = "mmcp.take_continue"
    bl_label = "Continue"

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("There is no take to go on from")
        rig = focus.active_rig(context)
        return bool(rig and shot.playing_span(rig, current.scene(context))) and super().poll(
            context
        )

    def edit(self, context: Context, stored: Stored) -> None:
        rig = owner_of(stored)
        scene = scene_of(rig, current.scene(context))
        length = frame_range_of(rig, scene, replace(stored_settings(rig), fps=None)).count
        if (action := rig.animation_data and rig.animation_data.action) and action.use_cyclic:
            raise refusal(
                "bad-range", "A loop has no end to go on from.", "Use {loop}.", use={"loop": False}
            )
        if review.playing_action(rig):
            _tell_of(self, keeping.keep(rig))
        span = shot.playing_span(rig, scene)
        assert span
        first, last = span[1] + 1, span[1] + length
        stored.use_frames, stored.start, stored.end, stored.loop = True, first, last, False
        scene.frame_end = max(scene.frame_end, last)
        if stored.blocks and all(block.end < first for block in stored.blocks):
            text = max(stored.blocks, key=lambda block: block.end).text
            block = stored.blocks.add()
            block.text, block.start, block.end = text, first, last
            stored.blocks_index = len(stored.blocks) - 1
        scene.frame_set(span[1])
        self.report(
            {"INFO"}, f"Frames {first} to {last} go on from the take. Say what happens next"
        )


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
    MMCP_OT_take_keep_all,
    MMCP_OT_take_update,
    MMCP_OT_take_continue,
    MMCP_OT_take_save_request,
    MMCP_OT_polish_add,
    MMCP_OT_polish_merge,
)
