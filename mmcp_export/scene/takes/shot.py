"""Complete a take with what plays around it, or cut it back to its own frames."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, FCurve, Object, Scene

from ...geometry.rotations import Array
from ..animation import actions, curve_keys, keying
from ..animation.animated_property import properties_at
from ..evaluation.evaluator import evaluating
from . import nla

Span = tuple[int, int]
"""A first and a last scene frame."""
GENERATED_FRAMES = "mmcp_frames"
"""A custom property of a take: the `Span` that the model made."""
SHOT_FRAMES = "mmcp_shot"
"""The same, together with the frames of the earlier takes that it contains."""


def span_of(take: Action, scene: Scene) -> Span:
    """Release 0.1 did not store it, and its takes had no other frames."""
    first, last = take.get(GENERATED_FRAMES) or actions.frames_of(take, scene)
    return int(first), int(last)


def generated_span(rig: Object, scene: Scene, action: Action | None) -> Span | None:
    """The frames that the takes cover, among `action` and the rig's strips."""
    spans = [_covered(action, scene)] if action and action.get(actions.GENERATED) else []
    for strip in (strip for track in nla.playing_tracks(rig) for strip in track.strips):
        if strip.action and strip.action.get(actions.GENERATED):
            is_in_place = nla.is_pushed_down(strip)
            spans.append(_covered(strip.action, scene) if is_in_place else nla.span(strip, scene))
    return union(*spans) if spans else None


def playing_span(rig: Object, scene: Scene) -> Span | None:
    """The same for what plays now, which may be a take under review."""
    return generated_span(rig, scene, rig.animation_data.action if rig.animation_data else None)


def _covered(take: Action, scene: Scene) -> Span:
    first, last = take.get(SHOT_FRAMES) or span_of(take, scene)
    return int(first), max(int(last), scene.frame_end) if take.use_cyclic else int(last)


def union(*spans: Span) -> Span:
    return min(first for first, _ in spans), max(last for _, last in spans)


def whole_shot(rig: Object, scene: Scene) -> Span:
    """The scene's range, and every frame on which the rig's animation has keys or a strip."""
    spans = [(scene.frame_start, scene.frame_end)]
    if (data := rig.animation_data) and actions.played_curves(data):
        assert data.action
        spans.append(actions.frames_of(data.action, scene, rig))
    return union(*spans, *nla.spans(rig, scene))


def new_take(
    name: str,
    rig: Object,
    scene: Scene,
    frames: Array,
    channels: list[keying.Channel],
    over: Action | None = None,
    key_frames: Sequence[int] = (),
) -> Action:
    """An action of these channels that plays as the rig now does on all other frames.

    `over` is the take that the rig now plays, if its generated frames are to count too.
    Its keys on `key_frames` count as the animator's.
    """
    span = int(frames[0]), int(frames[-1])
    generated = union(span, span_of(over, scene)) if over else span
    is_layered = bool(nla.playing_tracks(rig))
    if is_layered:
        channels = _without_unkeyed_poses(rig, channels)
    take = keying.new_action(name, rig, frames / actions.time_stretch(scene), channels)
    take[GENERATED_FRAMES] = generated
    earlier = playing_span(rig, scene)
    take[SHOT_FRAMES] = union(generated, earlier or generated)
    for curve in curves(take) if key_frames else ():
        if actions.is_pose_path(curve.data_path) and len(curve.keyframe_points) > 1:
            curve_keys.mark_as_hand_keyed(curve, np.array(key_frames) / actions.time_stretch(scene))
    if not is_layered:
        _lay_into_action(take, rig, scene, span)
    elif nla.would_reset(rig, {channel.path for channel in channels}):
        lay_into_strips(take, rig, scene, span, union(generated, whole_shot(rig, scene)))
    else:
        lay_into_strips(take, rig, scene, span, generated)
    return take


def _without_unkeyed_poses(rig: Object, channels: list[keying.Channel]) -> list[keying.Channel]:
    """Beside its strip, the NLA would reset a pose that the take merely holds."""
    still = {channel.path: channel.values[0] for channel in channels if len(channel.values) == 1}
    at_risk = properties_at(rig, nla.would_reset(rig, set(still)))
    held = {found.path for found in at_risk if np.allclose(found.numbers(), still[found.path])}
    return [channel for channel in channels if channel.path not in held]


def _lay_into_action(take: Action, rig: Object, scene: Scene, span: Span) -> None:
    """Outside `span`, and on the channels that it lacks, the take plays as the rig's action."""
    data, shot = rig.animation_data, union(span, whole_shot(rig, scene))
    sources = actions.played_curves(data) if data else []
    keyed = span
    if data and data.action and sources:
        keyed = union(span, actions.frames_of(data.action, scene, rig))
    goes_on = _lay_into(take, rig, scene, sources, span, shot)
    set_length(take, scene, shot if goes_on else keyed)


def lay_into_strips(take: Action, rig: Object, scene: Scene, span: Span, whole: Span) -> None:
    """The take gets what the NLA plays beside it, baked on the frames of `whole`."""
    own = {curve.data_path for curve in curves(take)}
    paths = [curve.data_path for curve in actions.all_curves(rig)]
    paths = [path for path in paths if path not in own] if whole == span else [*own, *paths]
    with baked(rig, scene, paths, whole) as sources:
        _lay_into(take, rig, scene, sources, span, whole)
    set_length(take, scene, whole)


