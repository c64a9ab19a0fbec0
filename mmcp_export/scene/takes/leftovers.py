"""Put back what a take has moved, once another action plays.

Blender leaves a property as the last action set it. So a clip that only nods would play, and export
to FBX, in the take's last pose, and with the constraints off that the take keyed off.
"""

import json
from collections.abc import Iterator

import bpy
from bpy.types import Action, Object

from .. import current, temporary
from ..animation import actions, keying
from ..animation.animated_property import AnimatedProperty, properties_at

_BEFORE = "mmcp_before"
"""A custom property of a take, as JSON: what each property that it keys was before it played."""
_playing: dict[int, tuple[int, str]] = {}
"""For each rig's `session_uid`: that of the action last seen on it, and that action's `_BEFORE`."""
_rigs: dict[int, list[str]] = {}
"""The names of the armatures, for as long as the file has this many objects."""


def values_before(action: Action | None) -> dict[str, list[float]]:
    """Empty for an action that is not a take."""
    return dict(json.loads(_stored(action) or "{}"))


def put_back(rig: Object, values: dict[str, list[float]]) -> None:
    for found in properties_at(rig, values):
        found.set_numbers(values[found.path])


def switch(rig: Object, action: Action | None, slot: str = "") -> None:
    """Assign an action, with nothing left of the take that played until now."""
    if data := rig.animation_data:
        put_back(rig, values_before(data.action))
    if action and action.get(actions.GENERATED):
        _record(rig, action)
    if action or data:
        keying.assign(rig, action, slot)
    _note(rig, action)
    # Until it is evaluated, the pose that was put back would pass for one that is not keyed.
    current.layer().update()


def _stored(action: Action | None) -> str:
    return str(action.get(_BEFORE, "")) if action else ""


def _record(rig: Object, take: Action) -> None:
    if not take.library:
        paths = (curve.data_path for curve in actions.curves_of(take, actions.first_slot(take)))
        take[_BEFORE] = json.dumps({p.path: p.numbers() for p in properties_at(rig, paths)})


def _note(rig: Object, action: Action | None) -> None:
    _playing[rig.session_uid] = action.session_uid if action else 0, _stored(action)


def follow_switches(*_: object) -> None:
    """A handler that runs before Blender evaluates, and does as `switch` for anyone's switch."""
    if temporary.is_playing():
        return
    for rig in _armatures():
        data = rig.animation_data
        action = data.action if data else None
        seen = _playing.get(rig.session_uid)
        if seen is None:
            _note(rig, action)
        elif seen[0] != (action.session_uid if action else 0) and not rig.library:
            _switched(rig, action, json.loads(seen[1] or "{}"))


def _switched(rig: Object, action: Action | None, before: dict[str, list[float]]) -> None:
    data = rig.animation_data
    if not action and not (data and data.nla_tracks):
        return  # The pose stays until something else plays.
    # In a new, empty action, the animator means to start from the pose that is on show.
    if not (action and data and not actions.played_curves(data)):
        put_back(rig, _without_cleared_pose(rig, before))
    if action and action.get(_BEFORE):
        _record(rig, action)
    _note(rig, action)


def _without_cleared_pose(rig: Object, before: dict[str, list[float]]) -> dict[str, list[float]]:
    """The glTF exporter clears the pose between clips, and it must stay so."""
    pose = list(properties_at(rig, filter(actions.is_pose_path, before)))
    if all(map(_is_default, pose)):
        return {path: values for path, values in before.items() if not actions.is_pose_path(path)}
    return before


def _is_default(found: AnimatedProperty) -> bool:
    return bool(found.get() == found.default())


def _armatures() -> Iterator[Object]:
    """This runs on every frame, so it does not look through all objects."""
    objects = bpy.data.objects
    names = _rigs.get(len(objects))
    if names is None or not all(name in objects for name in names):
        _rigs.clear()
        names = _rigs[len(objects)] = [obj.name for obj in objects if obj.type == "ARMATURE"]
    return (objects[name] for name in names)


def start_over(*_: object) -> None:
    """After loading or undo, the pose is that of the action that is assigned."""
    _playing.clear()
    _rigs.clear()
    follow_switches()


HANDLERS = (
    ("frame_change_pre", follow_switches),
    ("depsgraph_update_pre", follow_switches),
    ("load_post", start_over),
    ("undo_post", start_over),
    ("redo_post", start_over),
)
