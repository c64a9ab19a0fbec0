"""Parse a BVH file as people and their tools write it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..findings import Finding, Refusal, info, refusal, warning
from ..geometry.rotations import Array
from ..geometry.tree import NONE
from ..protocol.json_input import decode_text
from ..scene.rates import rate_of_frame_time

_CHANNEL = re.compile(r"[XYZ](position|rotation|scale)", re.IGNORECASE)
_MOTION = re.compile(r"^\s*MOTION[^\S\n]*$", re.IGNORECASE | re.MULTILINE)
_TIMING = re.compile(r"\s*Frames\s*:\s*(\d{1,9})\s+Frame\s+Time\s*:\s*(\S+)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")


@dataclass
class Joint:
    name: str
    parent: int
    offset: Array = field(default_factory=lambda: np.zeros(3))
    end: Array | None = None
    channels: dict[str, int] = field(default_factory=dict)
    """The column of each channel, such as "xposition", in the order of the file."""


@dataclass(frozen=True)
class Bvh:
    joints: list[Joint]
    fps: float
    announced: int
    motion: str

    def rows(self, findings: list[Finding]) -> Array:
        """The value of each channel on each frame."""
        motion = _DECIMAL_COMMA.sub(".", self.motion) if "," in self.motion else self.motion
        lines = [line for line in motion.split("\n") if line.strip()]
        if not lines:
            raise _fault("it has no frames")
        width = sum(len(joint.channels) for joint in self.joints)
        try:
            rows = np.loadtxt(lines, comments=None, ndmin=2)
        except ValueError:
            rows = np.zeros((0, 0))
        if rows.shape != (len(lines), width) or not (abs(rows) < 1e15).all():
            rows = np.array([_row(line, width, number) for number, line in enumerate(lines, 1)])
        if len(rows) != self.announced:
            cause = f"it announces {self.announced} frames and holds {len(rows)}"
            if abs(len(rows) - self.announced) > 1:
                raise _fault(cause)
            findings.append(warning("frame-count", f"All that is there is read, but {cause}."))
        return rows


def parse(data: bytes, findings: list[Finding]) -> Bvh:
    """All but the frames, which are slow to read and may be too many."""
    text = _decoded(data, findings).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not text[:1000].lstrip().lower().startswith("hierarchy"):
        raise _fault("it does not start with HIERARCHY")
    if not (motion := _MOTION.search(text)):
        raise _fault("it has no MOTION section")
    joints = _hierarchy(text[: motion.start()])
    timing = _TIMING.match(text, motion.end())
    if not timing or not 1e-4 < _number(timing[2], "Frame Time") < 1e3:
        raise _fault('MOTION must be followed by "Frames:" and a "Frame Time:" above zero')
    fps = rate_of_frame_time(timing[2].replace(",", "."))
    return Bvh(joints, fps, int(timing[1]), text[timing.end() :])


def _decoded(data: bytes, findings: list[Finding]) -> str:
    try:
        return decode_text(data)[0]
    except Refusal:
        # Most Japanese characters have a byte that is no letter in Latin-1.
        pages = {"Shift-JIS": "cp932"} if re.search(rb"[\x81-\x9f]", data) else {}
        for label, encoding in (pages | {"Latin-1": "cp1252"}).items():
            try:
                text = data.decode(encoding)
            except UnicodeDecodeError:
                continue
            message = f"The file is not UTF-8, so its names are read as {label}."
            findings.append(info("encoding", message, "If they look wrong, save it as UTF-8."))
            return text
        raise


def _lines(text: str) -> Iterator[tuple[str, list[str], str]]:
    for line in re.sub(r"[{}]", r"\n\g<0>\n", text).split("\n"):
        if words := line.split():
            yield words[0].upper(), words[1:], line.strip()[:80]


def _hierarchy(text: str) -> list[Joint]:
    joints: list[Joint] = []
    # Each open brace belongs to a joint, or to the end site of that joint.
    opened: list[tuple[int, bool]] = []
    pending, columns = None, 0
    for keyword, rest, line in _lines(text):
        inside, is_end = opened[-1] if opened else (NONE, False)
        if keyword in ("ROOT", "JOINT") and not is_end:
            joints.append(Joint("_".join(rest) or "Joint", inside))
            pending = len(joints) - 1, False
        elif keyword == "END" and opened:
            pending = inside, True
        elif keyword == "{" and pending:
            opened.append(pending)
            pending = None
        elif keyword == "}" and opened:
            opened.pop()
        elif keyword == "OFFSET" and opened:
            # Some writers add the joint's rest angles, which its channels then replace.
            if len(numbers := [_number(word, "an OFFSET") for word in rest]) not in (3, 6):
                raise _fault("an OFFSET does not have three numbers")
            setattr(joints[inside], "end" if is_end else "offset", np.array(numbers[:3]))
        elif keyword == "CHANNELS" and opened and not joints[inside].channels:
            own = {word.lower(): columns + n for n, word in enumerate(rest[1:])}
            if rest[:1] != [str(len(own))] or not all(map(_CHANNEL.fullmatch, own)):
                raise _fault(f'"{line}" is not a count followed by that many channels')
            joints[inside].channels, columns = own, columns + len(own)
        elif keyword != "HIERARCHY":
            raise _fault(f'"{line}" is not a line of a hierarchy, or is out of place')
    if opened or pending or not joints:
        raise _fault("its hierarchy has no joint, or its braces do not match")
    return joints


def _row(line: str, width: int, number: int) -> list[float]:
    if len(words := line.split()) != width:
        raise _fault(f"frame {number} has {len(words)} values for {width} channels")
    return [_number(word, f"frame {number}") for word in words]


def _number(word: str, place: str) -> float:
    try:
        if abs(value := float(_DECIMAL_COMMA.sub(".", word))) < 1e15:
            return value
    except ValueError:
        pass
    raise _fault(f'"{word[:40]}" in {place} is not a number')


def _fault(cause: str) -> Refusal:
    return refusal("bad-bvh", f"This is not a sound BVH file: {cause}.", "Export it again.")
