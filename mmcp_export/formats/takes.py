"""Lay an imported take on the scene's frames: at its own rate, with every frame once."""

from collections.abc import Iterable
from typing import cast

import bpy
import numpy as np
from bpy.types import Action, FCurve, Scene

from ..findings import Finding, info
from ..geometry.rotations import Array
from ..scene import rates
from ..scene.animation import actions, clips
from ..scene.armature import armatures_in

# A key this near a whole frame is on it.
_ON_THE_FRAME = 0.02
_LAST_FRAME = 1_000_000
_LEAST_BAKED_RATE, _LEAST_BAKED_KEYS = 12, 5
# Keys that are further apart are poses, with motion between them.
_LEAST_RATE = 5


class Takes:
    """The takes of a file that has just been imported. `stated`: the file gave the scene's rate."""

    def __init__(self, scene: Scene, stated: bool) -> None:
        self._scene, self._stated, self._imported_at = scene, stated, rates.scene_fps(scene)
        self._rates: dict[Action, float] = {}

    def show(self, action: Action | None = None) -> list[Finding]:
        """Give the scene the rate and the range of a take, or of the one that plays."""
        scene = self._scene
        blocks = [b for rig in armatures_in(scene.objects) for b in actions.animators_of(rig)]
        played = (
            getattr(getattr(block, "animation_data", None), "action", None) for block in blocks
        )
        take = clips.same_take(action) if action else list(dict.fromkeys(filter(None, played)))
        if not take:
            return []
        findings = self._lay([each for each in take if each not in self._rates])
        rates.set_rate(scene, self._rates[take[0]])
        ranges = [actions.frames_of(each, scene) for each in take]
        scene.frame_end = max(last for _, last in ranges)
        scene.frame_start = min(first for first, _ in ranges)
        return findings

    def show_all_at_one_rate(self) -> list[Finding]:
        """For a scene that is to be saved, in which any take may then be played."""
        findings = self.show()
        fps, others = rates.scene_fps(self._scene), set(bpy.data.actions) - set(self._rates)
        if abs(fps / self._imported_at - 1) > 1e-6:
            move_keys(others, fps / self._imported_at, 0)
        self._scene.frame_set(self._scene.frame_current)
        return findings

    def _lay(self, take: list[Action]) -> list[Finding]:
        curves = [curve for each in take for curve in _curves(each) if curve.keyframe_points]
        times = _times(max(curves, key=lambda c: len(c.keyframe_points))) if curves else np.zeros(1)
        fps = self._rate_of(times / self._imported_at)
        self._rates |= dict.fromkeys(take, fps)
        factor = fps / self._imported_at
        frames = times * factor
        shift = round(frames[0]) - frames[0] if _are_whole(frames - frames[0]) else 0.0
        findings = []
        first = min((curve.range()[0] for curve in curves), default=0) * factor + shift
        if first < -_ON_THE_FRAME or frames[-1] > _LAST_FRAME:
            message = f"The take starts at frame {round(first)}, so it is moved to start at 1."
            findings.append(info("take-moved", message))
            shift += 1 - round(first)
        if abs(frames + shift - times).max() > 1e-3:
            move_keys(take, factor, shift)
        return findings

    def _rate_of(self, seconds: Array) -> float:
        """Baked animation shows its rate in the spacing of its keys."""
        since = seconds - seconds[0]
        if not since[-1] or (self._stated and _are_whole(since * self._imported_at * 4)):
            return self._imported_at
        spacing = (len(since) - 1) / since[-1]
        baked = rates.usual_rate(spacing) or spacing
        is_even = len(since) >= _LEAST_BAKED_KEYS and _are_whole(since * baked)
        if is_even and baked >= _LEAST_BAKED_RATE:
            return baked
        fitting = (r for r in (self._imported_at, *rates.COMMON[:4]) if _are_whole(since * r))
        return next(fitting, baked if is_even and baked >= _LEAST_RATE else self._imported_at)


def _are_whole(frames: Array) -> bool:
    return bool(abs(frames - np.round(frames)).max() < _ON_THE_FRAME)


def _curves(action: Action) -> list[FCurve]:
    slots = action.slots if actions.SLOTTED else [None]
    return [curve for slot in slots for curve in actions.curves_of(action, slot)]


def _times(curve: FCurve) -> Array:
    flat = np.empty(2 * len(curve.keyframe_points), np.float32)
    curve.keyframe_points.foreach_get("co", flat)
    return flat[::2].astype(float)


def move_keys(take: Iterable[Action], factor: float, shift: float) -> None:
    for curve in (curve for action in take for curve in _curves(action)):
        cast(Action, curve.id_data).update_tag()
        points = curve.keyframe_points
        flat = np.empty(2 * len(points), np.float32)
        for part in ("co", "handle_left", "handle_right"):
            points.foreach_get(part, flat)
            frames = flat[::2].astype(float) * factor + shift
            near = abs(frames - np.round(frames)) < _ON_THE_FRAME
            flat[::2] = np.where(near & (part == "co"), np.round(frames), frames)
            points.foreach_set(part, flat)
