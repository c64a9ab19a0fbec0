"""A hand's fingers, and which way its thumb lies."""

import math

import numpy as np

from ..geometry import rotations
from ..geometry.rotations import Array, length, unit
from ..geometry.tree import NONE
from .body import Body
from .named_limbs import ARM

# A relaxed thumb lies about this far toward the palm from the plane of the fingers.
_THUMB_TO_PALM = math.radians(33)
# As a share of the forearm.
_NARROWEST = 0.05
# A mitten is flat if it is this much thinner than it is wide.
_FLAT = 0.6


def digits_of(body: Body, side: str) -> list[list[int]]:
    """Each finger from its knuckle on: the thumb first, then the others away from it."""
    tree, places = body.tree, body.figure.positions
    hand = body.roles.get(f"{side}_hand", NONE)
    digits = []
    for joint in tree.children[hand] if hand != NONE else ():
        # A thumb may hang from the first bone of the palm.
        starts = tree.children[joint] if len(tree.children[joint]) > 1 else [joint]
        digits += [tree.below(start) for start in starts if tree.children[start]]
    if len(digits) < 2:
        return []
    thumb = min(digits, key=lambda digit: float(length(places[digit[-1]] - places[hand])))
    fingers = []
    for digit in (digit for digit in digits if digit is not thumb):
        to_base, to_next = length(np.diff(places[[hand, *digit[:2]]], axis=0))
        fingers.append(digit[1:] if to_base < to_next else digit)
    return [thumb, *sorted(fingers, key=lambda f: float(length(places[f[0]] - places[thumb[-1]])))]


def thumb_side(body: Body, side: str) -> tuple[Array, bool] | None:
    """The way across the hand toward its thumb, and whether it is known from the opposite way."""
    if (hand := body.roles.get(f"{side}_hand")) is None:
        return None
    places, axis = body.figure.positions, unit(body.long_bones(side, ARM)[1])
    digits = digits_of(body, side)

    def across(vector: Array, turn: float = 0.0) -> tuple[Array, bool] | None:
        """Mocap puts a thumb's joint on the wrist, where it says nothing."""
        vector = vector - axis * (vector @ axis)
        wide = length(vector) > _NARROWEST * length(body.long_bones(side, ARM)[1])
        return (rotations.rotate(rotations.about(axis, turn), unit(vector)), True) if wide else None

    if len(digits) > 2:
        return across(places[digits[1][0]] - places[digits[-1][0]])
    below = body.tree.below(hand)[1:]
    named = [j for j in below if "thumb" in body.figure.names[j].lower()]
    if thumb := named or (digits[0] if digits else []):
        others = [j for j in below if j not in thumb] or [hand]
        finger = max(others, key=lambda joint: float(places[joint] @ axis))
        back = -_THUMB_TO_PALM if side == "left" else _THUMB_TO_PALM
        return across(places[thumb[-1]] - places[finger], back)
    if len(points := body.skin.get(f"{side}_hand", np.zeros((0, 3)))) > 7:
        flat = points - points.mean(axis=0)
        _, widths, ways = np.linalg.svd(flat - np.outer(flat @ axis, axis), full_matrices=False)
        if widths[1] < _FLAT * widths[0]:
            return ways[0], False
    return None
