"""The one way from a file into the scene."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bpy.types import Object, Scene

from ..character.settings import Settings
from ..character.stored_settings import stored_settings
from ..findings import Finding, Refusal, info, refusal, warning
from ..protocol import answer
from ..protocol.capabilities import parse_capabilities
from ..protocol.file_names import request_stem, unicode_name
from ..protocol.json_input import STANDARD_INPUT, read_bytes
from ..protocol.sent import sent_for
from ..protocol.validation.documents import batch_items, is_batch, require_valid
from ..scene import armature, building
from ..scene.settings.properties import settings_of
from ..scene.takes import review
from . import landing
from .answers import answers_of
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
    """Import a request, a capabilities document or an answer. After an error, nothing is added."""
    findings: list[Finding] = []
    name = "MMCP" if source == STANDARD_INPUT else unicode_name(request_stem(Path(source).name))
    try:
        document = answer.parse_document(read_bytes(source))
        with building.all_or_nothing():
            if answer.is_gltf(document):
                _answer(into.name or Path(name).stem, document, into, findings)
            elif isinstance(document, dict) and "models" in document:
                _capabilities(document, into, findings)
            elif is_batch(document) or (isinstance(document, dict) and "skeleton" in document):
                _requests(name, document, into, findings)
            else:
                message = "This is not an MMCP request, capabilities document or answer."
                raise refusal("foreign-file", message, "Pick a .mmcp.json, or a server's .gltf.")
    except Refusal as refused:
        return list(refused.findings)
    return findings


def _answer(name: str, document: Any, into: Destination, findings: list[Finding]) -> None:
    answers = answers_of(answer.read_samples(document))
    findings += answer.notes_of(document)
    if len(into.rigs) > 1:
        names = ", ".join(f'"{rig.name}"' for rig in into.rigs)
        message = f"The motion could go on any of {names}."
        raise refusal("ambiguous", message, "Choose one with {armature}.")
    if not into.rigs:
        landing.land_alone(
            Label(name), into.scene, answers, Settings().overridden(into.overrides), findings
        )
        return
    rig = into.rigs[0]
    scene, settings = (
        armature.scene_of(rig, into.scene),
        stored_settings(rig).overridden(into.overrides),
    )
    snapshot = snapshot_as_sent(rig, scene, settings, sent_for(document))
    over = review.playing_action(rig) if snapshot.window else None
    if (
        snapshot.sent.has_path
        and settings.path in ("start", "none")
        and snapshot.sent.origin == "start"
    ):
        message = "The request had a path, and this character has none, so it may go the wrong way."
        findings.append(warning("not-kept", message, "Import with the export's {path}."))
    landing.land(Label(name), rig, scene, snapshot, answers, findings, over)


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
            armature.check_size(name, len(request["skeleton"]["joints"]))
    require_valid(document)
    for request in batch_items(document) if is_batch(document) else [document]:
        RequestImport(name, into.scene, request, into.folder, findings).run()
