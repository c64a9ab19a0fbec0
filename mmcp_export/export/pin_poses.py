"""Send pins as a few solved poses, to a server that cannot take them as they are.

The poses are solved on the character and then retargeted, so its own reach is what counts.
"""

import math
from dataclasses import replace

import numpy as np

from ..anatomy.named_limbs import LEG
from ..findings import Finding, distance_text, info, warning
from ..geometry import rotations, routes
from ..geometry.axes import UP
from ..geometry.heading import heading_of
from ..geometry.kinematics import Motion, joint_positions, turned
from ..geometry.rotations import Array, length, unit
from ..motion.curves import motion_between
from ..motion.pins import PinTarget
from ..motion.placing import Placement
from ..motion.thinning import telling_frames
from ..motion.two_bone_ik import Limb, limb_ending_in
from .shot import Keys, Shot

_SECONDS_APART = 0.4
_LEVEL = np.array([1.0, 0.0, 1.0])
# A body that is free to go stops with its pin at this share of its reach.
_COMFORTABLE = 0.8
# To reach down it bows this far, and sinks by this share of its hip height.
_BOW, _CROUCH = math.radians(70), 0.5
_STOOPS = np.linspace(0, 1, 11)
# In hip heights: a shorter way is a step aside or back, and a longer one is walked.
_A_STEP = 0.4


