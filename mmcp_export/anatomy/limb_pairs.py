"""Which pair of limbs a body stands on, and which are its arms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.axes import AXES
from ..geometry.rotations import Array, length, unit
from ..geometry.tree import NONE
from . import weights
from .chains import Branches, Pair
from .limb_joints import Limb, limb_of
from .named_limbs import ARM, LEG, named_in
from .skin import SOLE, lowest

_UPS = np.array(list(AXES.values())).T
# Shares of another pair's reach.
_SHORTEST_LEGS, _SHORTEST_ARMS, _CARRIED = 0.25, 0.2, 0.35
# How well any pair stands that the mesh is seen to stand on.
_SEEN_STANDING = 0.3
# The share by which the lengths of a left and a right bone may differ.
_SAME_BONE = 0.03


@dataclass(frozen=True)
class Limbs:
    """A pair with its joints found. Which is left is not known yet."""

    pair: Pair
    sides: tuple[Limb, Limb]
    middle: Array
    """Halfway between the two upper joints."""


class Candidate:
    """A pair, with the evidence on what it is. `legs` are known when arms are looked for."""

    def __init__(
        self, branches: Branches, pair: Pair, up: Array, legs: Limbs | None = None
    ) -> None:
        self.branches, self.pair, self.up, self.legs = branches, pair, up, legs
        self.bones, self.tree = branches.bones, branches.tree
        self.start: Array = self.bones.heads[[chain[0] for chain in pair.chains]].mean(axis=0)
        self.tips = np.array([branches.tip(chain) for chain in pair.chains])
        self.tip: Array = self.tips.mean(axis=0)

    @cached_property
    def joints(self) -> set[int]:
        return {joint for chain in self.pair.chains for joint in self.tree.below(chain[0])}

    def evidence(self, table: Mapping[str, float]) -> dict[str, float]:
        """The factors of `table` that hold."""
        return {name: factor for name, factor in table.items() if getattr(self, name)()}

    def weight(self, table: Mapping[str, float]) -> float:
        return self.pair.likeness * math.prod(self.evidence(table).values())

    def named_as_legs(self) -> bool:
        return self.branches.hinted(self.pair, "leg", *LEG) and not self.named_as_arms()

    def named_as_arms(self) -> bool:
        return self.branches.hinted(self.pair, "arm", "wing", "shoulder", *ARM)

    def named_throughout_as_legs(self) -> bool:
        return all(NONE not in named_in(self.bones, c, LEG)[:2] for c in self.pair.chains)

    def named_throughout_as_arms(self) -> bool:
        return all(NONE not in named_in(self.bones, c, ARM)[:2] for c in self.pair.chains)

    def named_as_controls(self) -> bool:
        return self.branches.hinted(self.pair, "control")

    def named_as_trimming(self) -> bool:
        return self.branches.hinted(self.pair, "trimming")

    def on_the_head(self) -> bool:
        line = [self.pair.junction, *self.tree.above(self.pair.junction)]
        return any(
            "head" in self.bones.hints[j] and self.tree.parents[j] != NONE
            for j in line
            if j != NONE
        )

    def moves_no_skin(self) -> bool:
        """Most of the rig has weights, and this pair has none."""
        weighted = self.bones.weighted
        return 3 * len(weighted) > len(self.tree.order) and weighted.isdisjoint(self.joints)

    def mirrored(self) -> bool:
        """Each chain is the other's mirror image, as two legs across a diagonal are not."""
        first, second = (self.bones.heads[chain[0]] for chain in self.pair.chains)
        across = unit(first - second)
        image = self.tips[0] - 2 * across * ((self.tips[0] - self.start) @ across)
        return bool(length(image - self.tips[1]) < 0.1 * self.pair.reach)

    def has_fingers(self) -> bool:
        return any(self.branches.palm(chain) != NONE for chain in self.pair.chains)

    def above_the_legs_in_the_tree(self) -> bool:
        return bool(self.legs and self.tree.descends(self.legs.pair.junction, self.pair.junction))

    def on_one_side(self) -> bool:
        """Both chains end to the same side of the legs, as two fingers of a hand do."""
        assert self.legs
        first, second = (self.bones.heads[limb.upper] for limb in self.legs.sides)
        starts = self.bones.heads[[chain[0] for chain in self.pair.chains]]
        sides = (np.concatenate([starts, self.tips]) - self.legs.middle) @ (first - second)
        return bool(abs(np.sign(sides).sum()) == len(sides))

    def bears_the_body(self) -> bool:
        """The mesh touches the floor with this pair, and is balanced over what touches."""
        if (skin := self.bones.skin) is None:
            return False
        height = float(np.ptp(skin.points @ self.up))
        low = lowest(skin.points, self.up, SOLE * height)
        touching = set(skin.owners[low].tolist())
        if any(touching.isdisjoint(self.tree.below(chain[0])) for chain in self.pair.chains):
            return False
        level = skin.points - np.outer(skin.points @ self.up, self.up)
        middle, base = ((p.min(axis=0) + p.max(axis=0)) / 2 for p in (level, level[low]))
        reach = max(0.5 * height, 0.25 * float(np.ptp(level[low], axis=0).max()))
        balanced = length(middle - base) < reach
        return bool(balanced and self._on_tips(skin.owners[low].tolist(), height))

    def _on_tips(self, owners: list[int], height: float) -> bool:
        """A body on its back is balanced too, but on its trunk and on its thighs."""
        tree, chain = self.tree, self.pair.chains[0]
        ends = [o in tree and (o in self.joints or tree.sizes[o] < 3) for o in owners]
        levels = self.bones.heads[chain] @ self.up
        arched = levels.max() - levels[[0, -1]].max() > max(height, self.pair.reach) / 5
        return bool(
            arched or (4 * sum(ends) > 3 * len(ends) and (len(chain) < 3 or chain[0] not in owners))
        )

    def standing(self, levels: Array) -> Array:
        """For each axis as up, from 0 to 1: the share of the height that the pair stands on."""
        reach, tip = self.pair.reach, self.tip @ _UPS
        height = np.maximum(np.ptp(levels, axis=0), 1e-30)
        drop = self.start @ _UPS - tip
        grounded = np.maximum(0, 1 - 2 * (tip - levels.min(axis=0)) / height)
        share = drop / np.maximum(height, 0.3 * self.bones.size)
        straight = np.minimum(1, drop / (reach or 1))
        steep = drop > 0.3 * max(reach, float(length(self.tips[0] - self.tips[1])))
        return np.where(steep, share * grounded * straight, 0)


