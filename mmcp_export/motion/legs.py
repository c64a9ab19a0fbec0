"""Solve the legs and the pelvis, so that the skin stands where the model's feet do."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..anatomy import surfaces
from ..anatomy.body import Body
from ..geometry.axes import UP
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length, unit
from . import foot_roll
from .contacts import FootContacts, floor_of
from .curves import bridged, ease, eased_outward, envelope, runs, smoothed
from .pins import FADE, PinTarget, pinned_frames, pins_on, pull
from .two_bone_ik import Limb, legs_of

# In seconds: how fast the pelvis may sink or bob, a foot clear the ground, and a knee ease.
_SINK, _BOB, _CLEAR, _KNEE = 0.22, 0.04, 0.12, 0.045
# A leg is not made straighter than this share of its length, unless the model's is.
_LONGEST = 0.992
# In radians. Nor does a swinging knee lock, which a rig's IK could not follow.
_LEAST_BEND = 0.14
# In hip heights: the most that the pelvis sinks, and that a standing sole gives for a smooth knee.
_DEEPEST, _GIVE = 0.25, 0.006
# In hip heights. With the hips or the head this low, the trunk may lie on the ground.
_LYING = 0.45


@dataclass
class _Leg:
    limb: Limb
    sole: surfaces.Sole
    contacts: FootContacts | None
    pins: list[PinTarget]
    anchors: list[int]
    ankles: Array
    """Where they are to be."""


def solved_legs(
    body: Body,
    motion: Motion,
    contacts: Mapping[str, FootContacts],
    pins: list[PinTarget],
    anchors: list[int],
    fps: float,
) -> Motion:
    """With no `contacts`, only pins are met. A foot is planted where it is on an anchor's row."""
    soles = {limb.side: surfaces.sole_of(body, limb.side) for limb in legs_of(body)}
    for limb in legs_of(body) if contacts else ():
        motion = foot_roll.rolled(limb, soles[limb.side], motion, contacts[limb.side], fps)
    if np.any(touches := [foot.touches for foot in contacts.values()]):
        motion = _on_the_floor(body, motion, np.any(touches, axis=0), fps)
    positions = joint_positions(body.figure, motion)
    legs = [
        _Leg(
            limb,
            soles[limb.side],
            contacts.get(limb.side),
            pins_on(limb, pins),
            anchors,
            limb.tips(motion, positions),
        )
        for limb in legs_of(body)
    ]
    for leg in legs if contacts else ():
        leg.ankles = _planted(leg, motion, positions, fps)
    hips = [pin for pin in pins if pin.joint in (0, body.roles["hips"])]
    shift = np.outer(_pelvis_rise(legs, motion, positions, fps), UP)
    if contacts:
        shift += np.outer(
            _lift(legs, *_moved(motion, positions, shift), floor_of(contacts), fps), UP
        )
        posed = _reaching(legs, *_moved(motion, positions, shift))
        for leg in legs:
            # The shins have turned, and their skin may be what touches the ground.
            level = (_planted(leg, *posed, fps) - leg.ankles) * (1, 0, 1)
            leg.ankles = leg.ankles + level + np.outer(_sole_error(leg, *posed, fps), UP)
    for leg in legs:
        moved = leg.ankles - leg.limb.tips(motion, positions)
        leg.ankles = leg.ankles + pull(leg.pins, positions, moved, fps)
    drop = _drop(legs, motion, positions, shift, fps)
    if contacts and not pins:
        # A foot rather slips than pulls a lying trunk into the floor.
        floor = floor_of(contacts) - shift[:, 1]
        room = surfaces.trunk_height(body, motion.rotations, positions, floor)
        drop = np.minimum(drop, np.maximum(room, 0))
    shift -= np.outer(drop, UP)
    shift += pull(hips, positions, shift, fps)
    for leg in legs if contacts else ():
        leg.ankles = _with_smooth_knee(leg, motion, positions, shift, fps)
    motion, positions = _reaching(legs, *_moved(motion, positions, shift))
    if contacts and not pins:
        rise = _depth_left(legs, motion, positions, fps)
        motion = replace(motion, root=motion.root + np.outer(rise, UP))
    return motion


