"""Cut, join and copy the keys of F-curves, so that they play the same on every whole frame."""

import math
from typing import Any

import numpy as np
from bpy.types import FCurve

from ...geometry.rotations import Array
from ...motion.fewer_keys import Fit, fit_keys

CONSTANT, LINEAR, BEZIER = 0, 1, 2
GENERATED = 5
"""Blender's own type for a key that a tool has set, and not the animator."""
KEY = np.dtype(
    [(name, np.float32, 2) for name in ("co", "handle_left", "handle_right")]
    + [(name, np.int32) for name in ("handle_left_type", "handle_right_type")]
    + [(name, np.int32) for name in ("interpolation", "easing", "type")]
    + [(name, np.float32) for name in ("back", "amplitude", "period")]
)
"""A keyframe. All zeros is one of the animator's, with free handles."""
# In frames, and as a share of a curve's values: the noise of single precision.
_SAME_FRAME, _SAME_VALUE = 1e-3, 2e-6
# A larger step at a seam is another way to write a rotation, and must not be interpolated.
_JUMP = 0.5


def read(curve: FCurve) -> Array:
    keys = np.zeros(len(curve.keyframe_points), KEY)
    for name in KEY.names or ():
        keys[name] = column(curve, name)
    return keys


def column(curve: FCurve, name: str) -> Array:
    """One field of `KEY`, for each of the curve's keys."""
    values = np.empty((len(curve.keyframe_points), *KEY[name].shape), KEY[name].base)
    curve.keyframe_points.foreach_get(name, values.reshape(-1))
    return values


def write(curve: FCurve, keys: Array) -> None:
    """In place of the keys that it has."""
    points = curve.keyframe_points
    points.clear()
    points.add(len(keys))
    for name in KEY.names or ():
        points.foreach_set(name, np.ascontiguousarray(keys[name]).reshape(-1))
    curve.update()


def copy(source: FCurve, target: FCurve) -> None:
    """Keys, extrapolation and modifiers."""
    write(target, read(source))
    target.extrapolation, target.auto_smoothing = source.extrapolation, source.auto_smoothing
    for modifier in source.modifiers:
        _copy_modifier(modifier, target.modifiers.new(modifier.type))


def _copy_modifier(source: Any, target: Any) -> None:
    # A range's start cannot be set past its end, so all is set twice.
    for declared in 2 * list(source.bl_rna.properties):
        if not declared.is_readonly:
            setattr(target, declared.identifier, getattr(source, declared.identifier))
    for point in getattr(source, "control_points", ()):
        added = target.control_points.add(point.frame)
        added.min, added.max = point.min, point.max


def bezier(times: Array, values: Array, fit: Fit, index: int) -> Array:
    """Generated keys for one column of `values`, on the rows that `fit` has chosen."""
    keys = np.zeros(len(fit.rows), KEY)
    times = times[fit.rows]
    thirds = np.diff(times, prepend=times[0] - 1, append=times[-1] + 1) / 3
    keys["co"] = np.column_stack([times, values[fit.rows, index]])
    keys["handle_left"] = np.column_stack([times - thirds[:-1], fit.before[:, index]])
    keys["handle_right"] = np.column_stack([times + thirds[1:], fit.after[:, index]])
    keys["interpolation"], keys["type"] = BEZIER, GENERATED
    return keys


def single(time: float, value: float) -> Array:
    keys = np.zeros(1, KEY)
    keys["co"] = keys["handle_left"] = keys["handle_right"] = time, value
    keys["interpolation"], keys["type"] = LINEAR, GENERATED
    return keys


def is_plain(curve: FCurve) -> bool:
    """Whether its keys alone say what it plays, and it holds still beyond them."""
    return bool(curve.keyframe_points) and not curve.modifiers and curve.extrapolation == "CONSTANT"


