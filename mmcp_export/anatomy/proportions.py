"""A figure's roles, axes and limb lengths, in MMCP space."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..geometry import rotations
from ..geometry.kinematics import Figure
from ..geometry.rotations import Array, length, unit
from ..geometry.tree import Tree
from .body_plan import Kind
from .named_limbs import ARM, LEG, SIDES

# Beyond this cosine, about 20 degrees, the rest pose leans, and the trunk says where up is.
_UPRIGHT = 0.94
# As a share of the thigh. A shin with no foot ends where its skin does, if that is further.
_SHORTEST_SHIN = 0.3


@dataclass(frozen=True)
class Proportions:
    figure: Figure
    kind: Kind
    roles: dict[str, int]
    forward: Array
    up: Array
    pointing: dict[int, Array] = field(default_factory=dict)
    """The direction of a shin or forearm that has no joint at its end, where it is known."""
    vouched: bool = False
    """Whether the user or the file says that it is a humanoid."""
    skin: dict[str, Array] = field(default_factory=dict)
    """The points of the mesh on each hand, foot and shin, by role."""
    origin: float = 0.0
    """The height of the armature's own origin."""

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.figure.parents)

    @cached_property
    def orientation(self) -> Array:
        """The turn from standing upright and facing +Z to the rest pose."""
        up = self.up
        if not self.missing():
            trunk = unit(self.between("upper_arm") - self.between("thigh"))
            up = up if trunk @ up > _UPRIGHT or self._is_balanced_by_a_tail() else trunk
        left = unit(np.cross(self.up, self.forward))
        forward = unit(np.cross(left, up))
        return rotations.from_matrix(np.stack([left, np.cross(forward, left), forward], axis=-1))

    def _is_balanced_by_a_tail(self) -> bool:
        """Such a body, as a dinosaur's, leans by its build and not by its pose."""
        joints = [joint for top in self.appendages() for joint in self.tree.below(top)]
        behind = (self.between("thigh") - self.figure.positions[joints]) @ self.forward
        return bool(behind.max(initial=0) > self.limb_length(LEG))

    def appendages(self) -> list[int]:
        """The first joint of each branch of the lower trunk that is no limb."""
        hips, cast = self.roles.get("hips", 0), set(self.roles.values())
        trunk = {hips, *self.tree.above(self.roles.get("chest", hips))}
        tops = (top for joint in sorted(trunk) for top in self.tree.children[joint])
        return [top for top in tops if cast.isdisjoint(self.tree.below(top))]

    def missing(self) -> list[str]:
        """The roles that a humanoid must have, and this body lacks."""
        needed = (f"{side}_{part}" for side in SIDES for part in (*LEG[:2], *ARM[:2]))
        return [role for role in needed if role not in self.roles]

    def between(self, part: str) -> Array:
        """The point halfway between the left and the right `part`."""
        joints = [self.roles[f"{side}_{part}"] for side in SIDES]
        middle: Array = self.figure.positions[joints].mean(axis=0)
        return middle

    def long_bones(self, side: str, parts: tuple[str, ...]) -> tuple[Array, Array]:
        """A limb's two long bones as vectors."""
        upper, lower, end = (self.roles.get(f"{side}_{part}") for part in parts)
        assert upper is not None and lower is not None
        places = self.figure.positions
        first = places[lower] - places[upper]
        if end is not None:
            return first, places[end] - places[lower]
        way = unit(self.pointing.get(lower, first))
        reach = (self.skin.get(f"{side}_{parts[1]}", np.zeros((0, 3))) - places[lower]) @ way
        if parts == LEG and reach.max(initial=0) > _SHORTEST_SHIN * length(first):
            return first, way * reach.max()
        return first, way * length(first)

    def limb_length(self, parts: tuple[str, ...]) -> float:
        return float(sum(length(np.array(self.long_bones(s, parts))).sum() for s in SIDES) / 2)
