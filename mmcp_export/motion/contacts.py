"""When a foot is planted."""

import numpy as np

from ..geometry.rotations import Array, length
from .curves import runs

# In hip heights, and hip heights a second.
_LOW, _STILL, _STILL_IF_CLAIMED = 0.12, 0.2, 0.35


def planted(
    ankles: Array, clearance: Array, claimed: Array | None, size: float, fps: float
) -> Array:
    """For each frame, whether the ankle stands. `clearance` is its sole's height above the floor.

    What the answer has `claimed` counts only if the motion mostly bears it out.
    """
    if len(ankles) < 2:
        return np.zeros(len(ankles), bool)
    steps = length(np.diff(ankles, axis=0)) * fps / size
    speed = np.minimum(np.append(steps, steps[-1]), np.append(steps[0], steps))
    low = clearance < _LOW * size
    found = low & (speed < _STILL)
    possible = low & (speed < _STILL_IF_CLAIMED)
    if claimed is not None and 10 * (claimed & possible).sum() > 9 * claimed.sum():
        found |= claimed & possible
    for span in runs(possible & ~found):
        found[span.start : span.stop] |= (
            len(span) < 3
            and span[0] > 0
            and found[[span[0] - 1, min(span.stop, len(found) - 1)]].all()
        )
    # A foot that stops on a step, for a good while, stands too.
    for span in runs(speed < _STILL / 2):
        found[span.start : span.stop] |= len(span) > 0.3 * fps
    return np.asarray(found)
