"""Cut a shot down to the part that is generated again."""

from dataclasses import replace

import numpy as np

from ..character.partial_range import PartialRange
from ..geometry.kinematics import Motion
from ..geometry.routes import Route
from .shot import Keys, Segment, Shot


def cut(shot: Shot, part: PartialRange) -> Shot:
    """What directs the part's own frames stays, and the poses on either side become key poses."""
    whole, own = replace(part.whole, fps=shot.fps), replace(part.frame_range, fps=shot.fps)
    offset, edges = whole.nearest(own.start), [own.frame(frame) for frame in part.edges]
    before, after = own.start < part.first, own.end > part.last
    inside = range(offset + before, offset + (edges[-1] if after else own.count))
    tracks = [track.within(inside, offset) for track in shot.tracks]
    route = shot.route and _route(shot.route, inside, offset, part if before else None)
    only_starts = route and route.frames == [0] and not part.start.laid
    return replace(
        shot,
        length=own.count,
        segments=_segments(shot.segments, whole.span(part.first, part.last), own.count, before),
        route=route,
        walker=part.start.first.motion if only_starts else None,
        keys=_keys(shot.keys, inside, offset, edges, part),
        tracks=[track for track in tracks if track.frames],
        start=part.start,
    )


def _segments(segments: list[Segment], span: range, count: int, before: bool) -> list[Segment]:
    """The edges go to the first and the last, since one frame is too short for a prompt."""
    kept, lengths, start = [], [], 0
    for segment in segments:
        frames = segment.fields["duration_frames"]
        rows = range(max(span.start - start, 0), min(span.stop - start, frames))
        start += frames
        if rows:
            kept.append(_with_rows(segment, rows, frames))
            lengths.append(len(rows))
    if kept:
        lengths[0] += min(before, count - sum(lengths))
        lengths[-1] += count - sum(lengths)
    return [
        replace(segment, fields={**segment.fields, "duration_frames": frames})
        for segment, frames in zip(kept, lengths, strict=True)
    ]


def _with_rows(segment: Segment, rows: range, frames: int) -> Segment:
    if (clip := segment.clip) is None:
        return segment
    share = len(clip.motion.root) / frames
    own = list(range(int(rows.start * share), max(round(rows.stop * share), 1)))
    places = None if clip.positions is None else clip.positions[own]
    return replace(segment, clip=replace(clip, motion=clip.motion.at(own), positions=places))


def _route(route: Route, inside: range, offset: int, setting_out: PartialRange | None) -> Route:
    rows = [row for row, frame in enumerate(route.frames) if frame in inside]
    frames, points = [route.frames[row] - offset for row in rows], route.points[rows]
    headings = None if route.headings is None else route.headings[rows]
    if setting_out is None:
        return Route(frames, points, headings)
    start = setting_out.start
    return Route(
        [0, *frames],
        np.concatenate([start.first.motion.root, points]),
        None if headings is None else np.unwrap([start.heading, *headings]),
    )


def _keys(
    keys: Keys | None, inside: range, offset: int, edges: list[int], part: PartialRange
) -> Keys:
    poses = {
        frame: (part.poses.motion, part.poses.positions, row) for row, frame in enumerate(edges)
    }
    for row, frame in enumerate(keys.frames if keys else ()):
        if keys and frame in inside:
            poses[frame - offset] = keys.motion, keys.positions, row
    frames = sorted(poses)
    rows = [
        (motion.rotations[r], motion.root[r], places[r])
        for motion, places, r in map(poses.__getitem__, frames)
    ]
    turns, roots, places = map(np.array, zip(*rows, strict=True))
    return Keys(frames, Motion(turns, roots), places)