@contextmanager
def baked(rig: Object, scene: Scene, paths: Iterable[str], span: Span) -> Iterator[list[FCurve]]:
    """Curves of what the rig plays now, for the length of the block."""
    paths = [found.path for found in properties_at(rig, sorted(paths))]
    frames = np.arange(span[0], span[1] + 1)
    columns: list[Array] = []
    if paths:
        with evaluating(rig, scene, skinned=False) as evaluator:
            columns = evaluator.values(paths, frames.tolist())
    channels = [
        keying.Channel(
            keying.group_of(path), path, rows if np.ptp(rows, axis=0).any() else rows[:1]
        )
        for path, rows in zip(paths, columns, strict=True)
    ]
    action = keying.new_action(".MMCP bake", rig, frames / actions.time_stretch(scene), channels)
    try:
        yield curves(action)
    finally:
        bpy.data.actions.remove(action)


def curves(take: Action) -> list[FCurve]:
    return actions.curves_of(take, actions.first_slot(take))


def _lay_into(
    take: Action, rig: Object, scene: Scene, sources: list[FCurve], span: Span, shot: Span
) -> bool:
    """Returns whether a curve that goes on past its keys had to be baked over the `shot`."""
    paths = (curve.data_path for curve in (*sources, *curves(take)))
    unkeyed = {found.path: found.numbers() for found in properties_at(rig, paths)}
    playing = (c for c in sources if c.data_path in unkeyed and not actions.is_silent(c))
    others = {(curve.data_path, curve.array_index): curve for curve in playing}
    stretch, goes_on = actions.time_stretch(scene), False
    for curve in curves(take):
        source = others.pop((curve.data_path, curve.array_index), None)
        if shot == span or curve.data_path not in unkeyed:
            continue
        value = unkeyed[curve.data_path][curve.array_index]
        if source is None and len(curve.keyframe_points) == 1 and curve.evaluate(0) == value:
            continue
        if source is None and curve_keys.lead_to(curve, value, span, shot, stretch):
            continue
        runs = [curve_keys.between(curve, *span, stretch)]
        if shot[0] < span[0]:
            runs.insert(0, _outside(source, value, (shot[0], span[0] - 1), stretch, "first"))
        if shot[1] > span[1]:
            runs.append(_outside(source, value, (span[1] + 1, shot[1]), stretch, "last"))
        _rewrite(curve, curve_keys.joined(runs))
        goes_on |= source is not None and not curve_keys.is_plain(source)
    for source in others.values():
        group = source.group.name if source.group else keying.group_of(source.data_path)
        curve_keys.copy(source, keying.new_curve(take, source.data_path, source.array_index, group))
    return goes_on


def _outside(source: FCurve | None, value: float, span: Span, stretch: float, end: str) -> Array:
    """Keys for the frames on one side of a take. With no `source`, the property keeps `value`."""
    if source:
        return curve_keys.between(source, *span, stretch, open_end=end)
    return curve_keys.single((span[1] if end == "first" else span[0]) / stretch, value)


def _rewrite(curve: FCurve, keys: Array) -> None:
    """`keys` have the curve's modifiers baked in."""
    curve.extrapolation = "CONSTANT"
    for modifier in list(curve.modifiers):
        curve.modifiers.remove(modifier)
    curve_keys.write(curve, keys)


def set_length(take: Action, scene: Scene, span: Span) -> None:
    """A key that only leads back to an unkeyed pose is no part of the clip that is exported."""
    take.use_frame_range = False
    if actions.frames_of(take, scene) != span:
        take.use_frame_range = True
        take.frame_range = [frame / actions.time_stretch(scene) for frame in span]


def reaches_outside(take: Action, scene: Scene) -> bool:
    """Whether it has keys beyond its generated frames."""
    span, stretch = span_of(take, scene), actions.time_stretch(scene)
    return _is_outside(take.curve_frame_range[:], span, stretch)


def _is_outside(times: tuple[float, ...], span: Span, stretch: float) -> bool:
    return times[0] * stretch < span[0] - 0.01 or times[1] * stretch > span[1] + 0.01


def cut_to_clip(take: Action, scene: Scene) -> None:
    if take.use_cyclic:
        return
    span, stretch = span_of(take, scene), actions.time_stretch(scene)
    for curve in curves(take):
        if curve.keyframe_points and _is_outside(curve.range()[:], span, stretch):
            _rewrite(curve, curve_keys.between(curve, *span, stretch))
    set_length(take, scene, span)
    take[SHOT_FRAMES] = span


def make_cyclic(take: Action, scene: Scene) -> None:
    """Cut to its generated frames, it repeats. A location goes on from where it got to."""
    cut_to_clip(take, scene)
    span, stretch = span_of(take, scene), actions.time_stretch(scene)
    for curve in curves(take):
        if curve.modifiers or len(curve.keyframe_points) < 2:
            continue
        if not np.allclose(np.array(curve.range()) * stretch, span, atol=0.01):
            _rewrite(curve, curve_keys.between(curve, *span, stretch))
        cycles: Any = curve.modifiers.new("CYCLES")
        if curve.data_path.endswith("location"):
            cycles.mode_before = cycles.mode_after = "REPEAT_OFFSET"
    take.use_frame_range, take.use_cyclic = True, True
    take.frame_range = [frame / stretch for frame in span]