def solved(branches: Branches, pair: Pair, parts: tuple[str, ...]) -> Limbs:
    heads = branches.bones.heads
    start = heads[[chain[0] for chain in pair.chains]].mean(axis=0)
    sides = [limb_of(branches, chain, parts, start) for chain in pair.chains]
    short, whole = sorted(sides, key=lambda limb: len(limb.chain))
    if _holds_something(heads, whole, short):
        upper, lower, end = (
            whole.chain[short.chain.index(j)] for j in (short.upper, short.lower, short.end)
        )
        sides[sides.index(whole)] = Limb(whole.chain, upper, lower, end, short.misfit)
    # A limb that stops before its end is read like the other.
    elif whole.end != NONE and whole.chain.index(whole.end) == len(short.chain) > 1:
        joints = (
            short.chain[whole.chain.index(j)] if j != NONE else j
            for j in (whole.upper, whole.lower)
        )
        sides[sides.index(short)] = Limb(short.chain, next(joints), next(joints))
    first, second = sides
    return Limbs(pair, (first, second), (heads[first.upper] + heads[second.upper]) / 2)


def _holds_something(heads: Array, whole: Limb, short: Limb) -> bool:
    """Whether a limb is its partner with more bones at the end, which only make it fit worse."""
    count = len(short.chain)
    if NONE in (short.lower, short.end) or count == len(whole.chain):
        return False
    a, b = (length(np.diff(heads[limb.chain[:count]], axis=0)) for limb in (whole, short))
    return short.misfit < whole.misfit and bool(np.allclose(a, b, rtol=_SAME_BONE))


