"""Retarget a motion, and fit it to the character's own legs, arms and skin."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.body import Body
from ..anatomy.named_limbs import SIDES
from ..anatomy.surfaces import sole_heights, trunk_height
from ..geometry.axes import UP
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length
from . import key_poses
from .arms import hand_contacts_of, solved_arms
from .contacts import FootContacts, belt_speed, clip_contacts_of, contacts_of, floor_of
from .curves import bridged, smoothed
from .fingers import Fingers
from .key_poses import KeyPoses
from .legs import solved_legs
from .lifting import head_lifted
from .pins import PinTarget
from .retarget import Retarget
from .spins import unspun
from .two_bone_ik import legs_of

# In hip heights, and hip heights a second: a foot that misses its key pose by more must move.
_SAME_SPOT, _SAME_SPEED = 0.15, 0.6
# In seconds.
_SETTLE = 0.4


@dataclass(frozen=True)
class BodyFit:
    motion: Motion
    contacts: dict[str, FootContacts]


def fit_to_body(
    retarget: Retarget,
    motion: Motion,
    claims: Mapping[int, Array],
    pins: list[PinTarget],
    keys: KeyPoses | None,
    fps: float,
    *,
    plant_feet: bool,
    arm_space: float,
    fingers: Fingers,
    may_slip: bool = True,
    is_clip: bool = False,
) -> BodyFit:
    """`claims` are the frames on which the answer says that a joint touches the ground.

    The `keys` are met roughly, with the feet planted where those have them. With `may_slip`, a
    standing foot slips as the model's does. A clip's claims are certain, and its floor is known.
    """
    source, body = retarget.source, retarget.target
    # A walk on the spot is planted as if it went on, and is then taken back to its spot.
    belt = np.zeros(3) if pins or keys else belt_speed(source, motion, fps)
    travel = np.outer(np.arange(len(motion.root)), belt)
    motion = replace(motion, root=motion.root + travel)
    if (lies := claims.get(source.roles["hips"])) is not None:
        motion = _laid_down(retarget, motion, lies, fps)
    never = np.zeros(len(motion.root), bool)
    touches = {side: claims.get(source.roles[f"{side}_shin"], never) for side in SIDES}
    if is_clip and np.any(list(touches.values())):
        contacts, hover = clip_contacts_of(source, motion, touches, fps, retarget.scale), 0.0
    else:
        contacts, hover = contacts_of(source, motion, claims, fps, retarget.scale)
    if not may_slip:
        contacts = {side: replace(foot, slips=0 * foot.slips) for side, foot in contacts.items()}
    motion, floor = replace(motion, root=motion.root - hover * UP), floor_of(contacts)
    hands = hand_contacts_of(source, motion, floor / retarget.scale)
    fitted = unspun(body, retarget.motion(motion), fps)
    if keys:
        contacts = _free_to_reach(body, fitted, keys, contacts, fps)
        fitted = key_poses.through(body.figure, fitted, keys, fps, body.details)
    planted, anchors = contacts if plant_feet else {}, keys.rows if keys else []
    fitted = solved_legs(body, fitted, planted, pins, anchors, fps)
    fitted = head_lifted(body, fitted, floor, fps) if plant_feet else fitted
    # Curled fingers reach further into a thigh than flat ones.
    fitted = fingers.on(body, fitted)[0]
    fitted = solved_arms(body, fitted, hands, floor, pins, arm_space, fps)
    step = belt * retarget.scale
    contacts = {side: replace(foot, slips=foot.slips - step) for side, foot in contacts.items()}
    return BodyFit(replace(fitted, root=fitted.root - travel * retarget.scale), contacts)


def _laid_down(retarget: Retarget, motion: Motion, lies: Array, fps: float) -> Motion:
    """A stout body that lies has its joints higher than a slim one. Its feet limit the way down."""
    source, body, mapped = retarget.source, retarget.target, retarget.motion(motion)
    gaps = trunk_height(body, mapped.rotations, joint_positions(body.figure, mapped))
    soles = sole_heights(source, motion.rotations, joint_positions(source.figure, motion))
    room = np.maximum(np.min([gaps / retarget.scale, *soles], axis=0), 0)
    drop = np.clip(bridged(room[:, None], lies, _SETTLE * fps, run_on=0)[:, 0], 0, room)
    return replace(motion, root=motion.root - np.outer(smoothed(drop, _SETTLE * fps / 8), UP))


def _free_to_reach(
    body: Body, motion: Motion, keys: KeyPoses, contacts: dict[str, FootContacts], fps: float
) -> dict[str, FootContacts]:
    """A foot is not planted while it goes to a key pose that has it somewhere else."""
    ways = key_poses.misses(body.figure, motion, keys) / body.hip_height()
    width = max(key_poses.fade_for(body.figure, motion, keys, fps), key_poses.SPEED_FADE * fps)
    rows = np.array(keys.rows)
    found = dict(contacts)
    for leg in legs_of(body):
        own, foot = ways[:, leg.lower if leg.end is None else leg.end], contacts[leg.side]
        is_far = length(own) > _SAME_SPOT
        is_far[1:] |= (np.diff(rows) == 1) & (length(np.diff(own, axis=0)) * fps > _SAME_SPEED)
        distances = abs(np.arange(len(foot.planted))[:, None] - rows[is_far])
        is_free = distances.min(axis=1, initial=len(foot.planted) + round(width)) < 0.8 * width
        found[leg.side] = replace(foot, planted=foot.planted & ~is_free)
    return found
