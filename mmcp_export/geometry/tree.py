"""A hierarchy of joints, given as each one's parent."""

from collections.abc import Iterator, Sequence
from functools import cached_property

NONE = -1


class Tree:
    """A forest over the joints `members`. A root's parent is `NONE`."""

    def __init__(self, parents: Sequence[int], members: Sequence[int] | None = None) -> None:
        self.parents = list(parents)
        self.children: dict[int, list[int]] = {NONE: []}
        members = range(len(parents)) if members is None else members
        self.children.update((joint, []) for joint in members)
        for joint in members:
            self.children[self.parents[joint]].append(joint)

    def __contains__(self, joint: int) -> bool:
        return joint != NONE and joint in self.children

    @property
    def roots(self) -> list[int]:
        return self.children[NONE]

    @cached_property
    def order(self) -> list[int]:
        """Every member, depth first, so parents come before their children."""
        return self.below(NONE)[1:]

    @cached_property
    def sizes(self) -> dict[int, int]:
        """How many joints each subtree has."""
        sizes = dict.fromkeys(self.children, 1)
        for joint in reversed(self.order):
            sizes[self.parents[joint]] += sizes[joint]
        return sizes

    def below(self, joint: int) -> list[int]:
        """`joint` and all its descendants, depth first."""
        found, pending = [], [joint]
        while pending:
            found.append(pending.pop())
            pending.extend(reversed(self.children[found[-1]]))
        return found

    def above(self, joint: int) -> Iterator[int]:
        """The ancestors of `joint`, nearest first."""
        while joint != NONE and (joint := self.parents[joint]) != NONE:
            yield joint

    def descends(self, joint: int, ancestor: int) -> bool:
        return ancestor in self.above(joint)

    def common_ancestor(self, a: int, b: int) -> int:
        """The lowest joint that has both in its subtree, or `NONE`."""
        line = {a, *self.above(a)}
        return next((joint for joint in (b, *self.above(b)) if joint in line), NONE)

    def path(self, top: int, bottom: int) -> list[int]:
        """The joints after `top`, down to `bottom`."""
        joints = []
        while bottom not in (top, NONE):
            joints.append(bottom)
            bottom = self.parents[bottom]
        return joints[::-1]

    def moved(self, new_parents: dict[int, int]) -> "Tree":
        """The forest with some joints given other parents, wherever that makes no loop."""
        parents = list(self.parents)
        for joint, parent in new_parents.items():
            line = parent
            while line not in (NONE, joint):
                line = parents[line]
            if line == NONE:
                parents[joint] = parent
        return Tree(parents, sorted(self.order))
