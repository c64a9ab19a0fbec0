"""Takes under review on a rig, and the NLA that keeps every other frame playing as before.

The take that plays is the active action, limited to its own frames. The user's action waits on a
track below it. Another track holds the unkeyed values of the channels that takes key, since the NLA
would reset those. So assigning one's own action again gives exactly what it gave.
"""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, AnimData, NlaStrip, Object

from . import actions, borrowing, keying
from .armature import data_of
from .properties import Stored, settings_of

_PLAYBACK = {
    "action_blend_type": "REPLACE",
    "action_influence": 1.0,
    "action_extrapolation": "NOTHING",
    "use_nla": True,
}
# A strip is this much wider than an action that goes on past its keys.
_ENDLESS = 10_000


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
    with borrowing.playing(rig, instead, alone=False):
        yield


def add(rig: Object, takes: Sequence[Take]) -> None:
    """The first of them plays."""
    stored = settings_of(rig)
    _close(rig)
    for take in takes:
        entry = stored.takes.add()
        entry.action, entry.prompt, entry.seed, entry.request = (
            take.action,
            take.prompt,
            take.seed,
            take.request,
        )
        take.action[actions.GENERATED], take.action.use_fake_user = True, True
    _open(rig)
    stored.takes_index = len(stored.takes) - len(takes)


def play(rig: Object, index: int) -> None:
    stored = settings_of(rig)
    if not (0 <= index < len(stored.takes) and (action := stored.takes[index].action)):
        return
    if playing(rig) is None and (not stored.review or _has_action(rig)):
        _close(rig)
        _open(rig)
    keying.assign(rig, action)


@contextmanager
def own_animation(rig: Object) -> Iterator[None]:
    """For edits that are meant for the user's own action. The review then goes on."""
    if (index := playing(rig)) is not None:
        _close(rig)
    try:
        yield
    finally:
        if index is not None:
            play(rig, index)


def _has_action(rig: Object) -> bool:
    return bool(rig.animation_data and rig.animation_data.action)


def keep(rig: Object) -> None:
    """The take that plays becomes the user's own animation, and the review ends."""
    stored, index = settings_of(rig), playing(rig)
    assert index is not None
    if stored.use_rest_frame and not (stored.rest_action or stored.action):
        stored.rest_action = stored.own_action
    others = [t.action for n, t in enumerate(stored.takes) if n != index and t.action]
    _forget(rig)
    stored.review, stored.own_action = "", None
    _delete(others)


def discard(rig: Object, index: int | None = None) -> None:
    """One take, or all. With the last, the rig is as it was before the first."""
    stored = settings_of(rig)
    gone = [t.action for n, t in enumerate(stored.takes) if index in (None, n) and t.action]
    if index is None or len(stored.takes) < 2:
        _close(rig)
        _forget(rig)
    else:
        if playing(rig) == index:
            play(rig, index + 1 if index + 1 < len(stored.takes) else index - 1)
        _remove(stored, index)
        if (now := playing(rig)) is not None:
            stored.takes_index = now
    _delete(gone)


def _forget(rig: Object) -> None:
    stored = settings_of(rig)
    while stored.takes:
        _remove(stored, 0)
    stored.property_unset("takes_index")


def _remove(stored: Stored, index: int) -> None:
    """Blender does not always take a removed entry off its action's users."""
    stored.takes[index].action = None
    stored.takes.remove(index)


def _delete(gone: list[Action]) -> None:
    """An action that has been put to use elsewhere stays."""
    bpy.data.batch_remove([action for action in gone if action.users <= action.use_fake_user])


def _open(rig: Object) -> None:
    stored, had = settings_of(rig), rig.animation_data is not None
    data = rig.animation_data or rig.animation_data_create()
    assert data
    borrowing.leave_tweak_mode(data)
    tracks = list(data.nla_tracks)
    solo = next((track for track in tracks if track.is_solo and data.use_nla), None)
    state: dict[str, Any] = {name: getattr(data, name) for name in _PLAYBACK}
    state |= {
        "had": had,
        "solo": solo and solo.name,
        "mutes": {t.name: t.mute for t in tracks},
        "tracks": [],
    }
    if (shape := data_of(rig)).pose_position != "POSE" and not shape.library:
        state["rest"], shape.pose_position = True, "POSE"
    state["slot"] = getattr(getattr(data, "action_slot", None), "identifier", "")
    layered = data.use_nla and any(track.strips for track in tracks if not track.mute)
    for track in tracks if solo or not data.use_nla else ():
        track.is_solo, track.mute = False, track != solo
    stored.own_action = own = data.action
    if own and not solo:
        state["tracks"].append(_push_down(data, own, layered))
    data.action = None
    if base := _unkeyed_values(rig):
        state["tracks"].append(_new_strip(data, base, actions.first_slot(base), 1, 2)[0])
    for name, value in _PLAYBACK.items():
        setattr(data, name, value)
    stored.review = json.dumps(state)


