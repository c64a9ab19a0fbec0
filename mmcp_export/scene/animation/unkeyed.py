"""What has been moved and not keyed. The viewport shows it, and a request would not have it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from bpy.types import FCurve, Object, Scene
from mathutils import Quaternion

from ...findings import Finding, listed, warning
from ...geometry.rotations import Array
from .. import current, lookup
from ..takes import review
from . import actions, keying
from .animated_values import transforms_at

_NOISE = 1e-4


@dataclass(frozen=True)
class Change:
    owner: str
    bone: str | None
    path: str
    value: tuple[float, ...]

    def stands(self) -> bool:
        """A change of frame undoes it."""
        with suppress(ValueError, AttributeError):
            own = lookup.by_name(bpy.data.objects, self.owner).path_resolve(self.path)
            return bool(own[:] == self.value)
        return False


def changes(objects: Iterable[Object], scene: Scene) -> list[Change]:
    """Of these objects and of whatever moves them. A hidden object is not kept up to date."""
    movers = actions.animators_of(*(obj for obj in objects if obj.visible_get()))
    return [
        change
        for obj in movers
        if isinstance(obj, Object)
        for change in _changes_of(obj, scene.frame_current_final)
    ]


def _changes_of(obj: Object, frame: float) -> Iterator[Change]:
    if not (data := obj.animation_data):
        return
    driven = {curve.data_path for curve in data.drivers}
    for path, keyed in transforms_at(data, frame).items():
        with suppress(ValueError, TypeError, IndexError):
            value = obj.path_resolve(path)[:]
            differs = any(abs(value[n] - v) > _NOISE * max(abs(v), 1) for n, v in keyed.items())
            if differs and path not in driven:
                head, _, name = path.rpartition(".")
                owner: Any = obj.path_resolve(head) if head else obj
                mode = keying.rotation_property(getattr(owner, "rotation_mode", ""))
                if "rotation" not in name or name.endswith(mode):
                    yield Change(obj.name_full, owner.name if head else None, path, value)


def finding_on(found: list[Change], rig: Object, scene: Scene) -> Finding:
    names = dict.fromkeys(change.bone or change.owner for change in found)
    message = f"A change to {listed(names, 2)} is not keyed, so it is not in the request."
    bone = next((change.bone for change in found if change.owner == rig.name_full), None)
    cure = "Key it, or change frame to drop it."
    return warning("not-keyed", message, cure, bone=bone, frame=scene.frame_current)


def key(found: list[Change]) -> None:
    """On the current frame, in the user's own action."""
    scene = current.scene()
    frame = scene.frame_current_final / actions.time_stretch(scene)
    for name in dict.fromkeys(change.owner for change in found):
        obj: Object = lookup.by_name(bpy.data.objects, name)
        with review.own_animation(obj):
            for change in (change for change in found if change.owner == name):
                if not change.bone and (curves := _baked_curves(obj, change.path, frame)):
                    _move_all_keys(curves, change, frame)
                obj.path_resolve(change.path)[:] = change.value
                obj.keyframe_insert(change.path, group=change.bone or keying.OBJECT_GROUP)


def _baked_curves(obj: Object, path: str, frame: float) -> list[FCurve]:
    """Those of an importer, which would take one new key back: on the next frame, or slowly."""
    played = actions.played_curves(obj.animation_data) if obj.animation_data else []
    curves = [curve for curve in played if curve.data_path == path and not curve.is_empty]
    keys = [key for curve in curves for key in curve.keyframe_points]
    is_next = any(0 < key.co.x - frame < 1.5 for key in keys)
    is_held = all(len({round(k.co.y, 5) for k in c.keyframe_points}) == 1 for c in curves)
    is_imported = len(keys) > len(curves) and all(key.interpolation == "LINEAR" for key in keys)
    return curves if is_next or (is_held and is_imported) else []


def _move_all_keys(curves: list[FCurve], change: Change, frame: float) -> None:
    def values_at(time: float) -> Array:
        values = np.array(change.value)
        values[[c.array_index for c in curves]] = [c.evaluate(time) for c in curves]
        return values

    # The change as a matrix and an offset, which give each key's new values from its old ones.
    before, after = values_at(frame), np.array(change.value)
    matrix, offset = np.eye(len(after)), after - before
    if change.path.endswith("quaternion"):
        turn = Quaternion(change.value) @ Quaternion(before.tolist()).inverted()
        matrix, offset = (
            np.array([turn @ Quaternion(axis) for axis in matrix.tolist()]).T,
            0 * offset,
        )
    moves = [
        (key, (matrix @ values_at(key.co.x) + offset)[curve.array_index] - key.co.y)
        for curve in curves
        for key in curve.keyframe_points
    ]
    for key, move in moves:
        for point in (key.co, key.handle_left, key.handle_right):
            point.y += move
