"""Which pair of limbs a body stands on, which are its arms, and where its head is."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..geometry.axes import AXES
from ..geometry.rotations import Array, length, unit
from ..geometry.tree import NONE
from .chains import ARM, LEG, Branches, Limb, Pair
from .names import hints

_FORELIMB = ("arm", "wing", "shoulder", *ARM)
_UPS = np.array(list(AXES.values())).T


@dataclass(frozen=True)
class Limbs:
    """A pair with its joints found. Which is left is not known yet."""

    pair: Pair
    sides: tuple[Limb, Limb]
    middle: Array
    """Halfway between the two upper joints."""


def solved(branches: Branches, pair: Pair, parts: tuple[str, ...]) -> Limbs:
    heads = branches.bones.heads
    start = _start(branches, pair)
    first, second = (branches.limb(chain, parts, start) for chain in pair.chains)
    return Limbs(pair, (first, second), (heads[first.upper] + heads[second.upper]) / 2)


def find_legs(branches: Branches, pairs: list[Pair], up: str) -> tuple[Pair, str] | None:
    """The legs, and the axis along which they stand. That is `up` unless the body lies down."""
    longest = max((pair.reach for pair in pairs), default=0.0)
    pairs = [pair for pair in pairs if pair.reach >= 0.25 * longest]
    # The two halves of a spine can look like a pair, but each carries a pair of its own.
    pairs = [pair for pair in pairs if not any(_carries(pair, other) for other in pairs)]
    tips = ([_tip(branches, pair)] for pair in pairs)
    points = np.concatenate([branches.bones.heads[branches.tree.order], *tips])
    levels, scored = points @ _UPS, []
    for pair in pairs:
        scores = _leg_weight(branches, pair) * _standing(branches, pair, levels)
        for name, score in zip(AXES, scores.tolist(), strict=True):
            scored.append((score * (3 if name == up else 1), pair, name))
    score, legs, axis_name = max(scored, key=lambda entry: entry[0], default=(0.0, None, up))
    if legs is None or score < 0.2:
        return None
    return legs, axis_name


def _carries(pair: Pair, other: Pair) -> bool:
    return other.reach > 0.35 * pair.reach and any(other.junction in c for c in pair.chains)


def find_other_legs(branches: Branches, pairs: list[Pair], legs: Limbs, up: Array) -> Pair | None:
    """A second pair that stands on the same floor, in front of `legs` or behind them."""
    reach, floor = legs.pair.reach, _tip(branches, legs.pair) @ up
    own = {joint for chain in legs.pair.chains for joint in chain}

    def stands(pair: Pair) -> bool:
        apart = _start(branches, pair) - legs.middle
        return bool(
            0.5 < pair.reach / reach < 2
            and abs(_tip(branches, pair) @ up - floor) < 0.25 * reach
            and length(apart) > 0.3 * reach
            and abs(unit(apart) @ up) < 0.7
            and own.isdisjoint(pair.chains[0] + pair.chains[1])
            and branches.tree.common_ancestor(pair.junction, legs.pair.junction) != NONE
            and not branches.hinted(pair, "trimming", "control")
        )

    return (
        max(filter(stands, pairs), key=lambda pair: pair.likeness, default=None) if reach else None
    )


def _standing(branches: Branches, pair: Pair, levels: Array) -> Array:
    """For each axis as up, from 0 to 1: the share of the height that the pair stands on."""
    height = np.maximum(np.ptp(levels, axis=0), 1e-30)
    tip = _tip(branches, pair) @ _UPS
    drop = _start(branches, pair) @ _UPS - tip
    spread = float(length(branches.tip(pair.chains[0]) - branches.tip(pair.chains[1])))
    grounded = np.maximum(0, 1 - 2 * (tip - levels.min(axis=0)) / height)
    share = drop / np.maximum(height, 0.3 * branches.bones.size)
    straight = np.minimum(1, drop / (pair.reach or 1))
    return np.where(drop > 0.3 * max(pair.reach, spread), share * grounded * straight, 0)


def _leg_weight(branches: Branches, pair: Pair) -> float:
    weight = pair.likeness * min(1.0, 0.4 + 0.2 * len(pair.chains[0]))
    if branches.hinted(pair, "trimming"):
        return 0.05 * weight
    if branches.hinted(pair, "control"):
        weight *= 0.5
    if branches.hinted(pair, *_FORELIMB):
        return 0.5 * weight
    return weight * (1.5 if branches.hinted(pair, "leg", *LEG) else 1.0)


def find_arms(branches: Branches, pairs: list[Pair], legs: Limbs) -> Pair | None:
    """The arms, wings or forelegs of the body that has these legs."""
    tree = branches.tree
    taken = {joint for chain in legs.pair.chains for joint in tree.below(chain[0])}
    best, best_score = None, 0.04
    for pair in sorted(pairs, key=lambda pair: -pair.reach):
        size = min(pair.reach, legs.pair.reach) / (max(pair.reach, legs.pair.reach) or 1)
        if (
            size < 0.2
            or any(taken & set(chain) for chain in pair.chains)
            or tree.common_ancestor(pair.junction, legs.pair.junction) == NONE
            or length(_start(branches, pair) - legs.middle) < 0.15 * legs.pair.reach
            or length(_start(branches, pair) - _tip(branches, legs.pair)) < 0.5 * legs.pair.reach
        ):
            continue
        score = size * pair.likeness
        score *= 2 if branches.palm(pair.chains[0]) != NONE else 1
        score *= 2 if branches.hinted(pair, *_FORELIMB) else 1
        on_head = "head" in hints(branches.bones.names[pair.junction])
        score *= 0.05 if on_head or branches.hinted(pair, "trimming") else 1
        score *= 0.3 if tree.descends(legs.pair.junction, pair.junction) else 1
        score *= 0.3 if branches.hinted(pair, "control") else 1
        if score > best_score:  # The fit is slow to find, and can only lower the score.
            limb = branches.limb(pair.chains[0], ARM, _start(branches, pair))
            score *= math.exp(-max(limb.misfit + 0.5, 0) / 2)
        if score > best_score:
            best, best_score = pair, score
    return best


def find_head(branches: Branches, start: int, away: Array, taken: Collection[int]) -> int:
    """The head, on the branch of `start` that leads furthest in the direction `away`."""
    tree, heads, names = branches.tree, branches.bones.heads, branches.bones.names
    necks = [child for child in tree.children[start] if child not in taken]
    joints = [joint for neck in necks for joint in tree.below(neck)]
    for joint in joints:
        if hints(names[joint]) & {"head", "tip", "control", "trimming"} == {"head"}:
            return joint
    if not necks:
        return NONE
    line = [max(necks, key=lambda neck: float((heads[tree.below(neck)] @ away).max()))]
    if (heads[line[0]] - heads[start]) @ away < 0:
        return NONE
    while children := tree.children[line[-1]]:
        child = max(children, key=lambda joint: tree.sizes[joint])
        onward = unit(heads[child] - heads[line[-1]]) @ away > 0.5
        if not onward or tree.sizes[child] <= 0.6 * (tree.sizes[line[-1]] - 1):
            return line[-1]
        line.append(child)
    # A last joint far beyond the neck marks the top of the skull.
    if len(line) > 2 and branches.distance(*line[-2:]) > 1.3 * branches.distance(*line[-3:-1]):
        return line[-2]
    return line[-1]


def _start(branches: Branches, pair: Pair) -> Array:
    middle: Array = branches.bones.heads[[chain[0] for chain in pair.chains]].mean(axis=0)
    return middle


def _tip(branches: Branches, pair: Pair) -> Array:
    middle: Array = (branches.tip(pair.chains[0]) + branches.tip(pair.chains[1])) / 2
    return middle
