"""When the model's feet bear weight, on which part, and on what ground."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from ..anatomy.body import Body
from ..anatomy.surfaces import sole_of
from ..geometry import rotations
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length
from .curves import ease, runs
from .two_bone_ik import legs_of

# In hip heights, and hip heights a second.
_LOW, _STILL, _STILL_IF_CLAIMED = 0.12, 0.2, 0.35
# In hip heights: a sole this near zero was meant to be on it, and levels this alike are one floor.
MEANT_FLOOR, _LEVEL = 0.08, 0.028
# In seconds: a foot that stops this long stands, however high it is.
_STANDS = 0.15
# In seconds: within this, a running foot has been on the ground.
_STRIDE = 0.8
# In hip heights a second: a slower slip is the model's noise.
_NOISE = 0.08
# In hip heights: hips that stay within this go nowhere.
_ON_THE_SPOT = 0.4


@dataclass(frozen=True)
class FootContacts:
    """What one of the model's feet does on each frame, at the character's size."""

    planted: Array
    ground: Array
    """The height of what it stands on, or passes over."""
    clearance: Array
    """From the ground to the lowest point of the sole."""
    on_ball: Array
    """From 0 to 1: whether it turns about its heel or its ball."""
    slips: Array
    """How far the whole foot has moved over the ground since the frame before."""
    knee: Array
    """The leg's bend, in radians."""
    touches: Array
    """Where a clip has it on the floor, planted or sliding."""

    def at(self, rows: Array) -> "FootContacts":
        return FootContacts(*(getattr(self, field.name)[rows] for field in fields(self)))


def contacts_of(
    body: Body, motion: Motion, claims: Mapping[int, Array], fps: float, scale: float
) -> tuple[dict[str, FootContacts], float]:
    """For each side, and how far above zero the soles of the motion are when they stand on it."""
    return _on_ground(_feet_of(body, motion, claims, fps, scale), body.hip_height(), scale)


def clip_contacts_of(
    body: Body, motion: Motion, touches: Mapping[str, Array], fps: float, scale: float
) -> dict[str, FootContacts]:
    """For a motion whose floor is known to be zero, however deep its own feet dig."""
    found, is_down = {}, np.any(list(touches.values()), axis=0)
    for side, foot in _feet_of(body, motion, {}, fps, scale).items():
        soles = np.where(touches[side], 0, np.maximum(foot.ground, 0))
        planted, ground = foot.planted.copy(), np.zeros(len(soles))
        for span in runs(foot.planted):
            if np.median(soles[span]) > MEANT_FLOOR * body.hip_height():
                # It is on a step or, while the other foot stands on the floor, only held still.
                planted[span], ground[span] = is_down[span].mean() < 0.5, soles[span]
        rows = np.flatnonzero(planted)
        ground = np.interp(np.arange(len(soles)), rows, ground[rows]) if len(rows) else 0 * soles
        ground = np.minimum(ground, soles)
        found[side] = replace(
            foot,
            planted=planted,
            ground=ground * scale,
            clearance=np.where(planted, 0, soles - ground) * scale,
            touches=touches[side],
        )
    return found


def _feet_of(
    body: Body, motion: Motion, claims: Mapping[int, Array], fps: float, scale: float
) -> dict[str, FootContacts]:
    """Each one's ground and clearance are both the height of its sole."""
    positions, size = joint_positions(body.figure, motion), body.hip_height()
    found: dict[str, FootContacts] = {}
    never = np.zeros(len(positions), bool)
    for leg in legs_of(body):
        sole, ankles = sole_of(body, leg.side), leg.tips(motion, positions)
        balls, foot = ankles, body.feet.get(leg.side)
        if foot and leg.end is not None:
            since_flat = rotations.multiply(
                motion.rotations[:, leg.end], rotations.inverse(foot.flat)
            )
            balls = ankles + rotations.rotate(since_flat, sole.ball)
        heel_steps, ball_steps = (np.diff(p, axis=0, prepend=p[:1]) for p in (ankles, balls))
        heel, ball = length(heel_steps), length(ball_steps)
        on_ball = (heel**2 + 1e-12) / (heel**2 + ball**2 + 2e-12)
        speeds = np.minimum(heel, ball) * fps / size
        lowest = sole.skin.lowest(motion.rotations, positions)
        joints = body.tree.below(leg.end) if leg.end is not None else []
        planted = _planted(speeds, lowest / size, [claims[j] for j in joints if j in claims], fps)
        # A server may lock the ankle over its spot and drag the toes. That is not meant as a slip.
        slips = _shorter(heel_steps * (1, 0, 1), ball_steps * (1, 0, 1))
        slips *= ease(length(slips) * fps / size / _NOISE - 1)[:, None] * scale
        knee = leg.bends(positions[:, leg.upper], ankles)
        found[leg.side] = FootContacts(planted, lowest, lowest, on_ball, slips, knee, never)
    return found


