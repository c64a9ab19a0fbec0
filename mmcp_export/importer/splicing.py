"""Make a whole take out of an earlier one and a part that was generated again."""

import numpy as np
from bpy.types import Action, Scene

from ..geometry import rotations
from ..geometry.rotations import Array
from ..scene import actions
from ..scene.keying import Channel
from ..scene.stage import Stage


def spliced(
    stage: Stage, scene: Scene, earlier: Action, frames: Array, channels: list[Channel]
) -> tuple[Array, list[Channel]]:
    """The `earlier` take is playing on the stage. Outside `frames`, it stays as it plays."""
    first, last = actions.frames_of(earlier, scene)
    whole = np.arange(min(first, frames[0]), max(last, frames[-1]) + 1)
    curves = actions.curves_of(earlier, actions.first_slot(earlier))
    groups = {curve.data_path: curve.group.name if curve.group else "" for curve in curves}
    groups |= {channel.path: channel.group for channel in channels}
    played = dict(zip(groups, stage.values(list(groups), whole.tolist()), strict=True))
    for channel in channels:
        played[channel.path][frames - whole[0]] = channel.values
    return whole, [Channel(groups[path], path, _smooth(path, played[path])) for path in groups]


def _smooth(path: str, values: Array) -> Array:
    """The same turns, with no flip at the seams, which would show between frames."""
    if path.endswith("rotation_quaternion"):
        return np.roll(rotations.continuous(np.roll(values, -1, axis=1)), 1, axis=1)
    return np.unwrap(values, axis=0) if path.endswith("rotation_euler") else values
