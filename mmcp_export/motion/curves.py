"""Small tools for values over time. Rows are frames."""

import math

import numpy as np

from ..geometry import rotations
from ..geometry.kinematics import Figure, Motion, local_rotations, world_rotations
from ..geometry.rotations import Array


def ease(shares: Array) -> Array:
    """From 0 to 1, starting and ending at rest."""
    shares = np.clip(shares, 0, 1)
    return np.asarray(shares * shares * (3 - 2 * shares))


def runs(flags: Array) -> list[range]:
    """The stretches on which `flags` hold."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags.astype(int), [0]]))).tolist()
    return [range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def smoothed(values: Array, width: float) -> Array:
    """Blurred over about `width` frames each way. The ends keep their value and their slope."""
    reach = min(math.ceil(3 * width), len(values) - 1)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(width, 1e-6)) ** 2)
    edges = [(reach, reach)] + [(0, 0)] * (values.ndim - 1)
    padded = np.pad(values, edges, mode="reflect", reflect_type="odd")
    return np.asarray(np.apply_along_axis(np.convolve, 0, padded, kernel / kernel.sum(), "valid"))


def envelope(values: Array, width: float) -> Array:
    """A smooth curve that is nowhere below `values`, and near them."""
    reach = max(round(width), 1)
    kernel = np.hanning(2 * reach + 3)[1:-1]
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(values, 2 * reach, "edge"), 2 * reach + 1
    )
    return np.convolve(windows.max(axis=1), kernel / kernel.sum(), "valid")


def eased_outward(spans: list[range], count: int, width: float) -> Array:
    """For each span a row of weights: 1 within it, and fading outside it, before the next one."""
    frames, rows = np.arange(count), np.zeros((len(spans), count))
    for index, span in enumerate(spans):
        before = span[0] - spans[index - 1][-1] if index else width
        after = spans[index + 1][0] - span[-1] if spans[index + 1 :] else width
        outside = np.maximum(
            (span[0] - frames) / min(before, width), (frames - span[-1]) / min(after, width)
        )
        rows[index] = 1 - ease(outside)
    return rows


def bridged(values: Array, known: Array, width: float, run_on: float = 0.15) -> Array:
    """Rows of `values` where they are `known`. Elsewhere each edge runs on, and fades to zero.

    It keeps its speed for about `run_on` of the `width`, so that there is no kink at the edge.
    """
    spans, frames = runs(known), np.arange(len(values))
    total = np.zeros_like(values)
    for span, weights in zip(spans, eased_outward(spans, len(values), width), strict=True):
        rows = frames[weights > 0]
        nearest = np.clip(rows, span[0], span[-1])
        inward = np.clip(nearest - np.sign(rows - nearest), span[0], span[-1])
        onward = run_on * width * (1 - np.exp(-abs(rows - nearest) / max(run_on * width, 1e-9)))
        held = values[nearest] + (values[nearest] - values[inward]) * onward[:, None]
        total[rows] += weights[rows, None] * held
    return total


def between_rows(values: Array, places: Array) -> Array:
    """`values` at fractional rows."""
    before, after, shares = _neighbours(len(values), places)
    shares = shares.reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray(values[before] * (1 - shares) + values[after] * shares)


def motion_between(figure: Figure, motion: Motion, places: Array) -> Motion:
    """The motion at fractional rows, each joint turning on its parent as in glTF."""
    before, after, shares = _neighbours(len(motion.root), places)
    if not shares.any():
        return motion.at(before)
    local = local_rotations(figure, motion.rotations)
    turns = world_rotations(figure, rotations.slerp(local[before], local[after], shares[:, None]))
    slides = None if motion.slides is None else between_rows(motion.slides, places)
    return Motion(turns, between_rows(motion.root, places), slides)


def extended(motion: Motion, before: int, after: int) -> Motion:
    """With more rows at each end, on which it runs on at the speed that it has there."""
    last = len(motion.root) - 1
    rows = np.arange(-before, last + 1 + after)
    nearest = np.clip(rows, 0, last)
    inward = np.clip(nearest - np.sign(rows - nearest), 0, last)
    ends, beyond = motion.at(nearest), abs(rows - nearest)[:, None]
    turns = rotations.slerp(ends.rotations, motion.rotations[inward], -beyond)
    return Motion(turns, ends.root + (ends.root - motion.root[inward]) * beyond, ends.slides)


def steady(values: Array, sway: float, width: float, *, is_closed: bool) -> Array:
    """Rows of `values` without their sway: still or even if that is within `sway`, else smooth.

    A track that `is_closed` goes as far as the values do, so that what is left of them repeats.
    """
    even = np.linspace(values[0], values[-1], len(values))
    if is_closed:
        even += (values - even).mean(axis=0)
    for simple in (even,) if is_closed else (np.tile(values[0], (len(values), 1)), even):
        if rotations.length(values - simple).max() < sway:
            return np.asarray(simple)
    rest = values - even
    if is_closed:
        rest = np.concatenate([rest[:-1], rest, rest[1:]])
    # Taken twice, so that the track does not cut the corners of a curve.
    for _ in range(2):
        rest = rest - smoothed(rest, width)
    if is_closed:
        rest = rest[len(values) - 1 : 2 * len(values) - 1]
    size = rotations.length(rest)[:, None] / sway
    return np.asarray(values - rest / (1 + size**4) ** 0.25)


def _neighbours(count: int, places: Array) -> tuple[Array, Array, Array]:
    places = np.clip(np.round(places, 5), 0, count - 1)
    before = places.astype(int)
    return before, np.minimum(before + 1, count - 1), places - before
