"""Which way a body faces at rest, and how we know."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..geometry.axes import AXES, nearest_axis, usual_forward
from ..geometry.rotations import Array, length, unit
from ..geometry.tree import NONE
from .bones import Bones
from .chains import Branches, Limb, Pair
from .limb_pairs import Limbs
from .names import hints

Confidence = Literal["sure", "likely", "weak"]
# A hip line within half a degree of one of the armature's axes was meant to lie on it.
_SQUARE = 0.99996


@dataclass(frozen=True)
class Facing:
    forward: Array
    """A unit vector in the armature's space."""
    source: str
    confidence: Confidence


def facing_of(branches: Branches, up: str, legs: Limbs, arms: Limbs | None) -> Facing:
    """The line across the hips gives the axis, and the evidence votes on its sign."""
    bones, reach = branches.bones, legs.pair.reach
    ahead = hip_normal(bones, up, legs)
    if not ahead.any():
        return default_facing(up)
    toes = sum(_toes(branches, leg, ahead) for leg in legs.sides) / reach
    feet = sum(_foot(branches, leg, ahead) for leg in legs.sides)
    pairs = [legs.pair, arms.pair] if arms else [legs.pair]
    names = float(_named_left(bones, pairs) @ np.cross(AXES[up], ahead))
    bends = sum(float(_bend(bones, leg) @ ahead) for leg in legs.sides) / reach
    if arms:
        bends -= sum(float(_bend(bones, arm) @ ahead) for arm in arms.sides) / reach / 2
    votes = {
        "legs and toes": _vote(toes, (0.04, 1.8), (0.12, 3.0)),
        "legs and feet": _vote(feet, (0.8, 2.1)),
        "left and right names": _vote(names, (0.0, 1.2)),
        "knees and elbows": _vote(bends, (0.01, 0.9), (0.06, 1.7)),
    }
    if not (total := sum(votes.values())):
        return _signed(ahead, float(ahead @ AXES[usual_forward(up)]), "the hip line alone", "weak")
    agreed = [source for source, vote in votes.items() if vote * total > 0]
    # Swapped names and backward knees are each common. Anything more against us is a real doubt.
    against = sum(abs(vote) for vote in votes.values() if vote * total < 0)
    if against > 1.75 or abs(total) < 0.8:
        return _signed(ahead, total, f"{agreed[0]}, against other signs", "weak")
    if agreed[0] == "legs and toes":
        return _signed(ahead, total, agreed[0], "sure" if abs(total) > 1.7 else "likely")
    if agreed[0] == "legs and feet":
        return _signed(ahead, total, agreed[0], "likely")
    both = len(agreed) > 1
    return _signed(
        ahead, total, "knees and names" if both else agreed[0], "likely" if both else "weak"
    )


def frontness(branches: Branches, up: str, hind: Limbs, fore: Limbs) -> float:
    """The evidence that `fore` are the forelegs. It is negative if they are the hind legs."""
    bones, tree = branches.bones, branches.tree
    line, middle = unit(fore.middle - hind.middle), (fore.middle + hind.middle) / 2
    limbs = {j for p in (hind.pair, fore.pair) for chain in p.chains for j in tree.below(chain[0])}
    top = tree.common_ancestor(hind.pair.junction, fore.pair.junction)
    trunk = [joint for joint in tree.below(top) if joint not in limbs and joint != NONE]
    along = (bones.heads[trunk] - middle) @ line

    def place_of(hint: str) -> float:
        return sum(a for a, j in zip(along, trunk, strict=True) if hint in hints(bones.names[j]))

    def named(*wanted: str) -> int:
        return branches.hinted(fore.pair, *wanted) - branches.hinted(hind.pair, *wanted)

    highest = along[(bones.heads[trunk] @ AXES[up]).argmax()] if trunk else 0.0
    toes = sum(_toes(branches, leg, line) for leg in (*hind.sides, *fore.sides)) / hind.pair.reach
    junctions = hind.pair.junction, fore.pair.junction
    return (
        _vote(place_of("head"), (0.0, 3.0))
        - _vote(place_of("tail"), (0.0, 2.0))
        + _vote(named("front", "arm", "hand") - named("hind"), (0.0, 3.0))
        + _vote(toes, (0.04, 1.3))
        + _vote(float(highest / length(fore.middle - hind.middle)), (0.5, 1.1))
        + tree.descends(*junctions[::-1])
        - tree.descends(*junctions)
    )


def four_legged_facing(branches: Branches, up: str, hind: Limbs, fore: Limbs) -> Facing:
    ahead = hip_normal(branches.bones, up, hind)
    if not ahead.any():
        return default_facing(up)
    sure = frontness(branches, up, hind, fore) >= 2
    sign = float((fore.middle - hind.middle) @ ahead)
    return _signed(ahead, sign, "legs and body", "sure" if sure else "weak")


def _vote(signal: float, *steps: tuple[float, float]) -> float:
    """The weight of the last threshold that the signal passes, with the signal's sign."""
    passed = [weight for threshold, weight in steps if abs(signal) > threshold]
    return math.copysign(passed[-1], signal) if passed else 0.0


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


def foot_joints(branches: Branches, leg: Limb) -> list[int]:
    """The joints below the ankle, less those named as a heel or a control."""
    below = branches.tree.below(leg.end)[1:] if leg.end != NONE else []
    names, targets = branches.bones.names, branches.bones.targets
    return [j for j in below if j not in targets and not hints(names[j]) & {"heel", "control"}]


def _toes(branches: Branches, leg: Limb, ahead: Array) -> float:
    """How much further the foot's joints reach ahead of the ankle than behind it."""
    heads = branches.bones.heads
    reaches = [
        0.0,
        *(float((heads[j] - heads[leg.end]) @ ahead) for j in foot_joints(branches, leg)),
    ]
    return max(reaches) + min(reaches)


def _foot(branches: Branches, leg: Limb, ahead: Array) -> float:
    """How far ahead the foot's last bones point, if this rig's bones point along its limbs."""
    bones = branches.bones
    if leg.end == NONE or not bones.lengths[leg.end]:
        return 0.0
    if not (bones.aims_at(leg.upper, leg.lower) and bones.aims_at(leg.lower, leg.end)):
        return 0.0
    # On a leg that stands on its toes, the foot goes on through another bone. A heel is aside.
    last = leg.end
    for joint in foot_joints(branches, leg):
        last = (
            joint if branches.tree.parents[joint] == last and bones.aims_at(last, joint) else last
        )
    return max((float(bones.directions[bone] @ ahead) for bone in (last, leg.end)), key=abs)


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
