"""A layer above a kept take, on which a few keys adjust its many."""

import bpy
from bpy.types import Action, NlaTrack, Object, Scene

from .. import temporary
from ..animation import actions, curve_keys, keying
from . import leftovers, nla, review, shot

_LAYER = "mmcp_polish"
"""A custom property of the layer's action."""


def kept_take(rig: Object) -> Action | None:
    """The one that is the rig's action or, if it has none, its top strip."""
    data = rig.animation_data
    if data is None or review.state_of(rig):
        return None
    tracks = nla.playing_tracks(rig)
    action = data.action or (tracks[-1].strips[-1].action if tracks and tracks[-1].strips else None)
    return action if action and action.get(actions.GENERATED) else None


def add_layer(rig: Object, scene: Scene) -> Action:
    data, take = rig.animation_data, kept_take(rig)
    assert data and take
    temporary.leave_tweak_mode(data)
    if data.action:
        if not nla.playing_tracks(rig):
            data.action_blend_type, data.action_extrapolation = "REPLACE", "HOLD"
            data.action_influence = 1
            for track in data.nla_tracks if not data.use_nla else ():
                track.mute = True
            data.use_nla = True
        nla.push_down(data, scene)
    layer = keying.empty_action(f"{take.name} polish", rig)
    layer[_LAYER] = True
    leftovers.switch(rig, layer)
    data.action_blend_type, data.action_extrapolation, data.action_influence = "COMBINE", "HOLD", 1
    return layer


def polished_track(rig: Object) -> NlaTrack | None:
    """The take's track, while a layer of ours lies over nothing else."""
    data, tracks = rig.animation_data, nla.playing_tracks(rig)
    if not (data and data.action and data.action.get(_LAYER) and len(tracks) == 1):
        return None
    strips = tracks[0].strips
    take = strips[0].action if len(strips) == 1 else None
    is_ours = take and take.get(actions.GENERATED) and not take.library
    return tracks[0] if is_ours and nla.is_pushed_down(strips[0]) else None


def merge_layer(rig: Object, scene: Scene) -> None:
    """Bake the layer into the take, which is then the rig's action again, and one clip."""
    data, track = rig.animation_data, polished_track(rig)
    assert data and track and data.action
    layer, take = data.action, track.strips[0].action
    assert take
    temporary.leave_tweak_mode(data)
    stretch = actions.time_stretch(scene)
    first, last = (round(time * stretch) for time in take.curve_frame_range[:])
    own = {(curve.data_path, curve.array_index): curve for curve in shot.curves(take)}
    paths = {curve.data_path for curve in actions.played_curves(data)}
    with shot.baked(rig, scene, paths, (first, last)) as merged:
        for source in merged:
            path, index = source.data_path, source.array_index
            curve = own.get((path, index)) or keying.new_curve(take, path, index)
            for modifier in [m for m in curve.modifiers if m.type != "CYCLES"]:
                curve.modifiers.remove(modifier)
            curve_keys.write(curve, curve_keys.read(source))
    data.nla_tracks.remove(track)
    data.action_blend_type = "REPLACE"
    leftovers.switch(rig, take)
    if not layer.users:
        bpy.data.actions.remove(layer)
