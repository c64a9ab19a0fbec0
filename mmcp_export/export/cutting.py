"""Cut a shot down to the part that is generated again."""

from dataclasses import replace

import numpy as np

from ..character import root_path
from ..character.character import Character
from ..character.key_frames import bent_through
from ..character.partial_range import PartialRange
from ..character.path_and_pins import path_spent
from ..findings import Finding
from ..geometry.kinematics import Motion
from ..geometry.routes import Route, rest_of
from .shot import Keys, Segment, Shot


def cut(shot: Shot, part: PartialRange, character: Character, findings: list[Finding]) -> Shot:
    """What directs the part's own frames stays, and the poses on either side become key poses."""
    whole, own = replace(part.whole, fps=shot.fps), replace(part.frame_range, fps=shot.fps)
    offset, edges = whole.nearest(own.start), [own.frame(frame) for frame in part.edges]
    before, after = own.start < part.first, own.end > part.last
    inside = range(offset + before, offset + (edges[-1] if after else own.count))
    tracks = [track.within(inside, offset) for track in shot.tracks]
    if shot.route and shot.start.laid and not part.extends:
        frames = [offset + edge for edge in edges]
        bent = bent_through(shot.body, frames, part.poses.motion, shot.route, shot.fps)
        shot = replace(shot, route=bent)
    route = shot.route and _route(shot.route, inside, offset, part if before else None)
    if route and shot.route and part.extends and character.settings.path == "curve":
        route = _rest_of_curve(shot.route, part, own.count, character, findings)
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
    route = route.within(inside, offset)
    if setting_out is None:
        return route
    start = setting_out.start
    return Route(
        [0, *route.frames],
        np.concatenate([start.first.motion.root, route.points]),
        None if route.headings is None else np.unwrap([start.heading, *route.headings]),
    )


def _rest_of_curve(
    whole: Route, part: PartialRange, count: int, character: Character, findings: list[Finding]
) -> Route:
    """A part that lengthens the shot gets what the character has not yet walked."""
    root, heading = part.start.first.motion.root, part.start.heading
    line = rest_of(whole.points, root[0], root_path.SPENT * character.height)
    if line is None:
        findings.append(path_spent())
        return Route([0], root, np.array([heading]))
    route = root_path.curve_route(line, count, character.settings, heading)
    if route.headings is not None:
        route = replace(route, headings=np.unwrap([heading, *route.headings[1:]]))
    return route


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
