"""A figure as the wire's skeleton, and back."""

import numpy as np

from ..geometry import rotations
from ..geometry.kinematics import Figure, world_rotations
from ..geometry.rotations import Array
from ..geometry.tree import NONE
from .json_output import tidy
from .request import Joint, Skeleton, joint_names


def skeleton_of(
    figure: Figure, bone_names: list[str], orientations: Array | None = None
) -> Skeleton:
    """The `identity` form or, given each bone's world orientation, the `bone` form."""
    # Offsets between rounded positions add up without drift, however long the chain.
    offsets = Figure(figure.names, figure.parents, np.array(tidy(figure.positions))).offsets
    turns = np.tile(rotations.IDENTITY, (len(offsets), 1))
    if orientations is not None:
        undo = rotations.inverse(orientations[list(figure.parents)])
        undo[0] = rotations.IDENTITY
        offsets = rotations.rotate(undo, offsets)
        turns = rotations.positive(rotations.multiply(undo, orientations))
    joints: list[Joint] = []
    for index, (offset, turn) in enumerate(zip(tidy(offsets), tidy(turns), strict=True)):
        name, parent = figure.names[index], figure.parents[index]
        joint: Joint = {
            "name": name,
            "parent": None if parent == NONE else figure.names[parent],
            "rest_translation": offset,
            "rest_rotation": turn,
        }
        if bone_names[index] != name:
            joint["display_name"] = bone_names[index]
        joints.append(joint)
    return {"coordinate_system": "right_handed_y_up", "units": "meters", "joints": joints}


def figure_of(skeleton: Skeleton) -> tuple[Figure, Array | None]:
    """A valid skeleton's figure, with its bones' world orientations if it is in `bone` form."""
    joints, names = skeleton["joints"], tuple(joint_names(skeleton))
    index: dict[str | None, int] = {None: NONE, **{name: n for n, name in enumerate(names)}}
    parents = tuple(index[joint.get("parent")] for joint in joints)
    positions = np.array([joint["rest_translation"] for joint in joints], float)
    local = np.array([joint["rest_rotation"] for joint in joints], float)
    orientations = world_rotations(Figure(names, parents, positions), local[None])[0]
    positions[1:] = rotations.rotate(orientations[list(parents[1:])], positions[1:])
    for joint, parent in enumerate(parents[1:], 1):
        positions[joint] += positions[parent]
    return Figure(names, parents, positions), orientations if local[:, :3].any() else None
