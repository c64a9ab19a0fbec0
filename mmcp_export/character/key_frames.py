"""The scene frames of the animator's key poses, and where those poses stand."""

import math

import numpy as np
from bpy.types import Object, Scene

from ..anatomy.body import Body
from ..geometry import rotations
from ..geometry.heading import body_heading
from ..geometry.kinematics import Motion
from ..geometry.rotations import Array, length
from ..geometry.routes import Route
from ..motion.curves import bridged
from ..motion.placing import Placement
from ..scene.animation import actions
from .frame_range import FrameRange
from .settings import Settings

OTHER_WAY = math.radians(100)
"""A key pose that is turned further from the path contradicts it."""
# In hip heights: a key pose that is further from the path was not meant to be on it.
_FURTHEST_BEND = 2.0
_ON_THE_PATH, _SAME_WAY = 0.005, math.radians(2)
# A bend takes this many seconds on each side, and one more for each hip height.
_BEND_SECONDS = 0.6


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


def bent_through(body: Body, frames: list[int], poses: Motion, laid: Route, fps: float) -> Route:
    """The route through the poses that are beside it. A server holds both, and would jump."""
    own = [index for index, frame in enumerate(frames) if frame in laid.frames]
    if not own or body.missing():
        return laid
    rows = np.searchsorted(laid.frames, np.array(frames)[own])
    gaps = np.zeros((len(own), 4))
    gaps[:, :3] = (poses.root[own] - laid.points[rows]) * (1, 0, 1)
    if laid.headings is not None:
        turns = np.angle(np.exp(1j * (pose_headings(body, poses.at(own)) - laid.headings[rows])))
        gaps[:, 3] = turns * (abs(turns) < OTHER_WAY)
    sizes = length(gaps[:, :3]) / body.hip_height()
    is_near = sizes < _FURTHEST_BEND
    if not (is_near & ((sizes > _ON_THE_PATH) | (abs(gaps[:, 3]) > _SAME_WAY))).any():
        return laid
    bends, known = np.zeros((laid.frames[-1] + 1, 4)), np.zeros(laid.frames[-1] + 1, bool)
    through = np.array(frames)[own][is_near]
    bends[through], known[through] = gaps[is_near], True
    width = (_BEND_SECONDS + sizes[is_near].max()) * fps
    bends = bridged(bends, known, width, run_on=0)[laid.frames]
    headings = None if laid.headings is None else laid.headings + bends[:, 3]
    return Route(laid.frames, laid.points + bends[:, :3], headings)


def pose_headings(body: Body, poses: Motion) -> Array:
    """Of each pose by itself."""
    hips = poses.rotations[:, body.roles.get("hips", 0)]
    axes = (rotations.rotate(hips, axis) for axis in (body.forward, body.up))
    return np.array([heading for heading, _ in map(body_heading, *axes)])
