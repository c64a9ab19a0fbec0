"""Where in the scene an answer goes."""

import math
from dataclasses import replace

import numpy as np

from ..character.key_frames import pose_headings
from ..geometry.axes import UP
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length
from ..motion.placing import Placement
from ..motion.retarget import Retarget
from .snapshot import ShotSnapshot

# As shares of the model's size.
_NEAR_ORIGIN, _RAISED = 0.1, 0.05


def placed(
    snapshot: ShotSnapshot, there: Retarget, motion: Motion, *, is_own: bool
) -> tuple[Placement, Motion]:
    """Where the answer's origin goes, and the answer over a floor at zero.

    `there` maps the character to the answer's skeleton. It is a guess only if the request is not
    known: an answer that already starts where the character stands is then not moved.
    """
    origin, start = snapshot.sent.origin, snapshot.start.placement(there)
    size = there.target.figure.size
    if origin is not None:
        place = start if origin == "start" else Placement(np.array(origin[:3]), origin[3])
        return place, motion if is_own else _centred(snapshot, motion, size)
    point = start.point * there.scale
    lowest = joint_positions(there.target.figure, motion.at([0]))[..., 1].min()
    is_up_there = abs(lowest - point[1]) < abs(lowest) or abs(point[1]) < _RAISED * size
    if is_own:
        floor, stands = start.point * UP, snapshot.start.first.positions[..., 1].min()
        is_at_zero = abs(lowest + floor[1] - stands) < abs(lowest - stands)
        return Placement(floor), motion if is_at_zero else replace(motion, root=motion.root - floor)
    if is_up_there and abs(point[1]) > _RAISED * size:
        motion = replace(motion, root=motion.root - point * UP)
    heading = float(pose_headings(there.target, motion.at([0]))[0])

    def misfit(place: Array, facing: Array | float) -> float:
        turn = abs(math.remainder(heading - float(facing), math.tau))
        return float(length((motion.root[0] - place)[::2])) / size + turn / 4

    if misfit(point, start.heading) >= misfit(0 * point, 0.0) - 1e-6:
        return start, _centred(snapshot, motion, size)
    # Earlier releases scaled a little differently, which shows far from the origin.
    gap = (point - motion.root[0]) * (1, 0, 1)
    near = length(gap) < 0.1 * length(point[::2])
    return Placement(start.point * UP + gap * near / there.scale), motion


def _centred(snapshot: ShotSnapshot, motion: Motion, size: float) -> Motion:
    """A model starts a little off the origin. That is undone, unless the shot is directed."""
    aside = motion.root[0] * (1, 0, 1)
    is_near = length(aside) < _NEAR_ORIGIN * size
    return (
        replace(motion, root=motion.root - aside)
        if is_near and not snapshot.is_directed
        else motion
    )
