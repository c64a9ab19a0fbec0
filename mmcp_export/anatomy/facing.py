"""Which way a body faces at rest, and how we know."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..geometry.axes import AXES, nearest_axis, usual_forward
from ..geometry.rotations import Array, length, unit
from ..geometry.tree import NONE
from . import weights
from .bones import Bones
from .chains import Branches, Pair
from .limb_joints import Limb
from .limb_pairs import Limbs
from .named_limbs import LEG
from .names import side_of
from .skin import SOLE, lowest

Confidence = Literal["sure", "likely", "weak"]
# A hip line within half a degree of one of the armature's axes was meant to lie on it.
_SQUARE = 0.99996
_SQUARE_BEND, _STEEP = 0.3, 0.5
# A body this many times as long as it is tall may be a fish.
_LONG = 2.0
_DECISIVE = ("legs and toes", "the feet of the mesh")


@dataclass(frozen=True)
class Facing:
    forward: Array
    """A unit vector in the armature's space."""
    source: str
    confidence: Confidence


def _votes(signs: object, table: Mapping[str, Sequence[tuple[float, float]]]) -> dict[str, float]:
    """For each sign, the vote of the last threshold that it passes, in its direction."""
    votes = {}
    for name, steps in table.items():
        signal = getattr(signs, name)()
        passed = [vote for threshold, vote in steps if abs(signal) > threshold]
        votes[name.replace("_", " ")] = math.copysign(passed[-1], signal) if passed else 0.0
    return votes


@dataclass(frozen=True)
class _FrontSigns:
    """The signs that a biped faces `ahead`. Each is negative if it faces the other way."""

    branches: Branches
    up: Array
    ahead: Array
    legs: Limbs
    arms: Limbs | None
    head: int

    def legs_and_toes(self) -> float:
        toes = sum(_toes(self.branches, leg, self.ahead) for leg in self.legs.sides)
        return toes / self.legs.pair.reach

    def the_feet_of_the_mesh(self) -> float:
        """How far the middle of the soles is ahead of the ankles, as a share of the height."""
        bones, offsets = self.branches.bones, []
        for leg in self.legs.sides:
            if not bones.skin or not len(
                points := bones.skin_on(self.branches.tree.below(leg.upper))
            ):
                return 0.0
            height = float(np.ptp(bones.skin.points @ self.up)) or 1.0
            sole, above = (lowest(points, self.up, n * SOLE * height) for n in (1, 4))
            above &= ~lowest(points, self.up, 2 * SOLE * height)
            ankle = bones.heads[[leg.chain[-1] if leg.end == NONE else leg.end]]
            bare = not any("foot" in bones.hints[joint] for joint in leg.chain)
            # Unless a name vouches for the ankle, the skin above the foot stands for it.
            ankle = points[above] if bare and above.sum() > 3 else ankle
            middles = [
                (p.min() + p.max()) / 2 for p in (points[sole] @ self.ahead, ankle @ self.ahead)
            ]
            offsets.append((middles[0] - middles[1]) / height)
        return float(np.mean(offsets))

    def legs_and_feet(self) -> float:
        return sum(_foot(self.branches, leg, self.ahead) for leg in self.legs.sides)

    def the_face(self) -> float:
        bones = self.branches.bones
        below = self.branches.tree.below(self.head) if self.head != NONE else []
        face = [joint for joint in below if "face" in bones.hints[joint]]
        offset = bones.heads[face].mean(axis=0) - bones.heads[self.head] if face else np.zeros(3)
        return float(offset @ self.ahead) / self.legs.pair.reach

    def left_and_right_names(self) -> float:
        pairs = [limbs.pair for limbs in (self.legs, self.arms) if limbs]
        return float(_named_left(self.branches.bones, pairs) @ np.cross(self.up, self.ahead))

    def knees_and_elbows(self) -> float:
        bones = self.branches.bones
        knees = sum(_bend(bones, leg) @ self.ahead for leg in self.legs.sides)
        elbows = sum(_bend(bones, arm) @ self.ahead for arm in self.arms.sides) if self.arms else 0
        return float(knees - elbows / 2) / self.legs.pair.reach


def facing_of(branches: Branches, up: str, legs: Limbs, arms: Limbs | None, head: int) -> Facing:
    """The line across the hips gives the axis, and the evidence votes on its sign."""
    ahead = hip_normal(branches.bones, up, legs)
    if not ahead.any() or not legs.pair.reach:
        return default_facing(up)
    votes = _votes(_FrontSigns(branches, AXES[up], ahead, legs, arms, head), weights.FRONT)
    if not (total := sum(votes.values())):
        return _signed(ahead, float(ahead @ AXES[usual_forward(up)]), "the hip line alone", "weak")
    agreed = [source for source, vote in votes.items() if vote * total > 0]
    against = sum(abs(vote) for vote in votes.values() if vote * total < 0)
    doubted = (
        against > weights.MOST_AGAINST and abs(total) + against < weights.OVERWHELMING * against
    )
    # What a body merely lies on may be fins.
    drop = (
        unit(branches.bones.heads[legs.sides[0].upper] - branches.tip(legs.sides[0].chain))
        @ AXES[up]
    )
    skin = branches.bones.skin
    long = skin and np.ptp(skin.points @ ahead) > _LONG * np.ptp(skin.points @ AXES[up])
    if (drop < _STEEP or (long and agreed[0] != "legs and toes")) and not branches.hinted(
        legs.pair, "leg", *LEG
    ):
        return _signed(ahead, total, f"{agreed[0]}, on limbs that may not be legs", "weak")
    if doubted or abs(total) < weights.LEAST_VOTE:
        return _signed(ahead, total, f"{agreed[0]}, against other signs", "weak")
    if agreed[0] in _DECISIVE:
        return _signed(
            ahead, total, agreed[0], "sure" if abs(total) > weights.SURE_VOTE else "likely"
        )
    if agreed == ["left and right names", "knees and elbows"]:
        return _signed(ahead, total, "knees and names", "likely")
    fair = len(agreed) > 1 or agreed[0] in ("legs and feet", "the face")
    return _signed(ahead, total, agreed[0], "likely" if fair else "weak")


