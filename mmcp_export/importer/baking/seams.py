"""Join a take's channels to what plays before and after it."""

import numpy as np

from ...findings import refusal
from ...geometry.rotations import Array, length, unit
from ...motion.curves import ease
from ...scene.animation.keying import Channel
from ...scene.evaluation.evaluator import Evaluator
from ...scene.evaluation.key_evaluator import KeyEvaluator
from ...scene.evaluation.steps import Steps
from ..fitting import FittedMotion

_NOT_BLENDED = ("mute", "enabled", "rotation_mode")
# As a share of the height.
_WOBBLE = 0.003


def joined(
    key_evaluator: KeyEvaluator, fitted: FittedMotion, fade: int, channels: list[Channel]
) -> Steps[tuple[Array, list[Channel]]]:
    """The frames of the take's window, going on from what plays on the frames just outside it."""
    assert fitted.window
    frames = fitted.frames
    inside = (frames >= fitted.window[0]) & (frames <= fitted.window[1])
    if not inside.any():
        raise refusal("bad-answer", "The answer is too short to reach the frames asked for.")
    if edges := np.flatnonzero(~inside).tolist():
        paths = [channel.path for channel in channels]
        pairs = zip(
            channels, key_evaluator.evaluator.values(paths, frames[edges].tolist()), strict=True
        )
        matched = [_match_seam(c, values, edges, fade, len(frames)) for c, values in pairs]
        if (yield from _blends_well(key_evaluator, fitted, edges, fade, (channels, matched))):
            channels = matched
    return frames[inside], _on_rows(channels, np.flatnonzero(inside))


def _blends_well(
    key_evaluator: KeyEvaluator,
    fitted: FittedMotion,
    edges: list[int],
    fade: int,
    versions: tuple[list[Channel], list[Channel]],
) -> Steps[bool]:
    """Two sets of keys may give one pose in different ways, and their blend a wild one.

    The poses agree already, so then it is better to cut from one set to the other.
    """
    character, near = fitted.character, np.add.outer(edges, [0, -(fade // 2), fade // 2])
    rows = np.unique(np.clip(near, 0, len(fitted.frames) - 1))
    bones = [character.bone_indices[joint] for joint in character.body.roles.values()]
    places = []
    for channels in versions:
        shown = yield from key_evaluator.evaluate(
            _on_rows(channels, rows), fitted.frames[rows], bones
        )
        places.append((character.space.placed(shown.world)[:, None] @ shown.pose)[..., :3, 3])
    gaps = length(places[0] - places[1]).max(axis=1)
    return bool(gaps.max() < gaps[np.isin(rows, edges)].max() + _WOBBLE * character.height)


def _on_rows(channels: list[Channel], rows: Array) -> list[Channel]:
    return [
        c._replace(values=c.values[rows], fit=None) if len(c.values) > 1 else c for c in channels
    ]


def eased(
    evaluator: Evaluator, blend: int, frames: Array, channels: list[Channel]
) -> list[Channel]:
    """Over `blend` frames at each end, the channels give way to what plays without them."""
    from_an_end = np.minimum(np.arange(len(frames)), np.arange(len(frames))[::-1])
    rows = np.flatnonzero(from_an_end < blend)
    weights = 1 - ease((from_an_end[rows, None] + 1) / (blend + 1))
    played = evaluator.values([channel.path for channel in channels], frames[rows].tolist())
    found = []
    for channel, under in zip(channels, played, strict=True):
        values = _on_every_frame(channel, len(frames))
        if not channel.path.endswith(_NOT_BLENDED):
            values[rows] += weights * (_nearest(channel.path, under, values[rows]) - values[rows])
        found.append(channel._replace(values=values))
    return found


def _match_seam(channel: Channel, under: Array, rows: list[int], fade: int, count: int) -> Channel:
    """What it misses `under` by on these rows is faded in."""
    if channel.path.endswith(_NOT_BLENDED):
        return channel
    values = _on_every_frame(channel, count)
    misses = _nearest(channel.path, under, values[rows]) - values[rows]
    for row, miss in zip(rows, misses, strict=True):
        way = abs(np.arange(count) - row) / max(min(fade + 1, count - 1), 1)
        values += (1 - ease(way))[:, None] * miss
    return channel._replace(values=values)


def _on_every_frame(channel: Channel, count: int) -> Array:
    return np.array(np.broadcast_to(channel.values, (count, channel.values.shape[1])))


def _nearest(path: str, under: Array, values: Array) -> Array:
    """The same turns as `under`, written as near to `values` as can be."""
    if path.endswith("rotation_quaternion"):
        return unit(under) * np.where(np.sum(under * values, axis=1, keepdims=True) < 0, -1, 1)
    if path.endswith("rotation_euler"):
        return np.asarray(under + np.round((values - under) / (2 * np.pi)) * 2 * np.pi)
    return under
