"""The NLA tracks under a take, which keep every other frame playing as before.

The user's action waits on one. Another holds the unkeyed values of the channels that takes key,
since the NLA would reset those. So assigning one's own action again gives exactly what it gave.
"""

import json
import math
from contextlib import suppress
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, AnimData, NlaStrip, NlaTrack, Object, Scene

from . import temporary
from .animation import actions, keying
from .armature import data_of
from .settings.properties import settings_of

_PLAYBACK = {
    "action_blend_type": "REPLACE",
    "action_influence": 1.0,
    "action_extrapolation": "NOTHING",
    "use_nla": True,
}
# A strip is this much wider than an action that goes on past its keys.
_ENDLESS = 10_000


def lay(rig: Object) -> None:
    """Make way for the rig's takes. How to undo that is stored on it."""
    stored, had = settings_of(rig), rig.animation_data is not None
    data = rig.animation_data or rig.animation_data_create()
    assert data
    temporary.leave_tweak_mode(data)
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
    ours = (track for track in data.nla_tracks if track.name in state["tracks"])
    state["strips"] = [track.strips[0].name for track in ours]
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
    for channel, value in temporary.channels(rig, curves):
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


def lift(rig: Object) -> None:
    """Undo `lay`. An action that the user has assigned meanwhile stays."""
    stored, data = settings_of(rig), rig.animation_data
    state, own = json.loads(stored.review or "{}"), stored.own_action
    is_ours = not (data and data.action) or any(t.action == data.action for t in stored.takes)
    if state:
        stored.review, stored.own_action = "", None
    if not state or data is None:
        return
    temporary.leave_tweak_mode(data)
    if state.get("rest"):
        data_of(rig).pose_position = "REST"
    if is_ours:
        data.action = None
    for track in _own_tracks(data, state):
        for strip in track.strips:
            if strip.action and _is_unkeyed(strip):
                _restore(rig, strip.action)
        _remove(data, track)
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
    for channel, value in temporary.channels(rig, curves):
        with suppress(AttributeError, TypeError):
            channel.set(temporary.like(value, channel.path, held))


def settle(rig: Object, scene: Scene) -> None:
    """The take that plays stays. If it covers all, it holds its ends as any action does."""
    stored, data = settings_of(rig), rig.animation_data
    assert data and data.action
    state, (first, last) = json.loads(stored.review or "{}"), actions.frames_of(data.action, scene)
    stored.review, stored.own_action = "", None
    below = [strip for strip in actions.strips_of(data) if not _is_unkeyed(strip)]
    ends = [
        end * actions.time_stretch(scene) for s in below for end in (s.frame_start, s.frame_end)
    ]
    if state and all(first <= end <= last for end in (scene.frame_start, scene.frame_end, *ends)):
        data.action_extrapolation = "HOLD"
        for track in () if below else _own_tracks(data, state):
            if all(map(_is_unkeyed, track.strips)):
                _remove(data, track)


def _is_unkeyed(strip: NlaStrip) -> bool:
    return bool(strip.action and strip.action.get(actions.UNKEYED))


def _own_tracks(data: AnimData, state: dict[str, Any]) -> list[NlaTrack]:
    """Each is known by its own name or its strip's, since the user may have changed one."""
    return [
        track
        for track in data.nla_tracks
        if track.name in state["tracks"]
        or (len(track.strips) == 1 and track.strips[0].name in state["strips"])
    ]


def _remove(data: AnimData, track: NlaTrack) -> None:
    """A copy of the character may share the unkeyed values."""
    bases = [strip.action for strip in track.strips if strip.action and _is_unkeyed(strip)]
    data.nla_tracks.remove(track)
    bpy.data.batch_remove([base for base in bases if not base.users])
