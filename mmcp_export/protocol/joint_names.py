"""The protocol's rules for joint names."""

import unicodedata
from collections.abc import Sequence

MAX_LENGTH = 128


def name_fault(name: str) -> str | None:
    """Why `name` cannot be a joint's name, or None when it can."""
    if not 1 <= len(name) <= MAX_LENGTH:
        return f"must have 1 to {MAX_LENGTH} characters"
    if name != name.strip():
        return "must not start or end with white space"
    if not name.isprintable() and any(map(_is_control, name)):
        return "must not hold control characters"
    if not unicodedata.is_normalized("NFC", name):
        return "must be in Unicode normal form NFC"
    return None


def wire_names(names: Sequence[str]) -> list[str]:
    """A valid, unique name for each. A name that is already valid is never the one to change."""
    taken = {name for name in names if name_fault(name) is None}
    unclaimed = set(taken)
    result = []
    for name in names:
        if name in unclaimed:
            unclaimed.remove(name)
            result.append(name)
            continue
        plain = "".join(" " if _is_control(c) else c for c in name)
        stem = unicodedata.normalize("NFC", plain).strip()[: MAX_LENGTH - 8].strip() or "joint"
        candidate, number = stem, 1
        while candidate in taken:
            number += 1
            candidate = f"{stem}_{number}"
        taken.add(candidate)
        result.append(candidate)
    return result


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs")
