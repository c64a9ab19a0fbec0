"""Where the armature object is during a take."""

from dataclasses import dataclass, field, replace

import numpy as np
from bpy.types import Object

from ...character.character import Character
from ...geometry import rotations
from ...geometry.axes import SWAP, affine
from ...geometry.rotations import Array
from ...motion.placing import Placement
from ...scene.animation import keying
from ...scene.animation.keying import Channel
from ...scene.evaluation.key_evaluator import KeyEvaluator
from ...scene.evaluation.steps import Steps
from ...scene.rig_graph import RigGraph


@dataclass(frozen=True)
class ObjectMotion:
    """The object's world matrix on each frame, as far as the pose has to make up for it."""

    unscaled: Array
    basis: Array
    """Its own matrix on the first frame."""
    root_scale: float
    undone: Array
    """For each frame, what takes back the motion of a parent that the take goes along with."""
    keys: list[Channel] = field(default_factory=list)

    @property
    def world(self) -> Array:
        """With the root bone's scale, since the pose is solved without that."""
        return np.asarray(self.unscaled @ affine(np.eye(3) * self.root_scale))

    def at(self, rows: Array) -> "ObjectMotion":
        keys = [key._replace(values=key.values[rows]) for key in self.keys]
        undone = self.undone[rows] if self.undone.ndim == 3 else self.undone
        return replace(self, unscaled=self.unscaled[rows], undone=undone, keys=keys)

    def seen(self, evaluated: Array) -> Array:
        """The world matrices that Blender gave, to be compared with `world`."""
        return np.asarray(self.undone @ evaluated @ affine(np.eye(3) * self.root_scale))


def held_still(
    key_evaluator: KeyEvaluator,
    rig_graph: RigGraph,
    held: list[Channel],
    frames: Array,
    root_scale: float,
    follow_parent: bool,
) -> Steps[ObjectMotion]:
    """Under the `held` keys. A parent, a constraint or a driver may still move it."""
    rig, shape = rig_graph.rig, (len(frames), 4, 4)
    world = basis = np.array(rig.matrix_basis)
    is_carried = rig.parent or rig.constraints or rig_graph.moves_object
    if is_carried or any(channel.group == keying.OBJECT_GROUP for channel in held):
        still = held or [Channel("", "location", np.array([rig.location]))]
        shown = yield from key_evaluator.evaluate(still, frames if is_carried else frames[:1], [])
        world = shown.world
        basis = key_evaluator.basis(still, frames[:1])
    world = np.broadcast_to(world, shape)
    if not follow_parent:
        return ObjectMotion(world, basis, root_scale, np.eye(4))
    undone = world[0] @ np.linalg.pinv(world)
    return ObjectMotion(np.broadcast_to(world[0], shape), basis, root_scale, undone)


def drift(still: ObjectMotion, character: Character) -> float:
    """How far, in metres, whatever carries the object would take the character's rest pose."""
    heads = np.append(character.bones.heads, np.ones((len(character.bones.heads), 1)), axis=1)
    corners = heads[[*heads[:, :3].argmin(axis=0), *heads[:, :3].argmax(axis=0)]]
    moves = (still.world - still.world[0]) @ corners.T
    return float(np.linalg.norm(moves, axis=1).max() * character.space.metres)


def travelling(
    rig: Object, character: Character, still: ObjectMotion, carry: Placement
) -> ObjectMotion:
    """With keys that `carry` it from where it is on the first frame."""
    moves = np.tile(np.eye(4), (len(carry.point), 1, 1))
    moves[:, :3, :3], moves[:, :3, 3] = rotations.to_matrix(carry.turn), carry.point
    to_mmcp = affine(SWAP * character.space.metres) @ character.space.outer
    world = np.linalg.inv(to_mmcp) @ moves @ to_mmcp @ still.unscaled[0]
    bases = still.basis @ np.linalg.inv(still.unscaled) @ world
    scale = np.array(rig.scale) * np.array(rig.delta_scale)
    turns = rotations.nearest_rotation(_delta_rotation(rig).T @ bases[:, :3, :3] / scale)
    name, values = keying.in_mode(rig.rotation_mode, rotations.continuous(turns)[:, [3, 0, 1, 2]])
    keys = [
        Channel(keying.OBJECT_GROUP, "location", bases[:, :3, 3] - np.array(rig.delta_location)),
        Channel(keying.OBJECT_GROUP, name, values),
    ]
    return ObjectMotion(world, still.basis, still.root_scale, still.undone, keys)


def _delta_rotation(rig: Object) -> Array:
    if rig.rotation_mode == "AXIS_ANGLE":
        return np.eye(3)  # Blender gives this mode no delta to set.
    if rig.rotation_mode == "QUATERNION":
        return np.array(rig.delta_rotation_quaternion.normalized().to_matrix())
    return np.array(rig.delta_rotation_euler.to_matrix())