def wanted_frames(tracks: list[PinTarget], fps: float, most: int) -> list[int]:
    """The ends of each pin and its telling frames between, `most` in all."""
    found: set[int] = set()
    for track in tracks:
        count = 1 + math.ceil((len(track.frames) - 1) / (_SECONDS_APART * fps))
        count = min(count, max(most // len(tracks), 1))
        rows = telling_frames(np.array(track.frames), track.positions[:, None], count)
        found.update(track.frames[row] for row in rows)
    return sorted(found)[:most]


def as_poses(shot: Shot, frames: list[int], start: Placement, findings: list[Finding]) -> Shot:
    """The shot with key poses on `frames` in place of its pins. Its own key poses meet them too."""
    body, whole = shot.body, shot.keys.frames if shot.keys else []
    tracks = [track for track in shot.tracks if _can_be_posed(shot, track, findings)]
    poses, partial, worst = {}, {}, (0.0, 0, 0)
    walked: Placement | None = None
    for frame in sorted({*whole, *frames}):
        pins = [(t.joint, t.positions[frame - t.frames[0]]) for t in tracks if frame in t.frames]
        if not pins and frame not in whole:
            continue
        pose, free = _base(shot, frame, start)
        if free:
            pose = _walked_up(shot, _standing_at(shot, pose, walked) if walked else pose, pins)
            walked = _place_of(shot, pose)
        elif frame not in whole:
            for joint, target in pins:
                pose = _approach(shot, pose, joint, target, free=False)
        for joint, target in pins:
            pose = _solved(shot, pose, joint, target)
            gap = float(length(joint_positions(body.figure, pose)[0, joint] - target))
            worst = max(worst, (gap, joint, frame))
        poses[frame] = pose
        if frame not in whole:
            partial[frame] = [_role_of(shot, joint) for joint, _ in pins]
    if tracks:
        message = (
            f"This server cannot take pins, so they are sent as {len(partial)} poses of the limb."
        )
        findings.append(info("pins-as-poses", message))
    if worst[0] > 0.02 * body.hip_height():
        name = body.figure.names[worst[1]]
        message = f'The pin of "{name}" is {distance_text(worst[0])} out of reach.'
        findings.append(
            warning("pin-out-of-reach", message, "Bring the path or the pin nearer.", bone=name)
        )
    if not poses:
        return replace(shot, tracks=[])
    motion = Motion(
        np.concatenate([pose.rotations for pose in poses.values()]),
        np.concatenate([pose.root for pose in poses.values()]),
    )
    return replace(
        shot,
        tracks=[],
        keys=Keys(list(poses), motion, joint_positions(body.figure, motion), partial),
    )


def _role_of(shot: Shot, joint: int) -> str:
    limb = limb_ending_in(shot.body, joint)
    return f"{limb.side}_{limb.parts[2]}" if limb else "hips"


def _can_be_posed(shot: Shot, track: PinTarget, findings: list[Finding]) -> bool:
    if track.joint in (0, shot.body.roles["hips"]) or limb_ending_in(shot.body, track.joint):
        return True
    name = shot.body.figure.names[track.joint]
    message = f'The pin of "{name}" is left out: this server holds only hands, feet and hips.'
    findings.append(warning("unusual-pin", message, "Use a key pose for it.", bone=name))
    return False


def _base(shot: Shot, frame: int, start: Placement) -> tuple[Motion, bool]:
    """The pose between the key poses and on the route, and whether neither says where it is."""
    body, keys, route = shot.body, shot.keys, shot.route
    if keys and frame in keys.frames:
        return keys.motion.at([keys.frames.index(frame)]), False
    if keys:
        row = np.interp([frame], keys.frames, np.arange(len(keys.frames)))
        pose = motion_between(body.figure, keys.motion, row)
    else:
        turns = np.tile(rotations.inverse(body.orientation), (1, len(body.figure.names), 1))
        above = rotations.rotate(turns[0, 0], body.figure.positions[0] - body.between("thigh"))
        pose = start.motion(Motion(turns, (above * UP + body.hip_height() * UP)[None]))
    later_key = bool(keys and frame < keys.frames[-1])
    if not route or (frame > 0 and len(route.frames) == 1):
        return pose, not later_key
    point = np.array([np.interp(frame, route.frames, axis) for axis in route.points.T]) * _LEVEL
    headings = route.headings
    if headings is None:
        headings = routes.along_points(route.points, float(_place_of(shot, pose).heading))
    place = Placement(point, np.interp(frame, route.frames, headings))
    return _standing_at(shot, pose, place), frame > route.frames[-1] and not later_key


def _place_of(shot: Shot, pose: Motion) -> Placement:
    ahead = rotations.rotate(pose.rotations[0, shot.body.roles["hips"]], shot.body.forward)
    return Placement(pose.root[0] * _LEVEL, heading_of(ahead))


def _standing_at(shot: Shot, pose: Motion, place: Placement) -> Motion:
    return place.motion(_place_of(shot, pose).inverse().motion(pose))


def _walked_up(shot: Shot, pose: Motion, pins: list[tuple[int, Array]]) -> Motion:
    """The server holds a pose's heading too, so it faces the way that the character must go."""

    def approached(pose: Motion) -> Motion:
        for joint, target in pins:
            pose = _approach(shot, pose, joint, target, free=True)
        return pose

    here = pose.root[0] * _LEVEL
    way = approached(pose).root[0] * _LEVEL - here
    if length(way) > _A_STEP * shot.body.hip_height():
        middle = np.mean([target for _, target in pins], axis=0)
        pose = _standing_at(shot, pose, Placement(here, heading_of(middle * _LEVEL - here)))
    return approached(pose)


def _approach(shot: Shot, pose: Motion, joint: int, target: Array, *, free: bool) -> Motion:
    """The pose stooped as little as brings the pin within reach and, if it is free, walked up."""
    body = shot.body
    if (limb := limb_ending_in(body, joint)) is None:
        return _solved(shot, pose, joint, target)
    tries = pose.at([0] * len(_STOOPS))
    if limb.parts != LEG:
        thighs = (body.roles[f"{side}_thigh"] for side in ("left", "right"))
        legs = {j for thigh in thighs for j in (*body.tree.below(thigh), *body.tree.above(thigh))}
        upper = [j for j in range(len(body.figure.names)) if j not in legs]
        bow = rotations.about(
            np.tile(np.cross(UP, target - pose.root[0]), (len(_STOOPS), 1)), _BOW * _STOOPS
        )
        tries = replace(tries, rotations=turned(tries.rotations, upper, unit(bow)))
    tries.root[:] -= np.outer(_STOOPS * _CROUCH * body.hip_height(), UP)
    gaps = target - joint_positions(body.figure, tries)[:, limb.upper]
    if free:
        aside = np.sqrt(
            np.maximum((_COMFORTABLE * limb.reach) ** 2 - gaps[:, 1] ** 2, (0.3 * limb.reach) ** 2)
        )
        steps = unit(gaps * _LEVEL) * np.maximum(length(gaps * _LEVEL) - aside, 0)[:, None]
        tries.root[:] += steps
        gaps = gaps - steps
    return tries.at([int(np.maximum(length(gaps), 0.999 * limb.reach).argmin())])


def _solved(shot: Shot, pose: Motion, joint: int, target: Array) -> Motion:
    places = joint_positions(shot.body.figure, pose)
    shift = target - places[:, joint]
    limb: Limb | None = limb_ending_in(shot.body, joint)
    if limb is None:
        return replace(pose, root=pose.root + shift)
    reached = limb.reaching(pose, places, limb.tips(pose, places) + shift)
    if limb.parts == LEG or joint != limb.end:
        return reached
    # The hand goes on from its forearm as it did.
    change = rotations.multiply(
        reached.rotations[:, limb.lower], rotations.inverse(pose.rotations[:, limb.lower])
    )
    hand = shot.body.tree.below(joint)
    return replace(reached, rotations=turned(reached.rotations, hand, change))
