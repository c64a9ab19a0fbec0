"""An armature at rest, as plain data in its own space."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..geometry.rotations import Array, length, unit
from ..geometry.tree import Tree


@dataclass(frozen=True)
class Bones:
    names: tuple[str, ...]
    parents: tuple[int, ...]
    matrices: Array
    """Each bone's own axes and head: (bones, 4, 4). A bone points along its Y."""
    lengths: Array
    deform: tuple[bool, ...]
    targets: frozenset[int] = frozenset()
    """The bones that an IK chain reaches for or bends toward."""

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.parents)

    @cached_property
    def heads(self) -> Array:
        return np.ascontiguousarray(self.matrices[:, :3, 3])

    @cached_property
    def directions(self) -> Array:
        return unit(self.matrices[:, :3, 1])

    @cached_property
    def tails(self) -> Array:
        tails: Array = self.heads + self.matrices[:, :3, 1] * self.lengths[:, None]
        return tails

    @cached_property
    def size(self) -> float:
        return float(np.ptp(self.heads, axis=0).max() or self.lengths.max() or 1.0)

    def posed(self, matrices: Array) -> "Bones":
        return replace(self, matrices=matrices)

    def aims_at(self, bone: int, other: int) -> bool:
        """Whether `bone` points at the head of `other`. Importers often lose that."""
        return bool(self.directions[bone] @ unit(self.heads[other] - self.heads[bone]) > 0.95)

    def distances(self, point: Array, bones: list[int]) -> Array:
        """How far `point` is from each of `bones`, taken as a line from head to tail."""
        start, span = self.heads[bones], self.tails[bones] - self.heads[bones]
        along = np.sum((point - start) * span, axis=1) / np.maximum(length(span) ** 2, 1e-30)
        return length(point - start - np.clip(along, 0, 1)[:, None] * span)


def bones_at(names: tuple[str, ...], parents: tuple[int, ...], positions: Array) -> Bones:
    """Bones for a skeleton that has joints only. They have no length."""
    matrices = np.tile(np.eye(4), (len(names), 1, 1))
    matrices[:, :3, 3] = positions
    return Bones(names, parents, matrices, np.zeros(len(names)), (True,) * len(names))
