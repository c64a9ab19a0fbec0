"""The one way from a rig to a validated request. Every way in calls `build`."""

import gc
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bpy.types import Object, Scene

from ..character import mapping
from ..character.character import Character
from ..character.deleted_objects import without_deleted
from ..character.frame_range import FrameRange, frame_range_of
from ..character.going_on import going_on
from ..character.key_frames import bent_through
from ..character.partial_range import PartialRange
from ..character.settings import Settings
from ..character.stored_settings import stored_settings
from ..findings import Finding, Refusal, failed, info, refusal, warning
from ..geometry.routes import Route
from ..motion.placing import Placement
from ..protocol.capabilities import Limits, Model
from ..protocol.files import write_text
from ..protocol.json_output import render, sent_size
from ..protocol.quirks import quirks_of
from ..protocol.validation.documents import validate
from ..scene import armature, rates
from ..scene.evaluation.evaluator import Progress
from . import cutting, limits, model_skeleton, server_timing
from .conflicts import Conflicts
from .floor import on_floor_at_zero
from .request_json import request_for
from .shot import Shot
from .shot_reading import read_shot


@dataclass
class Outcome:
    text: str | None = None
    """The request as it is to be saved, or None when there is an error."""
    findings: list[Finding] = field(default_factory=list)
    mapping: dict[str, str] = field(default_factory=dict)
    """When the rig was retargeted, the bone that each of the model's joints follows."""
    route: Route | None = None
    """The root path, before any retargeting."""
    character: Character | None = None
    origin: Placement | None = None
    """The place in the scene that is the request's origin, if that is not the scene's own."""


def build(
    rig: Object,
    scene: Scene,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    part: PartialRange | None = None,
) -> Outcome:
    """The request for `rig`, from its stored settings under `overrides`. The scene is unchanged."""
    outcome = Outcome()
    # A clip is a great many small lists and no cycle, which the collector would scan over and over.
    collecting = gc.isenabled()
    gc.disable()
    try:
        settings = stored_settings(rig).overridden(overrides or {})
        _build(rig, armature.scene_of(rig, scene), settings, progress, part, outcome)
    except Refusal as refused:
        outcome.findings += refused.findings
    finally:
        if collecting:
            gc.enable()
    return outcome


def save(outcome: Outcome, path: Path) -> bool:
    """Write a request that has passed validation. A failure joins the outcome's findings."""
    if outcome.text is None:
        return False
    try:
        write_text(path, outcome.text)
    except Refusal as refused:
        outcome.findings += refused.findings
        return False
    return True


def _build(
    rig: Object,
    scene: Scene,
    settings: Settings,
    progress: Progress | None,
    part: PartialRange | None,
    outcome: Outcome,
) -> None:
    findings = outcome.findings
    settings = without_deleted(rig, scene, going_on(rig, scene, settings), findings)
    model = settings.capabilities.pick(settings.model) if settings.capabilities else None
    if model:
        settings = _for_model(settings, model, rates.scene_fps(scene), findings)
    shot, character = read_shot(rig, scene, settings, findings, progress)
    outcome.route, outcome.character = shot.route, character
    shot = cutting.cut(shot, part, character, findings) if part else shot
    shot = _without_what_is_ours(shot, settings, model)
    frame_range = (
        replace(part.frame_range, fps=shot.fps) if part else frame_range_of(rig, scene, settings)
    )
    solved = bool(model and not quirks_of(model).takes_effector_targets)
    findings += Conflicts(shot, character, frame_range).findings(pins_are_solved=solved)
    shot = _path_through_poses(shot, settings)
    if model:
        shot, settings = server_timing.recut(shot, settings, quirks_of(model), findings)
    if model and not model.supports_retargeting:
        retarget = mapping.retarget_for(character, model.canonical_skeleton, model.id)
        outcome.mapping = mapping.leaders_by_name(character, retarget)
        findings[:] = [finding for finding in findings if finding.code != "unusual-size"]
        shot = model_skeleton.retargeted(shot, retarget, model, findings)
        # The model's hips are not quite where the rig's are, and pins may have become poses.
        shot = _path_through_poses(shot, settings)
    elif settings.rest_rotations == "bone":
        findings.append(_bone_form(shot))
    if model and model.supports_retargeting:
        shot = on_floor_at_zero(shot)
    if settings.leaders and not outcome.mapping:
        message = "The mapping is not used, since the rig is sent as it is."
        findings.append(info("mapping-unused", message, "It needs a model that cannot retarget."))
    outcome.origin = shot.origin
    fitted = limits.within_counts(shot, model.limits if model else Limits())
    if model:
        most = model.limits.max_request_bytes
        fitted = limits.within_size(
            fitted, most, lambda s: len(json.dumps(request_for(s, settings)))
        )
    findings += limits.changes(shot, fitted)
    request = request_for(fitted, settings)
    text = render(request)
    faults = validate(request, settings.capabilities, size=sent_size(text))
    findings += (_with_range(fault, frame_range, model) for fault in faults)
    outcome.text = None if failed(findings) else text


