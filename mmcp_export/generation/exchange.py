"""Send pending requests, as batches where the server takes them, without waiting for it."""

import json
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ..findings import Refusal, info
from ..protocol.answer import answers_in
from ..protocol.capabilities import Capabilities
from ..protocol.request import batch_of
from ..protocol.server import Call, Server
from ..protocol.validation.documents import batch_limits
from .pending import PendingRequest

_POLL_SECONDS = 0.01


@dataclass(frozen=True)
class WaitingJob:
    """One that the server has accepted, and whose answer we have not got."""

    path: str
    requests: list[PendingRequest]


class Exchange:
    """One call is under way at a time, since a server generates one thing at a time."""

    def __init__(
        self, server: Server, groups: list[list[PendingRequest]], job: str | None = None
    ) -> None:
        """Each group is one call. The server has the first as `job` already, if that is given."""
        self.server, self._groups, self._job = server, list(groups), job
        self.waiting: list[WaitingJob] = []
        self._call: Call | None = None
        self.replies: list[tuple[PendingRequest, Any]] = []
        """Each with a sound answer or a `Refusal`, until it is taken from here."""

    @property
    def is_accepted(self) -> bool:
        """Whether the server has said that it works on a job."""
        return bool(self._call and self._call.job)

    def advance(self) -> bool:
        """Take in what has arrived, and send what is next. Returns whether all is over."""
        self._collect()
        if self._groups and not self._call:
            self._call, self._job = Call(self.server, _body(self._groups[0]), self._job), None
        return not self._groups

    def wait(self) -> None:
        while not self.advance():
            time.sleep(_POLL_SECONDS)

    def close(self) -> None:
        """Stop. An answer that has arrived is still put among the replies."""
        self._collect()
        if self._call:
            self._call.close()
            if self._call.job:
                self.waiting.append(WaitingJob(self._call.job, self._groups[0]))
        self._call, self._groups = None, []

    def _collect(self) -> None:
        if not (self._call and self._call.is_over()):
            return
        call, group, self._call = self._call, self._groups.pop(0), None
        with closing(call):
            try:
                replies = answers_in(call.wait(), _body(group), self.server)
            except Refusal as refused:
                found = list(refused.findings)
                if call.job and call.unfinished:
                    self.waiting.append(WaitingJob(call.job, group))
                    message = f"The server has accepted the job as {call.job}, and may finish it."
                    found.append(info("job-waiting", message))
                replies = [Refusal(*found)] * len(group)
        self.replies += zip(group, replies, strict=True)


def _body(group: list[PendingRequest]) -> Any:
    return batch_of([pending.request for pending in group]) if group[1:] else group[0].request


def grouped(
    requests: list[PendingRequest], capabilities: Capabilities
) -> Iterator[list[PendingRequest]]:
    limits = batch_limits(capabilities)

    def fits(group: list[PendingRequest]) -> bool:
        models = (capabilities.pick(pending.request["model"]) for pending in group)
        return (
            all(model.supports_batch for model in models)
            and len(group) <= limits.max_batch_size
            and len(json.dumps(_body(group))) <= limits.max_request_bytes
        )

    group: list[PendingRequest] = []
    for pending in (pending for pending in requests if pending.request):
        if group and not fits([*group, pending]):
            yield group
            group = []
        group.append(pending)
    if group:
        yield group
