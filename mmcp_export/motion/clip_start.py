"""Bring a clip to where an answer starts: at the origin, facing +Z, on a floor at zero."""

import math
from dataclasses import replace

import numpy as np

from ..anatomy.body import Body
from ..anatomy.named_limbs import SIDES
from ..anatomy.surfaces import sole_of
from ..geometry.axes import UP
from ..geometry.heading import heading_of
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length
from .contacts import contacts_of
from .curves import envelope, smoothed
from .placing import Placement, headings_of

# A clip whose hips stay this near its rest facing is meant to face so: on the spot, and under way.
_STANCE, _SWAY = math.radians(60), math.radians(10)
# In hip heights: feet that stand higher than this above a known floor are on something else.
_ON_IT = 0.25
# In hip heights, what planting the feet takes care of. In seconds, how fast the rest is taken out.
_STEADY, _DRIFT = 0.02, 0.2


def from_the_origin(body: Body, motion: Motion, floor: float | None, fps: float) -> Motion:
    """`floor` is the height that its file suggests, if any."""
    motion = replace(motion, root=motion.root - np.outer(_floor_of(body, motion, floor, fps), UP))
    start = Placement(motion.root[0] * (1, 0, 1), _facing_of(body, motion, fps))
    return start.inverse().motion(motion)


def _facing_of(body: Body, motion: Motion, fps: float) -> float:
    """The hips of a run or of a fighting stance are turned from the way that the clip faces."""
    headings, at_rest = headings_of(body, motion), heading_of(body.forward)
    travels = length((motion.root - motion.root[0])[:, ::2]).max() > body.hip_height()
    usual = headings[: round(fps) + 1].mean()
    turn = min(abs(math.remainder(each - at_rest, math.tau)) for each in (usual, headings[0]))
    return at_rest if turn < (_SWAY if travels else _STANCE) else float(headings[0])


def _floor_of(body: Body, motion: Motion, stated: float | None, fps: float) -> Array:
    """On each frame. The feet of mocap and of keyed clips wander about the level of their floor."""
    positions, size = joint_positions(body.figure, motion), body.hip_height()
    soles = [sole_of(body, side).skin.lowest(motion.rotations, positions) for side in SIDES]
    lowest = np.min(soles, axis=0)
    low = float(np.percentile(lowest, 20))
    feet, _ = contacts_of(body, replace(motion, root=motion.root - low * UP), {}, fps, 1.0)
    stands = np.flatnonzero(np.any([foot.planted for foot in feet.values()], axis=0))
    level = float(np.median(lowest[stands[: round(fps)]])) if len(stands) else low
    if stated is not None and level - stated > _ON_IT * size:
        level = stated
    floor = np.full(len(lowest), level)
    if (
        abs(lowest[stands] - level).max(initial=0) > _ON_IT * size
        or lowest.min() < level - size / 2
    ):
        return floor  # It goes up or down, or stands on something.
    if len(stands) and np.ptp(lowest[stands]) > _STEADY * size:
        floor = smoothed(np.interp(np.arange(len(lowest)), stands, lowest[stands]), _DRIFT * fps)
    depth = np.maximum(floor - lowest - _STEADY * size, 0)
    return np.asarray(floor - envelope(depth, _DRIFT * fps))