class _ForelegSigns:
    """The signs that `fore` are the forelegs. Each is negative if they are the hind legs."""

    def __init__(self, branches: Branches, up: str, hind: Limbs, fore: Limbs) -> None:
        self.branches, self.up, self.hind, self.fore = branches, AXES[up], hind, fore
        tree, pairs = branches.tree, (hind.pair, fore.pair)
        limbs = {j for pair in pairs for chain in pair.chains for j in tree.below(chain[0])}
        top = tree.common_ancestor(hind.pair.junction, fore.pair.junction)
        self.trunk = [joint for joint in tree.below(top) if joint not in limbs and joint != NONE]
        self.line = unit(fore.middle - hind.middle)
        self.along = (
            branches.bones.heads[self.trunk] - (fore.middle + hind.middle) / 2
        ) @ self.line

    def head_there(self) -> float:
        return self._place_of("head") or self._place_of("face")

    def tail_away(self) -> float:
        return -self._place_of("tail")

    def named_front(self) -> float:
        return self._named("front", "arm", "hand") - self._named("hind")

    def toes_point_there(self) -> float:
        legs = (*self.hind.sides, *self.fore.sides)
        return sum(_toes(self.branches, leg, self.line) for leg in legs) / self.hind.pair.reach

    def rises_there(self) -> float:
        """The highest joint of the trunk is at the head's end."""
        levels = self.branches.bones.heads[self.trunk] @ self.up
        span = float(length(self.fore.middle - self.hind.middle))
        return float(self.along[levels.argmax()]) / span if self.trunk and span else 0.0

    def hangs_from_the_other(self) -> float:
        tree, hind, fore = self.branches.tree, self.hind.pair.junction, self.fore.pair.junction
        return tree.descends(fore, hind) - tree.descends(hind, fore)

    def _place_of(self, hint: str) -> float:
        hints = self.branches.bones.hints
        return float(self.along[[hint in hints[joint] for joint in self.trunk]].sum())

    def _named(self, *wanted: str) -> int:
        fore, hind = (self.branches.hinted(limbs.pair, *wanted) for limbs in (self.fore, self.hind))
        return fore - hind


def frontness(branches: Branches, up: str, hind: Limbs, fore: Limbs) -> float:
    return sum(_votes(_ForelegSigns(branches, up, hind, fore), weights.FORELEGS).values())


def four_legged_facing(branches: Branches, up: str, hind: Limbs, fore: Limbs) -> Facing:
    ahead = hip_normal(branches.bones, up, hind)
    if not ahead.any():
        return default_facing(up)
    sure = frontness(branches, up, hind, fore) >= weights.SURE_OF_FORELEGS
    sign = float((fore.middle - hind.middle) @ ahead)
    return _signed(ahead, sign, "legs and body", "sure" if sure else "weak")


def legless_facing(branches: Branches, up: str, pairs: list[Pair]) -> Facing:
    """The facing of a fish or a bust, from whatever it has on both sides, and its named ends."""
    bones = branches.bones
    ahead = _squared(unit(np.cross(_named_left(bones, pairs), AXES[up])))
    if not ahead.any():
        return default_facing(up)
    heads, tails = (
        bones.heads[[j for j in branches.tree.order if end in bones.hints[j]]] @ ahead
        for end in ("head", "tail")
    )
    if len(heads) and len(tails) and abs(gap := heads.mean() - tails.mean()) > bones.size / 4:
        return _signed(ahead, gap, "head and tail", "likely")
    return Facing(ahead, "left and right names", "weak")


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
    bones = branches.bones
    return [j for j in below if not (bones.is_target(j) or bones.hints[j] & {"heel", "control"})]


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
    if NONE in (leg.lower, leg.end) or not bones.lengths[leg.end]:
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
    # A second bone that stands square to the first is a foot, and the bend is an ankle's.
    first = unit(offset)
    square = limb.end == NONE and abs(first @ bones.directions[limb.lower]) < _SQUARE_BEND
    return np.zeros(3) if square else bend


def _named_left(bones: Bones, pairs: list[Pair]) -> Array:
    """The sum of the vectors from each joint named right to its partner named left."""
    total = np.zeros(3)
    for pair in pairs:
        for a, b in zip(*pair.chains, strict=False):
            sides = side_of(bones.hints[a]), side_of(bones.hints[b])
            if sides[0] == -sides[1]:
                total += sides[0] * (bones.heads[a] - bones.heads[b])
    return total