def _shorter(a: Array, b: Array) -> Array:
    return np.where((length(a) < length(b))[:, None], a, b)


def belt_speed(body: Body, motion: Motion, fps: float) -> Array:
    """For a walk on the spot, how far it would go in a frame. Zero for any other motion."""
    size, none = body.hip_height(), np.zeros(3)
    if len(motion.root) < 4 or np.ptp(motion.root[:, ::2], axis=0).max() > _ON_THE_SPOT * size:
        return none
    positions, steps = joint_positions(body.figure, motion), []
    for leg in legs_of(body):
        lowest = sole_of(body, leg.side).skin.lowest(motion.rotations, positions)
        is_down = (lowest < lowest.min() + _LEVEL * size) & (lowest < _LOW * size)
        steps.append(np.diff(leg.tips(motion, positions), axis=0)[is_down[1:] & is_down[:-1]])
    if not all(map(len, steps)):
        return none
    left, right = (np.median(own, axis=0) * (-1, 0, -1) for own in steps)
    step = (left + right) / 2
    is_steady = length(left - right) < length(step) / 2
    return np.asarray(step) if is_steady and length(step) * fps > _STILL * size else none


def _planted(steps: Array, heights: Array, claims: list[Array], fps: float) -> Array:
    """What the answer claims counts only if the motion mostly bears it out."""
    if len(steps) < 2:
        return np.asarray(heights < MEANT_FLOOR)
    speeds = np.minimum(np.append(steps[1], steps[1:]), np.append(steps[1:], steps[-1]))
    low = heights < _LOW
    found, possible = low & (speeds < _STILL), low & (speeds < _STILL_IF_CLAIMED)
    for claimed in claims:
        if 10 * (claimed & possible).sum() > 9 * claimed.sum():
            found |= claimed & possible
    for span in runs(speeds < _STILL):
        rests = (speeds[span] < _STILL / 2).sum() > _STANDS * fps
        found[span.start : span.stop] |= rests
    for span in runs(possible & ~found):
        is_between = (
            span.start > 0 and found[[span.start - 1, min(span.stop, len(found) - 1)]].all()
        )
        found[span.start : span.stop] |= len(span) < 3 and is_between
    for span in (span for span in runs(found) if len(span) < _STANDS * fps):
        # A foot that is lower both before and after has only turned round in the air.
        reach = round(_STRIDE * fps)
        sides = heights[max(span.start - reach, 0) : span.start], heights[span.stop :][:reach]
        lows = [side.min() for side in sides if len(side)]
        found[span.start : span.stop] &= heights[span].min() < max(lows, default=np.inf) + _LEVEL
    return np.asarray(found)


def _on_ground(
    feet: dict[str, FootContacts], size: float, scale: float
) -> tuple[dict[str, FootContacts], float]:
    spans = {side: runs(foot.planted) for side, foot in feet.items()}
    levels = {side: [float(np.median(feet[side].ground[s])) for s in spans[side]] for side in feet}
    every = [level for side in feet for level in levels[side]]
    is_level = not every or bool(np.ptp(every) < _LEVEL * size)
    earliest = min((own[0].start for own in spans.values() if own), default=0)
    firsts = [levels[side][0] for side in feet if spans[side] and spans[side][0].start == earliest]
    near = [level for level in (every if is_level else firsts) if abs(level) < MEANT_FLOOR * size]
    hover = float(np.median(near)) if near else 0.0
    found = {}
    for side, foot in feet.items():
        soles = foot.ground - hover
        ground = np.full(len(soles), np.median(every) - hover if every and is_level else 0.0)
        if spans[side] and not is_level:
            edges = [frame for span in spans[side] for frame in (span[0], span[-1])]
            ground = np.interp(np.arange(len(soles)), edges, np.repeat(levels[side], 2) - hover)
            # Off a step, the ground is no higher than the foot that passes over it.
            ground = np.where(foot.planted, ground, np.minimum(ground, soles))
        clearance = np.where(foot.planted, 0, np.maximum(soles - ground, 0))
        found[side] = replace(foot, ground=ground * scale, clearance=clearance * scale)
    return found, hover


def floor_of(contacts: Mapping[str, FootContacts]) -> Array:
    """The ground under the body, on each frame."""
    return np.asarray(np.min([foot.ground for foot in contacts.values()], axis=0))
