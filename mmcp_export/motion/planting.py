"""Keep a character's feet where the model's stand, and its pinned joints on their pins."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.body import Body
from ..anatomy.named_limbs import LEG
from ..geometry import rotations
from ..geometry.axes import UP
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length
from .contacts import planted
from .curves import ease, eased_outward, envelope, runs, smoothed
from .two_bone_ik import Limb, limb_ending_in, limbs_of

# In seconds: how long a correction fades, the pelvis sinks, a foot rolls, and a knee eases.
_FADE, _SINK, _ROLL, _KNEE = 0.35, 0.25, 0.15, 0.08
_ALMOST_FLAT = math.radians(7)
# A leg is not made straighter than this share of its length, unless the model's is.
_LONGEST = 0.985
# A straight knee answers wildly to small moves, so it gives by this share of its foot's.
_GIVE = 0.15
# In hip heights: a sole this near the floor was meant to be on it, and the most that hips sink.
_MEANT_FLOOR, _DEEPEST = 0.08, 0.25


@dataclass(frozen=True)
class PinTarget:
    """Where a pinned joint is to be."""

    joint: int
    frames: list[int]
    positions: Array

    def within(self, span: range, origin: int) -> "PinTarget":
        """On the frames of `span` alone, which are then counted from `origin`."""
        rows = [row for row, frame in enumerate(self.frames) if frame in span]
        return PinTarget(
            self.joint, [self.frames[row] - origin for row in rows], self.positions[rows]
        )


@dataclass(frozen=True)
class FootContacts:
    """What one of the model's feet does, at the character's size, over a floor at zero."""

    ankles: Array
    clearance: Array
    """The height of the lowest point of its sole."""
    planted: Array
    hover: float = 0.0
    """How high the model's soles are when they stand. `ankles` and `clearance` are less this."""


def foot_contacts_of(
    body: Body, motion: Motion, claims: Mapping[int, Array], fps: float, scale: float
) -> dict[str, FootContacts]:
    places, steps = joint_positions(body.figure, motion), {}
    for side, foot in body.feet.items():
        joint = body.roles[f"{side}_foot"]
        ankles = places[:, joint]
        clearance = ankles[:, 1] + foot.lowest(motion.rotations[:, joint])
        stands = planted(ankles, clearance, claims.get(joint), body.hip_height(), fps)
        steps[side] = FootContacts(ankles * scale, clearance * scale, stands)
    standing = np.concatenate([[], *(step.clearance[step.planted] for step in steps.values())])
    standing = standing[abs(standing) < _MEANT_FLOOR * body.hip_height() * scale]
    hover = float(np.median(standing)) if len(standing) else 0.0
    return {
        s: FootContacts(t.ankles - hover * UP, t.clearance - hover, t.planted, hover)
        for s, t in steps.items()
    }


def corrected(
    body: Body, motion: Motion, steps: Mapping[str, FootContacts], pins: list[PinTarget], fps: float
) -> Motion:
    """The motion with its legs and pinned limbs solved, over a floor at zero."""
    hover = max((step.hover for step in steps.values()), default=0.0)
    motion = replace(motion, root=motion.root - hover * UP)
    places = joint_positions(body.figure, motion)
    legs = [limb for limb in limbs_of(body) if limb.parts == LEG]
    targets = [leg.tips(motion, places) for leg in legs]
    for index, leg in enumerate(legs):
        if step := steps.get(leg.side):
            motion = _flattened(leg, motion, step, fps)
            targets[index] = _ankles(leg, motion, targets[index], step, fps)
    hips = [pin for pin in pins if pin.joint in (0, body.roles["hips"])]
    if hips:
        motion = replace(motion, root=motion.root + _pull(hips, places, 0 * motion.root, fps))
    for index, leg in enumerate(legs):
        shift = targets[index] - leg.tips(motion, places)
        targets[index] = targets[index] + _pull(_pins_on(leg, pins), places, shift, fps)
    places = joint_positions(body.figure, motion)
    drop = _drop(legs, motion, places, targets, fps)[:, None] * UP * (not hips)
    motion, places = replace(motion, root=motion.root - drop), places - drop[:, None]
    for leg, ankles in zip(legs, targets, strict=True):
        held = steps[leg.side].planted.copy() if leg.side in steps else np.zeros(len(ankles), bool)
        held[[frame for pin in _pins_on(leg, pins) for frame in pin.frames]] = True
        motion = leg.reaching(motion, places, _unsnapped(leg, motion, places, ankles, held, fps))
    for arm in (limb for limb in limbs_of(body) if limb.parts != LEG):
        if own := _pins_on(arm, pins):
            wrists = arm.tips(motion, places)
            motion = arm.reaching(motion, places, wrists + _pull(own, places, 0 * wrists, fps))
    return motion


def _pins_on(limb: Limb, pins: list[PinTarget]) -> list[PinTarget]:
    owners = (limb_ending_in(limb.body, pin.joint) for pin in pins)
    return [pin for pin, own in zip(pins, owners, strict=True) if own and own.upper == limb.upper]


