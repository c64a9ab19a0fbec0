"""How a character's own foot rolls over the ground, from heel to toe."""

import math
from dataclasses import replace

import numpy as np

from ..anatomy.surfaces import Sole
from ..geometry import rotations
from ..geometry.axes import AXES, UP
from ..geometry.kinematics import Motion, joint_positions, turned
from ..geometry.rotations import Array, length
from .contacts import FootContacts
from .curves import ease, eased_outward, envelope, runs
from .two_bone_ik import Limb

_ALMOST_FLAT, _FLAT, _MOST_TOE_BEND = map(math.radians, (5, 1, 60))
# Steeper than the first, a foot is kneeling on its toes. Beyond the last, it lies on its instep.
_KNEELING, _UPRIGHT, _INSTEP = map(math.radians, (60, 100, 130))
# In radians a second. Only the model's own toes go faster.
_TOE_SPEED = math.radians(1200)
# In seconds.
_ROLL = 0.15
# From ankle to ball, as a share of the leg. A longer foot pitches less.
_USUAL_FOOT = 0.19
# Skin within about this share of the leg above the lowest bears weight too.
_SOFT_SOLE = 0.004


def since_flat(leg: Limb, motion: Motion, joint: int | None = None) -> Array:
    """The turns of the foot, or of another of its joints, from lying flat."""
    foot = leg.body.feet.get(leg.side)
    if foot is None:
        return motion.rotations[:, leg.lower]
    turns = motion.rotations[:, leg.end if joint is None else joint]
    return rotations.multiply(turns, rotations.inverse(foot.flat))


def _pitch(turns: Array) -> Array:
    """How far the heel is raised, in radians."""
    ahead, up = rotations.rotate(turns, AXES["+Z"]), rotations.rotate(turns, UP)
    return np.asarray(np.arctan2(-ahead[:, 1], up[:, 1]))


def _bent_at(leg: Limb, motion: Motion, top: int, change: Array) -> Motion:
    return replace(motion, rotations=turned(motion.rotations, leg.body.tree.below(top), change))


def rolled(leg: Limb, sole: Sole, motion: Motion, contacts: FootContacts, fps: float) -> Motion:
    """The foot and its toes turned to suit their own length."""
    if leg.end is None or leg.side not in leg.body.feet:
        return motion
    motion = _bent_at(leg, motion, leg.end, _flattening(since_flat(leg, motion), contacts, fps))
    turns, reach = since_flat(leg, motion), max(float(sole.ball[2]), 1e-6)
    across, pitch = rotations.rotate(turns, AXES["+X"]), _pitch(turns)
    # A long foot that pitched as the model's does would lift the ankle, and fold the knee.
    excess = max(1 - _USUAL_FOOT * leg.reach / reach, 0)
    near = envelope(1 - ease(contacts.clearance / (2 * reach)), _ROLL * fps)
    less = pitch * excess * near * np.exp(-((pitch / _KNEELING) ** 4))
    motion = _bent_at(leg, motion, leg.end, rotations.about(across, -less))
    if sole.toe is None:
        return motion
    pitch, toe_pitch = pitch - less, _pitch(since_flat(leg, motion, sole.toe))
    near = envelope(1 - ease(contacts.clearance / (0.4 * reach)), _ROLL * fps / 2)
    room = np.maximum(_MOST_TOE_BEND - (pitch - toe_pitch), 0)
    bend = (
        np.clip(toe_pitch, 0, room) * near * (1 - ease((pitch - _UPRIGHT) / (_INSTEP - _UPRIGHT)))
    )
    bend = _unhurried(bend, toe_pitch, fps)
    return _bent_at(leg, motion, sole.toe, rotations.about(across, -bend))


def _unhurried(bend: Array, toe_pitch: Array, fps: float) -> Array:
    """The most of `bend` that does not flip the toes, where a foot whips through its pitch."""
    steps = np.diff(np.unwrap(toe_pitch), prepend=toe_pitch[0])
    fastest = np.maximum(abs(steps), _TOE_SPEED / fps)
    rise, fall = np.cumsum(fastest + steps), np.cumsum(fastest - steps)
    bend = rise + np.minimum.accumulate(bend - rise)
    return np.asarray(np.minimum.accumulate((bend + fall)[::-1])[::-1] - fall)


def _flattening(turns: Array, contacts: FootContacts, fps: float) -> Array:
    """A foot that stands almost flat is laid flat. On a long foot, a few degrees are a wide gap."""
    up = rotations.rotate(turns, UP)
    tilt = np.arccos(np.clip(up[:, 1], -1, 1))
    weights = eased_outward(runs(contacts.planted), len(up), _ROLL * fps).sum(axis=0)
    weights *= 1 - ease(tilt / (5 * _ALMOST_FLAT))
    if np.ptp(contacts.ground):  # It may stand on a slope.
        weights[:] = 0
    return rotations.about(np.cross(up, UP), tilt * weights)


def ankle_steps(leg: Limb, sole: Sole, motion: Motion, contacts: FootContacts) -> Array:
    """How far the ankle moves into each frame, if the part that bears the weight is to stay.

    That is the lowest skin of a tipped foot. A flat one turns about the same end as the model's.
    """
    turns = since_flat(leg, motion)
    before = np.concatenate([turns[:1], turns[:-1]])
    pivots = sole.heel + np.outer(contacts.on_ball, sole.ball - sole.heel)
    flat = rotations.rotate(turns, pivots) - rotations.rotate(before, pivots)
    tipped = ease(abs(_pitch(turns) + _pitch(before)) / (2 * _FLAT) - 1)[:, None]
    return np.asarray(contacts.slips - flat - tipped * (_lowest_steps(leg, sole, motion) - flat))


def _lowest_steps(leg: Limb, sole: Sole, motion: Motion) -> Array:
    """How far the skin that is lowest moves into each frame, as seen from the ankle."""
    positions = joint_positions(leg.body.figure, motion)
    points = sole.tread.posed(motion.rotations, positions - leg.tips(motion, positions)[:, None])
    steps = np.diff(points, axis=0, prepend=points[:1])
    heights = points[..., 1] - steps[..., 1] / 2
    weights = np.exp((heights.min(axis=1, keepdims=True) - heights) / (_SOFT_SOLE * leg.reach))
    return np.asarray(np.einsum("fp,fpi->fi", weights, steps) / weights.sum(axis=1)[:, None])


def worst_slide(
    leg: Limb, sole: Sole, shown: Motion, ankles: Array, contacts: FootContacts
) -> tuple[float, int]:
    """How much further than the model's the bearing part strays, and on which frame."""
    steps = np.diff(ankles, axis=0, prepend=ankles[:1]) - ankle_steps(leg, sole, shown, contacts)
    track, worst = np.cumsum(steps[:, ::2], axis=0), [(0.0, 0)]
    for span in runs(contacts.planted):
        strays = length(track[span] - track[span[0]])
        worst.append((float(strays.max()), span[int(strays.argmax())]))
    return max(worst)
