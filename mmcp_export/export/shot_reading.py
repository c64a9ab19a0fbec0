"""Read the shot of a rig, and the clips of any other rig that it shows as a reference."""

from dataclasses import replace

from bpy.types import ID, Object, Scene

from ..character.character import Character
from ..character.frame_range import frame_range_of
from ..character.rest_pose import evaluating_at_rest, props_of
from ..character.settings import Block, Settings
from ..character.stored_settings import stored_settings
from ..findings import Finding
from ..scene import armature, libraries, lookup
from ..scene.animation import actions
from ..scene.evaluation.evaluator import Progress
from .sampling import Sampler
from .shot import Clip, Shot


def read_shot(
    rig: Object,
    scene: Scene,
    settings: Settings,
    findings: list[Finding],
    progress: Progress | None,
) -> tuple[Shot, Character]:
    frame_range = frame_range_of(rig, scene, settings)
    props = props_of(settings)
    findings += libraries.findings_for(rig, _directing(settings, props), settings.action)
    with evaluating_at_rest(rig, scene, settings, props) as (evaluator, rest, character):
        findings += rest.standing.findings
        sampler = Sampler(evaluator, scene, character, frame_range, findings, progress)
        shot = sampler.shot()
    # Other rigs and actions are read once this rig is given back.
    parts = [
        replace(part, clip=_foreign_clip(block, span, rig, scene, sampler))
        if sampler.is_foreign(block)
        else part
        for part, (block, span) in zip(shot.segments, sampler.spans, strict=True)
    ]
    return replace(shot, segments=parts), sampler.character


def _directing(settings: Settings, props: list[Object]) -> list[ID]:
    """What else the request is read from."""
    found: list[ID] = [
        *props,
        *([actions.named_action(settings.action)] if settings.action else []),
    ]
    if settings.path == "curve":
        found.append(lookup.named_object(settings.curve, "the path"))
    if settings.ground:
        ground = lookup.named_collection(settings.ground, "the ground")
        found += [ground, *ground.all_objects]
    return found


def _foreign_clip(block: Block, span: range, rig: Object, scene: Scene, main: Sampler) -> Clip:
    other = armature.named_armature(block.rig) if block.rig else rig
    first, last = (main.frame_range.scene_frame(frame) for frame in (span[0], span[-1]))
    settings = replace(
        main.settings if other == rig else stored_settings(other),
        blocks=(Block("reference"),),
        frames=None if block.action else (round(first), round(last)),
        action=block.action,
        fps=main.frame_range.fps,
        rest_rotations="identity",
        path="none",
        key_poses="none",
        markers=False,
        pins=(),
        ground="",
    )
    findings: list[Finding] = []
    shot, _ = read_shot(other, scene, settings, findings, main.progress)
    main.findings += [
        replace(found, message=f'In the reference "{other.name}": {found.message}', bone=None)
        for found in findings
        if found.severity != "info" and found not in main.findings
    ]
    assert shot.segments[0].clip
    own = None if shot.skeleton == main.character.skeleton() else shot.skeleton
    return replace(shot.segments[0].clip, skeleton=own, start=shot.start)
