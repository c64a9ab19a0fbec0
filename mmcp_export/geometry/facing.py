"""Which way a body faces at rest, and how we know."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .axes import AXES, nearest_axis, usual_forward
from .bones import Bones
from .hints import hints
from .limbs import Limb, Pair
from .rotations import Array, length, unit
from .stance import Limbs
from .tree import NONE

Confidence = Literal["sure", "likely", "weak"]
# A hip line within half a degree of one of the armature's axes was meant to lie on it.
_SQUARE = 0.99996


@dataclass(frozen=True)
class Facing:
    forward: Array
    """A unit vector in the armature's space."""
    source: str
    confidence: Confidence


def facing_of(bones: Bones, up: str, legs: Limbs, arms: Limbs | None, four: bool) -> Facing:
    """The line across the hips gives the axis. The best evidence at hand gives its sign."""
    ahead = hip_normal(bones, up, legs)
    if not ahead.any():
        return default_facing(up)
    if four and arms:
        return _signed(ahead, float((arms.middle - legs.middle) @ ahead), "legs and body", "sure")
    reach = legs.pair.reach
    toes = sum(float(_toes(bones, leg) @ ahead) for leg in legs.sides) / reach
    if abs(toes) > 0.04:
        return _signed(ahead, toes, "legs and toes", "sure")
    feet = sum(float(_foot(bones, leg) @ ahead) for leg in legs.sides)
    if abs(feet) > 0.8:
        return _signed(ahead, feet, "legs and feet", "likely")
    pairs = [legs.pair, arms.pair] if arms else [legs.pair]
    names = float(_named_left(bones, pairs) @ np.cross(AXES[up], ahead))
    bends = sum(float(_bend(bones, leg) @ ahead) for leg in legs.sides) / reach
    if arms:
        bends -= sum(float(_bend(bones, arm) @ ahead) for arm in arms.sides) / reach / 2
    bent = abs(bends) > 0.01
    if names and bent and names * bends > 0:
        return _signed(ahead, names, "knees and names", "likely")
    if names:
        return _signed(ahead, names, "left and right names", "weak")
    if bent:
        return _signed(ahead, bends, "knees and elbows", "weak")
    return _signed(ahead, float(ahead @ AXES[usual_forward(up)]), "the hip line alone", "weak")


def legless_facing(bones: Bones, up: str, pairs: list[Pair]) -> Facing:
    """The facing of a fish or a bust, from whatever it has on both sides."""
    ahead = _squared(unit(np.cross(_named_left(bones, pairs), AXES[up])))
    return Facing(ahead, "left and right names", "weak") if ahead.any() else default_facing(up)


def default_facing(up: str) -> Facing:
    axis = usual_forward(up)
    return Facing(AXES[axis], f"the default, {axis}", "weak")


def hip_normal(bones: Bones, up: str, legs: Limbs) -> Array:
    """The way that the body faces if the first of `legs` is its left."""
    first, second = legs.sides
    ends = bones.heads[first.chain[-1]] - bones.heads[second.chain[-1]]
    for line in (bones.heads[first.upper] - bones.heads[second.upper], ends):
        normal = np.cross(line, AXES[up])
        if length(normal) > 0.01 * legs.pair.reach:
            return _squared(unit(normal))
    return np.zeros(3)


def _squared(direction: Array) -> Array:
    axis = AXES[nearest_axis(direction)]
    return axis if axis @ direction > _SQUARE else direction


def _signed(ahead: Array, sign: float, source: str, confidence: Confidence) -> Facing:
    return Facing(-ahead if sign < 0 else ahead, source, confidence)


def _toes(bones: Bones, leg: Limb) -> Array:
    return np.zeros(3) if leg.end == NONE else bones.heads[leg.chain[-1]] - bones.heads[leg.end]


def _foot(bones: Bones, leg: Limb) -> Array:
    """The direction of the foot bone, if this rig's bones point along its limbs."""
    if leg.end == NONE or not bones.lengths[leg.end]:
        return np.zeros(3)
    trusted = bones.aims_at(leg.upper, leg.lower) and bones.aims_at(leg.lower, leg.end)
    return bones.directions[leg.end] if trusted else np.zeros(3)


def _bend(bones: Bones, limb: Limb) -> Array:
    """How far the knee or elbow stands off the straight line."""
    if limb.lower == NONE or (limb.end == NONE and not bones.aims_at(limb.upper, limb.lower)):
        return np.zeros(3)
    start = bones.heads[limb.upper]
    line = unit((bones.tails[limb.lower] if limb.end == NONE else bones.heads[limb.end]) - start)
    offset = bones.heads[limb.lower] - start
    bend: Array = offset - line * (offset @ line)
    return bend


def _named_left(bones: Bones, pairs: list[Pair]) -> Array:
    """The sum of the vectors from each joint named right to its partner named left."""
    total = np.zeros(3)
    for pair in pairs:
        for a, b in zip(*pair.chains, strict=False):
            sides = [
                ("left" in found) - ("right" in found)
                for found in (hints(bones.names[a]), hints(bones.names[b]))
            ]
            if sides[0] == -sides[1]:
                total += sides[0] * (bones.heads[a] - bones.heads[b])
    return total