def _on_the_floor(body: Body, motion: Motion, touches: Array, fps: float) -> Motion:
    """The whole body goes up or down, so that a sole is on the floor wherever the clip's is."""
    positions = joint_positions(body.figure, motion)
    gaps = surfaces.sole_heights(body, motion.rotations, positions).min(axis=0)
    rows = np.flatnonzero(touches)
    gaps = np.minimum(np.interp(np.arange(len(gaps)), rows, gaps[rows]), gaps)
    return replace(motion, root=motion.root - np.outer(smoothed(gaps, _BOB * fps), UP))


def _moved(motion: Motion, positions: Array, shift: Array) -> tuple[Motion, Array]:
    return replace(motion, root=motion.root + shift), positions + shift[:, None]


def _reaching(legs: list[_Leg], motion: Motion, positions: Array) -> tuple[Motion, Array]:
    for leg in legs:
        motion = leg.limb.reaching(motion, positions, leg.ankles)
    return motion, joint_positions(legs[0].limb.body.figure, motion)


def _planted(leg: _Leg, motion: Motion, positions: Array, fps: float) -> Array:
    """The ankles of a foot that rolls without slipping. The change fades through the swing."""
    contacts = leg.contacts
    assert contacts
    rolling = np.cumsum(foot_roll.ankle_steps(leg.limb, leg.sole, motion, contacts), axis=0)
    offsets = rolling - leg.ankles
    for span in runs(contacts.planted):
        if rows := [row for row in leg.anchors if row in span]:
            offsets[span] -= np.transpose([np.interp(span, rows, a) for a in offsets[rows].T])
        else:
            offsets[span] -= offsets[span].mean(axis=0)
    offsets[:, 1] = contacts.ground - leg.sole.skin.lowest(motion.rotations, positions)
    return np.asarray(leg.ankles + bridged(offsets, contacts.planted, FADE * fps))


def _sole_error(leg: _Leg, motion: Motion, positions: Array, fps: float) -> Array:
    """How far up the ankle must go, now that the shin has turned and the swing has been moved."""
    contacts = leg.contacts
    assert contacts
    short = leg.ankles[:, 1] - leg.limb.tips(motion, positions)[:, 1]
    depth = contacts.ground - leg.sole.skin.lowest(motion.rotations, positions) - short
    standing = bridged(depth[:, None], contacts.planted, _CLEAR * fps)[:, 0]
    free = 1 - eased_outward(runs(contacts.planted), len(depth), _CLEAR * fps / 2).sum(axis=0)
    digging = np.maximum(depth - standing + 0.3 * contacts.clearance, 0)
    return np.asarray(standing + free * envelope(digging, _CLEAR * fps))


def _depth_left(legs: list[_Leg], motion: Motion, positions: Array, fps: float) -> Array:
    """The depth that bending cannot take out, as of a foot that is one piece with its shin."""
    depths = [
        leg.contacts.ground - leg.sole.skin.lowest(motion.rotations, positions)
        for leg in legs
        if leg.contacts
    ]
    allowed = 1.5 * _GIVE * legs[0].limb.body.hip_height()
    return envelope(np.maximum(np.max(depths, axis=0) - allowed, 0), _SINK * fps)


def _pelvis_rise(legs: list[_Leg], motion: Motion, positions: Array, fps: float) -> Array:
    """What lets the standing legs keep the model's bend."""
    total, weight = np.zeros(len(positions)), np.zeros(len(positions))
    for leg in legs:
        if leg.contacts:
            tips = leg.limb.tips(motion, positions)
            along = unit(positions[:, leg.limb.upper] - tips)
            rise = np.sum((leg.ankles - tips) * along, axis=1) / np.maximum(along[:, 1], 0.7)
            total += rise * leg.contacts.planted
            weight += leg.contacts.planted
    if not weight.any():
        return total
    known = np.flatnonzero(weight)
    return smoothed(
        np.interp(np.arange(len(total)), known, total[known] / weight[known]), _SINK * fps / 2
    )


