"""Recut a shot's segments into what a server can take, and say what was done."""

import math
from dataclasses import replace

from ..character.settings import Settings
from ..findings import Finding, info
from ..protocol.quirks import Quirks
from .shot import Segment, Shot


def recut(
    shot: Shot, settings: Settings, quirks: Quirks, findings: list[Finding]
) -> tuple[Shot, Settings]:
    parts = shot.segments
    if any("duration_frames" not in part.fields for part in parts):
        return shot, settings
    parts = _without_short_gaps(parts, quirks.shortest_first_segment, findings)
    asked = settings.options.get("transition_frames", quirks.default_transition or 0)
    if quirks.longest_segment_seconds and parts:
        longest = math.floor(quirks.longest_segment_seconds * shot.fps)
        # Each but the first is generated together with its transition.
        most = max(longest - max(asked, 1), 1)
        first = parts[:1] if _frames(parts[0]) <= longest else _split(parts[0], most, findings)
        parts = first + [piece for part in parts[1:] for piece in _split(part, most, findings)]
    frames = min([max(asked, 1), *map(_frames, parts[:-1])])
    if quirks.default_transition and frames != asked:
        message = f"The transition is {frames} frames, since this server may fail on {asked} here."
        findings.append(info("recut", message))
        settings = replace(settings, options={**settings.options, "transition_frames": frames})
    return replace(shot, segments=parts), settings


def _frames(part: Segment) -> int:
    return int(part.fields["duration_frames"])


def _lasting(part: Segment, frames: int) -> Segment:
    return replace(part, fields={**part.fields, "duration_frames": frames})


def _without_short_gaps(parts: list[Segment], least: int, findings: list[Finding]) -> list[Segment]:
    """A short gap goes to the prompt after it, and a short first prompt borrows from the next."""
    parts, index = list(parts), 0
    while index + 1 < len(parts):
        own, after = parts[index : index + 2]
        lacking = least - _frames(own)
        if lacking > 0 and own.fields["type"] == "unconditioned":
            parts[index : index + 2] = [_lasting(after, _frames(own) + _frames(after))]
            message = f"A gap of {_frames(own)} frames is too short, and joins the next prompt."
            findings.append(info("recut", message))
            continue
        if index == 0 and 0 < lacking < _frames(after):
            parts[:2] = _lasting(own, least), _lasting(after, _frames(after) - lacking)
            findings.append(
                info(
                    "recut", f"The first prompt is given the {least} frames that this server needs."
                )
            )
        index += 1
    return parts


def _split(part: Segment, most: int, findings: list[Finding]) -> list[Segment]:
    frames = _frames(part)
    if frames <= most or part.fields["type"] not in ("text", "unconditioned"):
        return [part]
    count = math.ceil(frames / most)
    message = (
        f"A prompt of {frames} frames is sent as {count} equal parts, within the model's range."
    )
    findings.append(info("recut", message))
    return [_lasting(part, (frames + number) // count) for number in range(count)]
