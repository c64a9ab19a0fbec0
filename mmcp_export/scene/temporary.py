"""Change a piece of the user's scene for a block of code, and put it back on every exit."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID, Action, AnimData, FCurve, Object, Scene

from . import current
from .animation import actions

_ANIMATED = ("objects", "armatures", "shape_keys", "curves", "cameras", "lights", "materials")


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
    with bpy.context.temp_override(active_object=active, object=active):
        # As Tab does, so that Blender still knows which mode came before Edit mode.
        bpy.ops.object.mode_set(mode="EDIT", toggle=True)
    try:
        yield
    finally:
        # Blender takes every selected object of the type into Edit mode.
        for obj in selection:
            obj.select_set(obj in editing)
        layer.objects.active = active
        with bpy.context.temp_override(active_object=active, object=active):
            bpy.ops.object.mode_set(mode="EDIT", toggle=True)
        for obj, selected in selection.items():
            obj.select_set(selected)


class _Channel:
    """One animated property."""

    def __init__(self, block: ID, path: str) -> None:
        self.path = path
        self._custom = path.endswith('"]')
        head, _, self.name = path.rpartition('["' if self._custom else ".")
        if self._custom:
            self.name = bpy.utils.unescape_identifier(self.name[:-2])
        self.owner: Any = block.path_resolve(head) if head else block

    def get(self) -> Any:
        value = self.owner[self.name] if self._custom else getattr(self.owner, self.name)
        return value if isinstance(value, str) or not hasattr(value, "__len__") else tuple(value)

    def default(self) -> Any:
        """A custom property's default, or None for anything else."""
        if self._custom:
            default = self.owner.id_properties_ui(self.name).as_dict().get("default")
            return tuple(default) if isinstance(default, list) else default
        return None

    def set(self, value: Any) -> None:
        if self.get() == value:
            return
        if self._custom:
            self.owner[self.name] = value
        else:
            setattr(self.owner, self.name, value)


def channels(block: ID, curves: Iterable[FCurve]) -> Iterator[tuple[_Channel, Any]]:
    """The properties that the curves reach, with their values. A curve may reach nothing."""
    for path in {curve.data_path for curve in curves}:
        with suppress(ValueError, AttributeError, KeyError, TypeError):
            channel = _Channel(block, path)
            yield channel, channel.get()


@contextmanager
def keeping_values(curves: Iterable[tuple[ID, list[FCurve]]]) -> Iterator[None]:
    """Evaluating animation overwrites what a user has moved and not yet keyed."""
    kept = [entry for block, own in curves for entry in channels(block, own)]
    try:
        yield
    finally:
        if bpy.context.view_layer:
            bpy.context.view_layer.update()
        for channel, value in kept:
            with suppress(AttributeError, TypeError):
                channel.set(value)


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
def playing(rig: Object, action: Action | None, *, alone: bool = True) -> Iterator[None]:
    """The object plays `action`: `alone`, or on top of its NLA as it would if assigned."""
    slot = actions.slot_for(action, rig) if action else None
    curves = actions.all_curves(rig) + (actions.curves_of(action, slot) if action else [])
    with ExitStack() as stack:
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
        if slot:
            data.action_slot = slot
        yield


def leave_tweak_mode(data: AnimData) -> None:
    """Without fitting the strip to its action, as Blender would."""
    with ExitStack() as stack:
        for strip in actions.strips_of(data, muted=True) if data.use_tweak_mode else ():
            stack.enter_context(setting(strip, "use_sync_length", False))
        data.use_tweak_mode = False


def like(value: Any, path: str, numbers: Mapping[tuple[str, int], float]) -> Any:
    """A property's `value`, with whichever of its parts `numbers` has."""
    if isinstance(value, tuple):
        return tuple(
            type(part)(numbers.get((path, index), part)) for index, part in enumerate(value)
        )
    return value if isinstance(value, str) else type(value)(numbers.get((path, 0), value))


def _put_back(owner: Any, name: str, value: Any) -> None:
    if getattr(owner, name) != value:
        setattr(owner, name, value)
