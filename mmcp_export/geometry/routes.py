"""The root's way across the floor, in MMCP space."""

from dataclasses import dataclass

import numpy as np

from .heading import heading_of
from .rotations import Array, length, unit

_LEVEL = np.array([1.0, 0.0, 1.0])
# A step shorter than this, in metres, is standing still.
_STILL = 1e-5
# Few enough to smooth over the corners of a finely cut curve, and enough to keep real ones.
_TANGENTS = 129


@dataclass(frozen=True)
class Route:
    frames: list[int]
    points: Array
    headings: Array | None

    def within(self, span: range, origin: int) -> "Route":
        """On the frames of `span` alone, which are then counted from `origin`."""
        rows = [row for row, frame in enumerate(self.frames) if frame in span]
        headings = None if self.headings is None else self.headings[rows]
        return Route([self.frames[row] - origin for row in rows], self.points[rows], headings)


def evenly(line: Array, count: int) -> Array:
    """`count` points along a polyline, evenly by arc length, from its start to its end."""
    along = np.concatenate([[0.0], np.cumsum(length(np.diff(line, axis=0)))])
    places = np.linspace(0, along[-1], count)
    return np.stack([np.interp(places, along, axis) for axis in line.T], axis=-1)


def rest_of(line: Array, point: Array, least: float) -> Array | None:
    """A polyline from `point` on along `line`, or None if less than `least` is left of that."""
    line = evenly(line, 4 * _TANGENTS)
    ahead = line[int(length((line - point) * _LEVEL).argmin()) :]
    along = np.cumsum(length(np.diff(ahead, axis=0)))
    if not len(along) or along[-1] < least:
        return None
    # It joins the line a little further on, so that it does not set out sideways.
    start = point * _LEVEL + ahead[0] * (1 - _LEVEL)
    return np.concatenate([start[None], ahead[1:][along >= least]])


def along_line(line: Array, count: int, standing: float) -> Array:
    """The headings of a polyline at the points that `evenly` gives."""
    points = evenly(line, _TANGENTS)
    tangents = np.gradient(points, axis=0, edge_order=2)
    headings = headings_of(unit(tangents) * (length(tangents) > 1e-9)[:, None], standing)
    return np.interp(np.linspace(0, 1, count), np.linspace(0, 1, _TANGENTS), headings)


def along_points(points: Array, standing: float) -> Array:
    """The heading of travel at each point. A route that never moves keeps `standing`."""
    steps = np.diff(points, axis=0) * _LEVEL
    steps = unit(steps) * (length(steps) > _STILL)[:, None]
    none = np.zeros((1, 3))
    arriving, leaving = np.concatenate([none, steps]), np.concatenate([steps, none])
    both = arriving + leaving
    return headings_of(np.where((length(both) > 1e-3)[:, None], both, arriving), standing)


def headings_of(forwards: Array, standing: float) -> Array:
    """Headings with no jump of a whole turn. A vector with no level part takes its neighbours'."""
    known = np.flatnonzero(length(forwards * _LEVEL) > 1e-3)
    if not len(known):
        return np.full(len(forwards), standing)
    headings = np.unwrap([heading_of(forwards[index]) for index in known])
    return np.interp(np.arange(len(forwards)), known, headings)


def ground_probes(points: Array, spacing: float, most: int = 400) -> Array:
    """Places to measure the ground: rows of three across the route, `spacing` apart."""
    distance = float(length(np.diff(points * _LEVEL, axis=0)).sum())
    if distance < spacing:
        points = points[0] + np.outer([0, 1, -1], [0, 0, spacing])
        sideways = np.array([spacing, 0, 0])
    else:
        points = evenly(points, min(int(distance / spacing) + 2, most))
        angles = along_points(points, 0.0)
        sideways = spacing * np.stack([np.cos(angles), 0 * angles, -np.sin(angles)], axis=-1)
    return np.stack([points, points + sideways, points - sideways], axis=1)
