"""A body's skin in MMCP space, and patches of it that can be posed a clip at a time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..geometry import rotations
from ..geometry.rotations import Array


def spread_directions(count: int) -> Array:
    """Unit vectors, about evenly over the sphere."""
    heights = np.linspace(-1, 1, count)
    angles, radii = np.arange(count) * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), heights, radii * np.sin(angles)])


_OUTWARD = spread_directions(160)


@dataclass(frozen=True)
class Patch:
    """Points that move by linear blend skinning."""

    joints: list[int]
    weighted: Array
    """Each point from each joint, with a 1 appended, times its weight: (joints * 4, points)."""

    def __len__(self) -> int:
        return int(self.weighted.shape[1])

    def posed(self, turns: Array, positions: Array) -> Array:
        """The points, for every joint's turn since rest and position: (frames, points, 3)."""
        matrices = self._matrices(turns, positions).swapaxes(1, 2).reshape(len(turns), 3, -1)
        return np.asarray((matrices @ self.weighted).swapaxes(1, 2))

    def lowest(self, turns: Array, positions: Array) -> Array:
        """The height of the lowest point on each frame, which is infinite if there is none."""
        if not len(self):
            return np.full(len(turns), np.inf)
        rows = self._matrices(turns, positions)[:, :, 1].reshape(len(turns), -1)
        return np.asarray(np.einsum("fk,kp->fp", rows, self.weighted).min(axis=1))

    def _matrices(self, turns: Array, positions: Array) -> Array:
        linear = rotations.to_matrix(turns[:, self.joints])
        return np.concatenate([linear, positions[:, self.joints, :, None]], axis=3)


@dataclass(frozen=True)
class Shape:
    rest: Array
    """Where each joint is at rest."""
    points: Array
    joints: Array
    """The two joints that weigh most on each point, its owner first: (points, 2)."""
    blends: Array
    """The second joint's share of each point."""
    borders: Array
    """In a coarse mesh, the pairs of points on an edge that have two owners."""

    @staticmethod
    def rigid(rest: Array, points: Array, owners: Iterable[int]) -> "Shape":
        joints = np.repeat(np.array(list(owners), int)[:, None], 2, axis=1)
        return Shape(rest, points, joints, np.zeros(len(points)), np.zeros((0, 2), int))

    def rows_of(self, joints: Iterable[int]) -> Array:
        """The numbers of the points that these joints own."""
        is_chosen = np.zeros(len(self.rest), bool)
        is_chosen[list(joints)] = True
        return np.flatnonzero(is_chosen[self.joints[:, 0]])

    def outermost(self, rows: Array) -> Array:
        """Those of the rows that stand out furthest on their owner, and so touch first."""
        owners = self.joints[rows, 0]
        groups = (rows[owners == owner] for owner in np.unique(owners))
        extremes = [g[np.einsum("pi,di->dp", self.points[g], _OUTWARD).argmax(1)] for g in groups]
        return np.unique(np.concatenate([rows[:0], *extremes]))

    def patch(self, rows: Array) -> Patch:
        joints, columns = np.unique(self.joints[rows], return_inverse=True)
        weights = np.zeros((len(joints), len(rows)))
        shares = 1 - self.blends[rows], self.blends[rows]
        for column, share in zip(columns.reshape(-1, 2).T, shares, strict=True):
            weights[column, np.arange(len(rows))] += share
        offsets = np.ones((len(joints), 4, len(rows)))
        offsets[:, :3] = self.points[rows].T - self.rest[joints, :, None]
        return Patch(
            joints.tolist(), (offsets * weights[:, None]).reshape(4 * len(joints), len(rows))
        )
