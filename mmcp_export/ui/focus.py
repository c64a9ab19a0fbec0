"""Which character the window is about. It stays while a path or a pin is being moved."""

from typing import Any

import bpy
from bpy.types import Context, LayerObjects, Object, Operator

from ..scene import armature, current, followers, lookup
from ..scene.settings.properties import settings_of

_last: dict[str, Any] = {}
"""The last character's `session_uid` and name, and the other object that was active since."""
_wearers: dict[int, str] = {}
"""Finding one reads every constraint of a rig, which is too slow for each redraw."""


def active_rig(context: Context, *, remembered: bool = True) -> Object | None:
    """The active character, or the one that the active object directs, or else the last one."""
    objects = current.layer(context).objects
    if rig := character_of(active := objects.active):
        note(rig)
        return rig
    last, other = _find_last(objects), active.session_uid if active else 0
    if active and (_last.get("other") != other or not remembered):
        rigs = (obj for obj in (last, *objects) if obj and obj.type == "ARMATURE")
        rig = next((each for each in rigs if _is_directed_by(each, active)), None)
    if remembered and (rig := rig or last):
        note(rig)
    _last["other"] = other if remembered else None
    return rig


def character_of(obj: Object | None) -> Object | None:
    """The armature of an object or, for a coat that has one of its own, its wearer's."""
    if (rig := armature.armature_of(obj)) is None:
        return None
    if rig.session_uid not in _wearers:
        _wearers[rig.session_uid] = (followers.wearer_of(rig) or rig).name_full
    name = _wearers[rig.session_uid]
    return rig if name == rig.name_full else lookup.by_name(bpy.data.objects, name) or rig


def forget_wearers() -> None:
    _wearers.clear()


def note(active: Object | None) -> None:
    """This runs on every update, so it does not look through an Empty's children."""
    if active and active.type != "EMPTY" and (rig := character_of(active)):
        _last.update(uid=rig.session_uid, name=rig.name, other=None)


def _find_last(objects: LayerObjects) -> Object | None:
    if "uid" not in _last:
        return None
    named = objects.get(_last["name"])
    candidates = [named] if named and named.session_uid == _last["uid"] else objects
    return next((obj for obj in candidates if obj and obj.session_uid == _last["uid"]), None)


def rig_for_files(context: Context) -> Object | None:
    """With no window, nothing shows which character was the last, so that does not count."""
    return active_rig(context, remembered=not bpy.app.background)


def _is_directed_by(rig: Object, obj: Object) -> bool:
    stored = settings_of(rig)
    marks = [entry.target for entry in stored.waypoints] + [entry.target for entry in stored.pins]
    return obj in (stored.curve, *marks, *(stored.ground.all_objects if stored.ground else ()))


def selected_rigs(context: Context) -> list[Object]:
    chosen = map(character_of, current.layer(context).objects.selected)
    return armature.armatures_in(filter(None, chosen))


def needs_rig(operator: type[Operator], context: Context, *, editable: bool = False) -> bool:
    """An operator's poll, which says why when it fails."""
    rig = active_rig(context)
    if rig is None:
        operator.poll_message_set("Select an armature, or a mesh that it deforms")
    elif editable and rig.library:
        operator.poll_message_set("The armature is linked. Make a library override to change it")
        return False
    return rig is not None


def forget() -> None:
    _last.clear()
    forget_wearers()
