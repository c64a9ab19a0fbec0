"""Leave out what has left the scene. A setting keeps a deleted object alive in the file."""

from collections.abc import Iterator
from dataclasses import replace

import bpy
from bpy.types import Object, Scene

from ..findings import Finding, refusal, warning
from ..scene import armature, lookup
from .settings import Settings

_PUT_BACK = "Put it back, or pick another."


def without_deleted(
    rig: Object, scene: Scene, settings: Settings, findings: list[Finding]
) -> Settings:
    """A waypoint or a pin goes with its object. Without anything else, there is no request."""
    waypoints = settings.waypoints if settings.path == "waypoints" else ()
    needed = list(_needed(settings))
    if not (waypoints or settings.pins or needed):
        return settings
    present = armature.objects_of(scene)
    if rig not in present:
        return settings
    for what, objects, cure, use in needed:
        if objects and present.isdisjoint(objects):
            raise refusal("left-the-scene", f"{what} is no longer in the scene.", cure, use=use)
    names = {obj.name_full for obj in present}
    marks = {point.target for point in waypoints} | {pin.target for pin in settings.pins}
    found = {name: _objects(name) for name in sorted(marks - names)}
    gone = [name for name, objects in found.items() if objects and present.isdisjoint(objects)]
    for name in gone:
        message = f'"{name}" is no longer in the scene, so its waypoint or pin is not sent.'
        findings.append(warning("left-the-scene", message, "Put it back, or remove the entry."))
    kept = tuple(point for point in settings.waypoints if point.target not in gone)
    return replace(
        settings,
        path="start" if waypoints and not kept else settings.path,
        waypoints=kept,
        pins=tuple(pin for pin in settings.pins if pin.target not in gone),
    )


def _objects(name: str) -> list[Object]:
    found = lookup.by_name(bpy.data.objects, name) if name else None
    return [found] if found else []


def _needed(settings: Settings) -> Iterator[tuple[str, list[Object], str, dict[str, str]]]:
    if settings.path == "curve":
        cure = "Put it back, or use {path}."
        yield f'The curve "{settings.curve}"', _objects(settings.curve), cure, {"path": "start"}
    if ground := settings.ground and lookup.by_name(bpy.data.collections, settings.ground):
        cure = "Put it back, or use {ground}."
        yield f'The ground "{ground.name}"', list(ground.all_objects), cure, {"ground": ""}
    for block in settings.blocks:
        if block.kind == "reference" and block.rig:
            yield f'The reference "{block.rig}"', _objects(block.rig), _PUT_BACK, {}
