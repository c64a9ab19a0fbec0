"""Small checks of JSON values, from which the schemas are put together.

A check takes a value and its JSON path, and yields an error for each fault.
"""

import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from ...findings import Finding, error, listed

Check = Callable[[Any, str], Iterator[Finding]]

UNIT_TOLERANCE = 1e-3
_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "text"}


def child(path: str, key: str) -> str:
    """The JSON path of the member `key`."""
    if key.isidentifier():
        return f"{path}.{key}"
    return f"{path}[{json.dumps(key[:140], ensure_ascii=False)}]"


def wrong_type(value: Any, wanted: str, path: str) -> Finding:
    found = _KINDS.get(type(value)) or ("a number" if _is_number(value) else json.dumps(value))
    return error("wrong-type", f"must be {wanted}, not {found}.", path=path)


def bad_value(message: str, path: str) -> Finding:
    return error("bad-value", message, path=path)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def number(
    least: float | None = None,
    most: float | None = None,
    *,
    above: float | None = None,
    whole: bool = False,
) -> Check:
    def check(value: Any, path: str) -> Iterator[Finding]:
        if not _is_number(value):
            yield wrong_type(value, "a whole number" if whole else "a number", path)
        elif not abs(value) <= sys.float_info.max:
            yield error("not-finite", "must be finite: JSON has no NaN or infinity.", path=path)
        elif whole and isinstance(value, float) and (value % 1 or abs(value) > 2**53):
            yield bad_value(f"must be a whole number, not {value}.", path)
        elif least is not None and value < least:
            yield bad_value(f"must be at least {least}, not {value}.", path)
        elif most is not None and value > most:
            yield bad_value(f"must be at most {most}, not {value}.", path)
        elif above is not None and value <= above:
            yield bad_value(f"must be above {above}, not {value}.", path)

    return check


def text(
    least: int = 0, most: int | None = None, fault: Callable[[str], str | None] | None = None
) -> Check:
    def check(value: Any, path: str) -> Iterator[Finding]:
        if not isinstance(value, str):
            yield wrong_type(value, "text", path)
        elif len(value) < least:
            yield bad_value("must not be empty.", path)
        elif most is not None and len(value) > most:
            yield bad_value(f"must have at most {most} characters, not {len(value)}.", path)
        elif not value.isascii() and any("\ud800" <= c <= "\udfff" for c in value):
            yield bad_value("holds half of a surrogate pair, which is not Unicode text.", path)
        elif fault and (reason := fault(value)):
            yield bad_value(f"{reason}.", path)

    return check


def boolean(value: Any, path: str) -> Iterator[Finding]:
    if not isinstance(value, bool):
        yield wrong_type(value, "true or false", path)


def anything(value: Any, path: str) -> Iterator[Finding]:
    """Any JSON value, which leaves out NaN and infinity at every depth."""
    if isinstance(value, dict):
        yield from mapping(anything)(value, path)
    elif isinstance(value, list):
        yield from sequence(anything)(value, path)
    elif isinstance(value, str):
        yield from text()(value, path)
    elif _is_number(value):
        yield from number()(value, path)


def one_of(*choices: str) -> Check:
    return text(fault=lambda v: None if v in choices else f"must be one of {listed(choices, 32)}")


def nullable(inner: Check) -> Check:
    return lambda value, path: iter(()) if value is None else inner(value, path)


def sequence(item: Check, least: int = 0) -> Check:
    def check(value: Any, path: str) -> Iterator[Finding]:
        if not isinstance(value, list):
            yield wrong_type(value, "a list", path)
            return
        if len(value) < least:
            yield bad_value(f"must have {least} or more entries, not {len(value)}.", path)
        for index, entry in enumerate(value):
            yield from item(entry, f"{path}[{index}]")

    return check


def mapping(item: Check, least: int = 0) -> Check:
    def check(value: Any, path: str) -> Iterator[Finding]:
        if not isinstance(value, dict):
            yield wrong_type(value, "an object", path)
            return
        if len(value) < least:
            yield bad_value("must not be empty.", path)
        for key, entry in value.items():
            yield from item(entry, child(path, key))

    return check


def vector(size: int, *, unit: bool = False) -> Check:
    numbers = sequence(number())

    def check(value: Any, path: str) -> Iterator[Finding]:
        plain = type(value) is list and all(type(v) is float and v - v == 0 for v in value)
        if faults := [] if plain else list(numbers(value, path)):
            yield from faults
        elif len(value) != size:
            yield bad_value(f"must have {size} numbers, not {len(value)}.", path)
        elif unit and abs((length := math.hypot(*value)) - 1) > UNIT_TOLERANCE:
            yield error("not-unit", f"a rotation must have length 1, not {length:.4g}.", path=path)

    return check


def vectors(size: int, least: int = 0, *, unit: bool = False) -> Check:
    """A list of vectors. Clips hold very many, so sound ones are passed in bulk."""
    one_by_one = sequence(vector(size, unit=unit), least)

    def is_sound(value: Any) -> bool:
        if type(value) is not list or len(value) < least or set(map(type, value)) != {list}:
            return False
        flat = list(chain.from_iterable(value))
        if set(map(len, value)) != {size} or set(map(type, flat)) != {float}:
            return False
        if not unit:
            return math.isfinite(sum(flat))
        rows = np.fromiter(flat, float, len(flat)).reshape(-1, size)
        return bool(abs(np.einsum("ij,ij->i", rows, rows) - 1).max() < UNIT_TOLERANCE)

    return lambda value, path: iter(()) if is_sound(value) else one_by_one(value, path)


def record(
    required: Mapping[str, Check], optional: Mapping[str, Check], *, closed: bool = True
) -> Check:
    """An object with named fields. Unless `closed`, other fields are ignored."""
    known = {**required, **optional}

    def check(value: Any, path: str) -> Iterator[Finding]:
        if not isinstance(value, dict):
            yield wrong_type(value, "an object", path)
            return
        for key in required:
            if key not in value:
                yield error("missing-field", "is required.", path=child(path, key))
        for key, entry in value.items():
            if key in known:
                yield from known[key](entry, f"{path}.{key}")
            elif closed:
                message = "is not a field here, and servers refuse unknown fields."
                cure = f"The fields are {listed(known, 12)}."
                yield error("unknown-field", message, cure, path=child(path, key))

    return check


def tagged(kinds: Mapping[str, Check]) -> Check:
    """An object whose `type` field says which check applies."""
    tag = record({"type": one_of(*kinds)}, {}, closed=False)

    def check(value: Any, path: str) -> Iterator[Finding]:
        yield from list(tag(value, path)) or kinds[value["type"]](value, path)

    return check
