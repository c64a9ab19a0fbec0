"""Takes on a rig that plays NLA strips. Under review, a take is the action above all of them."""

import math
from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import Action, AnimData, NlaStrip, NlaTrack, Object, Scene

from ..animation import actions
from ..animation.animated_property import properties_at

_OVER_STRIPS = {
    "action_blend_type": "REPLACE",
    "action_influence": 1.0,
    "action_extrapolation": "NOTHING",
    "use_nla": True,
}
State = dict[str, Any]
"""How to undo `make_way`, as it is stored in JSON."""


def playing_tracks(rig: Object) -> list[NlaTrack]:
    """Those that have strips. With none, Blender plays the action alone, whatever its blending."""
    data = rig.animation_data
    tracks = list(data.nla_tracks) if data and data.use_nla else []
    solo = [track for track in tracks if track.is_solo]
    return solo or [track for track in tracks if track.strips and not track.mute]


def spans(rig: Object, scene: Scene) -> Iterator[tuple[int, int]]:
    """The scene frames of each strip. One that we pushed down may be wider than its action."""
    for strip in (strip for track in playing_tracks(rig) for strip in track.strips):
        if strip.action and is_pushed_down(strip):
            if not _is_unkeyed(strip):
                yield actions.frames_of(strip.action, scene)
        else:
            yield span(strip, scene)


def span(strip: NlaStrip, scene: Scene) -> tuple[int, int]:
    stretch = actions.time_stretch(scene)
    return math.floor(strip.frame_start * stretch), math.ceil(strip.frame_end * stretch)


def would_reset(rig: Object, paths: set[str]) -> set[str]:
    """Those that no strip keys, and that the NLA would set to another value beside a take."""
    unkeyed = paths - {curve.data_path for curve in actions.all_curves(rig)}
    return {p.path for p in properties_at(rig, unkeyed) if p.get() != p.default()}


def make_way(rig: Object, scene: Scene) -> State:
    """Push the rig's action down, so that a take can play above it and on its own frames alone."""
    data = rig.animation_data
    assert data
    solo = next((track for track in data.nla_tracks if track.is_solo), None)
    state: State = {name: getattr(data, name) for name in _OVER_STRIPS}
    state["solo"] = solo and solo.name
    state["mutes"] = {track.name: track.mute for track in data.nla_tracks}
    for track in data.nla_tracks if solo else ():
        track.is_solo, track.mute = False, track != solo
    ours = [push_down(data, scene)] if actions.played_curves(data) and not solo else []
    state["tracks"] = [track.name for track in ours]
    state["strips"] = [track.strips[0].name for track in ours]
    for name, value in _OVER_STRIPS.items():
        setattr(data, name, value)
    return state


def push_down(data: AnimData, scene: Scene) -> NlaTrack:
    """A new top track plays the action just as it plays now. The action stays assigned."""
    action, curves = data.action, actions.played_curves(data)
    assert action
    ends = list(action.frame_range[:])
    if data.action_extrapolation == "HOLD":
        ends = [end for curve in curves for end in curve.range()[:]]
        if any(curve.modifiers or curve.extrapolation != "CONSTANT" for curve in curves):
            stretch = actions.time_stretch(scene)
            ends += [scene.frame_start / stretch, scene.frame_end / stretch]
    first = math.floor(min(ends))
    track = data.nla_tracks.new()
    track.name = action.name
    strip = track.strips.new(action.name, first, action)
    if actions.SLOTTED:
        strip.action_slot = data.action_slot
    strip.use_sync_length = False
    strip.action_frame_start, strip.action_frame_end = first, max(math.ceil(max(ends)), first + 1)
    strip.frame_start_ui = first
    strip.blend_type, strip.extrapolation = data.action_blend_type, data.action_extrapolation
    if data.action_influence < 1:
        strip.influence, strip.use_animated_influence = data.action_influence, True
    return track


def undo(rig: Object, state: State) -> None:
    """Undo `make_way`, but for the action."""
    data = rig.animation_data
    assert data
    for track in _made_for(data, state):
        _remove(rig, track)
    for track in data.nla_tracks:
        track.mute = state["mutes"].get(track.name, track.mute)
        if track.name == state["solo"]:
            track.is_solo = True
    for name in _OVER_STRIPS:
        setattr(data, name, state[name])


def _made_for(data: AnimData, state: State) -> list[NlaTrack]:
    """Each is known by its own name or its strip's, since the user may have changed one."""
    return [
        track
        for track in data.nla_tracks
        if track.name in state["tracks"]
        or (len(track.strips) == 1 and track.strips[0].name in state["strips"])
    ]


# Release 0.1 played every take over tracks, and left them after Keep: the user's action, each
# earlier take, and an action of the values that had no keys.


def has_only_released_tracks(rig: Object) -> bool:
    """Whether the NLA plays nothing but what release 0.1 put there."""
    data, tracks = rig.animation_data, playing_tracks(rig)
    played = [player.action for player in actions.players_of(data) if player.action]
    ours = all(len(track.strips) == 1 and is_pushed_down(track.strips[0]) for track in tracks)
    return ours and any(map(_is_released, played))


def remove_released_tracks(rig: Object) -> None:
    """Their actions stay in the file."""
    for track in playing_tracks(rig):
        if (action := track.strips[0].action) and not _is_unkeyed(track.strips[0]):
            actions.protect(action)
        _remove(rig, track)
    assert rig.animation_data
    rig.animation_data.action_extrapolation = "HOLD"


def unkeyed_tracks(rig: Object) -> list[NlaTrack]:
    tracks = rig.animation_data.nla_tracks if rig.animation_data else ()
    return [track for track in tracks if track.strips and all(map(_is_unkeyed, track.strips))]


def remove_unkeyed_tracks(rig: Object) -> None:
    for track in unkeyed_tracks(rig):
        _remove(rig, track)


def _is_released(action: Action) -> bool:
    return action.get(actions.UNKEYED) or actions.is_released_take(action)


def is_pushed_down(strip: NlaStrip) -> bool:
    """Blender's own strips follow their action's length."""
    in_place = strip.frame_start == strip.action_frame_start and strip.scale == strip.repeat == 1
    return bool(strip.action) and in_place and not strip.use_sync_length


def _is_unkeyed(strip: NlaStrip) -> bool:
    return bool(strip.action and strip.action.get(actions.UNKEYED))


def _remove(rig: Object, track: NlaTrack) -> None:
    """Unkeyed values go back on their properties. A copy of the rig may share their action."""
    held = [strip.action for strip in track.strips if strip.action and _is_unkeyed(strip)]
    for curve in (c for a in held for c in actions.curves_of(a, actions.first_slot(a))):
        for found in properties_at(rig, [curve.data_path]):
            found.set_numbers({curve.array_index: curve.evaluate(1)})
    assert rig.animation_data
    rig.animation_data.nla_tracks.remove(track)
    bpy.data.batch_remove([action for action in held if not action.users])
