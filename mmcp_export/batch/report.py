"""What became of one input, as workers, the journal and the report pass it around."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from ..findings import Finding
from .flags import with_flags

Status = Literal["ok", "failed", "skipped", "not-run"]
VERSION = 1


@dataclass
class Item:
    """One character, or one action of a character."""

    armature: str
    action: str | None
    name_parts: list[str]
    """What sets its file name apart from the other items of its input."""
    text: str | None
    findings: list[Finding]
    mapping: dict[str, str]
    reasons: list[str] = field(default_factory=list)
    """Why each role went to its bone."""
    output: str | None = None
    batch_index: int | None = None


@dataclass
class Result:
    items: list[Item] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    companions: list[str] = field(default_factory=list)
    """Other files that the requests depend on."""
    status: Status = "not-run"

    @property
    def all_findings(self) -> list[Finding]:
        return [*self.findings, *(finding for item in self.items for finding in item.findings)]

    @property
    def outputs(self) -> list[str]:
        return list(dict.fromkeys(item.output for item in self.items if item.output))


def result_from(plain: dict[str, Any]) -> Result:
    """The inverse of `dataclasses.asdict`."""

    def restored(owner: dict[str, Any]) -> dict[str, Any]:
        return {**owner, "findings": [Finding(**finding) for finding in owner["findings"]]}

    return Result(**{**restored(plain), "items": [Item(**restored(i)) for i in plain["items"]]})


def summary_of(results: Iterable[Result]) -> dict[str, int]:
    counts = Counter(result.status for result in results)
    return {status: counts[status] for status in get_args(Status)}


def report_entry(name: str, result: Result) -> dict[str, Any]:
    findings = [
        {**with_flags(f).as_json(), "armature": None, "action": None} for f in result.findings
    ]
    for item in result.items:
        findings += [
            {**with_flags(f).as_json(), "armature": item.armature, "action": item.action}
            for f in item.findings
        ]
    fields = ("armature", "action", "output", "batch_index", "mapping")
    return {
        "input": name,
        "status": result.status,
        "outputs": result.outputs,
        "findings": findings,
        "requests": [{name: getattr(item, name) for name in fields} for item in result.items],
    }
