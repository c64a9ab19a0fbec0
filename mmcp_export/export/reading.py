"""Stage a rig, and any other that it refers to, and read the shot."""

from dataclasses import replace

from bpy.types import Object, Scene

from ..findings import Finding
from ..scene import actions, armature, lookup, rates
from ..scene.stage import Progress, Samples, staged
from .character import Character
from .reader import Reader
from .settings import Block, Settings
from .shot import Clip, Shot
from .stored import stored_settings
from .timeline import Timeline


def timeline_of(scene: Scene, settings: Settings) -> Timeline:
    frames = settings.frames or (scene.frame_start, scene.frame_end)
    if settings.action and not settings.frames:
        frames = actions.frames_of(actions.named_action(settings.action), scene)
    if any(block.kind == "pose" for block in settings.blocks):
        return Timeline(frames[0], frames[0], *[settings.fps or rates.scene_fps(scene)] * 2)
    return Timeline(*frames, rates.scene_fps(scene), settings.fps or rates.scene_fps(scene))


def rest_sample(rig: Object, scene: Scene, settings: Settings) -> Samples | None:
    """The rig on its rest frame, if that is a frame of an action of its own."""
    if settings.rest_frame is None or not settings.rest_action:
        return None
    with staged(rig, scene, action=actions.named_action(settings.rest_action)) as stage:
        return stage.at(settings.rest_frame)


def read_shot(
    rig: Object,
    scene: Scene,
    settings: Settings,
    findings: list[Finding],
    progress: Progress | None,
) -> tuple[Shot, Character]:
    timeline = timeline_of(scene, settings)
    purposes = {pin.target: f'the pin of "{pin.bone}"' for pin in settings.pins}
    if settings.path == "waypoints":
        purposes |= {point.target: "a waypoint" for point in settings.waypoints}
    props = [lookup.named_object(name, purpose) for name, purpose in purposes.items()]
    action = actions.named_action(settings.action) if settings.action else None
    rest = rest_sample(rig, scene, settings)
    with staged(rig, scene, props, action) as stage:
        reader = Reader(stage, scene, settings, timeline, list(purposes), findings, progress, rest)
        shot = reader.shot()
    # Other rigs and actions are read once this rig is given back.
    parts = [
        replace(part, clip=_foreign_clip(block, span, rig, scene, reader))
        if reader.is_foreign(block)
        else part
        for part, (block, span) in zip(shot.segments, reader.spans, strict=True)
    ]
    return replace(shot, segments=parts), reader.character


def _foreign_clip(block: Block, span: range, rig: Object, scene: Scene, main: Reader) -> Clip:
    other = armature.named_armature(block.rig) if block.rig else rig
    first, last = (main.timeline.scene_frame(frame) for frame in (span[0], span[-1]))
    settings = replace(
        main.settings if other == rig else stored_settings(other),
        blocks=(Block("reference"),),
        frames=None if block.action else (round(first), round(last)),
        action=block.action,
        fps=main.timeline.fps,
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
    return replace(shot.segments[0].clip, skeleton=own)
