"""The request frames of key poses, and where those poses stand."""

import numpy as np
from bpy.types import Object, Scene

from ..anatomy.body import Body
from ..character.character import Poses
from ..character.frame_range import FrameRange
from ..character.settings import Settings
from ..findings import Finding, info, warning
from ..geometry import rotations
from ..geometry.heading import body_heading
from ..geometry.kinematics import Motion
from ..geometry.rotations import Array
from ..geometry.routes import Route
from ..motion.placing import Placement
from ..scene.animation import actions
from .shot import Keys

_WIDEN = "Widen the range, if they are wanted."


def frames_of(
    rig: Object, scene: Scene, settings: Settings, frame_range: FrameRange, findings: list[Finding]
) -> list[int]:
    if settings.key_poses == "none":
        return []
    keys = [(frame, False) for frame in settings.key_frames]
    if settings.key_poses == "keyed":
        found = actions.key_times(
            actions.animators_of(rig), scene, (frame_range.start, frame_range.end)
        )
        keys = [(frame, bool(jumps)) for frame, jumps in found.tolist()]
    return _on_request_frames(keys, frame_range, findings)


def keys_of(body: Body, frames: list[int], poses: Poses, laid: Route | None) -> Keys | None:
    """With `laid`, each pose is moved and turned onto that route."""
    if not frames:
        return None
    if not laid:
        return Keys(frames, poses.motion, poses.positions)
    level, turns = np.array([1, 0, 1]), np.zeros(len(frames))
    wanted = np.column_stack([np.interp(frames, laid.frames, axis) for axis in laid.points.T])
    if laid.headings is not None:
        turns = np.interp(frames, laid.frames, laid.headings) - headings_of(body, poses.motion)
    move = Placement(
        level * (wanted - Placement(np.zeros(3), turns).points(poses.motion.root)), turns
    )
    return Keys(
        frames,
        move.motion(poses.motion),
        move.points(poses.positions.swapaxes(0, 1)).swapaxes(0, 1),
    )


def headings_of(body: Body, motion: Motion) -> Array:
    hips = motion.rotations[:, body.roles.get("hips", 0)]
    axes = (rotations.rotate(hips, axis) for axis in (body.forward, body.up))
    return np.array([heading for heading, _ in map(body_heading, *axes)])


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
