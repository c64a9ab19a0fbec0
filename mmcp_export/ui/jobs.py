"""What is on its way to a server. A child process does the waiting, and a timer looks in on it."""

import json
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, cast

import bpy
from bpy.types import Object

from ..character.stored_settings import stored_capabilities
from ..export.pipeline import Outcome
from ..findings import Finding, Refusal, info
from ..generation import delivery
from ..generation.exchange import Exchange, WaitingJob, grouped
from ..generation.pending import PendingRequest, pending_request
from ..protocol.capabilities import Capabilities, parse_capabilities
from ..protocol.server import Call
from ..scene import current
from ..scene.evaluation.evaluator import Progress
from ..scene.evaluation.steps import Steps, as_part
from ..scene.settings.properties import settings_of
from . import preferences, results, session, sliced_work
from .labels import with_labels
from .sliced_work import Landing

_TICK = 0.05
_OF_THE_WAIT = ("server-error", "timeout", "job-waiting")
running: list["Job"] = []
saved: list[Finding] = []
"""Where the answers are that could not land. They outlast the file."""
waiting: list[tuple[str, WaitingJob]] = []
"""The jobs that can be picked up again, each with its server's address."""


def answers_folder() -> Path:
    if preferences.ADDON.startswith("bl_ext."):
        return Path(cast(Any, bpy.utils).extension_path_user(preferences.ADDON, path="answers"))
    return Path(bpy.utils.user_resource("DATAFILES", path="mmcp_export/answers"))


class Job:
    """Its steps each say what it is waiting for. It names Blender's data only by `session_uid`."""

    def __init__(self, address: str, rigs: list[Object]) -> None:
        self.address, self.server = address, preferences.server_at(address)
        self.rigs, self.scene = [rig.session_uid for rig in rigs], current.scene().session_uid
        self.findings = {uid: list(self.server.findings()) for uid in self.rigs}
        self.state, self.succeeded = "", False
        self._began, self._shown = time.monotonic(), ("", 0)
        self._steps, self._timer = self._run(), self._look_in

    def start(self) -> None:
        """With no window, this returns once the job is over."""
        running.append(self)
        try:
            while self.tick() and bpy.app.background:
                time.sleep(_TICK / 5)
        except BaseException:
            self.stop()
            raise
        if self in running:
            bpy.app.timers.register(self._timer, first_interval=_TICK)

    @property
    def seconds(self) -> int:
        return int(time.monotonic() - self._began)

    def _look_in(self) -> float | None:
        with sliced_work.in_window():
            going = self.tick()
        if self._shown != (shown := (self.state, self.seconds)):
            self._shown = shown
            session.redraw()
        return _TICK if going else None

    def tick(self) -> bool:
        state = ""
        try:
            state = next(self._steps, "")
        finally:
            self.state = state
            if not state and self in running:
                running.remove(self)
        return bool(state)

    def stop(self) -> None:
        self._steps.close()
        if self in running:
            running.remove(self)
        if bpy.app.timers.is_registered(self._timer):
            bpy.app.timers.unregister(self._timer)

    def steps(self) -> Iterator[str]:
        raise NotImplementedError

    def _run(self) -> Generator[str, None, None]:
        try:
            yield from self.steps()
        except Refusal as refused:
            for findings in self.findings.values():
                findings += refused.findings
        if any(f.code == "server-error" for found in self.findings.values() for f in found):
            preferences.models.pop(self.address, None)
        for rig in self._present():
            if self.findings[rig.session_uid]:
                results.remember(rig, self.findings[rig.session_uid])

    def _present(self) -> list[Object]:
        return [rig for uid in self.rigs if (rig := delivery.with_uid(bpy.data.objects, uid))]

    def _fetch(self) -> Iterator[str]:
        with closing(Call(self.server)) as call:
            while not call.is_over():
                yield "Asking for models"
            parse_capabilities(document := call.wait())
        preferences.models[self.address] = json.dumps(document)


def _when_free() -> Iterator[str]:
    while why := sliced_work.why_busy():
        yield why


def _undo_step(name: str) -> None:
    if not bpy.app.background:
        bpy.ops.ed.undo_push(message=name)


class Fetch(Job):
    def steps(self) -> Iterator[str]:
        yield from self._fetch()
        yield from _when_free()
        for rig in self._present():
            self.findings[rig.session_uid] += fit_to(rig, preferences.models[self.address])
            self.succeeded = True
        _undo_step("Fetch")


class SignIn(Job):
    def __init__(self, address: str, rigs: list[Object], email: str, password: str) -> None:
        super().__init__(address, rigs)
        self._signing_in = self.server.signing_in(email, password)

    def steps(self) -> Iterator[str]:
        with closing(self._signing_in):
            for _ in self._signing_in:
                yield "Signing in"
        self.succeeded = True
        # The models differ from one account to another.
        preferences.models.clear()
        yield from self._fetch()
        for findings in self.findings.values():
            findings.append(info("signed-in", f"Signed in as {self.server.account.email}."))


