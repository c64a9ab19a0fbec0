"""A request that is ready to go, with all that its answer will need to land."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bpy.types import Object, Scene

from ..character.partial_range import PartialRange, read_partial_range
from ..character.stored_settings import stored_settings
from ..export import pipeline
from ..findings import Finding, Refusal, refusal
from ..importer.landing import Label
from ..importer.snapshot import ShotSnapshot, snapshot_of
from ..protocol.sent import sent_with
from ..scene import armature
from ..scene.evaluation.evaluator import Progress
from ..scene.takes import review

_LONGEST_NAME = 40


@dataclass
class PendingRequest:
    """Blender's data is named by `session_uid`, which outlasts renaming and undo."""

    name: str
    rig: int
    scene: int
    outcome: pipeline.Outcome
    request: Any = None
    """None when there is an error."""
    snapshot: ShotSnapshot | None = None
    label: Label = field(default_factory=lambda: Label("Take"))
    over: int | None = None
    """The take of which a part is generated again."""
    landed: bool = False

    @property
    def findings(self) -> list[Finding]:
        return self.outcome.findings


def pending_request(
    rig: Object,
    scene: Scene,
    overrides: Mapping[str, Any],
    frames: tuple[int, int] | None = None,
    progress: Progress | None = None,
) -> PendingRequest:
    """With `frames`, only that part of the shot is asked for. The scene is unchanged."""
    scene = armature.scene_of(rig, scene)
    pending = PendingRequest(rig.name, rig.session_uid, scene.session_uid, pipeline.Outcome())
    try:
        snapshot = snapshot_of(rig, scene, stored_settings(rig).overridden(overrides))
        part = _part(rig, scene, snapshot, frames) if frames else None
    except Refusal as refused:
        pending.findings.extend(refused.findings)
        return pending
    pending.outcome = pipeline.build(rig, scene, overrides, progress, part)
    if text := pending.outcome.text:
        pending.request = json.loads(text)
        snapshot = snapshot.for_part(part) if part else snapshot
        place = pending.outcome.origin
        origin = (*place.point.tolist(), float(place.heading)) if place else None
        pending.snapshot = snapshot.as_sent(sent_with(pending.request, origin, snapshot.window))
        pending.label = _label(pending.request, text, part)
        if part and (over := review.playing_action(rig)):
            pending.over = over.session_uid
        if part:  # The take is still the whole shot.
            texts = (block.text for block in snapshot.settings.blocks if block.kind == "text")
            whole = re.sub(r" \d+$", "", over.name) if over else next(texts, "Take")
            pending.label = replace(pending.label, name=_short(whole))
    return pending


def _part(
    rig: Object, scene: Scene, snapshot: ShotSnapshot, frames: tuple[int, int]
) -> PartialRange | None:
    if any(block.kind == "pose" for block in snapshot.settings.blocks):
        raise refusal("bad-block", "A pose prompt has no parts.", "Generate it whole.")
    return read_partial_range(
        rig, scene, snapshot.character, snapshot.frame_range, snapshot.start, frames
    )


def _label(request: Any, text: str, part: PartialRange | None) -> Label:
    segments = request.get("segments", [])
    prompts = list(dict.fromkeys(segment["prompt"] for segment in segments if "prompt" in segment))
    seeds = (owner.get("seed") for owner in (request.get("options", {}), *segments))
    frames = f" ({part.first} to {part.last})" if part else ""
    seed = ", ".join(dict.fromkeys(str(seed) for seed in seeds if seed is not None))
    return Label(_short((prompts or ["Take"])[0]), "; ".join(prompts) + frames, seed, text)


def _short(prompt: str) -> str:
    return " ".join(prompt.split())[:_LONGEST_NAME].strip()