def find_legs(branches: Branches, pairs: list[Pair], up: str) -> tuple[Pair, str] | None:
    """The legs, and the axis along which they stand. That is `up` unless the body lies down."""
    longest = max((pair.reach for pair in pairs), default=0.0)
    found = [
        each
        for each in (Candidate(branches, pair, AXES[up]) for pair in pairs)
        if each.pair.reach >= _SHORTEST_LEGS * longest
        or each.named_as_legs()
        or each.bears_the_body()
    ]
    # The two halves of a spine can look like a pair, but each carries a pair of its own.
    found = [each for each in found if not any(_carries(each, other.pair) for other in found)]
    points = np.concatenate([branches.bones.heads[branches.tree.order], *([c.tip] for c in found)])
    levels, scored = points @ _UPS, []
    bearing = [each for each in found if each.bears_the_body() and not each.named_as_trimming()]
    for each in found:
        weight = each.weight(weights.LEGS) * min(1.0, 0.4 + 0.2 * len(each.pair.chains[0]))
        for name, score in zip(AXES, each.standing(levels).tolist(), strict=True):
            if name == up:
                score = weights.SCENE_UP * max(score, _SEEN_STANDING * (each in bearing))
            # A mesh that rests on limbs stands, unless two straight legs lie side by side.
            together = length(each.tips[0] - each.tips[1]) < each.pair.reach / 2
            if name == up or not bearing or (together and score > _SEEN_STANDING):
                scored.append((score * weight, each.pair, name))
    score, legs, axis_name = max(scored, key=lambda entry: entry[0], default=(0.0, None, up))
    if legs is None or score < weights.LEAST_FOR_LEGS:
        named = [each.pair for each in found if each.named_throughout_as_legs()]
        return (named[0], up) if named else None
    return legs, axis_name


def _carries(each: Candidate, other: Pair) -> bool:
    within = any(other.junction in chain for chain in each.pair.chains)
    both = each.named_throughout_as_legs() or each.bears_the_body()
    return (
        within and other.reach > _CARRIED * each.pair.reach and not (both and each.named_as_legs())
    )


def find_other_legs(branches: Branches, pairs: list[Pair], legs: Limbs, up: Array) -> Pair | None:
    """A second pair that stands on the same floor, in front of `legs` or behind them."""
    own, reach = Candidate(branches, legs.pair, up), legs.pair.reach

    def stands(each: Candidate) -> bool:
        apart = each.start - legs.middle
        if each.bears_the_body() and own.bears_the_body():
            aside = length(each.tip - own.tip) > 0.3 * reach
        else:
            aside = length(apart) > 0.3 * reach and abs((each.tip - own.tip) @ up) < 0.25 * reach
        return bool(
            0.5 < each.pair.reach / reach < 2
            and aside
            and abs(unit(apart) @ up) < 0.7
            and own.joints.isdisjoint(each.joints)
            and not (each.named_as_trimming() or each.named_as_controls() or each.moves_no_skin())
        )

    found = [c for c in (Candidate(branches, pair, up) for pair in pairs) if reach and stands(c)]
    # Of many legs, the pair furthest away says most about the body's line.
    best = max(
        found, key=lambda c: (c.mirrored(), c.pair.likeness * length(c.tip - own.tip)), default=None
    )
    return best.pair if best else None


def find_arms(branches: Branches, pairs: list[Pair], legs: Limbs, up: Array) -> Pair | None:
    """The arms, wings or forelegs of the body that has these legs."""
    own, reach = Candidate(branches, legs.pair, up), legs.pair.reach or 1.0
    best, best_score = None, weights.LEAST_FOR_ARMS
    for pair in sorted(pairs, key=lambda pair: -pair.reach):
        each = Candidate(branches, pair, up, legs)
        size = min(pair.reach / reach, math.sqrt(reach / (pair.reach or reach)))
        low = (
            length(each.start - legs.middle) < 0.15 * reach
            or length(each.start - own.tip) < reach / 2
        )
        unlikely = (size < _SHORTEST_ARMS or low) and not each.named_throughout_as_arms()
        if unlikely or not own.joints.isdisjoint(each.joints):
            continue
        score = size * each.weight(weights.ARMS)
        if score > best_score:  # The fit is slow to find, and can only lower the score.
            misfit = limb_of(branches, pair.chains[0], ARM, each.start).misfit
            score *= math.exp(-min(max(misfit + 0.5, 0), 8) / 2)
        if score > best_score:
            best, best_score = pair, score
    return best
