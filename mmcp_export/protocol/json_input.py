"""Read JSON as people save it. Every JSON input comes through here."""

import codecs
import json
import re
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..findings import Finding, Refusal, error, refusal, warning
from .files import cannot_read
from .validation.json_values import child

MAX_BYTES = 256 << 20
MAX_DEPTH = 64
STANDARD_INPUT = "-"
_BINARY = (b"BLENDER", b"Kaydara", b"glTF", b"\x1f\x8b", b"\x28\xb5\x2f\xfd")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Document:
    value: Any
    findings: tuple[Finding, ...]
    size: int


class _Repeated(dict[str, Any]):
    """An object whose text had some keys more than once."""

    repeats: list[str]


def read_json(source: str | Path) -> Document:
    """The JSON in a file, or on standard input for "-"."""
    return parse_json(read_bytes(source))


def read_bytes(source: str | Path) -> bytes:
    try:
        if source == STANDARD_INPUT:
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with Path(source).open("rb") as stream:
                _check_size(Path(source).stat().st_size)
                data = stream.read(MAX_BYTES + 1)
    except OSError as problem:
        raise cannot_read(source, problem) from None
    _check_size(len(data))
    return data


def parse_json(data: bytes) -> Document:
    if data.startswith(_BINARY):
        message = "This is a Blender, FBX, glTF or compressed file, and not JSON."
        raise refusal("not-json", message, "Give a request in its place.")
    text, encoding = decode_text(data)
    if not text.strip():
        raise refusal("not-json", "The file is empty.")
    _check_depth(text)
    repeated = False

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal repeated
        plain = dict(pairs)
        if len(plain) == len(pairs):
            return plain
        repeated = True
        marked = _Repeated(plain)
        marked.repeats = [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]
        return marked

    try:
        value = json.loads(text, object_pairs_hook=build)
    except json.JSONDecodeError as problem:
        raise _syntax_refusal(problem) from None
    except ValueError:
        raise refusal("not-json", "The file holds a number with thousands of digits.") from None
    if repeated:
        raise Refusal(*islice(_repeats(value, "$"), 50))
    return Document(value, tuple(_encoding_findings(encoding)), len(data))


def decode_text(data: bytes) -> tuple[str, str]:
    """The text of a UTF-8, UTF-16 or UTF-32 file, and the name of its encoding."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError as problem:
        line = data.count(b"\n", 0, problem.start) + 1
        message = f"Byte 0x{data[problem.start]:02x} on line {line} is not {encoding.upper()} text."
        raise refusal("bad-encoding", message, "Save the file as UTF-8.") from None


def _encoding_findings(encoding: str) -> Iterator[Finding]:
    if encoding != "utf-8":
        form = "starts with a byte-order mark" if encoding == "utf-8-sig" else "is not UTF-8"
        message = f"The file {form}. The SDK's server reads that, but others may refuse the bytes."
        yield warning("encoding", message, "Save it as plain UTF-8, or use the send command.")


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise refusal("too-large", f"The file is larger than the limit of {MAX_BYTES >> 20} MiB.")


def _check_depth(text: str) -> None:
    outside = "".join(re.sub(r"\\.", "", text).split('"')[::2])
    brackets = np.frombuffer(re.sub(r"[^][{}]+", "", outside).encode(), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise refusal("too-deep", f"The JSON is nested deeper than the limit of {MAX_DEPTH}.")


def _syntax_refusal(problem: json.JSONDecodeError) -> Refusal:
    place = f"line {problem.lineno}, column {problem.colno}"
    rest = problem.doc[problem.pos :]
    if problem.msg.startswith("Unterminated") or re.fullmatch(r"[\w.+-]{0,5}\s*", rest):
        message = f"The JSON stops short at {place}."
        return refusal("not-json", message, "The file may be truncated: save or copy it again.")
    return refusal("not-json", f"This is not JSON at {place}: {problem.msg.removesuffix(' at')}.")


def _repeats(value: Any, path: str) -> Iterator[Finding]:
    if isinstance(value, dict):
        for key in getattr(value, "repeats", ()):
            message = "appears more than once, and readers differ on which one counts."
            yield error("duplicate-key", message, "Keep one.", path=child(path, key))
        for key, entry in value.items():
            yield from _repeats(entry, child(path, key))
    elif isinstance(value, list):
        for index, entry in enumerate(value):
            yield from _repeats(entry, f"{path}[{index}]")