def _pull(pins: list[PinTarget], places: Array, shift: Array, fps: float) -> Array:
    """What takes the joints, already moved by `shift`, to their pins. It fades in and out."""
    wanted, pinned = np.zeros_like(shift), np.zeros(len(shift), bool)
    for pin in pins:
        wanted[pin.frames] = pin.positions - places[pin.frames, pin.joint] - shift[pin.frames]
        pinned[pin.frames] = True
    spans, frames = runs(pinned), np.arange(len(shift))
    weights = eased_outward(spans, len(shift), _FADE * fps)
    pulls = (
        w[:, None] * wanted[np.clip(frames, s[0], s[-1])]
        for s, w in zip(spans, weights, strict=True)
    )
    return np.asarray(sum(pulls, 0 * shift))


def _flattened(leg: Limb, motion: Motion, step: FootContacts, fps: float) -> Motion:
    """A foot that stands almost flat is laid flat. On a long foot, a few degrees are a wide gap."""
    if leg.end is None:
        return motion
    since_flat = rotations.multiply(
        motion.rotations[:, leg.end], rotations.inverse(leg.body.feet[leg.side].flat)
    )
    up = rotations.rotate(since_flat, UP)
    tilt = np.arccos(np.clip(up[:, 1], -1, 1))
    share = eased_outward(runs(step.planted), len(up), _ROLL * fps).sum(axis=0)
    share *= 1 - ease((tilt - _ALMOST_FLAT) / (3 * _ALMOST_FLAT))
    turns, joints = motion.rotations.copy(), leg.body.tree.below(leg.end)
    turns[:, joints] = rotations.multiply(
        rotations.about(np.cross(up, UP), tilt * share)[:, None], turns[:, joints]
    )
    return replace(motion, rotations=turns)


def _ankles(leg: Limb, motion: Motion, own: Array, step: FootContacts, fps: float) -> Array:
    """A standing ankle keeps one offset from the model's, so it moves only as that does."""
    foot, size = leg.body.feet.get(leg.side), leg.body.hip_height()
    lowest = foot.lowest(motion.rotations[:, leg.end]) if foot else np.zeros(len(own))
    spans = runs(step.planted)
    weights = eased_outward(spans, len(own), _FADE * fps)
    gaps, ankles = own - step.ankles, own.copy()
    for span, weight in zip(spans, weights, strict=True):
        offset = gaps[span].mean(axis=0)
        # The level is that of the frames on which the foot is flattest.
        flat = np.array(span)[lowest[span] >= np.median(lowest[span])]
        clearance = step.clearance[flat]
        clearance = clearance * (abs(np.median(clearance)) > _MEANT_FLOOR * size)
        offset[1] = np.median(clearance - lowest[flat] - step.ankles[flat, 1])
        ankles += weight[:, None] * (offset - gaps)
    # A longer foot than the model's would dig in as it rolls off, or swings through.
    depth = np.maximum(np.minimum(step.clearance, 0) - ankles[:, 1] - lowest, 0)
    free = 1 - eased_outward(spans, len(own), _ROLL * fps).sum(axis=0)
    ankles[:, 1] += free * envelope(depth * free, _ROLL * fps) * bool(spans)
    return ankles


def _drop(
    legs: list[Limb], motion: Motion, places: Array, targets: list[Array], fps: float
) -> Array:
    """How far the pelvis sinks so that no leg overreaches."""
    needed = np.zeros(len(places))
    for leg, ankles in zip(legs, targets, strict=True):
        hip, own = places[:, leg.upper], leg.tips(motion, places)
        most = np.maximum(
            length(own - hip) - _GIVE * length((ankles - own)[:, ::2]), _LONGEST * leg.reach
        )
        aside, above = length((hip - ankles)[:, ::2]), (hip - ankles)[:, 1]
        sink = above - np.sqrt(np.maximum(most**2 - aside**2, 0))
        # Sinking does not help a leg that points more sideways than down.
        needed = np.maximum(
            needed, sink * ease(above / (0.4 * leg.reach)) * (length(ankles - own) > 0)
        )
    deepest = _DEEPEST * legs[0].body.hip_height() if legs else 0
    return envelope(np.minimum(needed, deepest), _SINK * fps)


def _unsnapped(
    leg: Limb, motion: Motion, places: Array, ankles: Array, held: Array, fps: float
) -> Array:
    """In the air, the ankle gives way along the leg, so that the knee's correction is smooth."""
    hip = places[:, leg.upper]
    a, b = length(np.array(leg.body.long_bones(leg.side, LEG)))

    def bend(tips: Array) -> Array:
        return np.asarray(
            np.arccos(np.clip((length(tips - hip) ** 2 - a**2 - b**2) / (2 * a * b), -1, 1))
        )

    own = bend(leg.tips(motion, places))
    change = bend(ankles) - own
    smooth = change
    for _ in range(3):
        smooth = np.where(held, change, smoothed(smooth, _KNEE * fps / 2))
    span = np.sqrt(a**2 + b**2 + 2 * a * b * np.cos(np.clip(own + smooth, 0, np.pi)))
    eased = hip + rotations.unit(ankles - hip) * span[:, None]
    return np.where((held | (abs(smooth - change) < 1e-6))[:, None], ankles, eased)


def worst_slide(ankles: Array, step: FootContacts) -> tuple[float, int]:
    """How much further than the model's a planted ankle strays, and on which frame."""
    worst = [(0.0, 0)]
    for span in runs(step.planted):
        own, theirs = (length(track[span] - track[span[0]]) for track in (ankles, step.ankles))
        worst.append((float(own.max() - theirs.max()), span[int(own.argmax())]))
    return max(worst)
