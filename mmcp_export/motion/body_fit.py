"""Retarget a motion, and fit it to the character's own legs, arms and skin."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..geometry.axes import UP
from ..geometry.kinematics import Motion
from ..geometry.rotations import Array
from .arms import hand_contacts_of, solved_arms
from .contacts import FootContacts, contacts_of, floor_of
from .fingers import curled
from .legs import solved_legs
from .pins import PinTarget
from .retarget import Retarget


@dataclass(frozen=True)
class BodyFit:
    motion: Motion
    contacts: dict[str, FootContacts]


def fit_to_body(
    retarget: Retarget,
    motion: Motion,
    claims: Mapping[int, Array],
    pins: list[PinTarget],
    fps: float,
    *,
    plant_feet: bool,
    arm_space: float,
    hand_shape: str,
) -> BodyFit:
    """`claims` are the frames on which the answer says that a joint touches the ground."""
    source, body = retarget.source, retarget.target
    contacts, hover = contacts_of(source, motion, claims, fps, retarget.scale)
    motion, floor = replace(motion, root=motion.root - hover * UP), floor_of(contacts)
    hands = hand_contacts_of(source, motion, floor / retarget.scale)
    fitted = solved_legs(body, retarget.motion(motion), contacts if plant_feet else {}, pins, fps)
    # Curled fingers reach further into a thigh than flat ones.
    fitted = curled(body, fitted, hand_shape, retarget.sources)[0]
    return BodyFit(solved_arms(body, fitted, hands, floor, pins, arm_space, fps), contacts)
