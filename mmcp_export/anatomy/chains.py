"""Find the pairs of limbs in a hierarchy, and the joints along each limb."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, combinations, pairwise

from ..geometry.rotations import Array
from ..geometry.tree import NONE, Tree
from .bones import Bones
from .names import hints

SIDES = ("left", "right")
LEG = ("thigh", "shin", "foot")
ARM = ("upper_arm", "forearm", "hand")
_MOST_BRANCHES = 14
_MOST_JOINTS = 12


@dataclass(frozen=True)
class Pair:
    """Two like chains that leave one joint."""

    junction: int
    chains: tuple[list[int], list[int]]
    reach: float
    likeness: float


@dataclass(frozen=True)
class Limb:
    chain: list[int]
    upper: int
    lower: int = NONE
    end: int = NONE
    misfit: float = 1.0


class Branches:
    """A forest with the longest chain below each joint, which no pose can change."""

    def __init__(self, bones: Bones, tree: Tree) -> None:
        self.bones, self.tree = bones, tree
        self._heads = bones.heads.tolist()
        self.reach = dict.fromkeys(tree.children, 0.0)
        self._next: dict[int, int] = {}
        for joint in reversed(tree.order):
            if ways := self._ways(joint):
                self.reach[joint], self._next[joint] = max(ways)

    def _ways(self, joint: int) -> list[tuple[float, int]]:
        """The children through which a limb may go on, each with the reach that way."""
        children, sizes, names = self.tree.children[joint], self.tree.sizes, self.bones.names
        if "control" not in hints(names[joint]):
            children = [c for c in children if sizes[c] > 1 or "control" not in hints(names[c])]
        if len(children) > 1:
            children = [child for child in children if not self._is_aside(child)] or children
            if any(sizes[child] > 2 for child in children):
                children = [child for child in children if sizes[child] > 1]
            elif ends := [c for c in children if hints(names[c]) & {"foot", "hand"}]:
                children = ends
        ways = [(self.reach[child] + self.distance(child, joint), child) for child in children]
        # A lone bone far beyond its siblings' chains is a target.
        most = 3 * max((reach for reach, child in ways if sizes[child] > 1), default=math.inf)
        return [way for way in ways if way[0] <= most]

    def _is_aside(self, joint: int) -> bool:
        target = joint in self.bones.targets and not self.tree.children[joint]
        return target or bool(hints(self.bones.names[joint]) & {"control", "heel"})

    def distance(self, a: int, b: int) -> float:
        return math.dist(self._heads[a], self._heads[b])

    def chain(self, joint: int) -> list[int]:
        chain = [joint]
        while chain[-1] in self._next:
            chain.append(self._next[chain[-1]])
        return chain

    def tip(self, chain: list[int]) -> Array:
        """Where a chain ends. Only a limb of one bone has to rely on its tail."""
        first, last = self.bones.heads[[chain[0], chain[-1]]]
        if len(chain) == 1:
            last = self.bones.tails[chain[0]]
        tip: Array = 2 * last - first if self._stops_halfway(chain) else last
        return tip

    def _stops_halfway(self, chain: list[int]) -> bool:
        """Whether the chain is two long bones, with no joint at the end of the second."""
        return len(chain) == 2 and "tip" not in hints(self.bones.names[chain[1]])

    def hinted(self, pair: Pair, *wanted: str) -> bool:
        """Whether the first joints of both chains have one of the `wanted` hints."""
        names = self.bones.names
        return all(any(hints(names[j]) & set(wanted) for j in c[:3]) for c in pair.chains)

    def pair(self, a: int, b: int) -> Pair:
        chains, likeness = (self.chain(a), self.chain(b)), 1.0
        if _ratio(self.reach[a], self.reach[b]) < 0.85 and len((twins := self._twins(a, b))[0]) > 2:
            # One of them holds something.
            chains, likeness = twins, 0.8
        reaches = [self._length(chain) for chain in chains]
        junction = self.tree.common_ancestor(a, b)
        likeness *= _ratio(*reaches) ** 2 * _ratio(*map(len, chains))
        likeness *= _ratio(self.tree.sizes[a], self.tree.sizes[b]) ** 0.25
        if junction != NONE:
            slack = 0.2 * max(reaches)
            likeness *= _ratio(*(self.distance(j, junction) + slack for j in (a, b)))
        return Pair(junction, chains, sum(reaches) / 2, likeness)

    def _length(self, chain: list[int]) -> float:
        reach = sum(self.distance(a, b) for a, b in pairwise(chain))
        return (reach or float(self.bones.lengths[chain[0]])) * (1 + self._stops_halfway(chain))

    def _twins(self, a: int, b: int) -> tuple[list[int], list[int]]:
        """The two chains, for as far as their bones are of the same lengths."""
        first, second = [a], [b]
        while alike := [
            (min(one[0], other[0]), one[1], other[1])
            for one in self._steps(first[-1])
            for other in self._steps(second[-1])
            if _ratio(self.distance(one[1], first[-1]), self.distance(other[1], second[-1])) > 0.97
        ]:
            _, a, b = max(alike)
            first.append(a)
            second.append(b)
        return first, second

    def _steps(self, joint: int) -> list[tuple[float, int]]:
        children = self.tree.children[joint][:_MOST_BRANCHES]
        return [(self.reach[child] + self.distance(child, joint), child) for child in children]

    def pairs(self) -> Iterator[Pair]:
        # Fingers and lashes come in many pairs, and none of them is a limb.
        least = 0.04 * max(self.reach.values())
        for children in self.tree.children.values():
            long = [child for child in children if not 0 < self.reach[child] < least]
            longest = sorted(long, key=lambda child: -self.reach[child])[:_MOST_BRANCHES]
            for a, b in combinations(longest, 2):
                if _ratio(self.reach[a], self.reach[b]) > (
                    0.25 if self.tree.sizes[a] > 2 < self.tree.sizes[b] else 0.7
                ):
                    pair = self.pair(a, b)
                    # Two chains in one place are a limb and its copy, not a left and a right.
                    gaps = list(map(self.distance, *pair.chains))
                    copies = len(gaps) > 2 and statistics.median(gaps) < 0.01 * pair.reach
                    if pair.likeness > 0.45 and not copies:
                        yield pair

    def palm(self, chain: list[int]) -> int:
        """The index of the first joint from which fingers spread, or `NONE`."""
        for index, joint in enumerate(chain[2:], 2):
            if sum(self.tree.sizes[child] > 1 for child in self.tree.children[joint]) > 1:
                return index
        return NONE

    def limb(self, chain: list[int], parts: tuple[str, ...], middle: Array | None = None) -> Limb:
        """The three joints of `chain` that best make the two long bones of a leg or an arm.

        Twist bones lie between them, collar and hip bones before, and toes and fingers after.
        `middle` lies between the two limbs. Without it, the limb starts at the chain's first joint.
        """
        fit = _Fit(self, chain[:_MOST_JOINTS], parts, middle)
        choices = combinations(range(len(fit.points)), 3)
        scored = [(fit.cost(*c), c) for c in choices if middle is not None or c[0] == 0]
        if not scored or (len(chain) == 2 and not self._stops_halfway(chain)):
            return Limb(chain, chain[0])
        misfit, best = min(scored)
        upper, lower, end = ([*fit.chain, NONE][index] for index in best)
        return Limb(chain, upper, lower, end, misfit)


class _Fit:
    """The cost of taking three points of a chain as a limb's joints. The last point is a tail."""

    def __init__(
        self, branches: Branches, chain: list[int], parts: tuple[str, ...], middle: Array | None
    ) -> None:
        bones = branches.bones
        self.chain, self.is_leg = chain, parts == LEG
        self.points = [*bones.heads[chain].tolist(), bones.tails[chain[-1]].tolist()]
        self.along = [0.0, *accumulate(math.dist(a, b) for a, b in pairwise(self.points))]
        self.aimed = len(chain) > 1 and bones.aims_at(*chain[-2:])
        self.palm = NONE if self.is_leg else branches.palm(chain)
        self.outward = [math.inf if middle is None else math.dist(p, middle) for p in self.points]
        named = [hints(bones.names[joint]) for joint in chain]
        self.named = [next((i for i, h in enumerate(named) if p in h), NONE) for p in parts]
        self.collar = next((i for i, h in enumerate(named) if "shoulder" in h), NONE)

    def cost(self, upper: int, lower: int, end: int) -> float:
        first = math.dist(self.points[upper], self.points[lower])
        second = math.dist(self.points[lower], self.points[end])
        span, last = first + second, len(self.chain) - 1
        if end > last:
            second = second if 0.5 * first < second < 2 * first else first
            span = first + second
        if min(first, second) <= 1e-4 * span:
            return 99.0
        cost = abs(math.log(first / second))
        cost += 4 * max(0.0, (self.along[min(end, last)] - self.along[upper]) / span - 1)
        cost += 0.1 * (end - upper - 2)
        cost += 3 * max(0.0, self.along[upper] / span - (0.2 if self.is_leg else 0.45))
        cost += 2 * max(0.0, (self.along[last] - self.along[min(end, last)]) / span - 0.45)
        cost += 0.6 * (self.outward[upper] < (0.02 if self.is_leg else 0.12) * span)
        if end > last:
            cost += 0.6 if last < 2 else 0.8 if self.aimed else 1.2
        elif self.is_leg:
            cost += 0.3 * (end == last > 2)
        elif self.palm != NONE:
            cost += 0.5 * (end != self.palm)
        cost += 0.3 * (upper == self.collar)
        return cost - 0.7 * sum(
            a == b for a, b in zip((upper, lower, end), self.named, strict=True)
        )


def _ratio(a: float, b: float) -> float:
    return min(a, b) / max(a, b) if max(a, b) > 0 else 1.0
