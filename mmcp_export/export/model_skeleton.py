"""Move a shot onto the skeleton of a model that cannot retarget, and to the origin."""

from dataclasses import replace

from ..character.mapping import retarget_between
from ..findings import Finding, info, refusal
from ..geometry.kinematics import joint_positions
from ..geometry.tree import NONE
from ..motion.pins import PinTarget
from ..motion.placing import Placement
from ..motion.retarget import Retarget
from ..protocol.capabilities import Model
from ..protocol.quirks import quirks_of
from ..protocol.request import spans_of
from . import limits, pin_poses
from .shot import Clip, Shot

_LEAST_POSES_A_PIN = 3


def retargeted(shot: Shot, retarget: Retarget, model: Model, findings: list[Finding]) -> Shot:
    target, scale = retarget.target, retarget.scale
    message = (
        f'"{model.id}" takes only its own skeleton, so the rig is mapped onto it: '
        f"{len(retarget.sources)} of {len(target.figure.names)} joints, scaled by {scale:.3g}."
    )
    findings.append(info("retargeted", message, "To change the mapping, use {leaders}."))
    start = shot.start.placement(retarget)
    shot = _within_range(shot, model, start, findings)
    home = Placement(start.point * scale, start.heading).inverse()
    route, keys = shot.route, shot.keys
    if route:
        points = retarget.motion(shot.walker).root if shot.walker else route.points * scale
        headings = None if route.headings is None else route.headings + home.heading
        route = replace(route, points=home.points(points), headings=headings)
    if keys:
        motion = home.motion(retarget.motion(keys.motion, keys.positions))
        keys = replace(keys, motion=motion, positions=joint_positions(target.figure, motion))
    return replace(
        shot,
        body=target,
        skeleton=model.canonical_skeleton,
        segments=[
            replace(s, clip=s.clip and _clip(s.clip, retarget, model, home)) for s in shot.segments
        ],
        route=route,
        walker=None,
        origin=start,
        keys=keys,
        tracks=[_track(track, retarget, home) for track in shot.tracks],
        ground=None if shot.ground is None else home.points(shot.ground * scale),
    )


def _within_range(shot: Shot, model: Model, start: Placement, findings: list[Finding]) -> Shot:
    """In each segment, key poses and the poses that stand for pins share what the model takes."""
    quirks = quirks_of(model)
    if not quirks.most_key_poses:
        return shot
    most = min(quirks.most_key_poses, model.limits.max_constraints_per_request - bool(shot.route))
    tracks = [] if quirks.takes_effector_targets else shot.tracks
    fitted, frames = shot, []
    for span in spans_of([segment.fields for segment in shot.segments], shot.length):
        keyed = sum(frame in span for frame in shot.keys.frames) if shot.keys else 0
        pins = [pin for pin in (track.within(span, 0) for track in tracks) if pin.frames]
        # The first and the last key pose always stay.
        spare = min(max(most - keyed, _LEAST_POSES_A_PIN * len(pins)), most - min(keyed, 2))
        pinned = pin_poses.wanted_frames(pins, shot.fps, spare)
        fitted = limits.with_keys(fitted, most - len(pinned), span)
        frames += pinned
    findings += limits.changes(shot, fitted)
    return pin_poses.as_poses(fitted, frames, start, findings) if tracks else fitted


def _clip(clip: Clip, retarget: Retarget, model: Model, home: Placement) -> Clip:
    if clip.skeleton:
        retarget = retarget_between(clip.body, retarget.target, {}, model.id)
    motion = retarget.motion(clip.motion, clip.positions)
    if clip.skeleton and clip.start:
        own = clip.start.placement(retarget)
        home = Placement(own.point * retarget.scale, own.heading).inverse()
    return Clip(retarget.target, home.motion(motion), None, clip.fps)


def _track(track: PinTarget, retarget: Retarget, home: Placement) -> PinTarget:
    name = retarget.source.figure.names[track.joint]
    if (joint := retarget.follower(track.joint)) == NONE:
        message = f'The pinned "{name}" has no joint in the model\'s skeleton.'
        raise refusal("bad-pin", message, "Pin a hand or a foot, or map a joint to it.", bone=name)
    return PinTarget(joint, track.frames, home.points(track.positions * retarget.scale))
