"""The one way from a file into the scene."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bpy.types import Object, Scene

from ..character.settings import Settings
from ..character.stored_settings import stored_settings
from ..findings import Finding, Refusal, info, refusal, warning
from ..protocol import answer
from ..protocol.answer import Answer
from ..protocol.capabilities import parse_capabilities
from ..protocol.file_names import request_stem, unicode_name
from ..protocol.json_input import STANDARD_INPUT, read_bytes
from ..protocol.sent import CLIP, Sent, sent_for
from ..protocol.validation.documents import batch_items, is_batch, require_valid
from ..protocol.work_limits import check_size
from ..scene import armature, building
from ..scene.evaluation.steps import Steps, finished
from ..scene.settings.properties import settings_of
from ..scene.takes import nla, review
from . import clip_files, clips, landing
from .landing import Label
from .plain_rigs import rig_for
from .requests import RequestImport
from .snapshot import snapshot_as_sent


@dataclass(frozen=True)
class Destination:
    scene: Scene
    folder: Path
    """Where a video that is inside a request is saved."""
    rigs: list[Object] = field(default_factory=list)
    """The rigs that could take an answer. With none, it gets an armature of its own."""
    overrides: Mapping[str, Any] = field(default_factory=dict)
    name: str | None = None
    """For the takes, in place of the file's name."""


def bring_in(source: str | Path, into: Destination) -> list[Finding]:
    """Import a request, capabilities, an answer or a clip. After an error, nothing is added."""
    return finished(bringing_in(source, into))


def bringing_in(source: str | Path, into: Destination) -> Steps[list[Finding]]:
    findings: list[Finding] = []
    try:
        with building.all_or_nothing():
            if Path(source).suffix.lower() in clip_files.SUFFIXES:
                yield from _clips(Path(source), None, into, findings)
            else:
                yield from _document(source, into, findings)
    except Refusal as refused:
        return list(refused.findings)
    return findings


def taking_from(source: str, action: str, into: Destination) -> Steps[list[Finding]]:
    """A take from the armature called `source`: of an `action`, or else of what it plays."""
    findings: list[Finding] = []
    try:
        other = armature.named_armature(source)
        if not action and (played := review.own_action(other)) and not nla.playing_tracks(other):
            action = played.name_full
        name = f"{action or other.name} on {into.rigs[0].name}"
        clip = clips.read_clip(other, armature.scene_of(other, into.scene), action, name)
        with building.all_or_nothing():
            yield from _land(name, [clip], CLIP, into, findings)
    except Refusal as refused:
        return list(refused.findings)
    return findings


def _document(source: str | Path, into: Destination, findings: list[Finding]) -> Steps[None]:
    path = None if source == STANDARD_INPUT else Path(source)
    name = unicode_name(request_stem(path.name)) if path else "MMCP"
    document, chunks = answer.parse_document(read_bytes(source))
    if answer.is_gltf(document) and answer.is_answer(document):
        answers = answer.read_samples(document, chunks, path and path.parent)
        findings += answer.notes_of(document)
        yield from _land(into.name or Path(name).stem, answers, sent_for(document), into, findings)
    elif answer.is_gltf(document):
        if not (path and document.get("animations")):
            message = "This glTF is not a server's answer, and not a file with animation."
            raise refusal("foreign-file", message, "Open it with File > Import > glTF.")
        # Of nodes with no skin, Blender would make no armature.
        bare = None if document.get("skins") else answer.read_samples(document, chunks, path.parent)
        yield from _clips(path, bare, into, findings)
    elif isinstance(document, dict) and "models" in document:
        _capabilities(document, into, findings)
    elif is_batch(document) or (isinstance(document, dict) and "skeleton" in document):
        _requests(name, document, into, findings)
    else:
        message = "This is not an MMCP request, capabilities document or answer."
        raise refusal("foreign-file", message, "Pick a .mmcp.json, a server's .gltf, or a clip.")


def _clips(
    path: Path, bare: list[Answer] | None, into: Destination, findings: list[Finding]
) -> Steps[None]:
    """Here the setting `action` picks among the file's clips."""
    overrides = dict(into.overrides)
    wanted = overrides.pop("action", "")
    if bare is None:
        found = yield from clip_files.clips_in(path, wanted)
    else:
        picked = (bare[n] for n in clip_files.chosen([each.name for each in bare], wanted))
        found = [clips.as_clip(a, clip_files.take_name(a.name, path, len(bare))) for a in picked]
    found = [replace(clip, name=into.name or clip.name) for clip in found]
    into = replace(into, overrides=overrides)
    yield from _land(into.name or unicode_name(path.stem), found, CLIP, into, findings)


def _land(
    name: str, answers: list[Answer], sent: Sent, into: Destination, findings: list[Finding]
) -> Steps[None]:
    if len(into.rigs) > 1:
        names = ", ".join(f'"{rig.name}"' for rig in into.rigs)
        message = f"The motion could go on any of {names}."
        raise refusal("ambiguous", message, "Choose one with {armature}.")
    if not into.rigs:
        yield from landing.land_alone(
            Label(name), into.scene, answers, Settings().overridden(into.overrides), findings
        )
        return
    rig = into.rigs[0]
    scene, settings = (
        armature.scene_of(rig, into.scene),
        stored_settings(rig).overridden(into.overrides),
    )
    snapshot = snapshot_as_sent(rig, scene, settings, sent)
    over = review.playing_action(rig) if snapshot.window else None
    if (
        snapshot.sent.has_path
        and settings.path in ("start", "none")
        and snapshot.sent.origin == "start"
    ):
        message = "The request had a path, and this character has none, so it may go the wrong way."
        findings.append(warning("not-kept", message, "Import with the export's {path}."))
    yield from landing.land(Label(name), rig, scene, snapshot, answers, findings, over)


def _capabilities(document: Any, into: Destination, findings: list[Finding]) -> None:
    model = parse_capabilities(document).pick(into.overrides.get("model", ""))
    rig = rig_for(model.id, into.scene, model.canonical_skeleton, findings).rig
    stored = settings_of(rig)
    stored.model, stored.capabilities = model.id, json.dumps(document)
    findings.append(
        info("imported", f'The skeleton of "{model.id}" is now the armature "{rig.name}".')
    )


def _requests(name: str, document: Any, into: Destination, findings: list[Finding]) -> None:
    # Validating a huge skeleton is slow, and no use if it cannot be built.
    with suppress(LookupError, TypeError):
        for request in document.get("requests", [document]):
            check_size(name, len(request["skeleton"]["joints"]))
    require_valid(document)
    for request in batch_items(document) if is_batch(document) else [document]:
        RequestImport(name, into.scene, request, into.folder, findings).run()
