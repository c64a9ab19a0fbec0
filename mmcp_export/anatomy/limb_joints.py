"""Which three joints of a chain make the two long bones of a leg or an arm.

Twist bones lie between them, collar and hip bones before, and toes and fingers after.
"""

from dataclasses import dataclass
from itertools import combinations, takewhile

import numpy as np

from ..geometry.rotations import Array, length, unit
from ..geometry.tree import NONE
from . import weights
from .chains import Branches
from .named_limbs import LEG, named_in

_MOST_JOINTS = 12
_UNFIT = 99.0
_STRAIGHT = 0.985
_LIMB_WORDS = frozenset({"arm", "upper_arm", "leg", "thigh"})


@dataclass(frozen=True)
class Limb:
    chain: list[int]
    upper: int
    lower: int = NONE
    end: int = NONE
    misfit: float = 1.0
    """From the shape alone."""


def limb_of(
    branches: Branches, chain: list[int], parts: tuple[str, ...], middle: Array | None = None
) -> Limb:
    """`middle` lies between the two limbs. Without it, the limb starts at the first joint."""
    bones = branches.bones
    joints = [
        chain[0],
        *takewhile(lambda j: parts == LEG or "finger" not in bones.hints[j], chain[1:]),
    ]
    if len(joints) == 2 and parts[2] in bones.hints[joints[1]]:
        return Limb(chain, joints[0], NONE, joints[1])
    if len(joints) < 2 or (len(joints) == 2 and not branches.stops_halfway(joints)):
        return Limb(chain, chain[0])
    choices = _Choices(branches, joints[:_MOST_JOINTS], parts, middle)
    costs = {
        name: weight * getattr(choices, name)() for name, weight in weights.LIMB_MISFIT.items()
    }
    total = np.where(choices.sound, sum(costs.values()), _UNFIT)
    best = int(total.argmin())
    upper, lower, end = ([*choices.chain, NONE][index] for index in choices.triples[best])
    upper = _first_half(branches, chain, upper, lower, end) if middle is not None else upper
    return Limb(chain, upper, lower, end, float(total[best] - costs["all_named_so"][best]))


def _first_half(branches: Branches, chain: list[int], upper: int, lower: int, end: int) -> int:
    """A name may have picked the second half of a long bone. The first lies on its line."""
    bones, heads = branches.bones, branches.bones.heads
    if upper == chain[0] or end == NONE:
        return upper
    before, second = chain[chain.index(upper) - 1], length(heads[end] - heads[lower])
    is_limb = not bones.hints[before] & {"shoulder", "hips"} and bones.hints[before] & _LIMB_WORDS
    straight = unit(heads[upper] - heads[before]) @ unit(heads[lower] - heads[upper]) > _STRAIGHT
    unevenness = [abs(np.log(length(heads[lower] - heads[j]) / second)) for j in (before, upper)]
    return before if is_limb and straight and unevenness[0] < unevenness[1] else upper


