"""Join a part that was generated again to what plays around it."""

import numpy as np
from bpy.types import Action, Scene

from ...findings import refusal
from ...geometry import rotations
from ...geometry.rotations import Array
from ...scene.animation import actions
from ...scene.animation.keying import Channel
from ...scene.evaluation.evaluator import Evaluator
from . import finishing


def joined(
    evaluator: Evaluator, window: tuple[int, int], fade: int, frames: Array, channels: list[Channel]
) -> tuple[Array, list[Channel]]:
    """The frames of the `window`, going on from what plays on the `frames` just outside it."""
    inside = (frames >= window[0]) & (frames <= window[1])
    if not inside.any():
        raise refusal("bad-answer", "The answer is too short to reach the frames asked for.")
    if edges := np.flatnonzero(~inside).tolist():
        under = evaluator.values([channel.path for channel in channels], frames[edges].tolist())
        pairs = zip(channels, under, strict=True)
        channels = [finishing.match_seam(c, u, edges, fade, len(frames)) for c, u in pairs]
    own = [c._replace(values=c.values[inside]) if len(c.values) > 1 else c for c in channels]
    return frames[inside], own


def spliced(
    evaluator: Evaluator, scene: Scene, earlier: Action, frames: Array, channels: list[Channel]
) -> tuple[Array, list[Channel]]:
    """The `earlier` take is playing in the evaluator. Outside `frames`, it stays as it plays."""
    first, last = actions.frames_of(earlier, scene)
    whole = np.arange(min(first, frames[0]), max(last, frames[-1]) + 1)
    curves = actions.curves_of(earlier, actions.first_slot(earlier))
    groups = {curve.data_path: curve.group.name if curve.group else "" for curve in curves}
    groups |= {channel.path: channel.group for channel in channels}
    played = dict(zip(groups, evaluator.values(list(groups), whole.tolist()), strict=True))
    for channel in channels:
        played[channel.path][frames - whole[0]] = channel.values
    return whole, [Channel(groups[path], path, _smooth(path, played[path])) for path in groups]


def _smooth(path: str, values: Array) -> Array:
    """The same turns, with no flip at the seams, which would show between frames."""
    if path.endswith("rotation_quaternion"):
        return np.roll(rotations.continuous(np.roll(values, -1, axis=1)), 1, axis=1)
    return np.unwrap(values, axis=0) if path.endswith("rotation_euler") else values
