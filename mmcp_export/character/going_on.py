"""A range that follows a kept take goes on from it: from its place, heading, floor and pose."""

import math
from dataclasses import replace

import numpy as np
from bpy.types import Object, Scene

from ..geometry.axes import UP
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import length
from ..motion.contacts import contacts_of
from ..motion.curves import extended
from ..motion.key_poses import KeyPoses
from ..motion.loops import middle_of
from ..motion.placing import Placement, headings_of
from ..motion.two_bone_ik import limbs_of
from ..scene.evaluation.evaluator import Evaluator
from ..scene.takes import review, shot
from .character import Character, Poses
from .frame_range import frame_range_of
from .placement import Start, soles_of
from .settings import Settings

# The seconds that are looked back over, to find the last step.
_LOOK_BACK = 0.8
# In hip heights: ground this near the scene's floor, or the armature's, is that floor.
_SAME_FLOOR = 0.02
# In limb lengths: less is rounding, which would bend a straight limb.
_SAME_PLACE = 1e-3


def going_on(rig: Object, scene: Scene, settings: Settings) -> Settings:
    """If the range follows a kept take, the settings say so, and lack what directed that take."""
    is_own_motion = settings.action or settings.path == "travel"
    is_apart = settings.loops or any(b.kind in ("pose", "reference") for b in settings.blocks)
    if is_own_motion or is_apart:
        return settings
    kept = shot.generated_span(rig, scene, review.own_action(rig))
    first = frame_range_of(rig, scene, settings).start
    if not (kept and kept[0] < first <= kept[1] + 1):
        return settings
    waypoints = tuple(point for point in settings.waypoints if point.frame >= first)
    key_frames = tuple(frame for frame in settings.key_frames if frame >= first)
    return replace(
        settings,
        goes_on=True,
        blocks=tuple(b for b in settings.blocks if not b.frames or b.frames[1] >= first),
        pins=tuple(pin for pin in settings.pins if not pin.frames or pin.frames[1] >= first),
        waypoints=waypoints,
        path="start" if settings.path == "waypoints" and not waypoints else settings.path,
        key_frames=key_frames,
    )


def poses_on(evaluator: Evaluator, character: Character, frames: list[int]) -> Poses:
    """With hands and feet where Blender shows them, also where a limb stretches or squashes."""
    sample = evaluator.sample(frames, character.bone_indices)
    poses = character.poses(sample.world, sample.pose)
    motion, rigid = poses.motion, joint_positions(character.figure, poses.motion)
    for limb in limbs_of(character.body):
        shown, tips = limb.tips(motion, poses.positions), limb.tips(motion, rigid)
        is_off = length(shown - tips) > _SAME_PLACE * limb.reach
        motion = limb.reaching(motion, rigid, np.where(is_off[:, None], shown, tips))
    return replace(poses, motion=motion)


def start_after(
    evaluator: Evaluator, character: Character, span: tuple[int, int], fps: float
) -> Start:
    """The start on the frame after `span`, where what plays on those frames was heading."""
    first = max(span[0], span[1] - round(_LOOK_BACK * fps))
    past = poses_on(evaluator, character, list(range(first, span[1] + 1)))
    last_two = past.motion.at([max(len(past.positions) - 2, 0), -1])
    pose = extended(last_two, 0, 1).at([-1])
    poses = Poses(pose, joint_positions(character.figure, pose), past.collapsed[-1:])
    heading = float(headings_of(character.body, past.motion)[-1])
    floor = _floor_at_end(character, past, fps)
    return Start(poses, heading, floor, None, before=KeyPoses([-2, -1], last_two))


def without_sway(
    evaluator: Evaluator, character: Character, span: tuple[int, int], start: Start
) -> Start:
    """A kept loop starts in mid-stride. Each next clip would be turned by its hips once more."""
    cycle = poses_on(evaluator, character, list(range(span[0], span[1] + 1)))
    middle, first = middle_of(character.body, cycle.motion), start.first
    here = Placement(first.motion.root[0] * (1, 0, 1), start.heading)
    pose = middle.motion(here.inverse().motion(first.motion))
    poses = Poses(pose, joint_positions(character.figure, pose), first.collapsed)
    return replace(start, first=poses, heading=math.remainder(middle.heading, math.tau))


def _floor_at_end(character: Character, past: Poses, fps: float) -> float:
    body = character.body
    if body.missing():
        return 0.0
    lowest = float(soles_of(character, past).min())
    lowered = Motion(past.motion.rotations, past.motion.root - lowest * UP)
    contacts, hover = contacts_of(body, lowered, {}, fps, 1.0)
    planted = np.array([foot.planted for foot in contacts.values()])
    levels = np.array([foot.ground for foot in contacts.values()])
    ground = lowest + hover
    if planted.any():
        last = np.flatnonzero(planted.any(axis=0))[-1]
        ground += float(levels[planted[:, last], last].mean())
    floors = np.array([0.0, body.origin])
    nearest = float(floors[abs(floors - ground).argmin()])
    return nearest if abs(nearest - ground) < _SAME_FLOOR * body.hip_height() else ground
