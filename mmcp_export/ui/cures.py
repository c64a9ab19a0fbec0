"""Apply the setting that cures a finding."""

from typing import Any

from bpy.types import EnumProperty

from ..findings import Finding, refusal
from ..scene.settings.properties import Stored


def known(finding: Finding) -> tuple[str, Any] | None:
    """The first setting whose curing value is known, with that value."""
    return next((entry for entry in finding.use.items() if entry[1] is not None), None)


def apply(stored: Stored, setting: str, value: Any) -> None:
    if setting == "frames":
        stored.use_frames, (stored.start, stored.end) = True, value
    elif setting == "rest_frame":
        stored.use_rest_frame, stored.rest_frame = True, round(value)
    elif setting == "scale":
        stored.height, stored.scale = 0, value
    elif setting == "ground":
        stored.ground = None
    elif setting == "pins":
        while stored.pins:
            remove_entry(stored.pins, 0)
    elif isinstance(stored.bl_rna.properties[setting], EnumProperty):
        setattr(stored, setting, value.upper())
    else:
        setattr(stored, setting, value)


def remove_entry(entries: Any, index: int) -> None:
    try:
        entries.remove(index)
    except TypeError:
        raise refusal(
            "linked", "That entry comes from the linked file.", "Remove it there."
        ) from None
