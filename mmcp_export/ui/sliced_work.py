"""Do slow work in slices, with its progress on show, until it is done or Esc is pressed."""

from collections.abc import Callable
from typing import Any, cast

import bpy
from bpy.types import Context, Event, Operator

from ..findings import Finding, Refusal, failed, info
from ..scene import current
from ..scene.evaluation import steps
from ..scene.evaluation.evaluator import Progress
from ..scene.evaluation.slices import Paused, Slices
from ..scene.evaluation.steps import Steps
from . import results, session
from .widgets import Status

Task = Callable[[Progress | None], list[Finding]]
"""Returns what to report. It may be run many times before it gets to its end."""
# While one of these runs, the user's hand is on the scene.
_HANDS_ON = ("TRANSFORM", "POSE", "SCULPT", "PAINT", "GIZMOGROUP", "ANIM", "MMCP")
# The events that move the view, and those that keep the scene playing.
_LOOKING = ("MIDDLEMOUSE", "WHEEL", "TRACKPAD", "NDOF_MOTION", "MOUSEMOVE", "TIMER")
# In seconds. The step that is under way, and giving the scene back, come on top.
_SLICE = 0.08


class Work:
    """Tasks that read the scene."""

    lands = False

    def __init__(self, tasks: list[Task]) -> None:
        self._steps = self._reading(tasks)
        self.reports: list[Finding] = []
        self.share, self.is_over, self.cancelled, self._is_sliced = 0.0, False, False, True

    def _reading(self, tasks: list[Task]) -> Steps[list[Finding]]:
        reports = []
        for number, task in enumerate(tasks):
            slices = Slices()
            while True:
                slices.begin()
                try:
                    reports += task(slices if self._is_sliced else None)
                    break
                except Paused:
                    yield (number + slices.share) / len(tasks)
        return reports

    @property
    def doing(self) -> str:
        return f"{'Landing' if self.lands else 'Reading'} {self.share:.0%}"

    def step(self) -> None:
        with steps.for_at_most(_SLICE), session.only_looking():
            self._advance()
            while self.lands and not (self.is_over or steps.is_time_up()):
                self._advance()

    def finish(self) -> None:
        self._is_sliced = False
        while not self.is_over:
            self._advance()

    def _advance(self) -> None:
        try:
            self.share = next(self._steps)
        except StopIteration as end:
            self.reports, self.is_over = end.value, True
        except Refusal as refused:
            self.reports, self.is_over = list(refused.findings), True
        except BaseException:
            self.is_over = self.cancelled = True
            raise

    def cancel(self) -> None:
        if not self.is_over:
            self.is_over = self.cancelled = True
            self._steps.close()


class Landing(Work):
    """Steps that add takes, and return what to report. The scene may be watched meanwhile."""

    lands = True

    def __init__(self, own_steps: Steps[list[Finding]]) -> None:
        super().__init__([])
        self._steps = own_steps


under_way: list[Work] = []


def start(tasks: list[Task], *, sliced: bool) -> Work:
    """Work that is not over when this returns goes on by itself, and makes its own reports."""
    return set_going(Work(tasks), sliced=sliced)


def set_going(work: Work, *, sliced: bool = True) -> Work:
    if _goes_on(work, sliced=sliced):
        with in_window():
            cast(Any, bpy.ops).mmcp.work("INVOKE_DEFAULT")
    return work


def _goes_on(work: Work, *, sliced: bool) -> bool:
    if not sliced or bpy.app.background or under_way:
        work.finish()
    else:
        work.step()
    if not work.is_over:
        under_way.append(work)
    return not work.is_over


def in_window() -> Any:
    """A timer may have no window of its own."""
    windows = current.manager().windows
    return current.overridden(window=bpy.context.window or next(iter(windows), None))


def why_busy() -> str:
    """What the user has to finish before a timer may touch the scene, if anything."""
    if bpy.app.background:
        return ""
    running = (op for window in current.manager().windows for op in window.modal_operators)
    if under_way or any(op and op.bl_idname.startswith(_HANDS_ON) for op in running):
        return "Waiting for your edit"
    if cast(Any, bpy.app).is_job_running("RENDER"):  # The stubs lack its result.
        return "Waiting for the render"
    return "" if bpy.context.mode in ("OBJECT", "POSE") else "Needs Object or Pose Mode"


class Working(Operator):
    """An operator that stays with its work. Edits wait, so the work's hold on the scene is safe."""

    def land(self, context: Context, own_steps: Steps[list[Finding]]) -> Status:
        """A script that calls the operator waits for the end."""
        self._work: Work = Landing(own_steps)
        if _goes_on(self._work, sliced=self.options.is_invoke):
            return self._stay(context)
        return self._end(context)

    def tell(self, context: Context, findings: list[Finding]) -> None:
        results.report(self, findings)

    def _stay(self, context: Context) -> Status:
        self._timer = current.manager(context).event_timer_add(0.02, window=context.window)
        current.manager(context).modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def _end(self, context: Context) -> Status:
        if self._work.cancelled:
            self.report({"INFO"}, info("stopped", "Stopped. The scene is as it was.").sentence)
            return {"CANCELLED"}
        self.tell(context, self._work.reports)
        return {"CANCELLED" if failed(self._work.reports) else "FINISHED"}

    def modal(self, context: Context, event: Event) -> Status:
        work = self._work
        try:
            if event.type == "ESC":
                work.cancel()
            elif event.type == "TIMER" and not work.is_over:
                work.step()
                watch = ", Space plays" if work.lands else ""
                _say(context, f"{work.doing}. Esc stops{watch}")
                session.redraw()
            elif work.lands and (event.type, event.value) == ("SPACE", "PRESS"):
                bpy.ops.screen.animation_play()
        finally:
            if work.is_over:
                self.cancel(context)
        if work.is_over:
            return self._end(context)
        is_looking = work.lands and event.type.startswith(_LOOKING)
        return {"PASS_THROUGH" if is_looking else "RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        """Blender also calls this when the operator's dialog is closed, before any work."""
        if not hasattr(self, "_timer"):
            return
        self._work.cancel()
        under_way.clear()
        current.manager(context).event_timer_remove(self._timer)
        _say(context, None)
        session.redraw()


class MMCP_OT_work(Working):
    """Go on with a long export, check or landing"""

    bl_idname = "mmcp.work"
    bl_label = "Reading Frames"
    bl_options = {"INTERNAL"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(under_way)

    def invoke(self, context: Context, event: Event) -> Status:
        self._work = under_way[0]
        return self._stay(context)


def _say(context: Context, text: str | None) -> None:
    if context.workspace:
        context.workspace.status_text_set(text)


def stop_all(*_: object) -> None:
    while under_way:
        under_way.pop().cancel()


CLASSES = (MMCP_OT_work,)
HANDLERS = (("load_pre", stop_all), ("undo_pre", stop_all), ("redo_pre", stop_all))
