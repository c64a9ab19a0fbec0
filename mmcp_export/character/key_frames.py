"""The scene frames of the animator's key poses, and where those poses stand."""

import numpy as np
from bpy.types import Object, Scene

from ..anatomy.body import Body
from ..geometry import rotations
from ..geometry.heading import body_heading
from ..geometry.kinematics import Motion
from ..geometry.rotations import Array
from ..geometry.routes import Route
from ..motion.placing import Placement
from ..scene.animation import actions
from .frame_range import FrameRange
from .settings import Settings


def keyed_frames(
    rig: Object, scene: Scene, settings: Settings, frame_range: FrameRange
) -> list[tuple[float, bool]]:
    """Each with whether a value jumps there. They may lie outside the range."""
    if settings.key_poses != "keyed":
        return [(frame, False) for frame in settings.key_frames if settings.key_poses == "chosen"]
    span = frame_range.start, frame_range.end
    found = actions.key_times(actions.animators_of(rig), scene, span).tolist()
    return [(f, bool(jumps)) for f, jumps in found if f >= span[0] or not settings.goes_on]


def onto_path(body: Body, frames: list[int], poses: Motion, laid: Route) -> Placement:
    """What moves and turns each pose onto the route."""
    turns = np.zeros(len(frames))
    wanted = np.column_stack([np.interp(frames, laid.frames, axis) for axis in laid.points.T])
    if laid.headings is not None:
        turns = np.interp(frames, laid.frames, laid.headings) - pose_headings(body, poses)
    turned = Placement(np.zeros(3), turns).points(poses.root)
    return Placement((wanted - turned) * (1, 0, 1), turns)


def pose_headings(body: Body, poses: Motion) -> Array:
    """Of each pose by itself."""
    hips = poses.rotations[:, body.roles.get("hips", 0)]
    axes = (rotations.rotate(hips, axis) for axis in (body.forward, body.up))
    return np.array([heading for heading, _ in map(body_heading, *axes)])