def _new_strip(
    data: AnimData, action: Action, slot: Any, first: int, last: int
) -> tuple[str, NlaStrip]:
    track = data.nla_tracks.new()
    track.name = action.name
    strip = track.strips.new(action.name, first, action)
    if slot:
        strip.action_slot = slot
    strip.use_sync_length, strip.extrapolation = False, "HOLD"
    strip.action_frame_start, strip.action_frame_end = first, last
    strip.frame_start_ui = first
    return track.name, strip


def _push_down(data: AnimData, own: Action, layered: bool) -> str:
    """With no strip below it, an action plays whole, whatever its blending says."""
    slot, curves = getattr(data, "action_slot", None), actions.played_curves(data)
    limited = layered and data.action_extrapolation != "HOLD"
    ends = [end for curve in curves for end in curve.range()[:]]
    ends = list(own.frame_range[:]) if limited or not ends else ends
    wider = _ENDLESS * (
        not limited and any(c.modifiers or c.extrapolation != "CONSTANT" for c in curves)
    )
    first = math.floor(min(ends)) - wider
    name, strip = _new_strip(data, own, slot, first, max(math.ceil(max(ends)) + wider, first + 1))
    strip.mute = not curves
    if layered:
        strip.blend_type, strip.extrapolation = data.action_blend_type, data.action_extrapolation
        if data.action_influence < 1:
            strip.influence, strip.use_animated_influence = data.action_influence, True
    return name


def _unkeyed_values(rig: Object) -> Action | None:
    """An action that holds what takes key and nothing else does, as it is now."""
    keyed = {(c.data_path, c.array_index) for c in actions.all_curves(rig) if not c.mute}
    made = (take.action for take in settings_of(rig).takes if take.action)
    curves = [c for action in made for c in actions.curves_of(action, actions.first_slot(action))]
    channels = []
    for channel, value in borrowing.channels(rig, curves):
        values = np.array(value, float).reshape(1, -1)
        values[0, [index for index in range(values.size) if (channel.path, index) in keyed]] = (
            np.nan
        )
        if not np.isnan(values).all():
            channels.append(keying.Channel("Unkeyed", channel.path, values))
    if not channels:
        return None
    base = keying.new_action(
        f"{rig.name} unkeyed pose", rig, np.ones(1), sorted(channels, key=lambda c: c.path)
    )
    base[actions.UNKEYED] = True
    return base


def _close(rig: Object) -> None:
    """Undo `_open`. An action that the user has assigned meanwhile stays."""
    stored, data = settings_of(rig), rig.animation_data
    state, own = json.loads(stored.review or "{}"), stored.own_action
    is_ours = playing(rig) is not None or not _has_action(rig)
    if state:
        stored.review, stored.own_action = "", None
    if not state or data is None:
        return
    borrowing.leave_tweak_mode(data)
    if state.get("rest"):
        data_of(rig).pose_position = "REST"
    if is_ours:
        data.action = None
    for track in [track for track in data.nla_tracks if track.name in state["tracks"]]:
        bases = [s.action for s in track.strips if s.action and s.action.get(actions.UNKEYED)]
        for base in bases:
            _restore(rig, base)
        data.nla_tracks.remove(track)
        bpy.data.batch_remove(bases)
    for track in data.nla_tracks:
        track.mute = state["mutes"].get(track.name, track.mute)
        if track.name == state["solo"]:
            track.is_solo = True
    if is_ours and own:
        data.action = own
        if actions.SLOTTED:
            data.action_slot = next(
                (slot for slot in own.slots if slot.identifier == state["slot"]), None
            )
    for name in _PLAYBACK:
        setattr(data, name, state[name])
    if not (state["had"] or data.action or data.nla_tracks or data.drivers):
        rig.animation_data_clear()


def _restore(rig: Object, base: Action) -> None:
    curves = actions.curves_of(base, actions.first_slot(base))
    held = {(curve.data_path, curve.array_index): curve.evaluate(1) for curve in curves}
    for channel, value in borrowing.channels(rig, curves):
        with suppress(AttributeError, TypeError):
            channel.set(borrowing.like(value, channel.path, held))
