"""Answers that walk, and what Blender shows of them on a character."""

import json

import bpy
import numpy as np
from motionmcp import client
from walker import SIDES, about, answer, walk

from mmcp_export.export import pipeline
from mmcp_export.findings import failed
from mmcp_export.importer.pipeline import Destination, bring_in

from . import oracle

__all__ = ["SIDES", "about", "walk"]

LIMBS = [
    (f"{side}{a}", f"{side}{b}", f"{side.lower()}_{c}", f"{side.lower()}_{d}")
    for side in SIDES
    for a, b, c, d in (
        ("Leg", "Shin", "thigh", "shin"),
        ("Shin", "Foot", "shin", "foot"),
        ("Arm", "ForeArm", "upper_arm", "forearm"),
        ("ForeArm", "Hand", "forearm", "hand"),
    )
]


def write_answer(path, turns, root, skeleton=None):
    path.write_text(json.dumps(answer(turns, root, skeleton)))
    return path


def bare_nodes(path, turns, root):
    """A glTF as models that run on a processor write it: no skin, and nothing of MMCP's."""
    document = json.loads(write_answer(path, turns, root).read_text())
    for key in ("skins", "extensions", "extensionsUsed"):
        document.pop(key)
    path.write_text(json.dumps(document))
    return path


def played(path):
    """Each joint's positions and world turns in an answer, by the official client's reading."""
    motion, places, turns = client.parse_gltf(json.loads(path.read_text())), {}, {}
    for index, (name, parent) in enumerate(motion["hierarchy"]):
        own, offset = motion["local_rot_mats"][:, index], motion["local_translations"][:, index]
        turns[name] = turns[parent] @ own if parent else own
        places[name] = (
            places[parent] + (turns[parent] @ offset[..., None])[..., 0] if parent else offset
        )
    return places, turns


def bring(path, rig, **overrides):
    findings = bring_in(path, Destination(bpy.context.scene, path.parent, [rig], overrides))
    assert not failed(findings), findings
    return {finding.code: finding for finding in findings}


def warned(findings):
    return {code for code, finding in findings.items() if finding.severity == "warning"}


def cast_of(rig):
    character = pipeline.build(rig, bpy.context.scene).character
    return {role: character.bone_names[joint] for role, joint in character.body.roles.items()}


def tracks(rig, bones, frames):
    """Where Blender shows the heads of `bones`, which maps a key to a bone's name."""
    rows = []
    for frame in frames:
        oracle.go_to(frame)
        shown = rig.evaluated_get(bpy.context.evaluated_depsgraph_get())
        rows.append(
            [oracle.swap(shown.matrix_world @ shown.pose.bones[b].head) for b in bones.values()]
        )
    return dict(zip(bones, np.array(rows).swapaxes(0, 1), strict=True))


def degrees(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def stretches(flags):
    frames = np.flatnonzero(flags)
    return np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1) if len(frames) else []


def stray(track, flags):
    return np.array(
        [np.linalg.norm(track[run] - track[run[0]], axis=1).max() for run in stretches(flags)]
    )


def knee_jerk(hip, knee, ankle):
    return abs(np.diff(degrees(knee - hip, ankle - knee), 2)).max()
