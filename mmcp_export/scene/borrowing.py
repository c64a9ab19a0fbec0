"""Borrow a piece of the user's scene, and give it back on every exit."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID, Action, FCurve, Object, Scene

from ..findings import refusal
from . import actions, current

_AT_REST = {
    "location": (0, 0, 0),
    "rotation_euler": (0, 0, 0),
    "rotation_quaternion": (1, 0, 0, 0),
    "rotation_axis_angle": (0, 0, 1, 0),
    "scale": (1, 1, 1),
}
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
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        # Blender takes every selected object of the type into Edit mode.
        for obj in selection:
            obj.select_set(obj in editing)
        layer.objects.active = active
        with bpy.context.temp_override(active_object=active, object=active):
            bpy.ops.object.mode_set(mode="EDIT")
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

    def neutral(self) -> Any:
        """A bone's rest value or a custom property's default, or None for anything else."""
        if self._custom:
            default = self.owner.id_properties_ui(self.name).as_dict().get("default")
            return tuple(default) if isinstance(default, list) else default
        return _AT_REST.get(self.name) if isinstance(self.owner, bpy.types.PoseBone) else None

    def set(self, value: Any) -> None:
        if self.get() == value:
            return
        if self._custom:
            self.owner[self.name] = value
        else:
            setattr(self.owner, self.name, value)


def _channels(block: ID, curves: Iterable[FCurve]) -> Iterator[tuple[_Channel, Any]]:
    """The properties that the curves reach, with their values. A curve may reach nothing."""
    for path in {curve.data_path for curve in curves}:
        with suppress(ValueError, AttributeError, KeyError, TypeError):
            channel = _Channel(block, path)
            yield channel, channel.get()


@contextmanager
def keeping_values(curves: Iterable[tuple[ID, list[FCurve]]]) -> Iterator[None]:
    """Evaluating animation overwrites what a user has moved and not yet keyed."""
    kept = [entry for block, own in curves for entry in _channels(block, own)]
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
def playing(rig: Object, action: Action, *, alone: bool = True) -> Iterator[None]:
    """The rig plays `action`: `alone`, or on top of its NLA as it would if assigned."""
    slot = actions.slot_for(action, rig)
    if not actions.moves(action, rig):
        message = f'The action "{action.name}" has no channel of "{rig.name}".'
        raise refusal("foreign-action", message, "Pick an action that was made for this rig.")
    own = actions.all_curves(rig)
    with ExitStack() as stack:
        stack.enter_context(keeping_values([(rig, own + actions.curves_of(action, slot))]))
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
        if actions.SLOTTED:
            data.action_slot = slot
        if alone:
            _unplay(rig, own)
        yield


def _unplay(rig: Object, curves: list[FCurve]) -> None:
    """Undo what the rig's own animation has set, which depends on where the playhead is."""
    first = {(c.data_path, c.array_index): c.evaluate(c.range()[0]) for c in reversed(curves)}
    for channel, value in _channels(rig, curves):
        if (neutral := channel.neutral()) is None and isinstance(value, tuple):
            neutral = tuple(type(v)(first.get((channel.path, i), v)) for i, v in enumerate(value))
        elif neutral is None and not isinstance(value, str):
            neutral = type(value)(first.get((channel.path, 0), value))
        with suppress(AttributeError, TypeError):
            channel.set(neutral)


def _put_back(owner: Any, name: str, value: Any) -> None:
    if getattr(owner, name) != value:
        setattr(owner, name, value)
