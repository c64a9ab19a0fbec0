"""A walk made by formula, which stands in for a model in tests, benchmarks and pictures."""

from typing import Any

import numpy as np
from motionmcp.gltf import build_gltf
from numpy.typing import NDArray

Array = NDArray[Any]
SIDES = ("Left", "Right")


def t_pose() -> dict[str, Any]:
    """A skeleton unlike the tests' rigs: other names, a T-pose, more spine, another size."""
    joints: list[tuple[str, str | None, float, float, float]] = [
        ("Pelvis", None, 0, 0.92, 0),
        ("Back1", "Pelvis", 0, 0.06, 0),
        ("Back2", "Back1", 0, 0.1, 0),
        ("Back3", "Back2", 0, 0.1, 0),
        ("Neck1", "Back3", 0, 0.22, 0),
        ("Neck2", "Neck1", 0, 0.06, 0.01),
        ("Skull", "Neck2", 0, 0.06, 0.01),
    ]
    for side, x in (("Left", 1), ("Right", -1)):
        joints += [
            (f"{side}Collar", "Back3", 0.02 * x, 0.18, 0.03),
            (f"{side}Arm", f"{side}Collar", 0.15 * x, 0, -0.03),
            (f"{side}ForeArm", f"{side}Arm", 0.28 * x, 0, 0),
            (f"{side}Hand", f"{side}ForeArm", 0.26 * x, 0, 0),
            (f"{side}Leg", "Pelvis", 0.09 * x, -0.07, 0.02),
            (f"{side}Shin", f"{side}Leg", 0, -0.4, 0),
            (f"{side}Foot", f"{side}Shin", 0, -0.38, -0.03),
            (f"{side}Toe", f"{side}Foot", 0, -0.05, 0.12),
        ]
    fields = ("name", "parent", "rest_translation", "rest_rotation")
    return {
        "joints": [dict(zip(fields, (n, p, o, [0, 0, 0, 1]), strict=True)) for n, p, *o in joints]
    }


def about(axis: int, angle: Array) -> Array:
    turn = np.zeros((*np.shape(angle), 4))
    turn[..., axis], turn[..., 3] = np.sin(np.asarray(angle) / 2), np.cos(np.asarray(angle) / 2)
    return turn


def walk(frames: int = 60, stride: float = 0.6) -> tuple[Array, Array, dict[str, Array]]:
    """Turns, root and contacts of a walk along +Z on `t_pose`, its flat feet planted."""
    names = [joint["name"] for joint in t_pose()["joints"]]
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


def answer(turns: Array, root: Array, skeleton: Any = None) -> Any:
    """The SDK's own glTF for a motion at 30 fps."""
    skeleton = skeleton or t_pose()
    return build_gltf(
        skeleton=skeleton,
        joint_names=[joint["name"] for joint in skeleton["joints"]],
        rotations_quat=np.array([turns], np.float32),
        root_translations=np.array([root], np.float32),
        fps=30,
        model_id="walker",
    )
