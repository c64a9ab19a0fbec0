"""What an object's action and strips give on a frame, worked out without evaluating anything.

Blender can only tell by overwriting the very values that we want to compare.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from bpy.types import AnimData, FCurve, NlaStrip, NlaTrack
from mathutils import Quaternion

from . import actions

_TRANSFORMS = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")
_UNKNOWN = math.nan


class _Layer(NamedTuple):
    curves: list[FCurve]
    time: float | None
    """None where it does not play."""
    blend: str = "REPLACE"
    influence: float = 1.0


def transforms_at(data: AnimData, frame: float) -> dict[str, dict[int, float]]:
    """By path and index. A value that this cannot tell, as in a transition, is not a number."""
    values: dict[str, dict[int, float]] = defaultdict(dict)
    for curves, time, blend, influence in _layers(data, frame):
        own: dict[str, dict[int, float]] = defaultdict(dict)
        for curve in curves:
            path, index = curve.data_path, curve.array_index
            if path.endswith(_TRANSFORMS) and not actions.is_silent(curve):
                values[path].setdefault(index, _default(path, index))
                if time is not None and influence:
                    own[path][index] = time if math.isnan(time) else curve.evaluate(time)
        for path, upper in own.items():
            whole = blend == "REPLACE" and influence == 1
            values[path] |= (
                upper if whole else _blended(path, values[path], upper, blend, influence)
            )
    return values


def _default(path: str, index: int) -> float:
    ones = {"scale": (0, 1, 2), "quaternion": (0,), "axis_angle": (2,)}
    return float(any(path.endswith(name) and index in own for name, own in ones.items()))


def _blended(
    path: str, lower: dict[int, float], upper: dict[int, float], blend: str, share: float
) -> dict[int, float]:
    if blend == "COMBINE" and path.endswith("quaternion"):
        a, b = ([own.get(n, float(n == 0)) for n in range(4)] for own in (lower, upper))
        if math.isnan(sum(a + b)):
            return dict.fromkeys(range(4), _UNKNOWN)
        turn = Quaternion(b).normalized()
        turn = Quaternion(turn.axis, 2 * math.acos(min(max(turn.w, -1), 1)) * share)
        return dict(enumerate((Quaternion(a).normalized() @ turn)[:]))

    def one(index: int, a: float, b: float) -> float:
        if blend == "COMBINE" and path.endswith("scale"):
            return a * math.pow(b, share) if b > 0 else _UNKNOWN
        combined = a + b - _default(path, index)
        kinds = {"REPLACE": b, "ADD": a + b, "SUBTRACT": a - b, "MULTIPLY": a * b}
        return a + share * (kinds.get(blend, combined) - a)

    return {index: one(index, lower[index], value) for index, value in upper.items()}


def _layers(data: AnimData, frame: float) -> list[_Layer]:
    tracks = list(data.nla_tracks) if data.use_nla else []
    solo = [track for track in tracks if track.is_solo]
    tracks = solo or [track for track in tracks if not track.mute]
    below = [layer for track in tracks for layer in _track_layers(data, track, frame)]
    if data.use_tweak_mode:
        # The tracks above the strip that is being edited may be on or off.
        edited = [n for n, track in enumerate(tracks) if _edited(data, track)]
        above = [strip for track in tracks[min(edited, default=-1) + 1 :] for strip in track.strips]
        return below + [_Layer(_curves(strip), _UNKNOWN) for strip in above]
    if solo or not data.action:
        return below
    if not any(track.strips for track in tracks):
        return [_Layer(actions.played_curves(data), frame)]
    first, last = data.action.frame_range[:]
    held = {"HOLD": True, "HOLD_FORWARD": frame >= first}.get(data.action_extrapolation, False)
    time = frame if held or first <= frame <= last else None
    own = _Layer(actions.played_curves(data), time, data.action_blend_type, data.action_influence)
    return [*below, own]


def _edited(data: AnimData, track: NlaTrack) -> NlaStrip | None:
    strips = track.strips if data.use_tweak_mode else ()
    return next((strip for strip in strips if strip.active and strip.action == data.action), None)


def _curves(strip: NlaStrip) -> list[FCurve]:
    return actions.played_curves(strip) + [c for inner in strip.strips for c in _curves(inner)]


def _track_layers(data: AnimData, track: NlaTrack, frame: float) -> Iterator[_Layer]:
    strips = list(track.strips)
    begun = [strip for strip in strips if strip.frame_start <= frame]
    within = [strip for strip in begun if frame <= strip.frame_end]
    if within:
        playing = within[:1]
    elif begun:
        playing = [] if begun[-1].extrapolation == "NOTHING" else begun[-1:]
    else:
        playing = [strip for strip in strips[:1] if strip.extrapolation == "HOLD"]
    edited = _edited(data, track)
    plain = all(strip.type == "CLIP" and not strip.modifiers for strip in playing)
    for strip in strips:
        if not plain or (edited and not (within and playing == [edited])):
            yield _Layer(_curves(strip), _UNKNOWN)
        elif strip in playing and not strip.mute:
            held = min(max(frame, strip.frame_start), strip.frame_end)
            yield _Layer(_curves(strip), _time(strip, held), strip.blend_type, _share(strip, held))
        else:
            yield _Layer(_curves(strip), None)


def _time(strip: NlaStrip, frame: float) -> float:
    if strip.use_animated_time:
        return _UNKNOWN
    first, last = strip.action_frame_start, strip.action_frame_end
    along = math.fmod((frame - strip.frame_start) / strip.scale, last - first or 1)
    if frame == strip.frame_end and strip.repeat % 1 == 0:
        along = last - first
    return last - along if strip.use_reverse else first + along


def _share(strip: NlaStrip, frame: float) -> float:
    if strip.use_animated_influence:
        curve = strip.fcurves.find("influence")
        keyed = curve and curve.keyframe_points
        return min(max(curve.evaluate(frame), 0), 1) if curve and keyed else strip.influence
    fades = (frame - strip.frame_start, strip.blend_in), (strip.frame_end - frame, strip.blend_out)
    return next((way / fade for way, fade in fades if fade and way <= fade), 1.0)
