"""A character's motion as poses of its bones, in the armature's own space."""

from dataclasses import dataclass

import numpy as np

from ..anatomy.bones import Bones
from ..character.character import Character
from ..geometry import rotations
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array


@dataclass(frozen=True)
class BonePoses:
    bones: list[int]
    rotations: Array
    """Since the armature's rest: (frames, bones, 4)."""
    heads: Array

    def changes(self, rest: Bones) -> Array:
        """The 4 by 4 matrices that carry each bone from its rest to its pose."""
        changes = np.tile(np.eye(4), (*self.rotations.shape[:2], 1, 1))
        changes[..., :3, :3] = rotations.to_matrix(self.rotations)
        changes[..., :3, 3] = self.heads - rotations.rotate(self.rotations, rest.heads[self.bones])
        return changes

    def only(self, bones: set[int]) -> "BonePoses":
        columns = [column for column, bone in enumerate(self.bones) if bone in bones]
        return BonePoses(
            [self.bones[c] for c in columns], self.rotations[:, columns], self.heads[:, columns]
        )

    def with_bone(self, bone: int, turns: Array, heads: Array) -> "BonePoses":
        more = (
            np.concatenate([own, new[:, None]], axis=1)
            for own, new in ((self.rotations, turns), (self.heads, heads))
        )
        return BonePoses([*self.bones, bone], *more)


def into_armature(placed: Array, turns: Array, points: Array) -> tuple[Array, Array]:
    """MMCP turns and points, (frames, n, ...), in the armature that `placed` puts there."""
    heads = (points - placed[:, None, :3, 3]) @ rotations.inverted(placed[:, :3, :3]).swapaxes(1, 2)
    return rotations.multiply(rotations.inverse(turn_of(placed))[:, None], turns), heads


def turn_of(placed: Array) -> Array:
    """A mirror is a turn with every axis reversed, and that reversal changes no rotation."""
    linear = placed[..., :3, :3]
    return rotations.nearest_rotation(
        linear * np.sign(rotations.determinant(linear))[..., None, None]
    )


def armature_poses(character: Character, bones: Bones, world: Array, motion: Motion) -> BonePoses:
    """`bones` are the armature's true rest, and `world` is its matrix, or one for each frame."""
    joints = [joint for joint, bone in enumerate(character.bone_indices) if bone < len(bones.names)]
    wanted = [character.bone_indices[joint] for joint in joints]
    at_rest = character.rest[joints, :3, :3] @ rotations.inverted(bones.matrices[wanted, :3, :3])
    turns = rotations.multiply(motion.rotations[:, joints], turn_of(at_rest))
    placed = character.space.placed(world).reshape(-1, 4, 4)
    return BonePoses(
        wanted, *into_armature(placed, turns, joint_positions(character.figure, motion)[:, joints])
    )
