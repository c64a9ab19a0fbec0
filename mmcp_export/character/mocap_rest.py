"""Stand up mocap whose rest pose is folded or lies down, by what its motion shows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.bones import Bones
from ..anatomy.named_limbs import SIDES
from ..findings import Finding, Refusal, info
from ..geometry import rotations
from ..geometry.axes import AXES, affine, nearest_axis
from ..geometry.rotations import Array, length, unit
from .character import Character
from .diagnosis import stands

# The cosine within which a trunk counts as lying along an axis.
_ALONG = 0.7
# Feet are on the floor within this share of the height.
_NEAR_THE_FLOOR = 0.15
# Only the tallest poses are judged as a rest pose, since that is slow.
_JUDGED = 4


@dataclass(frozen=True)
class Standing:
    bones: Bones
    up: str
    findings: tuple[Finding, ...] = ()


def stood_up(
    character: Character,
    poses: dict[int, Array],
    rebuilt: Callable[[Bones, str], Character],
) -> Standing:
    """The rest pose and the up axis to use. `poses` are the bones' matrices on some frames."""
    bones, up, findings = character.bones, character.settings.up, []
    if bones.unitless and up == "auto" and (axis := _up_of_motion(character, poses)):
        up, character = axis, rebuilt(bones, axis)
        message = f"The file's up is the armature's {axis} axis, so that was stood up."
        findings.append(info("up-chosen", message, "If that is wrong, set {up}."))
    if stands(character) and character.anatomy.up == character.upright:
        return Standing(bones, up, tuple(findings))
    level = AXES[character.upright]
    tallest = sorted(poses.items(), key=lambda item: -np.ptp(item[1][:, :3, 3] @ level))[:_JUDGED]
    scores = {frame: _straightness(rebuilt, bones.posed(pose), up) for frame, pose in tallest}
    frame = max(scores, key=lambda frame: scores[frame])
    if scores[frame] and stands(character) and character.anatomy.facing.confidence != "weak":
        bones, message = _raised(character), "At rest the body lies down, so its rest was stood up."
    elif scores[frame]:
        bones = bones.posed(poses[frame])
        message = f"The rest pose is not a standing body, so frame {frame} is taken as rest."
    else:
        return Standing(bones, up, tuple(findings))
    findings.append(info("rest-chosen", message, "To choose another, use {rest_frame}."))
    return Standing(bones, up, tuple(findings))


def _up_of_motion(character: Character, poses: dict[int, Array]) -> str | None:
    """The axis along which the motion stands, if that is plain and is not the scene's."""
    roles, anatomy = character.anatomy.roles, character.anatomy
    if anatomy.kind != "biped" or "head" not in roles or not stands(character):
        return None
    places = np.array([pose[:, :3, 3] for pose in poses.values()])
    trunks = unit(places[:, roles["head"]] - places[:, roles["hips"]])
    if (trunks @ AXES[character.upright]).max() > _ALONG:
        return None
    if anatomy.up != character.upright:
        return anatomy.up

    def on_the_floor(axis: str, share: float) -> bool:
        lowest = np.median((places[:, anatomy.body] @ AXES[axis]).min(axis=1))
        return bool(abs(lowest) < share * character.bones.size)

    # It stands at rest and never in motion: it either lies on the floor, or has another up.
    axis = nearest_axis(trunks.mean(axis=0))
    plain = trunks.mean(axis=0) @ AXES[axis] > _ALONG and on_the_floor(axis, _NEAR_THE_FLOOR)
    return axis if plain and not on_the_floor(character.upright, _NEAR_THE_FLOOR / 3) else None


def _straightness(rebuilt: Callable[[Bones, str], Character], bones: Bones, up: str) -> float:
    """How well a pose would do as rest: 0 unless it is a humanoid that stands, and at most 1."""
    try:
        posed = rebuilt(bones, up)
    except Refusal:
        return 0.0
    body = posed.body
    if body.missing() or not stands(posed) or posed.anatomy.up != posed.upright:
        return 0.0
    lines = [("hips", "chest"), ("chest", "head")]
    lines += [
        (f"{s}_{a}", f"{s}_{b}") for s in SIDES for a, b in (("shin", "thigh"), ("foot", "shin"))
    ]
    joints = np.array([[body.roles[r] for r in line] for line in lines if {*line} <= {*body.roles}])
    spans = np.diff(body.figure.positions[joints], axis=1)[:, 0]
    return max(float(np.mean(unit(spans[length(spans) > 0])[:, 1])), 0.0)


def _raised(character: Character) -> Bones:
    """The rest pose turned upright, with its feet on the armature's floor."""
    bones, up = character.bones, AXES[character.upright]
    turn = affine(rotations.to_matrix(rotations.between(AXES[character.anatomy.up], up)))
    heads = bones.heads[character.anatomy.body] @ turn[:3, :3].T
    turn[:3, 3] = -heads[0] + up * ((heads[0] - heads) @ up).max()
    return replace(bones, matrices=turn @ bones.matrices)