class _Choices:
    """Every way to pick the three joints, with the evidence against each as one row of numbers.

    After the chain's joints comes one more point, where its last bone ends.
    """

    def __init__(
        self, branches: Branches, chain: list[int], parts: tuple[str, ...], middle: Array | None
    ) -> None:
        self.bones = bones = branches.bones
        self.chain, self.is_leg, self.middle = chain, parts == LEG, middle
        self.last = len(chain) - 1
        self.skin_end = None if branches.tree.children[chain[-1]] else bones.far_end(chain[-1])
        self.points = np.array([*bones.heads[chain], bones.tails[chain[-1]]])
        self.along = np.append(0, np.cumsum(length(np.diff(self.points, axis=0))))
        self.palm = NONE if self.is_leg else branches.palm(chain)
        firsts = named_in(bones, chain, parts)
        self.is_named = np.array(
            [
                [index == first or part in bones.hints[joint] for index, joint in enumerate(chain)]
                + [False]
                for part, first in zip(parts, firsts, strict=True)
            ]
        )
        """For each of the three parts, the points whose names allow it."""
        triples = combinations(range(len(self.points)), 3)
        self.triples = np.array([c for c in triples if middle is not None or c[0] == 0])
        self.upper, self.lower, self.end = self.triples.T
        self.stop, self.at_tail = np.minimum(self.end, self.last), self.end > self.last
        first = length(self.points[self.lower] - self.points[self.upper])
        second = length(self.points[self.end] - self.points[self.lower])
        # A tail of an unlikely length was made up by an importer.
        made_up = self.at_tail & ~((first < 2 * second) & (second < 2 * first))
        second = np.where(made_up, first, second)
        self.sound = np.minimum(first, second) > 1e-4 * (first + second)
        self.first, self.second = (np.where(self.sound, part, 1.0) for part in (first, second))
        self.span = self.first + self.second

    def uneven_halves(self) -> Array:
        return np.abs(np.log(self.first / self.second))

    def bent_halves(self) -> Array:
        """The twist bones of one half lie on a line."""
        return _beyond((self.along[self.stop] - self.along[self.upper]) / self.span, 1)

    def joints_passed_over(self) -> Array:
        return np.asarray(self.end - self.upper - 2)

    def starts_too_far_out(self) -> Array:
        """A thigh begins near the pelvis. An arm may first have a collar bone."""
        return _beyond(self.along[self.upper] / self.span, 0.2 if self.is_leg else 0.45)

    def leaves_too_much(self) -> Array:
        """A hand or a foot is less than half as long as its limb, unless it lies flat."""
        left = _beyond((self.along[self.last] - self.along[self.stop]) / self.span, 0.45)
        limb = unit(self.points[self.stop] - self.points[self.upper])
        rest = unit(self.points[self.last] - self.points[self.stop])
        return np.asarray(
            left * np.where(self.is_leg & (np.sum(limb * rest, axis=1) < 0.6), 0.25, 1)
        )

    def starts_on_the_midline(self) -> Array:
        outward = np.inf if self.middle is None else length(self.points[self.upper] - self.middle)
        return np.asarray(outward < (0.02 if self.is_leg else 0.12) * self.span)

    def bent_square(self) -> Array:
        """A leg at rest is fairly straight. A bone across its line is a hip bone or a foot."""
        first = unit(self.points[self.lower] - self.points[self.upper])
        second = unit(self.points[self.end] - self.points[self.lower])
        real = ~self.at_tail | self.bones.aims_at(*self.chain[-2:])
        return np.asarray((np.sum(first * second, axis=1) < 0.8) & self.is_leg & real)

    def ends_at_a_tail(self) -> Array:
        """A limb with no joint at its end is rare, and more so where tails cannot be trusted."""
        aimed = self.bones.aims_at(*self.chain[-2:])
        return np.asarray(self.at_tail * (0.6 if self.last < 2 else 0.8 if aimed else 1.2))

    def leaves_no_toe(self) -> Array:
        return np.asarray((self.end == self.last) & (self.is_leg and self.last > 2))

    def misses_the_palm(self) -> Array:
        return np.asarray((self.end != self.palm) & ~self.at_tail & (self.palm != NONE))

    def starts_at_the_collar(self) -> Array:
        collars = [i for i, joint in enumerate(self.chain) if "shoulder" in self.bones.hints[joint]]
        return np.isin(self.upper, collars[:1])

    def skin_goes_on(self) -> Array:
        """Skin that runs on from an ankle for as far as the shin is long makes that a knee."""
        if self.skin_end is None or not self.is_leg:
            return np.zeros(len(self.triples))
        onward = unit(self.points[self.end] - self.points[self.lower])
        beyond = np.sum((self.skin_end - self.points[self.end]) * onward, axis=1)
        return np.asarray(~self.at_tail & (beyond > 0.8 * self.second))

    def named_so(self) -> Array:
        return np.asarray(self.is_named[range(3), self.triples].sum(axis=1))

    def all_named_so(self) -> Array:
        """Both long bones have their plain names, and the end too if it has one."""
        right = self.is_named[range(3), self.triples]
        return np.asarray(right[:, 0] & right[:, 1] & (right[:, 2] | ~self.is_named[2].any()))


def _beyond(values: Array, limit: float) -> Array:
    return np.asarray(np.maximum(0.0, values - limit))
