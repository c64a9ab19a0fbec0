"""Find the data-blocks that settings name, and read a scene's own settings."""

from typing import Any, cast

import bpy
from bpy.types import Collection, Object, Scene
from mathutils import Matrix

from ..findings import refusal


def named_object(name: str, purpose: str) -> Object:
    return cast(Object, _named(bpy.data.objects, name, "object", purpose))


def named_collection(name: str, purpose: str) -> Collection:
    return cast(Collection, _named(bpy.data.collections, name, "collection", purpose))


def by_name(blocks: Any, name: str) -> Any:
    """The data-block with this name, which for a linked one may include its library's."""
    found = blocks.get((name, None)) or next((b for b in blocks if b.name_full == name), None)
    return found or blocks.get(name)


def _named(blocks: Any, name: str, kind: str, purpose: str) -> Any:
    if not name:
        raise refusal(
            "missing-object", f"No {kind} is set for {purpose}.", "Pick one, or remove it."
        )
    if (found := by_name(blocks, name)) is None:
        raise refusal(
            "missing-object", f'There is no {kind} "{name}" for {purpose}.', "Check the name."
        )
    return found


def typed(value: float) -> float:
    """The number that a user typed, from Blender's single-precision copy of it."""
    return float(f"{value:.7g}")


def unit_metres(scene: Scene) -> float:
    units = scene.unit_settings
    return 1.0 if units.system == "NONE" else typed(units.scale_length)


def markers_of(scene: Scene) -> list[tuple[int, str]]:
    """The timeline markers, less those that switch cameras."""
    return [(marker.frame, marker.name) for marker in scene.timeline_markers if not marker.camera]


def unevaluated_world(obj: Object) -> Matrix:
    """An object's world matrix, also when it is hidden and Blender has not evaluated it."""
    if obj.constraints or obj.parent_type != "OBJECT":
        return obj.matrix_world
    above = unevaluated_world(obj.parent) @ obj.matrix_parent_inverse if obj.parent else Matrix()
    return above @ obj.matrix_basis
