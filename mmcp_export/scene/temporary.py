"""Change a piece of the user's scene for a block of code, and put it back on every exit."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
from bpy.types import ID, Action, AnimData, FCurve, Object, Scene

from . import current
from .animation import actions
from .animation.animated_property import properties_at

_ANIMATED = ("objects", "armatures", "shape_keys", "curves", "cameras", "lights", "materials")
_played: list[Action | None] = []


@contextmanager
def setting(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    if before == value:
        yield
        return
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


@contextmanager
def out_of_edit_mode(needed: bool = True) -> Iterator[None]:
    """An armature in Edit mode has neither its latest bones nor a pose."""
    layer = current.layer()
    active = layer.objects.active
    if not (needed and active and active.mode == "EDIT"):
        yield
        return
    editing = [obj for obj in layer.objects if obj.mode == "EDIT"]
    selection = {obj: obj.select_get() for obj in layer.objects if obj.type == active.type}
    with current.overridden(active_object=active, object=active):
        # As Tab does, so that Blender still knows which mode came before Edit mode.
        bpy.ops.object.mode_set(mode="EDIT", toggle=True)
    try:
        yield
    finally:
        # Blender takes every selected object of the type into Edit mode.
        for obj in selection:
            obj.select_set(obj in editing)
        layer.objects.active = active
        with current.overridden(active_object=active, object=active):
            bpy.ops.object.mode_set(mode="EDIT", toggle=True)
        for obj, selected in selection.items():
            obj.select_set(selected)


@contextmanager
def keeping_values(curves: Iterable[tuple[ID, list[FCurve]]]) -> Iterator[None]:
    """Evaluating animation overwrites what a user has moved and not yet keyed."""
    kept = [
        (found, found.get())
        for block, played in curves
        for found in properties_at(block, (curve.data_path for curve in played))
    ]
    try:
        yield
    finally:
        if bpy.context.view_layer:
            bpy.context.view_layer.update()
        for found, value in kept:
            found.set(value)


@contextmanager
def playhead(scene: Scene) -> Iterator[None]:
    blocks = [scene, *(block for kind in _ANIMATED for block in getattr(bpy.data, kind))]
    frame, subframe = scene.frame_current, scene.frame_subframe
    with keeping_values((block, actions.all_curves(block)) for block in blocks):
        try:
            yield
        finally:
            scene.frame_set(frame, subframe=subframe)


@contextmanager
def playing(
    rig: Object, action: Action | None, *, alone: bool = True, slot: str = ""
) -> Iterator[None]:
    """The object plays `action`: `alone`, or on top of its NLA as it would if assigned."""
    chosen = actions.slot_for(action, rig, slot) if action else None
    curves = actions.all_curves(rig) + (actions.curves_of(action, chosen) if action else [])
    with ExitStack() as stack:
        _played.append(action)
        stack.callback(_played.pop)
        stack.enter_context(keeping_values([(rig, curves)]))
        if rig.animation_data is None:
            rig.animation_data_create()
            stack.callback(rig.animation_data_clear)
        data: Any = rig.animation_data
        # Leaving tweak mode would fit a strip to its action.
        for strip in actions.strips_of(data, muted=True) if data.use_tweak_mode else ():
            stack.enter_context(setting(strip, "use_sync_length", False))
        stack.enter_context(setting(data, "use_tweak_mode", False))
        stack.enter_context(setting(data, "use_nla", data.use_nla and not alone))
        for track in data.nla_tracks:
            stack.enter_context(setting(track, "is_solo", False))
        stack.enter_context(setting(data, "action_influence", 1.0))
        stack.enter_context(setting(data, "action_blend_type", "REPLACE"))
        for name in ("last_slot_identifier", "action_slot") if actions.SLOTTED else ():
            stack.callback(_put_back, data, name, getattr(data, name))
        stack.enter_context(setting(data, "action", action))
        if chosen:
            data.action_slot = chosen
        yield


def is_playing() -> bool:
    """Whether some object's action is changed for a moment."""
    return bool(_played)


def leave_tweak_mode(data: AnimData) -> None:
    """Without fitting the strip to its action, as Blender would."""
    with ExitStack() as stack:
        for strip in actions.strips_of(data, muted=True) if data.use_tweak_mode else ():
            stack.enter_context(setting(strip, "use_sync_length", False))
        data.use_tweak_mode = False


def _put_back(owner: Any, name: str, value: Any) -> None:
    if getattr(owner, name) != value:
        setattr(owner, name, value)
