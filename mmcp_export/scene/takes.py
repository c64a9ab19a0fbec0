"""Takes under review on a rig. The one that plays is the active action, on its own frames alone."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Action, Object

from . import current, temporary, underlay
from .animation import actions, keying
from .armature import scene_of
from .settings.properties import Stored, settings_of, take_listeners


@dataclass(frozen=True)
class Take:
    action: Action
    prompt: str = ""
    seed: str = ""
    request: str = ""


def playing(rig: Object) -> int | None:
    """The index of the take under review that is the rig's action."""
    action = rig.animation_data and rig.animation_data.action
    return next(
        (n for n, t in enumerate(settings_of(rig).takes) if action and t.action == action), None
    )


def playing_action(rig: Object) -> Action | None:
    return None if (index := playing(rig)) is None else settings_of(rig).takes[index].action


def own_action(rig: Object) -> Action | None:
    """The action that the user had playing, also while takes are under review."""
    action = rig.animation_data.action if rig.animation_data else None
    return settings_of(rig).own_action if action is None or playing(rig) is not None else action


@contextmanager
def set_aside(rig: Object, instead: Action | None = None) -> Iterator[None]:
    """The rig as it is without the take under review, or with another of its takes `instead`."""
    if playing(rig) is None:
        yield
        return
    with temporary.playing(rig, instead, alone=False):
        yield


def add(rig: Object, takes: Sequence[Take]) -> None:
    """The first of them plays."""
    stored = settings_of(rig)
    underlay.lift(rig)
    for take in takes:
        entry = stored.takes.add()
        entry.action, entry.prompt, entry.seed, entry.request = (
            take.action,
            take.prompt,
            take.seed,
            take.request,
        )
        take.action[actions.GENERATED], take.action.use_fake_user = _digest(take.action), True
    underlay.lay(rig)
    stored.takes_index = len(stored.takes) - len(takes)


def play(rig: Object, index: int) -> None:
    stored = settings_of(rig)
    if not (0 <= index < len(stored.takes) and (action := stored.takes[index].action)):
        return
    if playing(rig) is None and (not stored.review or _has_action(rig)):
        underlay.lift(rig)
        underlay.lay(rig)
    keying.assign(rig, action)


take_listeners.append(play)


@contextmanager
def own_animation(rig: Object) -> Iterator[None]:
    """For edits that are meant for the user's own action. The review then goes on."""
    if (index := playing(rig)) is not None:
        underlay.lift(rig)
    try:
        yield
    finally:
        if index is not None:
            play(rig, index)


def _has_action(rig: Object) -> bool:
    return bool(rig.animation_data and rig.animation_data.action)


def keep(rig: Object) -> list[str]:
    """The take that plays becomes the user's own animation. Returns as `discard` does."""
    stored, index = settings_of(rig), playing(rig)
    assert index is not None
    if stored.use_rest_frame and not (stored.rest_action or stored.action):
        stored.rest_action = stored.own_action
    others = [t.action for n, t in enumerate(stored.takes) if n != index and t.action]
    _forget(rig)
    underlay.settle(rig, scene_of(rig, current.scene()))
    return _delete(others)


def discard(rig: Object, index: int | None = None) -> list[str]:
    """One take, or all. With the last, the rig is as it was before the first.

    Returns the names of the actions that stay in the file, since the user has edited them.
    """
    stored = settings_of(rig)
    gone = [t.action for n, t in enumerate(stored.takes) if index in (None, n) and t.action]
    if index is None or len(stored.takes) < 2:
        underlay.lift(rig)
        _forget(rig)
    else:
        if playing(rig) == index:
            play(rig, index + 1 if index + 1 < len(stored.takes) else index - 1)
        _remove(stored, index)
        if (now := playing(rig)) is not None:
            stored.takes_index = now
    return _delete(gone)


def _forget(rig: Object) -> None:
    stored = settings_of(rig)
    while stored.takes:
        _remove(stored, 0)
    stored.property_unset("takes_index")


def _remove(stored: Stored, index: int) -> None:
    """Blender does not always take a removed entry off its action's users."""
    stored.takes[index].action = None
    stored.takes.remove(index)


def _delete(gone: list[Action]) -> list[str]:
    """An action that has been put to use elsewhere stays too."""
    edited = [action for action in gone if is_edited(action)]
    bpy.data.batch_remove([a for a in gone if a.users <= a.use_fake_user and a not in edited])
    return [action.name for action in edited]


def is_edited(take: Action) -> bool:
    return bool(take.get(actions.GENERATED) != _digest(take))


def _digest(action: Action) -> str:
    total = 0
    for curve in actions.curves_of(action, actions.first_slot(action)):
        keys = np.empty(2 * len(curve.keyframe_points), np.float32)
        curve.keyframe_points.foreach_get("co", keys)
        total += zlib.crc32(keys.tobytes())
    return f"{total:x}"
