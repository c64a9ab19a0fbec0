"""A root's position, orientation and facing, worded in one tool's convention."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import rotations
from ..geometry.axes import SWAP, nearest_axis
from ..geometry.conventions import MACH1, Convention, yaw_pitch_roll
from ..geometry.heading import forward_of
from ..geometry.rotations import Array
from ..protocol.json_output import tidy


@dataclass(frozen=True)
class RootValue:
    name: str
    values: list[float]
    legend: str
    """The order, sign, range and unit of the values."""

    def text(self, decimals: int = 6) -> str:
        return numbers_text(self.values, decimals)


def numbers_text(values: list[float], decimals: int) -> str:
    return ", ".join(f"{round(value, decimals) + 0.0:.10g}" for value in values)


def readings(
    convention: Convention, position: Array, orientation: Array, heading: float
) -> list[RootValue]:
    """`orientation` is the body's MMCP turn from standing upright at heading zero."""
    place = tidy(convention.position_from_mmcp(position))
    facing = tidy([math.degrees(convention.facing_from_mmcp(heading))])
    if convention is MACH1:
        turn = tidy(np.degrees(yaw_pitch_roll(orientation)))
        order = "yaw (+ right, ±180), pitch (+ up, ±90), roll (+ right, ±180) in degrees"
        sense = "yaw in degrees, + to the right, ±180"
    else:
        turn = tidy(convention.rotation_from_mmcp(rotations.positive(orientation)))
        order = f"unit quaternion {', '.join(convention.order)}; from upright at heading 0"
        sense = f"degrees from {convention.facing_zero} toward {convention.facing_toward}, ±180"
    return [
        RootValue("position", place, f"x, y, z in {convention.unit}; {convention.description}"),
        RootValue("orientation", turn, order),
        RootValue("facing", facing, sense),
    ]


def facing_words(heading: float, axes: str = "Blender") -> str:
    forward = forward_of(heading)
    about = "" if abs(forward).max() > math.cos(math.radians(5)) else "roughly "
    return f"faces {about}{axes} {nearest_axis(forward @ SWAP)}, MMCP {nearest_axis(forward)}"


def upright_turn(forward: Array, up: Array) -> Array:
    """The turn that takes +Z to `forward` and +Y to `up`."""
    left = rotations.unit(np.cross(up, forward))
    forward = rotations.unit(forward)
    return rotations.from_matrix(np.stack([left, np.cross(forward, left), forward], axis=-1))
