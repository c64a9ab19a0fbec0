"""Fit the arms to the character's own shape: out of its body, onto the floor, and hand to hand."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..anatomy import surfaces
from ..anatomy.body import Body
from ..anatomy.named_limbs import ARM
from ..geometry import rotations
from ..geometry.axes import UP
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length, unit
from .clearance import out_of_the_body, outward_of, swung_by
from .curves import ease, envelope, smoothed
from .pins import PinTarget, pins_on, pull
from .two_bone_ik import Limb, arms_of

# In the model's hip heights: within the first a hand touches, and past the second it is free.
_ON_THE_FLOOR, _TOGETHER = (0.06, 0.4), (0.14, 0.3)
# In arm's lengths short of the floor. An ape's hands hang down to it, and a person's do not try.
_IN_REACH = (0.55, 0.9)
# In seconds.
_EASE = 0.15
# An arm that reaches keeps this share of its length in hand, or its elbow would snap straight.
_SOFT = 0.05
# It is not made straighter than this share, where a rig's IK would no longer find the elbow.
_STRAIGHTEST = 0.99
# The middle of a hand is this share of the forearm beyond the wrist.
_PALM = 0.3


@dataclass(frozen=True)
class HandContacts:
    """What the model's hands do on each frame."""

    heights: dict[str, Array]
    """Of each hand's lowest point above the floor, in hip heights."""
    apart: Array
    """From the right palm to the left, in hip heights."""


def hand_contacts_of(body: Body, motion: Motion, floor: Array) -> HandContacts:
    positions, size = joint_positions(body.figure, motion), body.hip_height()
    heights = {
        arm.side: (surfaces.hand_of(body, arm.side).lowest(motion.rotations, positions) - floor)
        / size
        for arm in arms_of(body)
    }
    left, right = (_palms(arm, motion, positions) for arm in arms_of(body))
    return HandContacts(heights, (left - right) / size)


def _palms(arm: Limb, motion: Motion, positions: Array) -> Array:
    forearm = arm.body.long_bones(arm.side, ARM)[1]
    turns = motion.rotations[:, arm.lower if arm.end is None else arm.end]
    return np.asarray(arm.tips(motion, positions) + rotations.rotate(turns, _PALM * forearm))


def solved_arms(
    body: Body,
    motion: Motion,
    contacts: HandContacts,
    floor: Array,
    pins: list[PinTarget],
    space: float,
    fps: float,
) -> Motion:
    """`space` is in degrees, added to the arms' spread. A pin outranks everything."""
    volumes, arms = surfaces.volumes_of(body), arms_of(body)
    motion = _together(arms, motion, contacts, fps)
    for arm in arms:
        motion = _to_the_floor(arm, motion, contacts.heights[arm.side], floor, fps)
        motion = out_of_the_body(arm, volumes, motion, fps)
        motion = _spread(arm, motion, space) if space else motion
    motion = _together(arms, motion, contacts, fps)
    for arm in arms:
        motion = _to_the_floor(arm, motion, contacts.heights[arm.side], floor, fps)
        if own := pins_on(arm, pins):
            positions = joint_positions(body.figure, motion)
            wrists = arm.tips(motion, positions)
            motion = arm.reaching(motion, positions, wrists + pull(own, positions, 0 * wrists, fps))
    return motion


def _near(distances: Array, limits: tuple[float, float]) -> Array:
    return np.asarray(1 - ease((distances - limits[0]) / (limits[1] - limits[0])))


def _spread(arm: Limb, motion: Motion, degrees: float) -> Motion:
    """About the axis that lifts a hanging arm sideways."""
    body = arm.body
    up = rotations.rotate(motion.rotations[:, body.roles.get("chest", 0)], body.up)
    axes = np.cross(outward_of(arm, motion), up)
    return swung_by(arm, motion, rotations.about(axes, np.full(len(axes), math.radians(degrees))))


def _together(arms: list[Limb], motion: Motion, contacts: HandContacts, fps: float) -> Motion:
    """Wide shoulders part the hands that meet in the answer, and narrow ones cross them."""
    if not (weights := _near(length(contacts.apart), _TOGETHER)).any():
        return motion
    body = arms[0].body
    positions = joint_positions(body.figure, motion)
    left, right = (_palms(arm, motion, positions) for arm in arms)
    # Hands are to the arms as they are on a person, whose arm is this share of the hip height.
    size = body.limb_length(ARM) / 0.6
    error = smoothed((contacts.apart * size - (left - right)) * weights[:, None], _EASE * fps / 3)
    for arm, sign in zip(arms, (0.5, -0.5), strict=True):
        motion = _moved(arm, motion, positions, sign * error)
    return motion


def _to_the_floor(arm: Limb, motion: Motion, heights: Array, floor: Array, fps: float) -> Motion:
    """Down to it where the model's hand is, and never through it."""
    body, hand = arm.body, surfaces.hand_of(arm.body, arm.side)
    positions = joint_positions(body.figure, motion)
    above = hand.lowest(motion.rotations, positions) - floor
    wanted = np.maximum(heights, 0) * body.hip_height()
    slack = arm.reach - (positions[:, arm.upper] - arm.tips(motion, positions))[:, 1]
    weights = _near(heights, _ON_THE_FLOOR) * _near((above - slack) / arm.reach, _IN_REACH)
    drop = smoothed(np.maximum(above - wanted, 0) * weights, _EASE * fps / 2)
    if drop.any():
        motion = _moved(arm, motion, positions, np.outer(-drop, UP))
    # Bending the elbow turns the forearm, which may then be the lowest part.
    for _ in range(2):
        positions = joint_positions(body.figure, motion)
        depth = np.maximum(floor - hand.lowest(motion.rotations, positions), 0)
        if depth.max() < 2e-3 * body.hip_height():
            break
        motion = _moved(arm, motion, positions, np.outer(envelope(depth, _EASE * fps), UP))
    return motion


def _moved(arm: Limb, motion: Motion, positions: Array, shift: Array) -> Motion:
    """The wrist goes by `shift`, or as far as the arm allows."""
    shoulder, wrists = positions[:, arm.upper], arm.tips(motion, positions)
    span, before = length(wrists + shift - shoulder), length(wrists - shoulder)
    start = np.maximum(before, (1 - _SOFT) * arm.reach)
    room = np.maximum(_STRAIGHTEST * arm.reach - start, 1e-9)
    soft = np.where(span > start, start + room * np.tanh((span - start) / room), span)
    targets = shoulder + unit(wrists + shift - shoulder) * soft[:, None]
    return replace(motion, rotations=arm.reaching(motion, positions, targets).rotations)