def _for_model(
    settings: Settings, model: Model, scene_fps: float, findings: list[Finding]
) -> Settings:
    if abs((fps := settings.fps or scene_fps) - model.fps) > 1e-6:
        message = f'The request is retimed from {fps:g} fps to the {model.fps:g} of "{model.id}".'
        findings.append(info("retimed", message))
    options = dict(settings.options)
    if not model.supports_keyframe_reduction and options.pop("keyframe_budget", None):
        message = f'"{model.id}" keys every frame, so its answer is given fewer keys on import.'
        findings.append(info("budget-kept", message))
    if not (model.supports_loop and len(settings.blocks) == 1) and options.pop("loop", None):
        message = f'"{model.id}" is not asked for a loop, which is cut from its answer instead.'
        findings.append(info("loop-kept", message))
    return replace(settings, model=model.id, fps=float(model.fps), options=options)


def _without_what_is_ours(shot: Shot, settings: Settings, model: Model | None) -> Shot:
    """Less a start point or a first pose that the user did not ask for, where it would do harm."""
    if model and settings.loops and settings.path == "start":
        # A loop that is tied to a start point jolts at its seam.
        shot = replace(shot, route=None, walker=None)
    takes_poses = not model or "pose_keyframe" in model.supported_constraints
    if settings.goes_on and settings.key_poses == "none" and not takes_poses:
        shot = replace(shot, keys=None)
    return shot


def _path_through_poses(shot: Shot, settings: Settings) -> Shot:
    if not (shot.route and shot.keys and settings.path in ("curve", "waypoints")):
        return shot
    route = bent_through(shot.body, shot.keys.frames, shot.keys.motion, shot.route, shot.fps)
    return replace(shot, route=route, start=replace(shot.start, laid=shot.start.laid and route))


def _with_range(fault: Finding, frame_range: FrameRange, model: Model | None) -> Finding:
    """A shot that is too long is told the longest range that would do."""
    if "frames" not in fault.use or fault.code not in ("over-limit", "beyond-training"):
        return fault
    seconds = (model.limits if model else Limits()).max_duration_seconds
    if model and fault.code == "beyond-training":
        seconds = model.recommended_max_duration_seconds or seconds
    count = max(
        math.floor(math.floor(seconds * frame_range.fps) / frame_range.fps * frame_range.scene_fps),
        1,
    )
    return replace(fault, use={"frames": (frame_range.start, frame_range.start + count - 1)})


def _bone_form(shot: Shot) -> Finding:
    cure = "Use {rest_rotations}, unless the server asks for this form."
    use = {"rest_rotations": "identity"}
    if shot.keys or any(segment.clip for segment in shot.segments):
        message = "Rest rotations in bone form cannot be sent with key poses or a reference."
        raise refusal("bone-form", message, cure, use=use)
    message = (
        "With rest rotations in bone form, a server of protocol 1.2 or later misreads the offsets."
    )
    return warning("bone-form", message, cure, use=use)
