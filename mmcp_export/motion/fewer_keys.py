"""Few Bézier keys that stay near a value for every frame."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..geometry.rotations import Array, length


class Fit(NamedTuple):
    rows: Array
    before: Array
    after: Array
    """The values of each key's handles, which lie a third of the way to its neighbours."""


def fit_keys(values: Array, tolerance: float, first_tries: Iterable[int] = ()) -> Fit:
    """Keys at the ends, at `first_tries` if one span will not do, and wherever else is needed."""
    last = len(values) - 1
    spans = {}
    whole = _span(values)[2].max() <= tolerance
    pending = list(pairwise(sorted({0, last, *(() if whole else first_tries)})))
    while pending:
        start, stop = pending.pop()
        *handles, errors = _span(values[start : stop + 1])
        if errors.max() <= tolerance:
            spans[start] = handles
        else:
            # The middle half, so that no sliver is cut off.
            quarter = max((stop - start) // 4, 1)
            worst = start + quarter + int(errors[quarter:-quarter].argmax())
            pending += [(start, worst), (worst, stop)]
    starts = sorted(spans)
    after = np.array([*(spans[start][0] for start in starts), values[-1]])
    before = np.array([values[0], *(spans[start][1] for start in starts)])
    return Fit(np.array([*starts, last]), before, after)


def _span(values: Array) -> tuple[Array, Array, Array]:
    """The two handles that best fit the rows between the ends, and each row's error."""
    t = np.linspace(0, 1, len(values))[:, None]
    line = values[0] * (1 - t) + values[-1] * t
    shapes = np.hstack([3 * (1 - t) ** 2 * t, 3 * (1 - t) * t**2])
    bulges = np.linalg.solve(shapes.T @ shapes + 1e-9 * np.eye(2), shapes.T @ (values - line))
    third = (values[-1] - values[0]) / 3
    errors = length(line + shapes @ bulges - values)
    return values[0] + third + bulges[0], values[-1] - third + bulges[1], errors
