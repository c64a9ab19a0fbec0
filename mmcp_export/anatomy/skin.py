"""The mesh that a rig moves, as evidence: which bones carry it, and where it lies at rest."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..geometry.rotations import Array

REAL_SHARE = 0.005
"""A bone with this share of the skin is a part of the body, even if it is above the hips."""
SOLE = 0.04
"""The share of a mesh's height, from the bottom, that it stands on."""


@dataclass(frozen=True)
class Skin:
    shares: Array
    """Each bone's share of all the weight."""
    points: Array
    """Vertices in the armature's space. A large mesh is sampled."""
    owners: Array
    """The bone that has most of each point's weight."""
    bare: Mapping[str, Array] = field(default_factory=dict)
    """For each mesh that has some, the numbers of sampled vertices with next to no weight."""

    seconds: Array = field(default_factory=lambda: np.zeros(0, int))
    """The bone that has most of the rest of each point's weight, or else its owner."""
    blends: Array = field(default_factory=lambda: np.zeros(0))
    """The second bone's share of the two weights."""
    shown: Array = field(default_factory=lambda: np.zeros(0, bool))
    """Whether a point's mesh is on show, unlike a cage or a spare."""
    borders: Array = field(default_factory=lambda: np.zeros((0, 2), int))
    """In meshes that are not sampled, the pairs of points on an edge that have two owners."""

    def share(self, bones: Iterable[int]) -> float:
        return float(self.shares[list(bones)].sum())

    def on(self, bones: Iterable[int]) -> Array:
        """The points that these bones own."""
        points: Array = self.points[np.isin(self.owners, list(bones))]
        return points

    def moved(self, changes: Array) -> "Skin":
        """The skin with each point carried by its owner's 4 by 4 matrix."""
        own = changes[self.owners]
        points = np.einsum("nij,nj->ni", own[:, :3, :3], self.points) + own[:, :3, 3]
        return replace(self, points=points)


def lowest(points: Array, up: Array, height: float) -> Array:
    """Which of the points lie within `height` of the lowest."""
    levels = points @ up
    low: Array = levels <= levels.min(initial=np.inf) + height
    return low
