"""Find the stretch of a motion that best repeats."""

import math
from dataclasses import dataclass

import numpy as np

from ..anatomy.body import Body
from ..geometry import rotations
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length
from .curves import extended
from .loops import is_closed
from .placing import Placement, headings_of

# In seconds: a sprinter's cycle, how much is searched, and what a speed counts for beside a place.
_SHORTEST, _SEARCHED, _LOOK_AHEAD = 0.45, 30.0, 0.1
# As shares of the body's size: a seam that nobody sees, and what a turn of one radian counts for.
_UNSEEN, _TURN = 0.008, 0.04
# As a share of its top speed: a body that is slower stands.
_MOVING = 0.25


@dataclass(frozen=True)
class Cycle:
    """Distances are the root mean square over the joints, as shares of the body's size."""

    first: int
    last: int
    """The row that repeats the first. It may be one past the motion's end."""
    mismatch: float
    """Between those two, in pose and in speed."""
    rarest: int
    """The row whose pose is least like any at another time."""
    rarity: float


def best_cycle(body: Body, motion: Motion, fps: float) -> Cycle:
    """The whole motion if its ends agree. Else the ends that agree best, for what lies between."""
    count = min(len(motion.root), round(_SEARCHED * fps))
    motion = extended(motion.at(np.arange(count)), 0, 1)
    headings = headings_of(body, motion)
    poses, speeds = _features(body, motion, headings, fps)
    mismatches = _distances(np.hstack([poses, _LOOK_AHEAD * speeds]))
    rows = np.arange(count + 1)
    lengths = rows - rows[:, None]
    shortest = min(max(math.ceil(_SHORTEST * fps), 2), max(count - 1, 1))
    recurrences = np.where(abs(lengths) >= shortest, _distances(poses), np.inf).min(axis=1)
    recurrences = np.nan_to_num(recurrences, posinf=0)
    first, last = 0, count - 1 + int(mismatches[0, -1] < mismatches[0, -2] - 1e-6)
    if is_closed(body.figure, motion.at(rows[:-1])):
        last = count - 1
        mismatches[first, last] = 0
    if mismatches[first, last] > _UNSEEN:
        flaws = mismatches + _UNSEEN / 4 + _TURN * abs(headings - headings[:, None])
        # Standing still repeats perfectly, and a short stretch of an idle looks nervous.
        worth = (_spreads(poses) + 1e-6) * np.maximum(lengths, 1) ** 0.25
        costs = np.where(lengths >= shortest, flaws / worth, np.inf)[:, :-1]
        first, last = divmod(int(costs.argmin()), count)
    elif length(speeds[0]) > _MOVING * length(speeds).max():
        recurrences[:] = 0  # It is one cycle, from mid-stride to mid-stride.
    rarest = int(recurrences[:-1].argmax())
    last = max(last, first + 1)
    return Cycle(first, last, float(mismatches[first, last]), rarest, float(recurrences[rarest]))


def _features(body: Body, motion: Motion, headings: Array, fps: float) -> tuple[Array, Array]:
    """A row of joint positions and one of speeds for each frame, as the body itself sees them."""
    joints = [joint for joint in range(len(body.figure.names)) if joint not in body.details]
    positions = joint_positions(body.figure, motion)[:, joints]
    positions = positions / (max(body.figure.size, 1e-6) * math.sqrt(len(joints)))
    under = positions[:, 0].copy()
    # A jump counts, and a slope does not.
    rows = np.arange(len(under))
    under[:, 1] = np.polyval(np.polyfit(rows, under[:, 1], 1), rows)
    undo = Placement(np.zeros(3), -headings).turn[:, None]
    poses = rotations.rotate(undo, positions - under[:, None])
    speeds = rotations.rotate(undo, np.gradient(positions, axis=0) * fps)
    return poses.reshape(len(poses), -1), speeds.reshape(len(poses), -1)


def _distances(rows: Array) -> Array:
    """From each row to each."""
    squares = length(rows) ** 2
    products = np.einsum("ai,bi->ab", rows, rows)
    return np.asarray(np.sqrt(np.maximum(squares + squares[:, None] - 2 * products, 0)))


def _spreads(rows: Array) -> Array:
    """For each first and last row, the standard deviation of those from the one up to the other."""
    sums = np.cumsum(rows, axis=0) - rows
    squares = np.cumsum(length(rows) ** 2) - length(rows) ** 2
    counts = np.maximum(np.arange(len(rows)) - np.arange(len(rows))[:, None], 1)
    variances = (squares - squares[:, None]) / counts - (_distances(sums) / counts) ** 2
    return np.asarray(np.sqrt(np.maximum(variances, 0)))
