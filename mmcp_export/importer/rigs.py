"""Make plain armatures for figures, and key motion on any armature."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Action, Object, Scene

from ..anatomy.bones import Bones
from ..character.character import Character
from ..character.settings import Settings
from ..findings import Finding, listed, warning
from ..geometry import rotations
from ..geometry.axes import SWAP
from ..geometry.kinematics import Figure, Motion, joint_positions
from ..geometry.rotations import Array
from ..protocol.joint_names import wire_names
from ..protocol.request import Skeleton
from ..protocol.skeletons import figure_of
from ..scene import actions, armature, building, keying, lookup
from ..scene.properties import settings_of


@dataclass(frozen=True)
class PlainRig:
    """An armature at the origin, with a bone for each joint of a figure."""

    rig: Object
    figure: Figure
    bone_names: list[str]
    character: Character

    def action(self, name: str, scene: Scene, frames: Array, motion: Motion) -> Action:
        order = [self.bone_names.index(bone) for bone in self.character.spellings]
        motion = Motion(motion.turns[:, order], motion.root)
        puppet = Puppet(self.rig, self.character, self.character.bones, np.eye(4))
        return puppet.action(name, scene, frames, motion)


@dataclass(frozen=True)
class Puppet:
    """A rig as it is to be keyed: its true rest bones, and its world matrix on each frame."""

    rig: Object
    character: Character
    bones: Bones
    world: Array

    def action(self, name: str, scene: Scene, frames: Array, motion: Motion) -> Action:
        """A new action with a motion of the character's figure on these scene frames."""
        character, count = self.character, len(self.bones.names)
        placed = character.space.placed(self.world).reshape(-1, 4, 4)
        heads = joint_positions(character.figure, motion) - placed[:, None, :3, 3]
        heads = heads @ rotations.inverted(placed[:, :3, :3]).swapaxes(1, 2)
        # A mirror is a turn with every axis reversed, and that reversal changes no rotation.
        mirror = np.sign(rotations.determinant(placed[:, :3, :3]))[:, None, None]
        joints = [joint for joint, bone in enumerate(character.columns) if bone < count]
        wanted = [character.columns[joint] for joint in joints]
        at_rest = character.rest[joints, :3, :3] @ rotations.inverted(
            self.bones.matrices[wanted, :3, :3]
        )
        turns = rotations.multiply(
            motion.turns[:, joints], rotations.nearest_rotation(at_rest * mirror[0])
        )
        undo = rotations.inverse(rotations.nearest_rotation(placed[:, :3, :3] * mirror))
        turns = rotations.multiply(undo[:, None], turns)
        times = frames / actions.time_stretch(scene)
        channels = keying.held_object(self.rig, times[0])
        channels += keying.pose_channels(self.rig, self.bones, wanted, turns, heads[:, joints])
        return keying.new_action(name, self.rig, times, channels)


def plain_rig(
    name: str,
    scene: Scene,
    figure: Figure,
    axes: Array | None,
    spellings: list[str],
    scale: float = 1.0,
) -> PlainRig:
    """`axes` are the bones' orientations as the `bone` form has them. `scale` is the export's."""
    metres = lookup.unit_metres(scene)
    own_axes = None if axes is None else SWAP.T @ rotations.to_matrix(axes) @ SWAP
    heads = figure.positions @ SWAP / (metres * scale)
    rig, names = building.new_armature(name, spellings, figure.parents, heads, own_axes)
    stored = settings_of(rig)
    stored.bones, stored.scale = "ALL", scale
    settings = Settings(bones="all", scale=scale)
    return PlainRig(
        rig, figure, names, Character(armature.read_bones(rig), np.eye(4), metres, settings)
    )


def rig_for(name: str, scene: Scene, skeleton: Skeleton, findings: list[Finding]) -> PlainRig:
    figure, axes = figure_of(skeleton)
    spellings = [joint.get("display_name") or joint["name"] for joint in skeleton["joints"]]
    if wire_names(spellings) != list(figure.names):
        spellings = list(figure.names)
    made = plain_rig(name, scene, figure, axes, spellings)
    if cut := [old for old, new in zip(spellings, made.bone_names, strict=True) if old != new]:
        findings.append(
            warning("names-changed", f"Blender cannot hold the names {listed(cut, 3)} whole.")
        )
    return made
