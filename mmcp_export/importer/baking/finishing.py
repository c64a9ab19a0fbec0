"""The last touches to a take's channels: eased seams, and fewer keys."""

from collections.abc import Iterator

import numpy as np

from ...geometry.kinematics import Figure
from ...geometry.rotations import Array, length, unit
from ...geometry.tree import Tree
from ...motion.curves import ease
from ...motion.fewer_keys import fit_keys
from ...scene.animation.keying import Channel
from ..fitting import FittedMotion

# The errors of the joints along a limb add up, so each is first allowed this share, and then less.
SHARES = (0.5, 0.2, 0.05)


def seam_rows(count: int, blend: int) -> dict[int, float]:
    """The rows at both ends that are eased, each with the take's own share."""
    rows = np.arange(count)
    shares = ease((np.minimum(rows, rows[::-1]) + 1) / (blend + 1))
    return {row: share for row, share in enumerate(shares.tolist()) if share < 1}


def match_seam(channel: Channel, under: Array, rows: list[int], fade: int, count: int) -> Channel:
    """A model meets a pose only roughly. What it misses `under` by on these rows is faded in."""
    values = np.array(np.broadcast_to(channel.values, (count, channel.values.shape[1])))
    if channel.path.endswith("mute"):
        return channel
    misses = _nearest(channel.path, under, values[rows]) - values[rows]
    for row, miss in zip(rows, misses, strict=True):
        way = abs(np.arange(count) - row) / max(min(fade + 1, count - 1), 1)
        values += (1 - ease(way))[:, None] * miss
    return channel._replace(values=values)


def _nearest(path: str, under: Array, values: Array) -> Array:
    """The same turns as `under`, written as near to `values` as can be."""
    if path.endswith("rotation_quaternion"):
        return unit(under) * np.where(np.sum(under * values, axis=1, keepdims=True) < 0, -1, 1)
    if path.endswith("rotation_euler"):
        return np.asarray(under + np.round((values - under) / (2 * np.pi)) * 2 * np.pi)
    return under


def blended(channel: Channel, under: Array, seams: dict[int, float], count: int) -> Channel:
    """`under` is what the channel plays without the take, on the rows of the `seams`."""
    rows, shares = list(seams), np.array(list(seams.values()))[:, None]
    values = np.array(np.broadcast_to(channel.values, (count, channel.values.shape[1])))
    if channel.path.endswith("mute"):
        return channel
    values[rows] += (1 - shares) * (_nearest(channel.path, under, values[rows]) - values[rows])
    return channel._replace(values=values)


def reduced(channels: list[Channel], fitted: FittedMotion, metres: float) -> Iterator[Channel]:
    """Each with the keys that it needs to move no joint by more than `metres`."""
    character = fitted.character
    levers = dict(zip(character.bone_names, _levers(character.figure), strict=True))
    unit_metres = float(length(character.rest[0, :3, :3].T).max())
    for channel in channels:
        lever = max(levers.get(channel.group, character.height), 0.1 * character.height)
        if channel.path.endswith("location"):
            lever = unit_metres if "." in channel.path else character.space.metres
        elif channel.path.endswith("quaternion"):
            lever *= 2
        dense = len(channel.values) > 2
        yield (
            channel._replace(fit=fit_keys(channel.values, metres / lever, fitted.key_rows))
            if dense
            else channel
        )


def _levers(figure: Figure) -> list[float]:
    """How far each joint's furthest descendant can be."""
    levers, lengths = [0.0] * len(figure.names), length(figure.offsets)
    for joint in reversed(Tree(figure.parents).order[1:]):
        parent = figure.parents[joint]
        levers[parent] = max(levers[parent], levers[joint] + float(lengths[joint]))
    return levers


def collapse_constant_channels(channels: list[Channel], count: int) -> list[Channel]:
    """One key for a channel that never changes. The first keeps the take's length."""
    still = [
        c._replace(values=c.values[:1], fit=None) if np.ptp(c.values, axis=0).max() < 1e-7 else c
        for c in channels
    ]
    if count > 1 and all(len(channel.values) == 1 for channel in still):
        values = np.repeat(still[0].values, count, axis=0)
        still[0] = still[0]._replace(values=values, fit=fit_keys(values, 1.0))
    return still
