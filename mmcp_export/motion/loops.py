"""Make a motion end as it starts. The last row of a loop is its first, one cycle on."""

import math
from dataclasses import replace

import numpy as np

from ..anatomy.body import Body
from ..geometry import rotations
from ..geometry.axes import UP
from ..geometry.heading import heading_of
from ..geometry.kinematics import Figure, Motion, local_rotations, world_rotations
from ..geometry.rotations import Array, length
from .placing import Placement, headings_of

# In seconds, on each side of the seam.
_KINK_FADE = 0.25
# In radians: ends that differ by less are one pose, and travel this near the facing is ahead.
_SAME, _AHEAD = 2e-3, math.radians(20)
# As shares of the body's size: a cycle that goes less far stands, and one that rises less is level.
_STANDS, _LEVEL = 0.05, 0.015


def is_closed(figure: Figure, motion: Motion) -> bool:
    ends = local_rotations(figure, motion.rotations[[0, -1]])
    return len(motion.root) > 4 and bool(rotations.steps(ends).max() < _SAME)


def turn_of(body: Body, motion: Motion) -> float:
    headings = headings_of(body, motion)
    return math.remainder(headings[-1] - headings[0], math.tau)


def straightened(body: Body, motion: Motion) -> Motion:
    """Without the steady turn of a cycle, or the drift of one that stands or is level."""
    shares = np.linspace(0, 1, len(motion.root))
    undo = Placement(np.zeros(3), -turn_of(body, motion) * shares)
    steps = undo.points(np.diff(motion.root, axis=0, prepend=motion.root[:1]))
    root = motion.root[0] + np.cumsum(steps, axis=0)
    drift = root[-1] - root[0]
    if abs(drift[1]) > _LEVEL * body.figure.size and not _stands(body, drift):
        drift[1] = 0
    if not _stands(body, root[-1] - root[0]):
        drift *= UP
    return replace(undo.motion(motion), root=root - np.outer(shares, drift))


def _stands(body: Body, travel: Array) -> bool:
    return bool(length(travel[::2]) < _STANDS * body.figure.size)


def middle_of(body: Body, motion: Motion) -> Placement:
    """Where a straight cycle starts and how it faces, but for its sway."""
    travel, facing = motion.root[-1] - motion.root[0], float(headings_of(body, motion).mean())
    goes_ahead = abs(math.remainder(heading_of(travel) - facing, math.tau)) < _AHEAD
    if goes_ahead and not _stands(body, travel):
        facing = heading_of(travel)
    middle = (motion.root.mean(axis=0) - travel / 2) * (1, 0, 1)
    return Placement(middle, facing)


def closed(figure: Figure, motion: Motion, fps: float | None) -> Motion:
    """What its ends differ by is spread over it. With `fps`, their speeds are made to agree too."""
    local = local_rotations(figure, motion.rotations)
    shares = np.linspace(0, 1, len(local))[:, None, None]
    gap = rotations.to_vector(rotations.multiply(rotations.inverse(local[-1]), local[0]))
    local = rotations.multiply(local, rotations.from_vector(shares * gap))
    root, slides = motion.root, motion.slides
    if slides is not None:
        slides = slides + shares * (slides[0] - slides[-1])
    if fps and len(local) > 6:
        turns = rotations.to_vector(rotations.multiply(rotations.inverse(local[0]), local))
        local = rotations.multiply(local, rotations.from_vector(_unkinking(turns, fps)))
        root = root + _unkinking(root - np.linspace(root[0], root[-1], len(root)), fps)
    return Motion(world_rotations(figure, local), root, slides)


def _unkinking(values: Array, fps: float) -> Array:
    """What gives the seam of `values`, which are 0 there, the acceleration of its neighbours."""
    neighbours = (values[2] - 2 * values[1] + values[-3] - 2 * values[-2]) / 2
    excess = values[1] + values[-2] - neighbours
    rows = np.arange(len(values))
    distances = np.minimum(rows, rows[::-1])
    width = max(min(_KINK_FADE * fps, distances.max()), 2)
    shape = distances * np.maximum(1 - distances / width, 0) ** 2
    return np.asarray(np.multiply.outer(-shape / (2 * shape[1]), excess))


def repeated(motion: Motion, margin: int) -> tuple[Motion, Array]:
    """A loop that plays on for `margin` rows at each end, and the row of it that each shows."""
    period = len(motion.root) - 1
    laps, rows = np.divmod(np.arange(-margin, period + 1 + margin), period)
    root = motion.root[rows] + np.outer(laps, motion.root[-1] - motion.root[0])
    return replace(motion.at(rows), root=root), rows
