"""Find what directs a shot in two ways at once, or asks for more than a body can do."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..character.character import Character
from ..character.frame_range import FrameRange
from ..character.key_frames import OTHER_WAY, pose_headings
from ..findings import Finding, distance_text, warning
from ..geometry.rotations import Array, length
from ..motion.pins import PinTarget
from .shot import Shot

# In heights a second. The fastest sprinters reach about 6.5.
_SPRINT = 7.0
# Speed is judged over at least this many seconds, so that one jolt does not count.
_STRIDE = 0.2
# In heights: how far apart two places may be, and still be taken for one.
_SAME_PLACE, _SAME_POINT = 0.15, 0.05
_ONTO_PATH = {"poses_on_path": True}


class Conflicts:
    def __init__(self, shot: Shot, character: Character, frame_range: FrameRange) -> None:
        self.shot, self.character, self.frame_range = shot, character, frame_range
        route, keys = shot.route, shot.keys
        self._route = dict(zip(route.frames, route.points, strict=True)) if route else {}
        self._keys = dict(zip(keys.frames, keys.motion.root, strict=True)) if keys else {}

    def findings(self, *, pins_are_solved: bool) -> Iterator[Finding]:
        """`pins_are_solved` if pins become poses, which mends or reports their own conflicts."""
        yield from list(self._keys_off_the_path()) or self._too_fast()
        for pair in combinations(self.shot.tracks, 2):
            yield from self._pins_apart(*pair)
        for track in () if pins_are_solved else self.shot.tracks:
            yield from self._pin_off_the_body(track)

    def _frame(self, frame: int) -> int:
        return round(self.frame_range.scene_frame(frame))

    def _keys_off_the_path(self) -> Iterator[Finding]:
        route, keys = self.shot.route, self.shot.keys
        if not (route and keys and self.shot.start.laid):
            return
        shared = [frame for frame in keys.frames if frame in self._route]
        gap, frame = max(
            ((_level(self._keys[f] - self._route[f]), f) for f in shared), default=(0, 0)
        )
        what = f"is {distance_text(gap)} off" if gap > _SAME_PLACE * self.character.height else ""
        if not what and shared and route.headings is not None:
            own = pose_headings(self.shot.body, keys.motion)[np.isin(keys.frames, shared)]
            turns = abs(
                np.angle(np.exp(1j * (own - np.interp(shared, route.frames, route.headings))))
            )
            frame = shared[int(turns.argmax())]
            if turns.max() > OTHER_WAY:
                what = f"faces {math.degrees(turns.max()):.0f}° from"
        if what:
            message = f"The key pose at frame {self._frame(frame)} {what} the path."
            cure = "Move it there, or use {poses_on_path}."
            yield warning("contradiction", message, cure, frame=self._frame(frame), use=_ONTO_PATH)

    def _too_fast(self) -> Iterator[Finding]:
        stops = dict(sorted({**self._keys, **self._route}.items()))
        animated = self.character.settings.path == "travel"
        if len(stops) < 2 or self.shot.body.kind != "biped" or animated:
            return
        frames, points, fps = np.array(list(stops)), np.array(list(stops.values())), self.shot.fps
        ends = np.minimum(np.searchsorted(frames, frames + _STRIDE * fps), len(frames) - 1)
        speeds = length((points[ends] - points)[:, ::2]) / np.maximum(
            (frames[ends] - frames) / fps, _STRIDE
        )
        if speeds[row := int(speeds.argmax())] > _SPRINT * self.character.height:
            first, last = int(frames[row]), int(frames[ends[row]])
            message = (
                f"Nobody runs {speeds[row]:.0f} m/s, as frames {self._frame(first)} to "
                f"{self._frame(last)} ask."
            )
            astray = self.shot.start.laid and not {first, last} <= set(self._route)
            cure = "Allow more time, or " + ("use {poses_on_path}." if astray else "a shorter way.")
            use = _ONTO_PATH if astray else {}
            yield warning("too-fast", message, cure, frame=self._frame(first), use=use)

    def _pins_apart(self, a: PinTarget, b: PinTarget) -> Iterator[Finding]:
        frames, ours, theirs = np.intersect1d(a.frames, b.frames, return_indices=True)
        gaps = length(a.positions[ours] - b.positions[theirs]) - self._reach(a.joint, b.joint)
        name = self.character.bone_names[b.joint]
        what = (
            "its other pin"
            if a.joint == b.joint
            else f'the pin of "{self.character.bone_names[a.joint]}"'
        )
        yield from self._beyond(b, frames.tolist(), gaps, f'"{name}" is pinned', what)

    def _pin_off_the_body(self, track: PinTarget) -> Iterator[Finding]:
        keys, subject = self.shot.keys, f'"{self.character.bone_names[track.joint]}" is pinned'
        if keys and self.character.settings.fill_mode == "rest":
            frames, ours, rows = np.intersect1d(track.frames, keys.frames, return_indices=True)
            gaps = length(track.positions[ours] - keys.positions[rows, track.joint])
            if found := list(self._beyond(track, frames.tolist(), gaps, subject, "the key pose")):
                yield from found
                return
        pairs = zip(track.frames, track.positions, strict=True)
        far = {f: _level(place - self._route[f]) for f, place in pairs if f in self._route}
        gaps = np.array(list(far.values())) - self._reach(0, track.joint)
        yield from self._beyond(track, list(far), gaps, subject, "the path")

    def _beyond(
        self, track: PinTarget, frames: list[int], gaps: Array, subject: str, what: str
    ) -> Iterator[Finding]:
        if frames and gaps.max() > _SAME_POINT * self.character.height:
            frame, name = (
                self._frame(frames[int(gaps.argmax())]),
                self.character.bone_names[track.joint],
            )
            message = f"{subject} {distance_text(gaps.max())} too far from {what} at frame {frame}."
            yield warning("contradiction", message, "Move one of them.", bone=name, frame=frame)

    def _reach(self, a: int, b: int) -> float:
        """The length of the bones between two joints."""
        tree, lengths = self.shot.body.tree, length(self.shot.body.figure.offsets)
        return float(lengths[list({a, *tree.above(a)} ^ {b, *tree.above(b)})].sum())


def _level(vector: Array) -> float:
    return float(length(vector[::2]))
