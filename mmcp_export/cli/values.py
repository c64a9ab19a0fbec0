"""The values that options take. Each raises `ArgumentTypeError` with what it wants."""

import json
import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..anatomy.roles import ROLES
from ..character.settings import Pin, Waypoint, frame_list
from ..geometry.axes import AXES
from ..protocol.validation.fields import GUIDANCE_WEIGHTS

_RANGE = r"(-?\d{1,9}):(-?\d{1,9})"


def _matched(pattern: str, text: str, wanted: str) -> re.Match[str]:
    if match := re.fullmatch(pattern, text, re.DOTALL):
        return match
    raise ArgumentTypeError(f"{text!r} is not {wanted}")


def axis(text: str) -> str:
    name = text.upper().rjust(2, "+")
    if name != "AUTO" and name not in AXES:
        raise ArgumentTypeError(f"{text!r} is not auto, {', '.join(AXES)}")
    return "auto" if name == "AUTO" else name


def frames(text: str) -> tuple[int, int]:
    first, last = map(int, _matched(_RANGE, text, "two frames, as in 1:120").groups())
    if last < first:
        raise ArgumentTypeError(f"{text!r} ends before it starts")
    return first, last


def key_frames(text: str) -> tuple[float, ...]:
    try:
        return frame_list(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of frames, as in 1,24,48") from None


def between(least: float, most: float, kind: type = float) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        try:
            if least <= (value := kind(text)) <= most:
                return value
        except ValueError:
            pass
        whole = "whole " if kind is int else ""
        raise ArgumentTypeError(f"{text!r} is not a {whole}number from {least:.10g} to {most:.10g}")

    return number


def output(text: str) -> Path:
    if text in ("", "-"):
        raise ArgumentTypeError("it must name a file or a folder")
    return Path(text)


def words(text: str) -> str:
    if not text.strip():
        raise ArgumentTypeError("it must not be empty")
    return text.strip()


def shard(text: str) -> tuple[int, int]:
    index, count = map(int, _matched(r"(\d{1,9})/(\d{1,9})", text, "I/N, as in 2/8").groups())
    if not 1 <= index <= count:
        raise ArgumentTypeError(f"{text!r} must count from 1, up to N/N")
    return index, count


def pair(text: str) -> tuple[str, str]:
    match = _matched(r"([^=]+)=(.+)", text, "NAME=VALUE")
    return match[1], match[2]


def role(text: str) -> tuple[str, str]:
    name, bone = pair(text)
    if name not in ROLES:
        raise ArgumentTypeError(f"{name!r} is not a role. They are {', '.join(ROLES)}")
    return name, bone


def model_option(text: str) -> tuple[str, Any]:
    name, value = pair(text)
    try:
        return name, json.loads(value)
    except (ValueError, RecursionError):
        return name, value


def guidance(text: str) -> dict[str, Any]:
    if text == "nocfg":
        return {"type": text}
    try:
        weights = [float(word) for word in text.split(",")]
    except ValueError:
        weights = []
    kind = next((name for name, n in GUIDANCE_WEIGHTS.items() if n and n == len(weights)), None)
    if kind is None or not all(map(math.isfinite, weights)):
        raise ArgumentTypeError(f"{text!r} is not nocfg, one weight or two")
    return {"type": kind, "weight": weights}


def waypoint(text: str) -> Waypoint:
    match = _matched(r"(.+)@(-?\d{1,9})", text, "OBJECT@FRAME")
    return Waypoint(match[1], int(match[2]))


def pin(text: str) -> Pin:
    match = _matched(rf"([^=]+)=(.+?)(?:@({_RANGE}))?", text, "BONE=OBJECT or BONE=OBJECT@A:B")
    return Pin(match[1], match[2], frames(match[3]) if match[3] else None)
