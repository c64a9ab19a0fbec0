"""What a missing library takes away from a rig."""

from collections.abc import Iterable

import bpy
from bpy.types import ID, Object

from ..findings import Finding, info, listed, refusal
from .animation import actions


def findings_for(rig: Object, others: Iterable[ID], replaced: str) -> list[Finding]:
    """Refuses if the rig or `others` depend on one. `replaced` is an action that plays alone."""
    lost = [library for library in bpy.data.libraries if library.is_missing or _lacks(library)]
    if not lost:
        return []
    others = list(others)
    needed = [*others, *actions.animators_of(rig, *(o for o in others if isinstance(o, Object)))]
    for block in list(needed):
        players = actions.players_of(getattr(block, "animation_data", None))
        needed += [p.action for p in players if p.action and not (replaced and block == rig)]
    cure = "Put it back, or relocate it in Blender."
    if gone := [block for block in needed if block.is_missing and block.library]:
        paths = listed(dict.fromkeys(block.library.filepath for block in gone if block.library))
        message = f'"{rig.name}" depends on {listed(b.name for b in gone)}, missing from {paths}.'
        raise refusal("missing-library", message, cure)
    paths = listed(library.filepath for library in lost)
    message = f"Linked data is missing from {paths}. It does not move the rig."
    return [info("missing-library", message, cure)]


def _lacks(library: bpy.types.Library) -> bool:
    return any(block.is_missing for block in library.users_id)
