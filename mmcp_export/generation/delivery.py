"""Land an answer on the character that asked for it or, failing that, save it."""

import json
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import bpy
from bpy.types import ID

from ..findings import Finding, Refusal, refusal, warning
from ..importer import landing
from ..protocol import answer
from ..protocol.file_names import safe_name
from ..protocol.files import write_text
from ..protocol.sent import marked
from ..scene import armature, building, temporary
from ..scene.evaluation.steps import Steps, finished
from ..scene.settings.properties import settings_of
from ..scene.takes import review
from .pending import PendingRequest

_Block = TypeVar("_Block", bound=ID)


def deliver(pending: PendingRequest, reply: Any, folder: Path) -> None:
    finished(delivering(pending, reply, folder))


def delivering(pending: PendingRequest, reply: Any, folder: Path) -> Steps[None]:
    """What happens joins the request's findings. An answer that cannot land goes to `folder`."""
    if isinstance(reply, Refusal):
        pending.findings.extend(reply.findings)
        return
    findings = answer.notes_of(reply)
    try:
        with building.all_or_nothing():
            yield from _land(pending, reply, findings)
    except Refusal as refused:
        pending.findings.extend([*refused.findings, save(pending, reply, folder)])
        return
    told = {finding.code for finding in pending.findings} & {"retargeted"}
    pending.findings.extend(finding for finding in findings if finding.code not in told)
    pending.landed = True


def save(pending: PendingRequest, reply: Any, folder: Path) -> Finding:
    stem = safe_name(f"{pending.name} {pending.label.name}")
    names = (f"{stem} {number}.gltf" if number > 1 else f"{stem}.gltf" for number in count(1))
    path = next(folder / name for name in names if not (folder / name).exists())
    try:
        assert pending.snapshot
        write_text(path, json.dumps(marked(reply, pending.snapshot.sent)) + "\n")
    except Refusal as refused:
        return refused.findings[0]
    message = f'The answer for "{pending.name}" did not land, and is saved as "{path}".'
    return warning("answer-saved", message, "Import it onto a character.")


def with_uid(blocks: Iterable[_Block], uid: int | None) -> _Block | None:
    return next((block for block in blocks if block.session_uid == uid), None)


def _land(pending: PendingRequest, reply: Any, findings: list[Finding]) -> Steps[None]:
    assert pending.snapshot
    rig, scene = with_uid(bpy.data.objects, pending.rig), with_uid(bpy.data.scenes, pending.scene)
    if not (rig and scene and rig in armature.armatures_in(scene.objects)):
        raise refusal("character-changed", f'"{pending.name}" is no longer in the scene.')
    with temporary.out_of_edit_mode(armature.data_of(rig).is_editmode):
        if not pending.snapshot.bones.is_like(armature.read_bones(rig, skinned=False)):
            raise refusal("character-changed", f'The bones of "{rig.name}" have been edited.')
        reviewed = (take.action for take in settings_of(rig).takes if take.action)
        over = with_uid(reviewed, pending.over) if review.playing(rig) is not None else None
        answers = answer.read_samples(reply)
        yield from landing.land(
            pending.label, rig, scene, pending.snapshot, answers, findings, over
        )
