"""Thin a shot until it is within a model's limits, and say what went."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..findings import Finding, info, warning
from ..geometry import rotations
from ..geometry.kinematics import Motion
from ..motion.thinning import resampled, telling_frames
from ..protocol.capabilities import Limits
from .shot import Clip, Keys, Shot

# Below this rate a reference no longer shows the motion that it was taken from.
LEAST_REFERENCE_FPS = 8.0


def within_counts(shot: Shot, limits: Limits) -> Shot:
    """The shot with no more key poses and reference frames than the limits allow."""
    others = bool(shot.route) + len(shot.tracks) + (shot.ground is not None)
    shot = with_keys(shot, limits.max_constraints_per_request - others)
    most = limits.max_reference_frames
    return shot if most is None else _with_clips(shot, lambda clip: _thinned(clip, most))


def within_size(shot: Shot, limit: int, size_of: Callable[[Shot], int]) -> Shot:
    """The shot under `limit` bytes if that can be: without fingers, then with fewer frames."""
    if size_of(shot) <= limit:
        return shot
    whole = fitted = _with_clips(shot, _without_fingers)
    share = 1.0
    while (size := size_of(fitted)) > limit:
        if share < 1e-3:
            return shot
        share *= min(0.95, limit / size)
        fitted = _share_of(whole, share)
    return fitted


def changes(before: Shot, after: Shot) -> Iterator[Finding]:
    if before.keys and after.keys and (gone := len(before.keys.frames) - len(after.keys.frames)):
        message = (
            f"{gone} of {len(before.keys.frames)} key poses are left out to stay within the "
            f"limits. The {len(after.keys.frames)} that best preserve the motion are sent."
        )
        yield warning("keys-thinned", message, "To choose them yourself, use {key_frames}.")
    for old, new in zip(before.segments, after.segments, strict=True):
        if old.clip and new.clip and new.clip.joints:
            gone = len(old.clip.body.figure.names) - len(new.clip.joints)
            message = (
                f"The reference leaves out {gone} finger and face joints to fit the size limit."
            )
            yield info("fingers-dropped", message)
        if old.clip and new.clip and new.clip.fps != old.clip.fps:
            message = (
                f"The reference is thinned from {len(old.clip.motion.root)} frames to "
                f"{len(new.clip.motion.root)}, at {new.clip.fps:.3g} fps, to fit the limits."
            )
            yield info("reference-thinned", message)


def _share_of(shot: Shot, share: float) -> Shot:
    shot = _with_clips(shot, lambda clip: _thinned(clip, int(len(clip.motion.root) * share)))
    return with_keys(shot, int(len(shot.keys.frames) * share)) if shot.keys else shot


def with_keys(shot: Shot, count: int, span: range | None = None) -> Shot:
    """With no more than `count` key poses, on the frames of `span` or on all."""
    if (keys := shot.keys) is None:
        return shot
    inside = [row for row, frame in enumerate(keys.frames) if span is None or frame in span]
    if len(inside) <= count:
        return shot
    kept = telling_frames(np.array(keys.frames)[inside], keys.positions[inside], max(count, 2))
    gone = set(inside) - {inside[index] for index in kept}
    rows = [row for row in range(len(keys.frames)) if row not in gone]
    frames = [keys.frames[row] for row in rows]
    return replace(
        shot, keys=Keys(frames, keys.motion.at(rows), keys.positions[rows], keys.partial)
    )


def _with_clips(shot: Shot, change: Callable[[Clip], Clip]) -> Shot:
    return replace(
        shot, segments=[replace(s, clip=s.clip and change(s.clip)) for s in shot.segments]
    )


def _thinned(clip: Clip, count: int) -> Clip:
    frames = len(clip.motion.root)
    seconds = (frames - 1) / clip.fps
    count = max(count, int(seconds * LEAST_REFERENCE_FPS) + 2)
    if count >= frames:
        return clip
    turns = resampled(rotations.continuous(clip.motion.rotations), count, turns=True)
    motion = Motion(turns, resampled(clip.motion.root, count))
    return replace(clip, motion=motion, positions=None, fps=round((count - 1) / seconds, 6))


def _without_fingers(clip: Clip) -> Clip:
    details = clip.body.details
    joints = [joint for joint in range(len(clip.body.figure.names)) if joint not in details]
    return replace(clip, joints=joints) if details else clip
