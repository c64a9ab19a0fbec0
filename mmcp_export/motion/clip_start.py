"""Bring a clip to where an answer starts: at the origin, facing +Z, on a floor at zero."""

import math
from dataclasses import replace

import numpy as np

from ..anatomy.body import Body
from ..anatomy.named_limbs import SIDES
from ..anatomy.surfaces import sole_heights, trunk_height
from ..geometry import rotations
from ..geometry.axes import UP
from ..geometry.heading import heading_of
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length
from .contacts import MEANT_FLOOR, contacts_of
from .placing import Placement, headings_of

# A clip whose hips stay this near its rest facing is meant to face so: on the spot, and under way.
_STANCE, _SWAY = math.radians(60), math.radians(10)
# In hip heights: feet that stand further than this from a known floor are on something else.
_ON_IT = 0.25
# In hip heights: a sole, and a trunk, that is lower than this is on the floor.
_TOUCHING, _LYING = 0.012, 0.06


def from_the_origin(body: Body, motion: Motion, floor: float | None, fps: float) -> Motion:
    """`floor` is the height that its file suggests, if any."""
    motion = replace(motion, root=motion.root - _floor_of(body, motion, floor, fps) * UP)
    start = Placement(motion.root[0] * (1, 0, 1), _facing_of(body, motion, fps))
    return start.inverse().motion(motion)


def _facing_of(body: Body, motion: Motion, fps: float) -> float:
    """The hips of a run or of a fighting stance are turned from the way that the clip faces."""
    headings, at_rest = headings_of(body, motion), heading_of(body.forward)
    travels = length((motion.root - motion.root[0])[:, ::2]).max() > body.hip_height()
    usual = headings[: round(fps) + 1].mean()
    turn = min(abs(math.remainder(each - at_rest, math.tau)) for each in (usual, headings[0]))
    return at_rest if turn < (_SWAY if travels else _STANCE) else float(headings[0])


def _floor_of(body: Body, motion: Motion, stated: float | None, fps: float) -> float:
    """An animator sees a skin on the floor. Bare bones are only near it, so their stance counts."""
    positions, size = joint_positions(body.figure, motion), body.hip_height()
    lowest = sole_heights(body, motion.rotations, positions).min(axis=0)
    low = float(np.percentile(lowest, 20))
    feet, _ = contacts_of(body, replace(motion, root=motion.root - low * UP), {}, fps, 1.0)
    stands = np.flatnonzero(np.any([foot.planted for foot in feet.values()], axis=0))
    level = float(np.median(lowest[stands[: round(fps)]])) if len(stands) else low
    if stated is None or level < stated - _ON_IT * size:
        return level
    is_seen = body.shape and lowest.min() < stated + MEANT_FLOOR * size
    return stated if is_seen or level > stated + _ON_IT * size else level


def touches_of(body: Body, motion: Motion) -> Array:
    """For each frame and joint. A shin stands for its sole, and the hips for a trunk that lies."""
    touches = np.zeros(motion.rotations.shape[:2], bool)
    positions = joint_positions(body.figure, motion)
    soles = sole_heights(body, motion.rotations, positions) / body.hip_height()
    if soles.max(axis=0).min() > -_ON_IT:  # Or else it goes down from its floor.
        for side, heights in zip(SIDES, soles, strict=True):
            touches[:, body.roles[f"{side}_shin"]] = heights < _TOUCHING
    if body.shape:
        hips = body.roles["hips"]
        lowest = trunk_height(body, motion.rotations, positions)
        is_level = abs(rotations.rotate(motion.rotations[:, hips], body.up)[:, 1]) < 0.5
        touches[:, hips] = is_level & (lowest < _LYING * body.hip_height())
    return touches
