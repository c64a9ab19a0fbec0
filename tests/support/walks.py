"""Answers that walk, and what Blender shows of them on a character."""

import json

import bpy
import numpy as np
from motionmcp import client
from motionmcp.gltf import build_gltf

from mmcp_export.export import pipeline
from mmcp_export.findings import failed
from mmcp_export.importer.pipeline import Destination, bring_in

from . import oracle, servers

SIDES = ("Left", "Right")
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


def about(axis, angle):
    turn = np.zeros((*np.shape(angle), 4))
    turn[..., axis], turn[..., 3] = np.sin(np.asarray(angle) / 2), np.cos(np.asarray(angle) / 2)
    return turn


def walk(frames=60, stride=0.6):
    """Turns, root and contacts of a walk along +Z on `servers.t_pose`, its flat feet planted."""
    names = [joint["name"] for joint in servers.t_pose()["joints"]]
    time, turns, contacts = (
        np.arange(frames) / 30,
        np.tile([0.0, 0, 0, 1], (frames, len(names), 1)),
        {},
    )
    root = np.column_stack([0 * time, 0.86 + 0.01 * np.cos(4 * np.pi * time), stride * time])
    for side, phase, sign in zip(SIDES, (0, 0.5), (1, -1), strict=True):
        step, within = np.divmod(time + phase, 1)
        swing = np.clip((within - 0.6) / 0.4, 0, 1)
        ahead = stride * (step - phase + 0.3 + swing**2 * (3 - 2 * swing)) - root[:, 2] - 0.02
        down = root[:, 1] - 0.07 - 0.07 - 0.08 * np.sin(np.pi * swing) ** 2
        a, b, span = 0.4, np.hypot(0.38, 0.03), np.hypot(ahead, down)
        thigh = -np.arctan2(ahead, down) - np.arccos((a**2 + span**2 - b**2) / (2 * a * span))
        knee = np.pi - np.arccos((a**2 + b**2 - span**2) / (2 * a * b)) - np.arctan2(0.03, 0.38)
        angles = {"Leg": thigh, "Shin": knee, "Foot": -thigh - knee}
        for part, angle in angles.items():
            turns[:, names.index(side + part)] = about(0, angle)
        turns[:, names.index(f"{side}Arm")] = about(2, -1.2 * sign + 0 * time)
        turns[:, names.index(f"{side}ForeArm")] = about(
            1, -sign * (0.6 + 0.3 * np.sin(2 * np.pi * (time + phase)))
        )
        contacts[f"{side}Foot"] = swing == 0
    turns[:, names.index("Back2")] = about(1, 0.15 * np.sin(2 * np.pi * time))
    return turns, root, contacts


def write_answer(path, turns, root, skeleton=None):
    skeleton = skeleton or servers.t_pose()
    document = build_gltf(
        skeleton=skeleton,
        joint_names=[joint["name"] for joint in skeleton["joints"]],
        rotations_quat=np.array([turns], np.float32),
        root_translations=np.array([root], np.float32),
        fps=30,
        model_id="walker",
    )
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
    return {role: character.spellings[joint] for role, joint in character.body.roles.items()}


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