def _lift(legs: list[_Leg], motion: Motion, positions: Array, floor: Array, fps: float) -> Array:
    """How far the pelvis rises to keep the knees, and a body off its feet, above the floor."""
    body = legs[0].limb.body
    knees = surfaces.knees_of(body)
    ends = [body.roles[role] for role in ("hips", "head") if role in body.roles]
    heights = (positions[:, ends, 1].min(axis=1) - floor) / (_LYING * body.hip_height())
    stands = np.any([leg.contacts.planted for leg in legs if leg.contacts], axis=0)
    is_free = np.where(stands, 1 - ease(3 * heights - 2), 1)
    depth = -surfaces.trunk_height(body, motion.rotations, positions, floor)
    lift = envelope(np.maximum(depth, 0) * is_free, _SINK * fps)
    # A knee rises less than the pelvis does, so this takes a few rounds.
    for _ in range(3):
        posed, joints = _reaching(legs, *_moved(motion, positions, np.outer(lift, UP)))
        depth = np.maximum(floor - knees.lowest(posed.rotations, joints), 0)
        if depth.max() < _GIVE * body.hip_height():
            break
        lift += envelope(1.3 * depth, _SINK * fps)
    return lift


def _drop(legs: list[_Leg], motion: Motion, positions: Array, shift: Array, fps: float) -> Array:
    """How far the pelvis sinks so that no standing or pinned leg overreaches."""
    needed = np.zeros(len(positions))
    for leg in legs:
        hip, reach = positions[:, leg.limb.upper], leg.limb.reach
        most = np.maximum(length(leg.limb.tips(motion, positions) - hip), _LONGEST * reach)
        span = hip + shift - leg.ankles
        sink = span[:, 1] - np.sqrt(np.maximum(most**2 - length(span[:, ::2]) ** 2, 0))
        held = pinned_frames(leg.pins, len(needed)) | (
            leg.contacts.planted if leg.contacts else False
        )
        # Sinking does not help a leg that points more sideways than down.
        needed = np.maximum(needed, sink * ease(span[:, 1] / (0.4 * reach)) * held)
    return envelope(np.minimum(needed, _DEEPEST * legs[0].limb.body.hip_height()), _SINK * fps)


def _with_smooth_knee(
    leg: _Leg, motion: Motion, positions: Array, shift: Array, fps: float
) -> Array:
    """A straight knee answers wildly to small moves, so the ankle gives way a little."""
    limb, contacts = leg.limb, leg.contacts
    assert contacts
    hip = positions[:, limb.upper] + shift
    own = limb.bends(positions[:, limb.upper], limb.tips(motion, positions))
    bend = own + smoothed(limb.bends(hip, leg.ankles) - own, _KNEE * fps)
    down = unit(leg.ankles - hip)
    longer = limb.span_at(np.clip(bend, 0, np.pi)) - length(leg.ankles - hip)
    free = 1 - eased_outward(runs(contacts.planted), len(bend), _KNEE * fps).sum(axis=0)
    give = _GIVE * limb.body.hip_height() + 0.5 * contacts.clearance
    # While it stands it may only give up and down.
    vertical = UP * (down[:, 1] / np.maximum(down[:, 1] ** 2, 0.25))[:, None]
    way = free[:, None] * down + (1 - free[:, None]) * vertical
    unpinned = ~pinned_frames(leg.pins, len(bend))
    ankles = leg.ankles + way * (give * np.tanh(longer / give) * unpinned)[:, None]
    at_rest = limb.bends(np.zeros(3), np.sum(limb.body.long_bones(limb.side, limb.parts), axis=0))
    longest = limb.span_at(np.minimum(np.maximum(own, at_rest), _LEAST_BEND))
    beyond = np.maximum(length(ankles - hip) - longest, 0)
    return np.asarray(ankles - unit(ankles - hip) * (beyond * unpinned)[:, None])
