"""Shape the fingers that the answer does not move."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..anatomy.body import Body
from ..anatomy.hands import digits_of, thumb_side
from ..anatomy.named_limbs import ARM, SIDES
from ..geometry import rotations
from ..geometry.kinematics import Motion, turned
from ..geometry.rotations import Array, length, unit

# Degrees at each joint from the knuckle on: of the index finger, the little finger and the thumb.
_CURLS = {
    "relaxed": ((12, 22, 12), (26, 38, 20), (0, 10, 12)),
    "fist": ((80, 95, 60), (88, 95, 60), (20, 35, 50)),
}


@dataclass(frozen=True)
class Fingers:
    shape: str = "asis"
    moved: Collection[int] = ()
    """The joints that the answer moves."""
    posed: Mapping[int, Array] = field(default_factory=dict)
    """The turn on its parent of each joint that the user has posed or keyed."""

    def on(self, body: Body, motion: Motion) -> tuple[Motion, set[int]]:
        """With the joints that we have curled, which are never the user's."""
        turns = motion.rotations
        for joint in sorted(self.posed.keys() - set(self.moved)):
            wanted = rotations.multiply(turns[:, body.figure.parents[joint]], self.posed[joint])
            change = rotations.multiply(wanted, rotations.inverse(turns[:, joint]))
            turns = turned(turns, body.tree.below(joint), change)
        taken = {*self.moved, *self.posed}
        return _curled(body, replace(motion, rotations=turns), self.shape, taken)


def _curled(
    body: Body, motion: Motion, shape: str, taken: Collection[int]
) -> tuple[Motion, set[int]]:
    """A finger with a joint that is `taken` is left alone."""
    turns, changed = motion.rotations.copy(), set()
    for side in SIDES if shape in _CURLS else ():
        digits, across = digits_of(body, side), thumb_side(body, side)
        if not digits or across is None or not across[1]:
            continue
        along = unit(body.long_bones(side, ARM)[1])
        palm = unit(np.cross(along, across[0])) * (1 if side == "left" else -1)
        index, little, thumb = map(np.radians, _CURLS[shape])
        for number, digit in enumerate(digits):
            if any(joint in taken for joint in digit):
                continue
            fraction = (number - 1) / max(len(digits) - 2, 1)
            angles = index + (little - index) * fraction if number else thumb
            # A thumb closes across the palm, toward the little finger.
            toward = palm if number else unit(palm - 1.2 * across[0])
            changed |= _curl(body, turns, digit, toward, angles)
    return replace(motion, rotations=turns), changed


def _curl(body: Body, turns: Array, digit: list[int], toward: Array, angles: Array) -> set[int]:
    """What a finger is bent by at rest counts."""
    rest, parents = body.figure.positions, body.figure.parents
    spans = np.diff(rest[[parents[digit[0]], *digit]], axis=0)
    if len(digit) < 2 or length(axis := np.cross(unit(spans[1]), toward)) < 0.3:
        return set()
    axis, changed = unit(axis), set()
    for number, (joint, angle) in enumerate(zip(digit, angles, strict=False)):
        bent = (
            float(rotations.angle_about(axis, *spans[number : number + 2]))
            if number + 1 < len(spans)
            else 0
        )
        more = rotations.about(axis, max(angle - min(max(bent, 0), math.pi / 2), 0))
        turns[:, body.tree.below(joint)] = rotations.multiply(turns[:, parents[joint]], more)[
            :, None
        ]
        changed.add(joint)
    return changed
