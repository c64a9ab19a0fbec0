"""The request frames of key poses, and where those poses stand."""

from collections.abc import Iterator

import numpy as np
from bpy.types import Object, Scene

from ..anatomy.body import Body
from ..character.character import Poses
from ..character.frame_range import FrameRange
from ..character.key_frames import keyed_frames, onto_path
from ..character.settings import Settings
from ..findings import Finding, info, listed, warning
from ..geometry.kinematics import Motion
from ..geometry.routes import Route
from ..scene.animation import actions
from ..scene.takes import shot
from .shot import Keys

_WIDEN = "Widen the range, if they are wanted."


def frames_of(
    rig: Object, scene: Scene, settings: Settings, frame_range: FrameRange, findings: list[Finding]
) -> list[int]:
    if settings.key_poses == "none":
        return []
    keys = keyed_frames(rig, scene, settings, frame_range)
    if not keys and settings.goes_on:
        return []
    findings += _from_a_take(rig, scene, [f for f, _ in keys if frame_range.holds(f)], settings)
    return _on_request_frames(keys, frame_range, findings)


def _from_a_take(
    rig: Object, scene: Scene, frames: list[float], settings: Settings
) -> Iterator[Finding]:
    """A take has the animator's keys only where it was made to meet them."""
    action = rig.animation_data.action if rig.animation_data else None
    if not (span := shot.generated_span(rig, scene, action)):
        return
    is_released = action and actions.is_released_take(action)
    own = set() if is_released else set(actions.key_times([rig], scene, span)[:, 0].tolist())
    if taken := [f"{f:g}" for f in frames if span[0] <= f <= span[1] and f not in own]:
        message = f"The key poses on frames {listed(taken)} are the kept take's."
        cure = "" if settings.action else "To send those of another action, use {action}."
        yield info("poses-from-take", message, cure)


def keys_of(body: Body, frames: list[int], poses: Poses, laid: Route | None) -> Keys | None:
    """With `laid`, each pose is moved and turned onto that route."""
    if not frames:
        return None
    if not laid:
        return Keys(frames, poses.motion, poses.positions)
    move = onto_path(body, frames, poses.motion, laid)
    positions = move.points(poses.positions.swapaxes(0, 1)).swapaxes(0, 1)
    return Keys(frames, move.motion(poses.motion), positions)


def with_first(keys: Keys | None, first: Poses) -> Keys:
    """With this pose on frame 0, in place of any other."""
    rows = [row for row, frame in enumerate(keys.frames) if frame] if keys else []
    if not (keys and rows):
        return Keys([0], first.motion, first.positions)
    turns = np.concatenate([first.motion.rotations, keys.motion.rotations[rows]])
    root = np.concatenate([first.motion.root, keys.motion.root[rows]])
    positions = np.concatenate([first.positions, keys.positions[rows]])
    return Keys([0, *(keys.frames[row] for row in rows)], Motion(turns, root), positions)


def _on_request_frames(
    keys: list[tuple[float, bool]], frame_range: FrameRange, findings: list[Finding]
) -> list[int]:
    """`keys` are scene frames, each with whether the value jumps there."""
    if outside := sorted({frame for frame, _ in keys if not frame_range.holds(frame)}):
        message = (
            f"Key frames outside the range {frame_range.start} to {frame_range.end} are not sent: "
            f"{len(outside)} in all, the first at {outside[0]:g}."
        )
        findings.append(warning("outside-range", message, _WIDEN, frame=outside[0]))
    elif not keys:
        cure = "Key a pose, pick an action ({action}), or list frames ({key_frames})."
        findings.append(warning("no-keys", "There is no key pose to send.", cure))
    # A value that jumps between two frames shows its key only on the later one.
    late = {frame for frame, jumps in keys if jumps}
    inside = {frame for frame, _ in keys if frame_range.holds(frame)}
    frames = sorted({frame_range.frame(frame, no_earlier=frame in late) for frame in inside})
    if merged := len(inside) - len(frames):
        message = (
            f"At {frame_range.fps:g} fps, {merged} of {len(inside)} keys fall on another's frame."
        )
        findings.append(info("keys-merged", message, "Each frame sends its own pose, once."))
    return frames
