"""Other tools' axes, to and from MMCP's."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import rotations
from .axes import AXES, SWAP, nearest_axis
from .heading import forward_of, heading_of
from .rotations import Array


@dataclass(frozen=True)
class Convention:
    """A set of axes, a unit, a quaternion order and a way to read a facing."""

    label: str
    description: str
    axes: tuple[str, str, str]
    """The convention's own axes that lie along MMCP's +X, +Y and +Z."""
    facing_zero: str
    facing_toward: str
    """A facing is the angle from the axis `facing_zero` toward this one."""
    order: str = "xyzw"
    unit: str = "m"
    per_metre: float = 1.0
    rotation_axes: tuple[str, str, str] | None = None
    """Only for a convention whose quaternions do not follow from its positions."""

    def direction_to_mmcp(self, vector: ArrayLike) -> Array:
        result: Array = np.asarray(vector, float) @ _rows(self.axes).T
        return result

    def direction_from_mmcp(self, vector: ArrayLike) -> Array:
        result: Array = np.asarray(vector, float) @ _rows(self.axes)
        return result

    def position_to_mmcp(self, position: ArrayLike) -> Array:
        return self.direction_to_mmcp(position) / self.per_metre

    def position_from_mmcp(self, position: ArrayLike) -> Array:
        return self.direction_from_mmcp(position) * self.per_metre

    def rotation_to_mmcp(self, quaternion: ArrayLike) -> Array:
        """The (x, y, z, w) quaternion for one in the convention's own order."""
        parts = np.asarray(quaternion, float)[..., [self.order.index(part) for part in "xyzw"]]
        return np.concatenate([parts[..., :3] @ self._rotation_rows.T, parts[..., 3:]], axis=-1)

    def rotation_from_mmcp(self, quaternion: ArrayLike) -> Array:
        """The quaternion in the convention's own order, for an (x, y, z, w) one."""
        parts = np.asarray(quaternion, float)
        parts = np.concatenate([parts[..., :3] @ self._rotation_rows, parts[..., 3:]], axis=-1)
        return parts[..., ["xyzw".index(part) for part in self.order]]

    def turn(self, radians: float) -> float:
        """A turn about the up axis, converted either way. A facing is not a turn."""
        return radians * self._handedness

    def facing_from_mmcp(self, heading: float) -> float:
        """Radians in (-pi, pi], from the converted forward vector."""
        forward = self.direction_from_mmcp(forward_of(heading))
        zero, toward = AXES[self.facing_zero], AXES[self.facing_toward]
        return heading_of(np.array([forward @ toward, 0.0, forward @ zero]))

    def facing_to_mmcp(self, radians: float) -> float:
        zero, toward = AXES[self.facing_zero], AXES[self.facing_toward]
        forward = zero * math.cos(radians) + toward * math.sin(radians)
        return heading_of(self.direction_to_mmcp(forward))

    @property
    def _handedness(self) -> float:
        return float(rotations.determinant(_rows(self.axes)))

    @property
    def _rotation_rows(self) -> Array:
        if self.rotation_axes:
            return _rows(self.rotation_axes)
        return _rows(self.axes) * self._handedness


def _rows(axes: tuple[str, str, str]) -> Array:
    return np.array([AXES[axis] for axis in axes])


def _named(rows: Array) -> tuple[str, str, str]:
    x, y, z = map(nearest_axis, rows)
    return x, y, z


MMCP = Convention("MMCP", "right-handed, Y up", ("+X", "+Y", "+Z"), "+Z", "+X")
BLENDER = Convention("Blender", "right-handed, Z up", _named(SWAP), "-Y", "+X", "wxyz")
UNITY = Convention("Unity", "left-handed, Y up", ("+X", "+Y", "-Z"), "+Z", "+X")
UNREAL = Convention(
    "Unreal", "left-handed, Z up", ("+X", "+Z", "+Y"), "+X", "+Y", unit="cm", per_metre=100.0
)
GENESIS = Convention("Genesis", "right-handed, Z up", _named(SWAP), "+X", "+Y", "wxyz")
MACH1 = Convention("Mach1", "X right, Y up, Z ahead", ("-X", "+Y", "+Z"), "+Z", "+X")
CONVENTIONS = {c.label.lower(): c for c in (MMCP, BLENDER, UNITY, UNREAL, GENESIS, MACH1)}

UPSIDE_DOWN_Z_UP_AS_PUBLISHED = Convention(
    "Left-handed Z-up, as published",
    "sends up to down, and its quaternions disagree with its positions",
    ("+X", "-Z", "-Y"),
    "+X",
    "+Y",
    rotation_axes=("-X", "-Z", "+Y"),
)


def yaw_pitch_roll(orientation: ArrayLike) -> tuple[float, float, float]:
    """Mach1's angles in radians, for an MMCP turn from standing upright and facing +Z.

    Yaw is positive to the right, pitch is positive upward, and roll tilts to the right.
    """
    left, up, forward = rotations.to_matrix(np.asarray(orientation, float)).T
    level = math.hypot(forward[0], forward[2])
    pitch = math.atan2(forward[1], level)
    if level < 1e-6:
        return MACH1.facing_from_mmcp(heading_of(np.cross(left, AXES["+Y"]))), pitch, 0.0
    return MACH1.facing_from_mmcp(heading_of(forward)), pitch, math.atan2(left[1], up[1])


def from_yaw_pitch_roll(yaw: float, pitch: float, roll: float) -> Array:
    """The inverse of `yaw_pitch_roll`."""
    turn = rotations.multiply(rotations.about(AXES["-Y"], yaw), rotations.about(AXES["-X"], pitch))
    return rotations.multiply(turn, rotations.about(AXES["+Z"], roll))
