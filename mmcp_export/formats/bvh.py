"""Tidy a BVH file for Blender's importer, which trips on some and misreads others."""

import math
import re

from ..findings import Refusal, refusal
from ..protocol.json_input import decode_text

_CHANNEL = re.compile(r"[XYZ](position|rotation)", re.IGNORECASE)
_TIMING = re.compile(r"\s*Frames\s*:\s*(\d{1,9})\s+Frame\s+Time\s*:\s*(\S+)", re.IGNORECASE)


def tidy_bvh(data: bytes) -> tuple[str, float]:
    """The text in the one layout that the importer reads right, and its frames a second."""
    text = re.sub(r"\r\n?", "\n", decode_text(data)[0]).rstrip("\x1a")
    parts = re.split(r"(?im)^\s*MOTION[^\S\n]*$", text, maxsplit=1)
    if not text.lstrip().lower().startswith("hierarchy"):
        raise _fault("it does not start with HIERARCHY")
    if len(parts) < 2:
        raise _fault("it has no MOTION section")
    lines, channels = _hierarchy(parts[0])
    timing = _TIMING.match(parts[1])
    if not timing or not 1e-4 < (seconds := _number(timing[2], "Frame Time")) < 1e3:
        raise _fault('MOTION must be followed by "Frames:" and a "Frame Time:" above zero')
    rows = [words for line in parts[1][timing.end() :].split("\n") if (words := line.split())]
    for number, row in enumerate(rows, 1):
        if len(row) != channels:
            raise _fault(f"frame {number} has {len(row)} values for {channels} channels")
        for word in row:
            _number(word, f"frame {number}")
    if not rows:
        raise _fault("it has no frames")
    if len(rows) != int(timing[1]):
        raise _fault(f"it announces {timing[1]} frames and holds {len(rows)}")
    lines += ["MOTION", f"Frames: {len(rows)}", f"Frame Time: {seconds}", *map(" ".join, rows)]
    return "\n".join(lines) + "\n", 1 / seconds


def _hierarchy(text: str) -> tuple[list[str], int]:
    lines, channels, depth, names = [], 0, 0, set()
    for line in re.sub(r"[{}]", r"\n\g<0>\n", text).split("\n"):
        keyword, *rest = line.split() or [""]
        keyword = keyword.upper()
        depth += (keyword == "{") - (keyword == "}")
        if keyword in ("ROOT", "JOINT"):
            rest = ["_".join(rest)]
            if rest[0] in names or not rest[0]:
                raise _fault(f'the joint name "{rest[0]}" is empty or is used twice')
            names.add(rest[0])
        elif keyword == "OFFSET":
            if len([_number(word, "an OFFSET") for word in rest]) != 3:
                raise _fault("an OFFSET does not have three numbers")
        elif keyword == "CHANNELS":
            if rest[:1] != [str(len(rest) - 1)] or not all(map(_CHANNEL.fullmatch, rest[1:])):
                raise _fault(f'"{line.strip()[:80]}" is not a count followed by that many channels')
            channels += len(rest) - 1
        elif keyword not in ("", "HIERARCHY", "END", "{", "}"):
            raise _fault(f'"{line.strip()[:80]}" is not a line of a hierarchy')
        if keyword:
            lines.append(" ".join([keyword, *rest]))
    if depth or not names:
        raise _fault("its hierarchy has no joint, or its braces do not match")
    return lines, channels


def _number(word: str, place: str) -> float:
    try:
        if math.isfinite(value := float(word)):
            return value
    except ValueError:
        pass
    raise _fault(f'"{word[:40]}" in {place} is not a number')


def _fault(cause: str) -> Refusal:
    return refusal("bad-bvh", f"This is not a sound BVH file: {cause}.", "Export it again.")
