"""Carry motion between where a character stands and the origin."""

from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.body import Body
from ..geometry import rotations
from ..geometry.axes import UP
from ..geometry.heading import LEVEL, body_heading
from ..geometry.kinematics import Motion
from ..geometry.rotations import Array


@dataclass(frozen=True)
class Placement:
    """A point on a floor and a heading there: one for a whole clip, or one for each frame."""

    point: Array
    heading: Array | float = 0.0

    @property
    def turn(self) -> Array:
        headings = np.asarray(self.heading)
        return rotations.about(np.broadcast_to(UP, (*headings.shape, 3)), headings)

    def inverse(self) -> "Placement":
        return Placement(-rotations.rotate(rotations.inverse(self.turn), self.point), -self.heading)

    def points(self, points: Array) -> Array:
        """Points that were about the origin, now about this place."""
        return np.asarray(rotations.rotate(self.turn, points) + self.point)

    def motion(self, motion: Motion) -> Motion:
        turns = rotations.multiply(self.turn[..., None, :], motion.rotations)
        return replace(motion, rotations=turns, root=self.points(motion.root))


def headings_of(body: Body, motion: Motion) -> Array:
    """Which way the hips face, with no jump of a whole turn. What is not upright is bridged."""
    hips = motion.rotations[:, body.roles.get("hips", 0)]
    forwards, ups = (rotations.rotate(hips, axis) for axis in (body.forward, body.up))
    upright = (ups[:, 1] > LEVEL) & (np.hypot(forwards[:, 0], forwards[:, 2]) >= LEVEL)
    if not len(known := np.flatnonzero(upright)):
        return np.full(len(hips), body_heading(forwards[0], ups[0])[0])
    headings = np.unwrap(np.arctan2(forwards[known, 0], forwards[known, 2]))
    return np.asarray(np.interp(np.arange(len(hips)), known, headings))
