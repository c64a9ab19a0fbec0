"""The bones that a take keys although the answer has no joint for them."""

from collections.abc import Iterator

import numpy as np

from ...character.character import Character
from ...geometry import rotations
from ...geometry.rotations import length
from ...scene.animation import keying
from ...scene.animation.keying import Channel
from ...scene.rig_graph import RigGraph
from ..bone_poses import BonePoses
from ..fitting import FittedMotion

# A helper rests on a joint if it is within this share of the rig's size.
_ON_THE_JOINT = 0.02


def keyed_bones(character: Character, owned: frozenset[int], rig_graph: RigGraph) -> set[int]:
    """Those that the answer owns, those that link them, and those that would be left behind."""
    tree, count = character.body.tree, len(rig_graph.bones.names)
    joints = {above for joint in owned for above in (joint, *tree.above(joint))}
    keyed = {character.bone_indices[joint] for joint in joints}
    return {bone for bone in keyed | loose_bones(character, rig_graph) if bone < count}


def loose_bones(character: Character, rig_graph: RigGraph) -> set[int]:
    """The body's bones that do not hang from their own parent in the rig."""
    real, columns = rig_graph.bones.tree, character.bone_indices
    pairs = (
        (columns[joint], columns[parent])
        for joint, parent in enumerate(character.figure.parents)
        if joint
    )
    return {bone for bone, parent in pairs if not real.descends(bone, parent)}


def shaped_channels(
    fitted: FittedMotion, rig_graph: RigGraph, poses: BonePoses
) -> Iterator[Channel]:
    """On a control rig: keys for the joints that we have shaped, on whatever poses each bone."""
    character, bones = fitted.character, rig_graph.bones
    for joint in sorted(fitted.shaped):
        bone, parent = (character.bone_indices[j] for j in (joint, character.figure.parents[joint]))
        control = _plain_control(rig_graph, bone, joint in character.body.details)
        if control is not None and parent in poses.bones:
            own, above = (poses.rotations[:, poses.bones.index(b)] for b in (bone, parent))
            local = rotations.continuous(rotations.multiply(rotations.inverse(above), own))
            turns = np.column_stack([local[:, 3], local[:, :3] @ bones.matrices[control, :3, :3]])
            posed = rig_graph.posed[control]
            name, values = keying.in_mode(posed.rotation_mode, turns)
            still = np.ptp(values, axis=0).max() < 1e-6
            yield Channel(posed.name, posed.path_from_id(name), values[:1] if still else values)


def _plain_control(rig_graph: RigGraph, bone: int, is_finger: bool) -> int | None:
    """The bone itself or, for a finger, the control that lies on it. None if the rig moves it."""
    bones = rig_graph.bones
    behind = rig_graph.behind([bone]) if is_finger else {bone}
    found = [
        other
        for other in behind
        if length(bones.heads[other] - bones.heads[bone]) < 0.1 * bones.lengths[bone]
        and bones.directions[other] @ bones.directions[bone] > 0.95
        and abs(bones.lengths[other] / bones.lengths[bone] - 1) < 0.2
        and not (rig_graph.is_ruled(other) or rig_graph.is_inner(other))
    ]
    return min(
        found, key=lambda other: (not rig_graph.posed[other].custom_shape, other), default=None
    )


def with_helpers(poses: BonePoses, character: Character, rig_graph: RigGraph) -> BonePoses:
    """Game engines' IK bones, such as ik_foot_l, go with the hand or foot that they rest on."""
    heads = rig_graph.bones.heads
    for helper, end in _helpers(character, rig_graph):
        turns, own = (part[:, poses.bones.index(end)] for part in (poses.rotations, poses.heads))
        poses = poses.with_bone(
            helper, turns, own + rotations.rotate(turns, heads[helper] - heads[end])
        )
    return poses


def _helpers(character: Character, rig_graph: RigGraph) -> Iterator[tuple[int, int]]:
    bones, columns = rig_graph.bones, character.bone_indices
    ends = [
        columns[j] for role, j in character.body.roles.items() if role.endswith(("hand", "foot"))
    ]
    taken = rig_graph.behind(bone for bone in columns if bone < len(bones.names))
    for bone in (bone for bone in bones.tree.order if ends and bone not in taken):
        gaps = length(bones.heads[ends] - bones.heads[bone])
        end = ends[int(gaps.argmin())]
        apart = gaps.min() > _ON_THE_JOINT * bones.size or bones.tree.descends(bone, end)
        if not (apart or rig_graph.is_ruled(bone) or rig_graph.is_inner(bone)):
            yield bone, end
