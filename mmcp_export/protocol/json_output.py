"""A request as text: stable, and laid out so that a diff reads a joint or a frame to a line."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .json_rotations import rotation_lines

# A micrometre: just above the noise of Blender's single-precision matrices.
DECIMALS = 6
_encode = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode


def tidy(values: ArrayLike) -> Any:
    """Plain floats or lists of them, without float noise or -0.0."""
    return (np.round(np.asarray(values, dtype=float), DECIMALS) + 0.0).tolist()


def tidy_angle(radians: float) -> float:
    """Like `tidy`, but quarter turns are exact: rounding would push pi out of its range."""
    quarter = round(radians / (math.pi / 2)) * (math.pi / 2)
    return quarter + 0.0 if abs(radians - quarter) < 2e-6 else round(radians, DECIMALS)


def render(document: Any) -> str:
    return "".join(_pieces(document, "", "")) + "\n"


def sent_size(text: str) -> int:
    """The bytes that the official client sends for the document that `render` gave as `text`.

    The client writes one line in ASCII, with a space after each separator.
    """
    lines = text.split("\n")
    size = sum(len(line.lstrip(" ")) + line.endswith(",") for line in lines)
    wide = (c for line in lines if not line.isascii() or "\x7f" in line for c in line if c > "~")
    return size + sum(11 if c > "\uffff" else 5 for c in wide)


def _pieces(value: Any, key: str, indent: str) -> Iterator[str]:
    if _fits_a_line(value, key):
        yield _encode(value)
        return
    inner = indent + "  "
    if key == "rotations" and isinstance(value, list) and (lines := rotation_lines(value)):
        yield f"[\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}]"
        return
    separator = "\n"
    yield "{" if isinstance(value, dict) else "["
    for name, entry in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(name, str):
            yield f"{separator}{inner}{_encode(name)}: "
            yield from _pieces(entry, name, inner)
        else:
            yield separator + inner
            yield from _pieces(entry, f"{key}[]", inner)
        separator = ",\n"
    yield f"\n{indent}" + ("}" if isinstance(value, dict) else "]")


def _fits_a_line(value: Any, key: str) -> bool:
    if not isinstance(value, dict | list) or not value or key in ("joints[]", "rotations[]"):
        return True
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], list):
        return True
    entries = value.values() if isinstance(value, dict) else value
    return not any(isinstance(entry, dict | list) for entry in entries)
