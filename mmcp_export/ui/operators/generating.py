"""Operators that ask the server: Generate, Fetch, Pick Up and Cancel."""

from collections.abc import Callable

import bpy
from bpy.types import Context, Event, Object, Operator, OperatorProperties

from ...character.stored_settings import stored_settings
from ...findings import Refusal, listed, refusal
from ...generation import delivery
from ...scene import current, followers
from ...scene.settings.declaring import declared, props
from ...scene.settings.properties import settings_of
from .. import focus, jobs, preferences, results, session
from ..widgets import Status, layout_of, paragraph

_PARTS = [
    ("WHOLE", "Whole Shot", "Ask the server for motion, and play it on each selected character", 0),
    ("BLOCK", "Block", "Generate the active block again, and leave the rest as it plays", 1),
    ("PREVIEW", "Preview Range", "Generate the preview range again, and leave the rest", 2),
]


def _is_free(operator: type[Operator], context: Context) -> bool:
    if jobs.job_of(focus.active_rig(context)):
        operator.poll_message_set("This character is waiting for the server")
        return False
    return True


def run_job(operator: Operator, rigs: list[Object], new_job: Callable[[], jobs.Job]) -> Status:
    try:
        job = new_job()
    except Refusal as refused:
        for rig in rigs[:1]:
            results.remember(rig, refused.findings)
        results.report(operator, refused.findings)
        return {"CANCELLED"}
    job.start()
    session.redraw()
    if job in jobs.running:
        return {"FINISHED"}
    for rig in rigs:
        subject = f"{rig.name}: " if len(rigs) > 1 else ""
        results.report(operator, job.findings[rig.session_uid], subject)
    return {"FINISHED" if job.succeeded else "CANCELLED"}


@declared
class MMCP_OT_generate(Operator):
    """Ask the server for motion, and play it on each selected character"""

    bl_idname = "mmcp.generate"
    bl_label = "Generate"

    part: str = props.EnumProperty(
        name="Part", description="What to generate", items=_PARTS, options={"SKIP_SAVE"}
    )
    server: str = props.StringProperty(
        name="Server",
        description="The server's address. Leave empty for the one in the Preferences",
        options={"SKIP_SAVE", "HIDDEN"},
    )

    same_prompt: bool = props.BoolProperty(
        name="Use the Same Prompt",
        description="Send this character's prompt for the selected ones that have none",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        return next(item[2] for item in _PARTS if item[0] == getattr(properties, "part", "WHOLE"))

    @classmethod
    def poll(cls, context: Context) -> bool:
        return focus.needs_rig(cls, context) and _is_free(cls, context)

    def invoke(self, context: Context, event: Event) -> Status:
        if not self._without_prompt(context):
            return self.execute(context)
        self.same_prompt = True
        return current.manager(context).invoke_props_dialog(self, confirm_text="Generate")

    def draw(self, context: Context) -> None:
        names = listed(rig.name for rig in self._without_prompt(context))
        text = f"There is no prompt for {names}. Without one, the model moves as it likes."
        paragraph(layout_of(self), context, text, "INFO", width=300)
        layout_of(self).prop(self, "same_prompt")

    def execute(self, context: Context) -> Status:
        (rig, rigs), address = self._rigs(context), self.server.strip() or preferences.address()

        def new_job() -> jobs.Job:
            job = jobs.Generation(address, rigs, self._frames(context, rig))
            for other in self._without_prompt(context) if self.same_prompt else ():
                job.overrides[other.session_uid] = {"blocks": stored_settings(rig).blocks}
            return job

        return run_job(self, rigs, new_job)

    def _rigs(self, context: Context) -> tuple[Object, list[Object]]:
        rig = focus.active_rig(context)
        assert rig
        return rig, [rig] if self.part == "BLOCK" else characters_for(context, rig)

    def _without_prompt(self, context: Context) -> list[Object]:
        """The others that have none, if the character in the sidebar has one."""
        rig, rigs = self._rigs(context)
        return [each for each in rigs if not _has_prompt(each)] if _has_prompt(rig) else []

    def _frames(self, context: Context, rig: Object) -> tuple[int, int] | None:
        scene, stored = current.scene(context), settings_of(rig)
        if self.part == "PREVIEW":
            if not scene.use_preview_range:
                cure = "Press P in the Timeline, and drag over the frames."
                raise refusal("bad-range", "There is no preview range.", cure)
            return scene.frame_preview_start, scene.frame_preview_end
        if self.part == "BLOCK":
            if not 0 <= stored.blocks_index < len(stored.blocks):
                raise refusal("bad-block", "No prompt block is active.", "Add one, or click one.")
            return stored.blocks[stored.blocks_index].start, stored.blocks[stored.blocks_index].end
        return None


def _has_prompt(rig: Object) -> bool:
    return bool(settings_of(rig).blocks or settings_of(rig).prompt.strip())


def characters_for(context: Context, rig: Object) -> list[Object]:
    """The character in the sidebar, and the other selected ones that are not waiting already."""
    others = (each for each in focus.selected_rigs(context) if not jobs.job_of(each))
    rigs = list(dict.fromkeys([rig, *others]))
    if len(rigs) == 1:
        return rigs
    return [each for each in rigs if followers.leader_of(each) not in rigs] or rigs


class MMCP_OT_fetch(Operator):
    """Ask the server which models it has, and fit this character's exports to them"""

    bl_idname = "mmcp.fetch"
    bl_label = "Fetch"

    @classmethod
    def poll(cls, context: Context) -> bool:
        if not preferences.address():
            cls.poll_message_set("Type the server's address first")
            return False
        return focus.needs_rig(cls, context, editable=True) and _is_free(cls, context)

    def execute(self, context: Context) -> Status:
        rig = focus.active_rig(context)
        assert rig
        return run_job(self, [rig], lambda: jobs.Fetch(preferences.address(), [rig]))


class MMCP_OT_pick_up(Operator):
    """Get the answer of the job that the server has accepted, without generating it again"""

    bl_idname = "mmcp.pick_up"
    bl_label = "Pick Up"

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("No job is waiting")
        return bool(jobs.waiting) and _is_free(cls, context)

    def execute(self, context: Context) -> Status:
        address, job = jobs.waiting[-1]
        rigs = (delivery.with_uid(bpy.data.objects, pending.rig) for pending in job.requests)
        return run_job(self, list(filter(None, rigs)), lambda: jobs.PickUp(address, job))


class MMCP_OT_cancel(Operator):
    """Stop waiting for the server"""

    bl_idname = "mmcp.cancel"
    bl_label = "Cancel"

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("Nothing is waiting for the server")
        return bool(jobs.running)

    def execute(self, context: Context) -> Status:
        (jobs.job_of(focus.active_rig(context)) or jobs.running[0]).stop()
        session.redraw()
        return {"FINISHED"}


CLASSES = (MMCP_OT_generate, MMCP_OT_fetch, MMCP_OT_pick_up, MMCP_OT_cancel)
