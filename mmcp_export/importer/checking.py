"""How far what Blender shows is from the take, on every frame."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ..findings import Finding, distance_text, info, listed, warning
from ..geometry import rotations
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length, unit
from ..motion.two_bone_ik import limbs_of
from ..scene.meshes.unweighted import torn_meshes, unbound_meshes
from .fitting import FittedMotion

# In metres, on a character 1.8 m tall.
EXACT, CLOSE, OFF = 0.001, 0.01, 0.04
_HEIGHT = 1.8
MOST_DEGREES = 5.0
_SLIGHT_BEND = np.radians(15)
_FLIP, _WRENCHED = 40.0, 60.0
TORN = 0.03
"""A joint between two skinned bones may open this far."""


@dataclass(frozen=True)
class Shown:
    fitted: FittedMotion
    positions: Array
    gaps: Array
    """For each frame and joint, on a character 1.8 m tall."""
    twists: Array
    """For each joint, its largest error of turn, in degrees."""
    motion: Motion
    openings: Array
    """For each frame and skinned joint, how far it is from where its parent would carry it."""

    def limb_degrees(self) -> dict[int, float]:
        """For the first joint of each limb, the largest angle by which a long bone is off."""
        body, motion = self.fitted.character.body, self.fitted.motion
        wanted, found = joint_positions(body.figure, motion), {}
        for limb in limbs_of(body):
            joints = [joint for joint in (limb.upper, limb.lower, limb.end) if joint is not None]
            a, b = (unit(np.diff(places[:, joints], axis=1)) for places in (wanted, self.positions))
            angles = np.arccos(np.clip(np.sum(a * b, axis=2).min(axis=1), -1, 1))
            if limb.end is not None:
                # Stretchy IK makes a limb no straighter than it rests.
                rest, bends = (
                    limb.bends(places[..., limb.upper, :], places[..., limb.end, :])
                    for places in (body.figure.positions, wanted)
                )
                angles -= np.maximum(min(rest, _SLIGHT_BEND) - bends, 0) / 2
            found[limb.upper] = float(np.degrees(angles.max()))
        return found

    def flipping(self) -> list[int]:
        """The joints that the rig turns far more in one frame than the take does."""
        shown, meant = (rotations.steps(m.rotations) for m in (self.motion, self.fitted.motion))
        # A trial on a few frames that lie far apart shows no flips.
        extra = (shown - meant)[1:][np.diff(self.fitted.frames) == 1].max(axis=0, initial=0)
        return list(np.flatnonzero(np.degrees(extra) > _FLIP).tolist())

    def wrenched(self) -> list[int]:
        """The skinned joints below an elbow or a knee that the rig turns far from the take."""
        character, body = self.fitted.character, self.fitted.character.body
        below = {joint for limb in limbs_of(body) for joint in body.tree.below(limb.lower)[1:]}
        return [
            joint
            for joint in sorted(below - (body.details - self.fitted.owned))
            if self.twists[joint] > _WRENCHED
            and character.bone_indices[joint] in character.bones.weighted
        ]

    def worst(self, joints: list[int]) -> float:
        return float(self.gaps[:, joints].max(initial=0))


def exactly(fitted: FittedMotion) -> Shown:
    places = joint_positions(fitted.character.figure, fitted.motion)
    none = np.zeros(places.shape[:2])
    return Shown(fitted, places, none, none[0], fitted.motion, none)


def as_shown(fitted: FittedMotion, world: Array, pose: Array) -> Shown:
    character, motion = fitted.character, fitted.motion
    poses = character.poses(world, pose)
    gaps = (
        length(poses.positions - joint_positions(character.figure, motion))
        * _HEIGHT
        / character.height
    )
    twists = length(
        rotations.multiply(poses.motion.rotations, rotations.inverse(motion.rotations))[..., :3]
    )
    real = np.array(character.bone_indices) < len(character.bones.names)
    return Shown(
        fitted,
        poses.positions,
        gaps * real,
        np.degrees(2 * np.arcsin(np.minimum(twists.max(axis=0), 1))) * real,
        poses.motion,
        _openings(fitted, world, pose),
    )


def _openings(fitted: FittedMotion, world: Array, pose: Array) -> Array:
    """Less what the answer itself slides a joint by."""
    character = fitted.character
    parents, bones = character.figure.parents, character.bone_indices
    weighted = character.bones.weighted
    joints = [
        j for j in range(1, len(bones)) if bones[j] in weighted and bones[parents[j]] in weighted
    ]
    openings = np.zeros(pose.shape[:2])
    if joints:
        above, rest = [parents[joint] for joint in joints], character.rest
        heads = np.linalg.inv(rest[above]) @ rest[joints, :, 3:]
        gaps = (pose[:, above] @ heads)[..., :3, 0] - pose[:, joints][..., :3, 3]
        openings[:, joints] = length(gaps @ character.space.placed(world)[:, :3, :3].swapaxes(1, 2))
        if fitted.motion.slides is not None:
            openings -= length(fitted.motion.slides)
    return openings * _HEIGHT / character.height


def findings_on(shown: Shown, watched: list[int], allowed: float) -> Iterator[Finding]:
    """`watched` joints may be off by `allowed` without a warning."""
    fitted = shown.fitted
    character, frames = fitted.character, fitted.frames
    to_metres = character.height / _HEIGHT
    row, column = divmod(int(shown.gaps[:, watched].argmax()), len(watched))
    if (gap := shown.gaps[row, watched[column]]) > EXACT:
        name = character.bone_names[watched[column]]
        message = (
            f'"{name}" is up to {distance_text(gap * to_metres)} from where the answer has it.'
        )
        report = warning if gap > allowed else info
        cure = "A constraint, a driver or an uneven scale moves it." if gap > allowed else ""
        yield report("joint-slides", message, cure, bone=name, frame=int(frames[row]))
    parts = fitted.motion.root, fitted.motion.rotations, fitted.motion.slides
    moves = max(np.ptp(part, axis=0).max() for part in parts if part is not None)
    if len(frames) > 1 and moves < 1e-6:
        yield warning("no-motion", "Nothing moves in this take.")
    gaps = [
        (float(g), pin.joint, f)
        for pin in fitted.pins
        for f, g in zip(
            pin.frames, length(shown.positions[pin.frames, pin.joint] - pin.positions), strict=True
        )
    ]
    if gaps:
        gap, joint, row = max(gaps)
        name, place = character.bone_names[joint], int(frames[row])
        message = f'"{name}" is up to {distance_text(gap)} from its pin.'
        if gap > CLOSE * to_metres:
            yield warning(
                "pin-out-of-reach",
                message,
                "Bring the path or the pin nearer.",
                bone=name,
                frame=place,
            )
        else:
            yield info("pins-met", message, bone=name, frame=place)


def not_skinned(rig: Object) -> Finding:
    message = f'Nothing is skinned to "{rig.name}", so only its bones move.'
    if names := list(unbound_meshes(rig)):
        cure = f"Parent {listed(names, 3)} to it With Automatic Weights."
        return warning("not-skinned", message, cure)
    return info("not-skinned", message)


def skin_findings(rig: Object, fitted: FittedMotion) -> Iterator[Finding]:
    """For a take whose bones travel. A rig's own clips, played on the spot, hide this fault."""
    character, root = fitted.character, fitted.motion.root
    skin, travel = character.bones.skin, length(root - root[0]).max()
    if skin and travel > character.height / 2 and (names := list(torn_meshes(rig, skin))):
        message = f"Some vertices of {listed(names, 3)} have no weight, and stay behind."
        cure = "Give them weights, or land the take again with {root_motion}."
        yield warning("skin-left-behind", message, cure, use={"root_motion": "object"})
