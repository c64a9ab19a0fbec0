"""What a take turns off or keys besides, where the controls alone cannot pose the body."""

from collections.abc import Iterable, Iterator

import numpy as np
from bpy.types import Constraint

from ...character.character import Character
from ...findings import Finding, distance_text, listed, warning
from ...geometry.rotations import length
from ...geometry.tree import NONE
from ...scene.animation.keying import Channel
from ...scene.rig_graph import RigGraph
from ..checking import CLOSE, MOST_DEGREES, OFF, Shown

# A bone starts at a joint if it is within this share of the rig's size.
_AT_THE_JOINT = 0.002
_OUTSIDE_THE_TAKE = (
    "This add-on turns them on again for your other clips. Where it is not enabled, they stay off "
    "after the take has played, unless a clip keys them on."
)


def switched_off(rig_graph: RigGraph, bone: int, constraint: Constraint) -> Channel:
    """It is muted if its influence has a driver, or under iTaSC, which solves even at none."""
    assert rig_graph.rig.pose
    itasc = constraint.type == "IK" and rig_graph.rig.pose.ik_solver == "ITASC"
    mutes = itasc or constraint.path_from_id("influence") in rig_graph.driven
    path = constraint.path_from_id("mute" if mutes else "influence")
    return Channel(rig_graph.bones.names[bone], path, np.full((1, 1), float(mutes)))


def released(rig_graph: RigGraph, controls: Iterable[int]) -> Iterator[Channel]:
    """Keys that free controls from other objects, such as one that the head looks at."""
    for control in sorted(controls):
        for constraint in rig_graph.constraints_on(control):
            outside = getattr(constraint, "target", None) not in (None, rig_graph.rig)
            # A control that is only carried can still go anywhere.
            if outside and constraint.type != "CHILD_OF":
                yield switched_off(rig_graph, control, constraint)


def lifted(rig_graph: RigGraph, bones: Iterable[int]) -> Iterator[Channel]:
    """Keys that turn off the rigger's limits. On an inner bone, a limit is part of a mechanism."""
    for bone in sorted(bones):
        for constraint in () if rig_graph.is_inner(bone) else rig_graph.constraints_on(bone):
            if constraint.type.startswith("LIMIT"):
                yield switched_off(rig_graph, bone, constraint)


def limit_findings(keys: list[Channel], free: Shown, limited: Shown) -> list[Finding]:
    """How far the limits that these keys turn off keep the body from the answer."""
    character, gaps = limited.fitted.character, length(limited.positions - free.positions)
    row, joint = divmod(int(gaps.argmax()), gaps.shape[1])
    turns = limited.twists - free.twists
    if gaps.max() > CLOSE * character.height / 1.8:
        miss = distance_text(gaps.max())
    elif turns.max() > MOST_DEGREES:
        joint, miss = int(turns.argmax()), f"{turns.max():.0f}°"
    else:
        return []
    names = list(dict.fromkeys(key.group for key in keys))
    message = (
        f'The limits of {listed(names, 3)} keep "{character.bone_names[joint]}" up to {miss} '
        "from the answer."
    )
    cure, frame = "Widen them, if it should follow.", int(limited.fitted.frames[row])
    return [warning("limit-reached", message, cure, bone=names[0], frame=frame)]


def hosts_of(character: Character, rig_graph: RigGraph, forced: set[int]) -> dict[int, int]:
    """The rigging's bones that these are connected to, each with the bone that it must go with.

    Keys cannot move a connected bone's head. Only its parent can.
    """
    bones, columns, parents = rig_graph.bones, character.bone_indices, character.figure.parents
    hosts: dict[int, int] = {}
    for joint, bone in enumerate(columns):
        if not joint or bone not in forced:
            continue
        while rig_graph.posed[bone].bone.use_connect:
            gap = length(bones.heads[bone] - bones.heads[columns[joint]])
            if gap < _AT_THE_JOINT * bones.size and joint:
                above = parents[joint]
                joint = above if columns[above] < len(bones.names) else joint
            if (bone := bones.parents[bone]) in (NONE, *columns, *hosts):
                break
            hosts[bone] = columns[joint]
    return hosts


def released_findings(keys: list[Channel]) -> Iterator[Finding]:
    if names := list(dict.fromkeys(key.group for key in keys)):
        message = f"The take turns off the constraints that tie {listed(names)} to other objects."
        yield warning("constraints-off", message, _OUTSIDE_THE_TAKE, bone=names[0])


def forced_finding(
    rig_graph: RigGraph, ruled: list[int], before: Shown, ends: list[int]
) -> Finding:
    """`before` is what the controls alone gave. Of the turns, those of the `ends` count."""
    character = before.fitted.character
    gap, turn = before.worst(list(character.body.roles.values())), before.twists[ends].max()
    only_turned = gap < OFF and turn > MOST_DEGREES
    off = f"{turn:.0f}°" if only_turned else distance_text(gap * character.height / 1.8)
    names = [rig_graph.bones.names[bone] for bone in ruled]
    message = (
        f"Through its constraints the rig is up to {off} from the take, so the "
        f"take keys the bones themselves, and turns off those of {listed(names, 3)}."
    )
    return warning("constraints-off", message, _OUTSIDE_THE_TAKE, bone=names[0] if names else None)
