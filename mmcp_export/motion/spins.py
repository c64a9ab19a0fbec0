"""Take out the whole turns that a clip's own IK makes, where a straight limb passes its pole."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..anatomy.body import Body
from ..geometry import rotations
from ..geometry.kinematics import Motion, joint_positions, turned
from ..geometry.rotations import Array
from .curves import runs
from .twist import twist_of
from .two_bone_ik import Limb, limbs_of

# A spin leaves the twist that is usual, reaches one that no joint has, and is soon over.
_USUAL, _IMPOSSIBLE, _MOST_SECONDS = math.radians(60), math.radians(145), 0.4
_STRAIGHT = math.radians(15)


def unspun(body: Body, motion: Motion, fps: float) -> Motion:
    """Each spin is replaced by the short way round. Wrists and ankles stay where they are."""
    positions, turns = joint_positions(body.figure, motion), motion.rotations.copy()
    for limb in limbs_of(body):
        tops, tips = positions[:, limb.upper], limb.tips(motion, positions)
        is_straight = limb.bends(tops, tips) < _STRAIGHT
        upper, lower = body.long_bones(limb.side, limb.parts)
        twists = twist_of(turns[:, body.tree.parents[limb.upper]], turns[:, limb.upper], upper)
        for rows in _spins(twists, is_straight, fps):
            turns[rows] = _swivelled(limb, turns[rows], (tips - tops)[rows], twists[rows])
        if limb.end is None:
            continue
        twists = twist_of(turns[:, limb.lower], turns[:, limb.end], lower)
        for rows in _spins(twists, is_straight, fps):
            turns[rows] = _end_bridged(limb, limb.end, turns[rows])
    return replace(motion, rotations=turns)


def _spins(twists: Array, is_straight: Array, fps: float) -> Iterator[range]:
    """The rows of each, with a sound one at both ends."""
    for run in runs(abs(twists) > _USUAL):
        is_over = run[0] > 0 and run[-1] < len(twists) - 1 and len(run) <= _MOST_SECONDS * fps
        furthest = abs(np.unwrap(twists[run])).max()
        if is_over and furthest > _IMPOSSIBLE and is_straight[run].any():
            yield range(run[0] - 1, run[-1] + 2)


def _swivelled(limb: Limb, turns: Array, axes: Array, twists: Array) -> Array:
    """With an even twist from the first row to the last. The hand or foot keeps its turn."""
    tree = limb.body.tree
    held = tree.below(limb.end) if limb.end is not None else []
    joints = [joint for joint in tree.below(limb.upper) if joint not in held]
    swivel = rotations.about(axes, np.linspace(twists[0], twists[-1], len(twists)) - twists)
    swivelled = turned(turns, joints, swivel)
    # An arm that swings in a circle also gathers twist, and that is no spin.
    before, after = (rotations.steps(each[:, limb.upper]).sum() for each in (turns, swivelled))
    return swivelled if after < before else turns


def _end_bridged(limb: Limb, end: int, turns: Array) -> Array:
    """With the wrist or the ankle turning evenly from the first row to the last."""
    local = rotations.multiply(rotations.inverse(turns[:, limb.lower]), turns[:, end])
    even = rotations.slerp(local[:1], local[-1:], np.linspace(0, 1, len(turns)))
    wanted = rotations.multiply(turns[:, limb.lower], even)
    change = rotations.multiply(wanted, rotations.inverse(turns[:, end]))
    return turned(turns, limb.body.tree.below(end), change)
