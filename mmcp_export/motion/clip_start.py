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
from ..geometry.rotations import length
from .contacts import contacts_of
from .placing import Placement, headings_of

# A clip whose hips stay this near its rest facing is meant to face so: on the spot, and under way.
_STANCE, _SWAY = math.radians(60), math.radians(10)
# In hip heights: feet that stand higher than this above a known floor are on something else.
_ON_IT = 0.25


def from_the_origin(body: Body, motion: Motion, floor: float | None, fps: float) -> Motion:
    """`floor` is the height that its file suggests, if any."""
    point = motion.root[0] * (1, 0, 1) + _floor_of(body, motion, floor, fps) * UP
    return Placement(point, _facing_of(body, motion, fps)).inverse().motion(motion)


def _facing_of(body: Body, motion: Motion, fps: float) -> float:
    """The hips of a run or of a fighting stance are turned from the way that the clip faces."""
    headings, at_rest = headings_of(body, motion), heading_of(body.forward)
    travels = length((motion.root - motion.root[0])[:, ::2]).max() > body.hip_height()
    usual = headings[: round(fps) + 1].mean()
    turn = min(abs(math.remainder(each - at_rest, math.tau)) for each in (usual, headings[0]))
    return at_rest if turn < (_SWAY if travels else _STANCE) else float(headings[0])


def _floor_of(body: Body, motion: Motion, stated: float | None, fps: float) -> float:
    """Where its feet first stand. Mocap and rigs with no skin seldom have that at zero."""
    positions = joint_positions(body.figure, motion)
    soles = [sole_of(body, side).skin.lowest(motion.rotations, positions) for side in SIDES]
    lowest = np.min(soles, axis=0)
    low = float(np.percentile(lowest, 20))
    feet, _ = contacts_of(body, replace(motion, root=motion.root - low * UP), {}, fps, 1.0)
    stands = np.flatnonzero(np.any([foot.planted for foot in feet.values()], axis=0))
    level = float(np.median(lowest[stands[: round(fps)]])) if len(stands) else low
    return stated if stated is not None and level - stated > _ON_IT * body.hip_height() else level
