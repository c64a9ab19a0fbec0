"""What has been moved and not keyed. The viewport shows it, and a request would not have it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import Object, Scene

from ...findings import Finding, listed, warning
from .. import lookup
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
    for name in dict.fromkeys(change.owner for change in found):
        obj: Object = lookup.by_name(bpy.data.objects, name)
        with review.own_animation(obj):
            for change in (change for change in found if change.owner == name):
                obj.path_resolve(change.path)[:] = change.value
                obj.keyframe_insert(change.path, group=change.bone or keying.OBJECT_GROUP)
