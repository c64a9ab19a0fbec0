"""Do slow work in slices, with its progress on show, until it is done or Esc is pressed."""

from collections.abc import Callable
from typing import Any, cast

import bpy
from bpy.types import Context, Event, Operator

from ..findings import Finding, info
from ..scene import current
from ..scene.evaluation.evaluator import Progress
from ..scene.evaluation.slices import Paused, Slices
from . import results, session
from .widgets import Status

Task = Callable[[Progress | None], list[Finding]]
"""Returns what to report. It may be run many times before it gets to its end."""
# While one of these runs, the user's hand is on the scene.
_HANDS_ON = ("TRANSFORM", "POSE", "SCULPT", "PAINT", "GIZMOGROUP", "ANIM", "MMCP")


class Work:
    def __init__(self, tasks: list[Task]) -> None:
        self._tasks, self._count, self._slices = list(tasks), len(tasks), Slices()
        self.reports: list[Finding] = []
        self.cancelled = False

    @property
    def is_over(self) -> bool:
        return not self._tasks

    @property
    def share(self) -> float:
        return (self._count - len(self._tasks) + self._slices.share) / self._count

    def step(self) -> None:
        self._slices.begin()
        try:
            self.reports += self._tasks[0](self._slices)
        except Paused:
            return
        except BaseException:
            self.cancel()
            raise
        self._tasks, self._slices = self._tasks[1:], Slices()

    def finish(self) -> None:
        while self._tasks:
            self.reports += self._tasks.pop(0)(None)

    def cancel(self) -> None:
        self._tasks, self.cancelled = [], True


under_way: list[Work] = []


def start(tasks: list[Task], *, sliced: bool) -> Work:
    """Work that is not over when this returns goes on by itself, and makes its own reports."""
    work = Work(tasks)
    if not sliced or bpy.app.background or under_way:
        work.finish()
    elif tasks:
        work.step()
    if not work.is_over:
        under_way.append(work)
        with in_window():
            cast(Any, bpy.ops).mmcp.work("INVOKE_DEFAULT")
    return work


def in_window() -> Any:
    """A timer has no window of its own."""
    windows = current.manager().windows
    return bpy.context.temp_override(window=bpy.context.window or next(iter(windows), None))


def why_busy() -> str:
    """What the user has to finish before a timer may touch the scene, if anything."""
    if bpy.app.background:
        return ""
    running = (op for window in current.manager().windows for op in window.modal_operators)
    if any(op and op.bl_idname.startswith(_HANDS_ON) for op in running):
        return "Waiting for your edit"
    if cast(Any, bpy.app).is_job_running("RENDER"):  # The stubs lack its result.
        return "Waiting for the render"
    return "" if bpy.context.mode in ("OBJECT", "POSE") else "Needs Object or Pose Mode"


class MMCP_OT_work(Operator):
    """Go on with a long export or check. All input but Esc waits, so the scene stays as it is"""

    bl_idname = "mmcp.work"
    bl_label = "Reading Frames"
    bl_options = {"INTERNAL"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(under_way)

    def invoke(self, context: Context, event: Event) -> Status:
        self._work = under_way[0]
        self._timer = current.manager(context).event_timer_add(0.02, window=context.window)
        current.manager(context).modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> Status:
        work = self._work
        try:
            if event.type == "ESC":
                work.cancel()
                work.reports.append(info("stopped", "Stopped. The scene is as it was."))
            elif event.type == "TIMER" and not work.is_over:
                work.step()
                _say(context, f"Reading frames: {work.share:.0%}. Press Esc to stop")
        finally:
            if work.is_over:
                self.cancel(context)
            session.redraw()
        if not work.is_over:
            return {"RUNNING_MODAL"}
        results.report(self, work.reports)
        return {"FINISHED"}

    def cancel(self, context: Context) -> None:
        if not self._work.is_over:
            self._work.cancel()
        under_way.clear()
        current.manager(context).event_timer_remove(self._timer)
        _say(context, None)


def _say(context: Context, text: str | None) -> None:
    if context.workspace:
        context.workspace.status_text_set(text)


CLASSES = (MMCP_OT_work,)


def unregister() -> None:
    while under_way:
        under_way.pop().cancel()
