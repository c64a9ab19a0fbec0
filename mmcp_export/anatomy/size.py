"""How tall a body is at rest, in the armature's own units."""

import numpy as np

from ..geometry.axes import AXES
from ..geometry.rotations import length
from ..geometry.tree import NONE
from .bones import Bones
from .named_limbs import SIDES
from .roles import Anatomy

# From the head's joint to the crown, as a share of the height below that joint.
_SKULL = 0.13
PERSON = 1.72
_PEOPLE = 1.0, 2.4
OWN_UNIT = "a unit of its own"
"""For a body that is a person in none of `UNITS`. It is given the height of a `PERSON`."""
UNITS = {
    "metres": 1.0,
    "decimetres": 0.1,
    "centimetres": 0.01,
    "millimetres": 0.001,
    "inches": 0.0254,
    "the CMU library's unit": 0.0254 / 0.45,
}


def skeleton_levels(bones: Bones, anatomy: Anatomy) -> tuple[float, float]:
    """The sole and the crown along the body's up, as far as the bones tell."""
    roles, up = anatomy.roles, AXES[anatomy.up]
    levels = list(bones.heads[anatomy.body] @ up)
    head = roles.get("head", NONE)
    ends = [roles.get(f"{s}_shin", roles.get(f"{s}_thigh", NONE)) for s in SIDES]
    ends = [] if "left_foot" in roles else [end for end in ends if end != NONE]
    if anatomy.kind == "other":
        ends = anatomy.body
    elif head != NONE and _tails_are_true(bones, anatomy):
        ends.append(head)
    elif head != NONE and anatomy.kind == "biped":
        levels.append(bones.heads[head] @ up + _SKULL * (max(levels) - min(levels)))
    levels += [bones.tails[end] @ up for end in ends]
    return float(min(levels)), float(max(levels))


def skin_levels(bones: Bones, anatomy: Anatomy) -> tuple[float, float]:
    """The same from the skin, at each end that it covers. What is held does not count."""
    roles, forest, up = anatomy.roles, anatomy.forest, AXES[anatomy.up]
    sole, crown = skeleton_levels(bones, anatomy)

    def below(*parts: str) -> set[int]:
        tops = (joint for role, joint in roles.items() if role.endswith(parts))
        return {joint for top in tops for joint in forest.below(top)}

    body = set(anatomy.body)
    legs, trunk = below("thigh") or body, body - below("upper_arm", "hand")
    low, high = (bones.skin_on(part) @ up for part in (legs, trunk))
    knees = bones.heads[
        [j for role, j in roles.items() if role.endswith(("shin", "thigh", "hips"))]
    ]
    if len(low) and low.min() < (knees @ up).min():
        sole = float(low.min())
    if len(high) and high.max() > bones.heads[roles.get("head", roles["hips"])] @ up:
        crown = float(high.max())
    return sole, crown


def unit_for(height: float) -> str | None:
    """The usual unit in which a body of this height is a person."""
    best = min(UNITS, key=lambda unit: abs(np.log(height * UNITS[unit] / PERSON)))
    return best if _PEOPLE[0] < height * UNITS[best] < _PEOPLE[1] else None


def _tails_are_true(bones: Bones, anatomy: Anatomy) -> bool:
    """Whether most bones end where a child begins, which importers seldom leave so."""
    children = anatomy.forest.children
    touching = [
        length(bones.heads[children[bone]] - bones.tails[bone]).min() < 0.1 * bones.lengths[bone]
        for bone in anatomy.roles.values()
        if children[bone]
    ]
    return 2 * sum(touching) > len(touching)
