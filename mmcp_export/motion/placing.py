"""Carry motion between where a character stands and the origin."""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import rotations
from ..geometry.axes import UP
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
