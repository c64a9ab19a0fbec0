"""The routes that are laid out with objects: a curve, or waypoints. The preview draws the same."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..findings import Finding, refusal, warning
from ..geometry import routes
from ..geometry.axes import Space
from ..geometry.rotations import Array, unit
from ..geometry.routes import Route
from .frame_range import FrameRange
from .settings import Settings, Waypoint

SPENT = 0.3
"""A character has come to the end of a curve when less than this share of its height is left."""


def curve_frames(settings: Settings, frame_range: FrameRange) -> int:
    """How many frames of the request the curve takes."""
    if settings.curve_end and frame_range.start < settings.curve_end < frame_range.end:
        return max(frame_range.frame(settings.curve_end) + 1, 2)
    return frame_range.count


def curve_route(line: Array, count: int, settings: Settings, heading: float) -> Route:
    """The route along a polyline in MMCP space."""
    free = settings.path_facing == "free"
    headings = None if free else routes.along_line(line, count, heading)
    return Route(list(range(count)), routes.evenly(line, count), headings)


def timed_waypoints(settings: Settings, frame_range: FrameRange) -> dict[int, Waypoint]:
    """The waypoints within the range, by their request frames in rising order."""
    timed: dict[int, Waypoint] = {}
    for point in sorted(settings.waypoints, key=lambda point: point.frame):
        if not frame_range.holds(point.frame):
            continue
        other = timed.setdefault(frame_range.frame(point.frame), point)
        if other.target != point.target:
            message = f'The waypoints "{other.target}" and "{point.target}" fall on one frame.'
            raise refusal("bad-path", message, "Move one in time.", frame=point.frame)
    if not timed:
        raise refusal("bad-path", "The path has no waypoint within the frame range.", "Add one.")
    return timed


def waypoint_findings(settings: Settings, frame_range: FrameRange) -> Iterator[Finding]:
    for point in settings.waypoints:
        if not frame_range.holds(point.frame):
            message = f'The waypoint "{point.target}" at frame {point.frame} is outside the range.'
            yield warning("outside-range", message, "Widen the range.", frame=point.frame)


def waypoint_route(
    frames: Sequence[int], matrices: Array, space: Space, settings: Settings, start: Route
) -> Route:
    """The route through objects with these world matrices. It sets out from `start`."""
    assert start.headings is not None
    heading = float(start.headings[0])
    lead_in = 0 if frames[0] == 0 else 1  # The start is a point too, unless a waypoint is there.
    points = np.concatenate([start.points[:lead_in], space.points(matrices[:, :3, 3])])
    headings = None
    if settings.path_facing == "object":
        headings = routes.headings_of(unit(space.points(-matrices[:, :3, 1])), heading)
    elif settings.path_facing == "along":
        headings = routes.along_points(points, heading)[lead_in:]
    if headings is not None:
        headings = np.unwrap(np.concatenate([start.headings[:lead_in], headings]))
    return Route([*start.frames[:lead_in], *frames], points, headings)