def between(curve: FCurve, first: int, last: int, stretch: float, open_end: str = "") -> Array:
    """Keys that play as the curve does from scene frame `first` to `last`, with one on each.

    At its `open_end`, "first" or "last", a plain curve keeps whatever keys it has, and gets none.
    `stretch` is the scene's time stretching.
    """
    if not is_plain(curve):
        return _sampled(curve, first, last, stretch)
    keys = read(curve)
    frames = keys["co"][:, 0] * stretch
    low = -math.inf if open_end == "first" else first - _SAME_FRAME
    high = math.inf if open_end == "last" else last + _SAME_FRAME
    inside = (frames >= low) & (frames <= high)
    if not inside.any():
        ends = {"first": (last, last), "last": (first, first)}.get(open_end, (first, last))
        return _sampled(curve, *ends, stretch)
    keys, frames = keys[inside], frames[inside]
    # Automatic handles would turn toward their new neighbours.
    keys["handle_left_type"] = keys["handle_right_type"] = 0
    if open_end != "first" and frames[0] > first + _SAME_FRAME:
        keys = _merged(_sampled(curve, first, math.floor(frames[0] + _SAME_FRAME), stretch), keys)
    if open_end != "last" and frames[-1] < last - _SAME_FRAME:
        keys = _merged(keys, _sampled(curve, math.ceil(frames[-1] - _SAME_FRAME), last, stretch))
    return keys


def lead_to(
    curve: FCurve, value: float, span: tuple[int, int], shot: tuple[int, int], stretch: float
) -> bool:
    """A quick way for a baked curve that starts the `shot`, to have `value` past its `span`."""
    points = curve.keyframe_points
    if span[0] > shot[0] or len(points) != span[1] + 1 - span[0] or not is_plain(curve):
        return False
    last = points[-1]
    if last.interpolation != "LINEAR" or abs(last.co.y - value) > _JUMP:
        return False
    points.add(1)
    added = points[-1]
    added.co, added.interpolation, added.type = (
        ((span[1] + 1) / stretch, value),
        "LINEAR",
        "GENERATED",
    )
    curve.update()
    return True


def _sampled(curve: FCurve, first: int, last: int, stretch: float) -> Array:
    if is_plain(curve) and len(points := curve.keyframe_points) == 1:
        ends = sorted({first, last})
        return np.concatenate([single(frame / stretch, points[0].co.y) for frame in ends])
    times = np.arange(first, last + 1) / stretch
    values = np.array([[curve.evaluate(time)] for time in times.tolist()])
    if first == last:
        return single(times[0], values[0, 0])
    return bezier(times, values, fit_keys(values, _SAME_VALUE * max(abs(values).max(), 1)), 0)


def _merged(earlier: Array, later: Array) -> Array:
    """Two runs of one curve's keys. A key that both have is taken once."""
    if later["co"][0, 0] - earlier["co"][-1, 0] > _SAME_FRAME:
        return joined([earlier, later])
    later = later.copy()
    later["handle_left"][0] = earlier["handle_left"][-1]
    later["type"][0] = min(later["type"][0], earlier["type"][-1])
    return np.concatenate([earlier[:-1], later])


def joined(runs: list[Array]) -> Array:
    """Runs of keys in turn, with no whole frame between them."""
    keys = np.concatenate(runs)
    for end in np.cumsum([len(run) for run in runs[:-1]], dtype=int).tolist():
        jumps = abs(keys["co"][end, 1] - keys["co"][end - 1, 1]) > _JUMP
        keys["interpolation"][end - 1] = CONSTANT if jumps else LINEAR
    return keys


def is_hand_keyed(curve: FCurve) -> bool:
    """Whether it has a key that no tool has marked as generated."""
    return not curve.mute and bool((column(curve, "type") != GENERATED).any())


def mark_as_hand_keyed(curve: FCurve, times: Array) -> None:
    """Its keys at these times, if it has any, get the type that the animator's have."""
    is_there = abs(column(curve, "co")[:, :1] - times).min(axis=1) < _SAME_FRAME
    curve.keyframe_points.foreach_set("type", np.where(is_there, 0, column(curve, "type")))
