"""Which character the window is about. It stays while a path or a pin is being moved."""

import bpy
from bpy.types import Context, Object, Operator

from ..scene import armature, current
from ..scene.properties import settings_of

_last: dict[str, int] = {}
"""The `session_uid` of the last character, and of the other object that was active since."""


def active_rig(context: Context, *, remembered: bool = True) -> Object | None:
    """The active character, or the one that the active object directs, or else the last one."""
    objects = current.layer(context).objects
    active = objects.active
    other = active.session_uid if active else 0
    if rig := armature.armature_of(active):
        _last.update(rig=rig.session_uid, other=-1)
        return rig
    if not (_last.get("rig") or active) or (not _last.get("rig") and _last.get("other") == other):
        return None
    rigs = [obj for obj in objects if obj and obj.type == "ARMATURE"]
    last = [obj for obj in rigs if obj.session_uid == _last.get("rig")]
    if active and (_last.get("other") != other or not remembered):
        rig = next((each for each in (*last, *rigs) if _is_directed_by(each, active)), None)
    rig = rig or next(iter(last * remembered), None)
    if remembered:
        _last.update(rig=rig.session_uid if rig else 0, other=other)
    return rig


def rig_for_files(context: Context) -> Object | None:
    """With no window, nothing shows which character was the last, so that does not count."""
    return active_rig(context, remembered=not bpy.app.background)


def _is_directed_by(rig: Object, obj: Object) -> bool:
    stored = settings_of(rig)
    marks = [entry.target for entry in stored.waypoints] + [entry.target for entry in stored.pins]
    return obj in (stored.curve, *marks, *(stored.ground.all_objects if stored.ground else ()))


def selected_rigs(context: Context) -> list[Object]:
    chosen = map(armature.armature_of, current.layer(context).objects.selected)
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
