"""How each foot lies flat, whatever the rest pose, and where its sole is."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import rotations
from ..geometry.axes import AXES
from ..geometry.rotations import Array
from .named_limbs import LEG, SIDES
from .proportions import Proportions

_WIDE_STANCE = math.radians(14)
# Feet whose pitches differ by more are in mid-stride.
_STRIDE = math.radians(10)
# Shares of the leg: how far below and above a floor the lowest joint of a foot on it may be.
_ON_THE_FLOOR = -0.02, 0.15
_PITCHES = np.radians(np.arange(-45, 45.1, 0.5))
# The share of a foot's length within which its skin counts as touching.
_TOUCHING = 0.02


@dataclass(frozen=True)
class Foot:
    flat: Array
    """The turn from rest to lying flat, on a body that faces +Z."""
    sole: Array
    """Points of the underside, from the ankle, when it lies so."""

    @property
    def height(self) -> float:
        return float(-self.sole[:, 1].min())

    def lowest(self, turns: Array) -> Array:
        """How far above the ankle the sole's lowest point is, for turns since rest."""
        since_flat = rotations.multiply(turns, rotations.inverse(self.flat))
        return np.asarray(rotations.rotate(since_flat[:, None], self.sole)[..., 1].min(axis=1))


def feet_of(body: Proportions) -> dict[str, Foot]:
    sides = [side for side in SIDES if {f"{side}_{part}" for part in LEG} <= body.roles.keys()]
    upright = rotations.inverse(body.orientation)
    turns = {s: rotations.multiply(_unsplayed(body, s, upright), upright) for s in sides}
    pitches = {side: _pitch(body, side, turns[side]) for side in sides}
    leans = rotations.rotate(upright, body.up)[1] < 0.999
    strides = len(sides) == 2 and np.ptp(list(pitches.values())) > _STRIDE
    ankles = {side: body.figure.positions[body.roles[f"{side}_foot"]] for side in sides}
    planted = min(sides, key=lambda side: ankles[side] @ body.up, default="")
    feet = {}
    for side in sides:
        skin = body.skin.get(f"{side}_foot", np.zeros((0, 3)))
        # A foot bone may move nothing, and only mark where the shin ends.
        skin = (skin if len(skin) > 3 else body.skin.get(f"{side}_shin", skin)) - ankles[side]
        pitch = pitches[planted] - pitches[side] if strides else 0.0
        if len(skin) > 3 and (leans or strides):
            pitch = _resting_pitch(rotations.rotate(turns[side], skin))
        flat = rotations.multiply(rotations.about(AXES["+X"], pitch), turns[side])
        floor = None if leans else _floor_below(body, planted)
        feet[side] = Foot(flat, _sole(body, side, flat, skin, floor))
    return feet


def _unsplayed(body: Proportions, side: str, upright: Array) -> Array:
    """Mocap spreads its legs wide at rest, and the feet tip with them."""
    x, y, _ = rotations.rotate(upright, body.long_bones(side, LEG)[1])
    angle = math.atan2(x, -y)
    return rotations.about(AXES["+Z"], -angle if abs(angle) > _WIDE_STANCE else 0.0)


def _joints(body: Proportions, side: str, turn: Array) -> Array:
    foot = body.roles[f"{side}_foot"]
    return rotations.rotate(
        turn, body.figure.positions[body.tree.below(foot)] - body.figure.positions[foot]
    )


def _pitch(body: Proportions, side: str, turn: Array) -> float:
    """How far down the foot points."""
    toe = body.roles.get(f"{side}_toe", body.roles[f"{side}_foot"])
    places = body.figure.positions
    x, y, z = rotations.rotate(turn, places[toe] - places[body.roles[f"{side}_foot"]])
    return math.atan2(-y, math.hypot(x, z))


def _resting_pitch(points: Array) -> float:
    """The pitch at which the longest stretch of a foot's skin touches the floor."""
    cos, sin = np.cos(_PITCHES)[:, None], np.sin(_PITCHES)[:, None]
    levels, along = cos * points[:, 1] - sin * points[:, 2], sin * points[:, 1] + cos * points[:, 2]
    touching = levels < levels.min(axis=1, keepdims=True) + _TOUCHING * np.ptp(points[:, 2])
    ends = np.where(touching, along, -np.inf).max(axis=1) - np.where(touching, along, np.inf).min(
        axis=1
    )
    return float(np.median(_PITCHES[ends >= 0.97 * ends.max()]))


def _floor_below(body: Proportions, side: str) -> float | None:
    """How far below the ankle the floor is, if the foot rests on the armature's or the scene's."""
    levels = body.figure.positions[body.tree.below(body.roles[f"{side}_foot"]), 1]
    leg = float(rotations.length(np.array(body.long_bones(side, LEG))).sum())
    for floor in (body.origin, 0.0) if body.up[1] > 0.999 else ():
        # With no toe, the lowest joint is the ankle, which is higher.
        most = _ON_THE_FLOOR[1] * (1 if len(levels) > 1 else 2)
        if _ON_THE_FLOOR[0] * leg < levels.min() - floor < most * leg:
            return float(levels[0] - floor)
    return None


def _sole(body: Proportions, side: str, flat: Array, skin: Array, floor: float | None) -> Array:
    """The heel and the tip, at the level of the underside."""
    points = _joints(body, side, flat)
    depth = -points[:, 1].min() if floor is None else floor
    if len(skin) > 3:
        points = rotations.rotate(flat, skin)
        depth = -points[:, 1].min()
    ends = points[[points[:, 2].argmin(), points[:, 2].argmax()]]
    return np.asarray(ends * (1, 0, 1) - (0, depth, 0))
