"""What a take turns off or keys besides, where the controls alone do not perform it."""

from collections.abc import Iterable, Iterator

import numpy as np
from bpy.types import Constraint

from ..character.character import Character
from ..geometry.rotations import length
from ..geometry.tree import NONE
from ..scene.keying import Channel
from ..scene.mechanism import Mechanism

# A bone starts at a joint if it is within this share of the rig's size.
_AT_THE_JOINT = 0.002


def switched_off(mechanism: Mechanism, bone: int, constraint: Constraint) -> Channel:
    """A driver wins over keys, so a constraint whose influence has one is muted."""
    driven = constraint.path_from_id("influence") in mechanism.driven
    path = constraint.path_from_id("mute" if driven else "influence")
    return Channel(mechanism.bones.names[bone], path, np.full((1, 1), float(driven)))


def released(mechanism: Mechanism, controls: Iterable[int]) -> Iterator[Channel]:
    """Keys that free controls from other objects, such as one that the head looks at."""
    for control in sorted(controls):
        for constraint in mechanism.constraints_on(control):
            outside = getattr(constraint, "target", None) not in (None, mechanism.rig)
            # A control that is only carried can still go anywhere.
            if outside and constraint.type != "CHILD_OF":
                yield switched_off(mechanism, control, constraint)


def hosts_of(character: Character, mechanism: Mechanism, forced: set[int]) -> dict[int, int]:
    """The rigging's bones that these are connected to, each with the bone that it must go with.

    Keys cannot move a connected bone's head. Only its parent can.
    """
    bones, columns, parents = mechanism.bones, character.columns, character.figure.parents
    hosts: dict[int, int] = {}
    for joint, bone in enumerate(columns):
        if not joint or bone not in forced:
            continue
        while mechanism.posed[bone].bone.use_connect:
            gap = length(bones.heads[bone] - bones.heads[columns[joint]])
            if gap < _AT_THE_JOINT * bones.size and joint:
                above = parents[joint]
                joint = above if columns[above] < len(bones.names) else joint
            if (bone := bones.parents[bone]) in (NONE, *columns, *hosts):
                break
            hosts[bone] = columns[joint]
    return hosts
