"""Two-bone IK for an arm or a leg, a whole clip at a time."""

from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.body import Body
from ..anatomy.named_limbs import ARM, LEG, SIDES
from ..geometry import rotations
from ..geometry.kinematics import Motion
from ..geometry.rotations import Array, length, unit

# A limb bent less than about this many radians bends the way that such a limb does.
_STRAIGHT = 0.1


@dataclass(frozen=True)
class Limb:
    body: Body
    side: str
    parts: tuple[str, ...]

    @property
    def upper(self) -> int:
        return self.body.roles[f"{self.side}_{self.parts[0]}"]

    @property
    def lower(self) -> int:
        return self.body.roles[f"{self.side}_{self.parts[1]}"]

    @property
    def end(self) -> int | None:
        return self.body.roles.get(f"{self.side}_{self.parts[2]}")

    @property
    def reach(self) -> float:
        return float(length(np.array(self.body.long_bones(self.side, self.parts))).sum())

    def tips(self, motion: Motion, places: Array) -> Array:
        """Where the wrist or the ankle is, also on a limb that has no joint there."""
        if self.end is not None:
            return places[:, self.end]
        second = self.body.long_bones(self.side, self.parts)[1]
        return np.asarray(
            places[:, self.lower] + rotations.rotate(motion.rotations[:, self.lower], second)
        )

    def bends(self, tops: Array, tips: Array) -> Array:
        """The knee's or the elbow's angle in radians, with the limb's ends at these points."""
        a, b = length(np.array(self.body.long_bones(self.side, self.parts)))
        cosines = (length(tips - tops) ** 2 - a**2 - b**2) / (2 * a * b)
        return np.asarray(np.arccos(np.clip(cosines, -1, 1)))

    def span_at(self, bends: Array) -> Array:
        """The inverse of `bends`: how far apart the limb's ends are."""
        a, b = length(np.array(self.body.long_bones(self.side, self.parts)))
        return np.asarray(np.sqrt(a**2 + b**2 + 2 * a * b * np.cos(bends)))

    def hinges(self, motion: Motion, places: Array) -> Array:
        """The axis about which the knee or the elbow bends."""
        first = unit(places[:, self.lower] - places[:, self.upper])
        second = unit(self.tips(motion, places) - places[:, self.lower])
        usual = rotations.rotate(motion.rotations[:, self.upper], self.usual_hinge)
        bend = np.cross(first, second)
        # A joint that is bent a little the wrong way is not then bent further that way.
        bend *= np.where(
            (np.sum(bend * usual, axis=1) < 0) & (length(bend) < 4 * _STRAIGHT), -1, 1
        )[:, None]
        return unit(
            bend + usual * (_STRAIGHT * np.exp(-((length(bend) / _STRAIGHT) ** 2)))[:, None]
        )

    @property
    def usual_hinge(self) -> Array:
        """At rest. A shin swings back, and a forearm forward."""
        first = self.body.long_bones(self.side, self.parts)[0]
        ahead = rotations.rotate(self.body.orientation, np.array([0.0, 0.0, 1.0]))
        return unit(np.cross(first, ahead if self.parts == ARM else -ahead))

    def reaching(self, motion: Motion, places: Array, targets: Array) -> Motion:
        """The tip is put on `targets`, or as near as it gets. The hand or foot keeps its turn."""
        start, tips = places[:, self.upper], self.tips(motion, places)
        first, second = places[:, self.lower] - start, tips - places[:, self.lower]
        a, b, way = length(first), length(second), unit(targets - start)
        span = np.clip(length(targets - start), abs(a - b) + 1e-6 * (a + b), a + b)
        hinge = rotations.rotate(rotations.between(tips - start, way), self.hinges(motion, places))
        hinge = unit(hinge - way * np.sum(hinge * way, axis=1, keepdims=True))
        lean = np.arccos(np.clip((a**2 + span**2 - b**2) / (2 * a * span), -1, 1))
        knee = rotations.rotate(rotations.about(hinge, -lean), way) * a[:, None]
        turns, tree = motion.rotations.copy(), self.body.tree
        moved = length(targets - tips) > 1e-7 * (a + b)
        held = set(tree.below(self.end) if self.end is not None else ())
        below = set(tree.below(self.lower))
        swing = rotations.between(tips - start, way)
        for joints, old, new in (
            (set(tree.below(self.upper)) - below, first, knee),
            (below - held, second, way * span[:, None] - knee),
        ):
            change = rotations.multiply(rotations.between(rotations.rotate(swing, old), new), swing)
            change[~moved] = rotations.IDENTITY
            turns[:, sorted(joints)] = rotations.multiply(change[:, None], turns[:, sorted(joints)])
        return replace(motion, rotations=turns)


def limbs_of(body: Body) -> list[Limb]:
    """Those that have both long bones."""
    found = (Limb(body, side, parts) for parts in (LEG, ARM) for side in SIDES)
    return [limb for limb in found if all(f"{limb.side}_{p}" in body.roles for p in limb.parts[:2])]


def legs_of(body: Body) -> list[Limb]:
    return [limb for limb in limbs_of(body) if limb.parts == LEG]


def arms_of(body: Body) -> list[Limb]:
    return [limb for limb in limbs_of(body) if limb.parts == ARM]


def limb_ending_in(body: Body, joint: int) -> Limb | None:
    """The limb whose hand or foot is this joint, or carries it."""
    line = {joint, *body.tree.above(joint)}
    return next((limb for limb in limbs_of(body) if limb.end in line), None)
