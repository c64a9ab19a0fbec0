"""The swap from Blender's axes to MMCP's, and the correction for data that lies down."""

from dataclasses import dataclass

import numpy as np

from . import rotations
from .rotations import Array

# Blender's (x, y, z) is MMCP's (x, z, -y). This is the only place that says so.
SWAP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])
UP = np.array([0.0, 1.0, 0.0])

AXES = {
    sign + letter: np.eye(3)[index] * factor
    for index, letter in enumerate("XYZ")
    for sign, factor in (("+", 1.0), ("-", -1.0))
}


def nearest_axis(vector: Array) -> str:
    return max(AXES, key=lambda name: float(AXES[name] @ vector))


def usual_forward(up: str) -> str:
    """Blender's -Y, carried along by the shortest tilt from +Z to `up`."""
    return {"+Y": "+Z", "-Y": "-Z"}.get(up, "-Y")


def standing(forward: str, up: str) -> Array:
    """The rotation that takes `forward` to Blender's -Y and `up` to its +Z."""
    return np.array([np.cross(AXES[up], AXES[forward]), -AXES[forward], AXES[up]])


def affine(linear: Array) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3] = linear
    return matrix


@dataclass(frozen=True)
class Space:
    """How one character and its scene map to MMCP space."""

    metres: float
    """The length of one Blender unit."""
    outer: Array
    """Stands the character up, in world space."""
    inner: Array
    """Stands the character up, in the armature's space."""

    def points(self, world: Array) -> Array:
        """Points of the scene, in MMCP space."""
        result: Array = world @ SWAP.T * self.metres
        return result

    def placed(self, object_world: Array) -> Array:
        """The matrices that take the armature's own space to MMCP space."""
        result: Array = affine(SWAP * self.metres) @ self.outer @ object_world @ self.inner
        return result


def space_for(object_world: Array, metres: float, up: str | None, forward: str | None) -> Space:
    """The space of a character whose own axes `up` and `forward` are to stand and face -Y.

    An upright object keeps its place and its turn, and the data inside it is stood up. An
    object that an importer tilted is stood up with all its motion, about the world's origin.
    """
    tilt, same = rotations.unit(object_world[:3, :3].T).T, np.eye(4)
    if up is None:
        return Space(metres, same, same)
    if tilt[2, 2] > 0.9:
        return Space(metres, same, affine(standing(forward or usual_forward(up), up)))
    own_up, own_forward = tilt @ AXES[up], tilt @ AXES[forward or usual_forward(up)]
    if own_up[2] > 0.9:
        return Space(metres, same, same)
    if not forward and own_up[2] > -0.9:
        return Space(
            metres, affine(rotations.to_matrix(rotations.between(own_up, AXES["+Z"]))), same
        )
    left = rotations.unit(np.cross(own_up, own_forward))
    return Space(metres, affine(np.array([left, np.cross(own_up, left), own_up])), same)
