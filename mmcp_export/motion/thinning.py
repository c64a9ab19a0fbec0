"""Keep the frames that best preserve a motion."""

import heapq

import numpy as np

from ..geometry.rotations import Array, length, unit


def telling_frames(times: Array, positions: Array, count: int) -> list[int]:
    """The indices of `count` poses, from `positions` of shape (poses, joints, 3).

    The ends come first. Then, again and again, comes the pose that is furthest from the blend
    of its kept neighbours.
    """
    last = len(times) - 1
    if count > last:
        return list(range(last + 1))
    kept = [0, last][:count]
    gaps: list[tuple[float, int, int, int, int]] = []

    def consider(a: int, b: int) -> None:
        if b - a > 1:
            share = ((times[a + 1 : b] - times[a]) / (times[b] - times[a]))[:, None, None]
            blend = positions[a] * (1 - share) + positions[b] * share
            errors = np.round(length(positions[a + 1 : b] - blend).max(axis=1), 5)
            worst = a + 1 + int(errors.argmax()) if errors.any() else (a + b) // 2
            heapq.heappush(gaps, (-float(errors.max()), a - b, a, worst, b))

    consider(0, last)
    while len(kept) < count:
        _, _, a, worst, b = heapq.heappop(gaps)
        kept.append(worst)
        consider(a, worst)
        consider(worst, b)
    return sorted(kept)


def resampled(rows: Array, count: int, *, turns: bool = False) -> Array:
    """`count` evenly spaced rows over the same time. `turns` are quaternions without flips."""
    places = np.linspace(0, len(rows) - 1, count)
    before = np.minimum(places.astype(int), len(rows) - 2)
    share = (places - before).reshape(-1, *[1] * (rows.ndim - 1))
    blend: Array = rows[before] * (1 - share) + rows[before + 1] * share
    return unit(blend) if turns else blend
