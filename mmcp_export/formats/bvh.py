"""Build a BVH file's armature and action, in bulk, with the bones that Blender's importer gives."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from bpy.types import Object, PoseBone
from mathutils import Matrix

from ..findings import Finding, listed, refusal, warning
from ..geometry import rotations
from ..geometry.rotations import Array, length
from ..geometry.tree import NONE, Tree
from ..protocol.file_names import unicode_name
from ..protocol.json_input import read_bytes
from ..protocol.work_limits import check_size
from ..scene import armature, building, current, rates
from ..scene.animation import keying
from .bvh_text import Joint, parse

_NO_LENGTH, _STUB = 0.001, 0.1


def load(path: Path, most_frames: int | None, findings: list[Finding]) -> None:
    bvh = parse(read_bytes(path), findings)
    if most_frames and bvh.announced > most_frames:
        message = f"{bvh.announced} frames are over the limit of {most_frames}."
        raise refusal("too-large", message, "Shorten the frame range ({frames}).")
    check_size(path.name, len(bvh.joints))
    rows = bvh.rows(findings)
    rates.set_rate(current.scene(), bvh.fps)
    name = unicode_name(path.stem)
    rig, names = _armature(name, bvh.joints)
    pairs = list(zip(bvh.joints, names, strict=True))
    if changed := [joint.name for joint, own in pairs if joint.name != own]:
        message = f"These names are used twice or are too long for Blender: {listed(changed, 3)}."
        findings.append(warning("names-changed", message, "They are numbered or cut."))
    scales = [c for joint in bvh.joints for key, c in joint.channels.items() if "scale" in key]
    if (abs(rows[:, scales] - 1) > 1e-3).any():
        findings.append(warning("not-kept", "The file scales joints, which MMCP cannot carry."))
    assert rig.pose
    bones = rig.pose.bones
    channels = [c for joint, own in pairs for c in _channels(joint, bones[own], rows)]
    keying.assign(rig, keying.new_action(name, rig, np.arange(1, len(rows) + 1), channels))
    armature.data_of(rig).transform(Matrix.Rotation(math.pi / 2, 4, "X"))
    armature.data_of(rig).update_tag()
    rig[armature.UNITLESS] = True
    current.layer().update()


def _armature(name: str, joints: list[Joint]) -> tuple[Object, list[str]]:
    """In the file's own axes."""
    tree, heads = Tree([joint.parent for joint in joints]), np.zeros((len(joints) + 1, 3))
    for index, joint in enumerate(joints):
        heads[index] = heads[joint.parent] + joint.offset
    with building.editing_new_armature(name) as (rig, bones):
        made = [bones.new(joint.name) for joint in joints]
        for index, (joint, bone) in enumerate(zip(joints, made, strict=True)):
            onward = [joints[child].offset for child in tree.children[index]] or [np.zeros(3)]
            span = np.mean(onward, axis=0) if joint.end is None else joint.end
            if length(span) <= _NO_LENGTH:
                span = span + np.array([0, _STUB, 0])
            bone.head, bone.tail = heads[index], heads[index] + span
            if joint.parent != NONE:
                bone.parent = made[joint.parent]
        names = [bone.name for bone in made]
    if len(armature.data_of(rig).bones) < len(names):
        raise refusal("bad-bvh", "Its joints are too far out for Blender to tell them apart.")
    return rig, names


def _channels(joint: Joint, bone: PoseBone, rows: Array) -> Iterator[keying.Channel]:
    axes = np.array(bone.bone.matrix_local)[:3, :3]
    # A joint that never moves needs one key. The root keeps the length of the take.
    if joint.parent != NONE and not np.ptp(rows[:, list(joint.channels.values())], axis=0).any():
        rows = rows[:1]
    places, turns, order = np.tile(joint.offset, (len(rows), 1)), rotations.IDENTITY[None], ""
    for key, column in joint.channels.items():
        axis = "xyz".index(key[0])
        if key.endswith("position"):
            places[:, axis] = rows[:, column]
        elif key.endswith("rotation"):
            turn, halves = np.zeros((len(rows), 4)), np.radians(rows[:, column]) / 2
            turn[:, axis], turn[:, 3] = np.sin(halves), np.cos(halves)
            turns = rotations.multiply(turns, turn) if order else turn
            order += key[0].upper()
    if any(key.endswith("position") for key in joint.channels):
        yield keying.Channel(
            bone.name, bone.path_from_id("location"), (places - joint.offset) @ axes
        )
    if order:
        setattr(bone, "rotation_mode", "".join(dict.fromkeys(order + "XYZ")))  # noqa: B010
        own = np.column_stack([turns[:, 3], turns[:, :3] @ axes])
        name, values = keying.in_mode(bone.rotation_mode, own)
        yield keying.Channel(bone.name, bone.path_from_id(name), values)