def fit_to(rig: Object, document: str) -> list[Finding]:
    stored, capabilities = settings_of(rig), stored_capabilities(document)
    assert capabilities
    stored.capabilities = document
    stored.model = (capabilities.find(stored.model) or capabilities.pick("")).id
    return [info("fitted", f'Requests are now fitted to "{stored.model}".')]


class Generation(Job):
    def __init__(self, address: str, rigs: list[Object], frames: tuple[int, int] | None) -> None:
        super().__init__(address, rigs)
        self._frames = frames
        self._requests: list[PendingRequest] = []
        self.overrides: dict[int, dict[str, Any]] = {}
        """Settings for this request alone, by the rig's `session_uid`."""

    def steps(self) -> Iterator[str]:
        if self.address not in preferences.models:
            yield from self._fetch()
            yield from _when_free()
        capabilities = stored_capabilities(preferences.models.get(self.address, ""))
        assert capabilities
        tasks = [partial(self._prepare, rig, capabilities) for rig in self._present()]
        work = sliced_work.start(list(tasks), sliced=True)
        while not work.is_over:
            yield "Reading frames"
        if not work.cancelled:
            _forget_jobs_of({pending.rig for pending in self._requests})
            yield from self._exchange(
                Exchange(self.server, list(grouped(self._requests, capabilities)))
            )

    def _prepare(
        self, rig: Object, models: Capabilities, progress: Progress | None
    ) -> list[Finding]:
        scene = delivery.with_uid(bpy.data.scenes, self.scene) or current.scene()

        def build() -> Outcome:
            overrides = {"capabilities": models, **self.overrides.get(rig.session_uid, {})}
            pending = pending_request(rig, scene, overrides, self._frames, progress)
            self._requests.append(pending)
            return pending.outcome

        outcome = results.built(rig, {}, build)
        outcome.findings[:0] = self.findings[rig.session_uid]
        self.findings[rig.session_uid] = outcome.findings
        return []

    def _exchange(self, exchange: Exchange) -> Iterator[str]:
        try:
            while not exchange.advance() or exchange.replies:
                if not exchange.replies:
                    yield "Generating"
                elif why := sliced_work.why_busy():
                    yield why
                else:
                    yield from self._land(exchange.replies)
        finally:
            exchange.close()
            waiting.extend((self.address, job) for job in exchange.waiting)
            for pending, reply in exchange.replies:
                _save(pending, reply)

    def _land(self, replies: list[tuple[PendingRequest, Any]]) -> Iterator[str]:
        """A reply leaves the list only once it is safe. One that Esc has stopped is saved."""
        requests = [pending for pending, _ in replies]
        work = sliced_work.set_going(Landing(_delivering(replies)))
        try:
            while not work.is_over:
                yield "Landing"
        finally:
            work.cancel()
        while replies:
            _save(*replies.pop(0))
        if any(pending.landed for pending in requests):
            self.succeeded = True
            _undo_step("Generate")
        # New actions make the preview forget what only stepping frames can tell.
        current.layer().update()
        for pending in requests:
            if rig := delivery.with_uid(bpy.data.objects, pending.rig):
                session.previewer.remember(rig, pending.outcome)


class PickUp(Generation):
    """Ask for a waiting job's answer, without generating it again."""

    def __init__(self, address: str, job: WaitingJob) -> None:
        rigs = (delivery.with_uid(bpy.data.objects, pending.rig) for pending in job.requests)
        super().__init__(address, list(filter(None, rigs)), None)
        self._job = job

    def steps(self) -> Iterator[str]:
        waiting[:] = [entry for entry in waiting if entry[1] is not self._job]
        for pending in self._job.requests:
            pending.findings[:] = [f for f in pending.findings if f.code not in _OF_THE_WAIT]
            if pending.rig in self.findings:
                self.findings[pending.rig] = pending.findings
        yield from self._exchange(Exchange(self.server, [self._job.requests], self._job.path))


def _forget_jobs_of(rigs: set[int]) -> None:
    """Those that a new request for all of their characters replaces."""
    waiting[:] = [(at, job) for at, job in waiting if {p.rig for p in job.requests} - rigs]


def _delivering(replies: list[tuple[PendingRequest, Any]]) -> Steps[list[Finding]]:
    count = len(replies)
    for number in range(count):
        landing = delivery.delivering(*replies[0], answers_folder())
        yield from as_part(landing, number / count, (number + 1) / count)
        pending, _ = replies.pop(0)
        for finding in (f for f in pending.findings if f.code == "answer-saved"):
            _tell(finding)
    return []


def _save(pending: PendingRequest, reply: Any) -> None:
    if not isinstance(reply, Refusal):
        _tell(delivery.save(pending, reply, answers_folder()))


def _tell(finding: Finding) -> None:
    saved.append(finding)
    print(f"MMCP Export: {with_labels(finding).sentence}")


def job_of(rig: Object | None) -> Job | None:
    """With no character, any job, so that each can be seen and cancelled."""
    return next((job for job in running if rig is None or rig.session_uid in job.rigs), None)


def stop_all(*_: object) -> None:
    for job in list(running):
        job.stop()


HANDLERS = (("load_pre", stop_all),)
