"""Give a take's channels no more keys than they need."""

from collections.abc import Iterator

import numpy as np

from ...geometry.kinematics import Figure
from ...geometry.rotations import length
from ...geometry.tree import Tree
from ...motion.fewer_keys import fit_keys
from ...scene.animation.keying import Channel
from ..fitting import FittedMotion

# The errors of the joints along a limb add up, so each is first allowed this share, and then less.
SHARES = (0.5, 0.2, 0.05)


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
        # The rows are counted from the end, since a frame before the take may have been cut off.
        last = len(channel.values) - 1
        posed = [last - (int(fitted.frames[-1]) - frame) for frame in fitted.key_frames]
        tries = [row for row in (*fitted.key_rows, *posed) if 0 <= row <= last]
        yield (
            channel._replace(fit=fit_keys(channel.values, metres / lever, tries))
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
