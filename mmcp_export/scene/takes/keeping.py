"""Make a take the user's own animation: within the shot, or as a clip of its own."""

from collections.abc import Sequence

from bpy.types import Action, Object, Scene

from ...findings import Finding, info
from .. import current
from ..animation import actions
from ..armature import data_of, scene_of
from ..settings.properties import settings_of
from . import edits, leftovers, nla, review, shot


def has_two_ways(rig: Object, take: Action) -> bool:
    """Whether keeping it in the shot and keeping it as a clip would differ."""
    is_layered = "tracks" in review.state_of(rig)
    return is_layered or shot.reaches_outside(take, scene_of(rig, current.scene()))


def keep(rig: Object, *, as_clip: bool = False, also: Sequence[Action] = ()) -> list[str]:
    """Keep the take that plays, and the takes `also` as clips. Returns as `review.discard` does."""
    stored, scene = settings_of(rig), scene_of(rig, current.scene())
    take = review.playing_action(rig)
    assert take
    review.require_local(stored.takes[stored.takes_index])
    if stored.use_rest_frame and not (stored.rest_action or stored.action):
        stored.rest_action = stored.own_action
    for other in also:
        shot.cut_to_clip(other, scene)
    if nla.playing_tracks(rig):
        _keep_over_strips(rig, scene, take, as_clip)
    elif as_clip:
        shot.cut_to_clip(take, scene)
    review.forget_state(rig)
    local = [n for n, entry in enumerate(stored.takes) if not review.is_linked(entry)]
    return review.remove(rig, local, kept=[take, *also])


def note_on(rig: Object, kept: Action) -> Finding:
    plays = any(player.action == kept for player in actions.players_of(rig.animation_data))
    more = "" if plays else "It is an action of its own, and the rig plays as it did."
    return info("kept", f'"{kept.name}" is kept.', more)


def _keep_over_strips(rig: Object, scene: Scene, take: Action, as_clip: bool) -> None:
    data, span = rig.animation_data, shot.span_of(take, scene)
    assert data
    untidy = nla.has_only_released_tracks(rig)
    if untidy or nla.unkeyed_tracks(rig) or actions.is_released_take(take):
        _take_over_released_tracks(rig, scene, take, in_shot=not as_clip, untidy=untidy)
    if as_clip:
        shot.cut_to_clip(take, scene)
    if as_clip or untidy:
        pose_position = data_of(rig).pose_position
        review.end(rig)
        data_of(rig).pose_position = pose_position
        if untidy:
            _replace_released_tracks(rig, take)
        return
    nla.remove_unkeyed_tracks(rig)
    if shot.union(span, actions.frames_of(take, scene)) == shot.whole_shot(rig, scene):
        data.action_extrapolation = "HOLD"
    nla.push_down(data, scene)
    data.action, data.action_extrapolation = None, "HOLD"


def _take_over_released_tracks(
    rig: Object, scene: Scene, take: Action, *, in_shot: bool, untidy: bool
) -> None:
    """The take gets what it needs of the tracks that are about to go."""
    whole = span = actions.frames_of(take, scene)
    take[shot.GENERATED_FRAMES] = shot.span_of(take, scene)
    if in_shot and (untidy or nla.unkeyed_tracks(rig)):
        whole = shot.whole_shot(rig, scene)
    with review.set_aside(rig):
        keyed = shot.union(span, *nla.spans(rig, scene))
        shot.lay_into_strips(take, rig, scene, span, whole)
    if in_shot and untidy:
        shot.set_length(take, scene, keyed)
    edits.seal(take)


def _replace_released_tracks(rig: Object, take: Action) -> None:
    data = rig.animation_data
    if data and data.action:
        actions.protect(data.action)
    leftovers.switch(rig, None)
    if data and nla.playing_tracks(rig):
        nla.remove_released_tracks(rig)
    leftovers.switch(rig, take)
