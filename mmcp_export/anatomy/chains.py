"""The chains of bones in a hierarchy, and the pairs of chains that are alike."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

from ..geometry.rotations import Array
from ..geometry.tree import NONE, Tree
from .bones import Bones
from .named_limbs import named_tops
from .names import side_of

_MOST_BRANCHES = 14
_ONWARD = frozenset({"shin", "foot", "forearm", "hand"})
# Ratios of two lengths.
_SAME, _ALIKE, _EVEN_REACH, _UNEVEN_REACH = 0.97, 0.85, 0.7, 0.25
# Shares of the longest reach, and of a pair's own.
_LEAST_REACH, _ONE_PLACE = 0.04, 0.01
# Likeness runs from 0 to 1.
_UNEVEN, _LEAST_LIKENESS = 0.8, 0.45


@dataclass(frozen=True)
class Pair:
    """Two like chains that leave one joint."""

    junction: int
    chains: tuple[list[int], list[int]]
    reach: float
    likeness: float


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
        children, sizes, hints = self.tree.children[joint], self.tree.sizes, self.bones.hints
        if "control" not in hints[joint]:
            children = [c for c in children if sizes[c] > 1 or "control" not in hints[c]]
        if len(children) > 1:
            children = [child for child in children if not self._is_aside(child)] or children
            parts = [c for c in children if hints[c] & _ONWARD and "helper" not in hints[c]]
            if len(parts) == 1 and side_of(hints[joint]):
                children = parts
            elif any(sizes[child] > 2 for child in children):
                children = [child for child in children if sizes[child] > 1]
            elif ends := [c for c in children if hints[c] & {"foot", "hand"}]:
                children = ends
        ways = [(self.reach[child] + self.distance(child, joint), child) for child in children]
        # A lone bone far beyond its siblings' chains is a target.
        most = 3 * max((reach for reach, child in ways if sizes[child] > 1), default=math.inf)
        return [way for way in ways if way[0] <= most]

    def _is_aside(self, joint: int) -> bool:
        target = self.bones.is_target(joint) and not self.tree.children[joint]
        aside = {"control"} if self.tree.children[joint] else {"control", "heel"}
        return target or bool(self.bones.hints[joint] & aside)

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
        if len(chain) < 3 and (end := self.bones.far_end(chain[-1])) is not None:
            return end
        if len(chain) == 1:
            last = self.bones.tails[chain[0]]
        tip: Array = 2 * last - first if self.stops_halfway(chain) else last
        return tip

    def stops_halfway(self, chain: list[int]) -> bool:
        """Whether the chain is two long bones, with no joint at the end of the second."""
        return len(chain) == 2 and not self.bones.hints[chain[1]] & {"tip", "foot", "hand"}

    def hinted(self, pair: Pair, *wanted: str) -> bool:
        """Whether the first joints of both chains have one of the `wanted` hints."""
        hints = self.bones.hints
        return all(any(hints[j] & set(wanted) for j in c[:3]) for c in pair.chains)

    def pair(self, a: int, b: int) -> Pair:
        chains, likeness = (self.chain(a), self.chain(b)), 1.0
        shared = chains
        if (
            _ratio(self.reach[a], self.reach[b]) < _ALIKE
            and len((twins := self._twins(a, b))[0]) > 1
        ):
            # One of them lacks its end, or else holds something.
            lacks = min(map(len, chains)) == len(twins[0])
            if lacks or len(twins[0]) > 2:
                shared, likeness = twins, _UNEVEN
                chains = chains if lacks else twins
        reaches = [self._length(chain) for chain in shared]
        junction = self.tree.common_ancestor(a, b)
        likeness *= _ratio(*reaches) ** 2 * _ratio(*map(len, shared))
        likeness *= _ratio(self.tree.sizes[a], self.tree.sizes[b]) ** 0.25
        if junction != NONE:
            slack = 0.2 * max(reaches)
            likeness *= _ratio(*(self.distance(j, junction) + slack for j in (a, b)))
        return Pair(junction, chains, sum(reaches) / 2, likeness)

    def _length(self, chain: list[int]) -> float:
        reach = sum(self.distance(a, b) for a, b in pairwise(chain))
        return (reach or float(self.bones.lengths[chain[0]])) * (1 + self.stops_halfway(chain))

    def _twins(self, a: int, b: int) -> tuple[list[int], list[int]]:
        """The two chains, for as far as their bones are of the same lengths."""
        first, second = [a], [b]
        while alike := [
            (min(one[0], other[0]), one[1], other[1])
            for one in self._steps(first[-1])
            for other in self._steps(second[-1])
            if _ratio(self.distance(one[1], first[-1]), self.distance(other[1], second[-1])) > _SAME
        ]:
            _, a, b = max(alike)
            first.append(a)
            second.append(b)
        return first, second

    def _steps(self, joint: int) -> list[tuple[float, int]]:
        children = self.tree.children[joint][:_MOST_BRANCHES]
        return [(self.reach[child] + self.distance(child, joint), child) for child in children]

    def pairs(self) -> list[Pair]:
        """The pairs that look alike, and those that are named as a left and a right limb."""
        found = [pair for pair in self._like_pairs() if not self._is_detail(pair)]
        for a, b in named_tops(self.bones, self.tree):
            own = [pair for pair in found if {a, b} <= {*pair.chains[0], *pair.chains[1]}]
            found = [pair for pair in found if pair not in own]
            found += [replace(pair, likeness=1.0) for pair in own or [self.pair(a, b)]]
        return found

    def _is_detail(self, pair: Pair) -> bool:
        first, second = (self.bones.hints[chain[0]] for chain in pair.chains)
        return bool((first | second) & {"finger", "face"}) or side_of(first) * side_of(second) > 0

    def _like_pairs(self) -> Iterator[Pair]:
        # Fingers and lashes come in many pairs, and none of them is a limb.
        least = _LEAST_REACH * max(self.reach.values())
        for children in self.tree.children.values():
            long = [child for child in children if not 0 < self.reach[child] < least]
            longest = sorted(long, key=lambda child: -self.reach[child])[:_MOST_BRANCHES]
            for a, b in combinations(longest, 2):
                if _ratio(self.reach[a], self.reach[b]) > (
                    _UNEVEN_REACH if self.tree.sizes[a] > 1 < self.tree.sizes[b] else _EVEN_REACH
                ):
                    pair = self.pair(a, b)
                    # Two chains in one place are a limb and its copy, not a left and a right.
                    gaps = list(map(self.distance, *pair.chains))
                    copies = len(gaps) > 2 and statistics.median(gaps) < _ONE_PLACE * pair.reach
                    if pair.likeness > _LEAST_LIKENESS and not copies:
                        yield pair

    def palm(self, chain: list[int]) -> int:
        """The index of the first joint from which fingers spread, or `NONE`."""
        for index, joint in enumerate(chain[2:], 2):
            if sum(self.tree.sizes[child] > 1 for child in self.tree.children[joint]) > 1:
                return index
        return NONE


def _ratio(a: float, b: float) -> float:
    return min(a, b) / max(a, b) if max(a, b) > 0 else 1.0
