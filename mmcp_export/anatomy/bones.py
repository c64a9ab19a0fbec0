"""An armature at rest, as plain data in its own space."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..geometry.rotations import Array, length, unit
from ..geometry.tree import Tree
from .names import hints, is_deform_layer
from .skin import Skin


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
    skin: Skin | None = None
    holders: Mapping[int, int] = field(default_factory=dict)
    """For a bone that a constraint carries as a parent would, the bone that carries it."""
    declared: Mapping[str, int] = field(default_factory=dict)
    """The roles that the file itself states, as a VRM does."""
    unitless: bool = False
    """Whether the rig comes from a format that has no unit and no up, as BVH."""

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

    @cached_property
    def weighted(self) -> frozenset[int]:
        """The bones that move the mesh."""
        return frozenset(np.flatnonzero(self.skin.shares).tolist() if self.skin else ())

    @cached_property
    def hints(self) -> list[frozenset[str]]:
        """What each name suggests. A bone that moves the mesh is no control, whatever its name."""
        found = map(hints, self.names)
        return [h - {"control"} if bone in self.weighted else h for bone, h in enumerate(found)]

    def is_like(self, other: "Bones") -> bool:
        """Whether keys that pose one would pose the other in the same way."""
        same = (self.names, self.parents) == (other.names, other.parents)
        return same and np.allclose(self.matrices, other.matrices, atol=1e-4 * self.size)

    def is_target(self, bone: int) -> bool:
        return bone in self.targets and bone not in self.weighted

    def is_control(self, bone: int) -> bool:
        named = "control" in self.hints[bone]
        return (named or self.is_target(bone)) and not is_deform_layer(self.names[bone])

    def skin_on(self, bones: Iterable[int]) -> Array:
        return self.skin.on(bones) if self.skin else np.zeros((0, 3))

    def far_end(self, bone: int) -> Array | None:
        """Where a last bone ends, by the skin on it. Importers make up the tails of such bones."""
        if not len(points := self.skin_on([bone]) - self.heads[bone]):
            return None
        along = unit(points.min(axis=0) + points.max(axis=0))
        end: Array = self.heads[bone] + along * (points @ along).max()
        return end

    def posed(self, matrices: Array) -> "Bones":
        skin = self.skin and self.skin.moved(matrices @ np.linalg.pinv(self.matrices))
        return replace(self, matrices=matrices, skin=skin)

    def aims_at(self, bone: int, other: int) -> bool:
        """Whether `bone` points at the head of `other`. Importers often lose that."""
        return bool(self.directions[bone] @ unit(self.heads[other] - self.heads[bone]) > 0.95)

    def distances(self, point: Array, bones: list[int]) -> Array:
        """How far `point` is from each of `bones`, taken as a line from head to tail."""
        start, span = self.heads[bones], self.tails[bones] - self.heads[bones]
        along = np.sum((point - start) * span, axis=1) / np.maximum(length(span) ** 2, 1e-30)
        # Of two bones that meet, the one that ends there counts as a little nearer.
        bias = np.where(along < 0.25, 1.1, 1.0)
        return length(point - start - np.clip(along, 0, 1)[:, None] * span) * bias


def bones_at(names: tuple[str, ...], parents: tuple[int, ...], positions: Array) -> Bones:
    """Bones for a skeleton that has joints only. They have no length."""
    matrices = np.tile(np.eye(4), (len(names), 1, 1))
    matrices[:, :3, 3] = positions
    return Bones(names, parents, matrices, np.zeros(len(names)), (True,) * len(names))
