"""Make a plain armature for a figure."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Action, Object, Scene

from ..character.character import Character
from ..character.settings import Settings
from ..findings import Finding, listed, warning
from ..geometry import rotations
from ..geometry.axes import SWAP
from ..geometry.kinematics import Figure, Motion
from ..geometry.rotations import Array
from ..protocol.joint_names import wire_names
from ..protocol.request import Skeleton
from ..protocol.skeletons import figure_of
from ..scene import armature, building, lookup
from ..scene.animation import actions, keying
from ..scene.settings.properties import settings_of
from .bone_poses import armature_poses


@dataclass(frozen=True)
class PlainRig:
    """An armature at the origin, with a bone for each joint of a figure."""

    rig: Object
    figure: Figure
    bone_names: list[str]
    character: Character

    def own(self, motion: Motion) -> Motion:
        """A motion of the figure, in the order of the character's joints."""
        order = [self.bone_names.index(bone) for bone in self.character.bone_names]
        slides = None if motion.slides is None else motion.slides[:, order]
        return Motion(motion.rotations[:, order], motion.root, slides)

    def action(self, name: str, scene: Scene, frames: Array, motion: Motion) -> Action:
        bones = self.character.bones
        poses = armature_poses(self.character, bones, np.eye(4), self.own(motion))
        channels = keying.pose_channels(
            self.rig, bones, poses.bones, poses.rotations, poses.heads, set()
        )
        times = frames / actions.time_stretch(scene)
        return keying.new_action(name, self.rig, times, channels, generated=False)


def plain_rig(
    name: str,
    scene: Scene,
    figure: Figure,
    axes: Array | None,
    bone_names: list[str],
    scale: float = 1.0,
) -> PlainRig:
    """`axes` are the bones' orientations as the `bone` form has them. `scale` is the export's."""
    metres = lookup.unit_metres(scene)
    own_axes = None if axes is None else SWAP.T @ rotations.to_matrix(axes) @ SWAP
    heads = figure.positions @ SWAP / (metres * scale)
    rig, names = building.new_armature(name, bone_names, figure.parents, heads, own_axes)
    stored = settings_of(rig)
    stored.bones, stored.scale = "ALL", scale
    settings = Settings(bones="all", scale=scale)
    return PlainRig(
        rig, figure, names, Character(armature.read_bones(rig), np.eye(4), metres, settings)
    )


def rig_for(name: str, scene: Scene, skeleton: Skeleton, findings: list[Finding]) -> PlainRig:
    figure, axes = figure_of(skeleton)
    bone_names = [joint.get("display_name") or joint["name"] for joint in skeleton["joints"]]
    if wire_names(bone_names) != list(figure.names):
        bone_names = list(figure.names)
    made = plain_rig(name, scene, figure, axes, bone_names)
    if cut := [old for old, new in zip(bone_names, made.bone_names, strict=True) if old != new]:
        findings.append(
            warning("names-changed", f"Blender cannot hold the names {listed(cut, 3)} whole.")
        )
    return made
