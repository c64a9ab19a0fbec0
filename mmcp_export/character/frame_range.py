"""How scene frames map to the frames of a request."""

import math
from dataclasses import dataclass

from bpy.types import Object, Scene

from ..findings import refusal
from ..protocol.work_limits import MAX_FRAMES
from ..scene import rates
from ..scene.animation import actions
from .settings import Settings

_LAST_SCENE_FRAME = 1_048_574


@dataclass(frozen=True)
class FrameRange:
    start: int
    end: int
    scene_fps: float
    fps: float

    def __post_init__(self) -> None:
        if self.end < self.start or max(-self.start, self.end) > _LAST_SCENE_FRAME:
            message = f"{self.start} to {self.end} is not a frame range that Blender can play."
            raise refusal("bad-range", message, "Put the first frame first.")
        if (most := max(self.end - self.start + 1, self.count)) > MAX_FRAMES:
            message = f"{most} frames are over the limit of {MAX_FRAMES}."
            raise refusal("too-large", message, "Shorten the frame range ({frames}).")

    @property
    def count(self) -> int:
        return max(self.nearest(self.end + 1), 1)

    def nearest(self, scene_frame: float) -> int:
        """The request frame nearest in time. It may lie outside the request."""
        return math.floor(self._place(scene_frame) + 0.5)

    def frame(self, scene_frame: float, *, no_earlier: bool = False) -> int:
        """The request frame that stands for a scene frame of the range."""
        frame = (
            math.ceil(self._place(scene_frame) - 1e-3) if no_earlier else self.nearest(scene_frame)
        )
        return min(max(frame, 0), self.count - 1)

    def scene_frame(self, frame: int) -> float:
        return round(min(self.start + frame * self.scene_fps / self.fps, self.end), 6)

    def holds(self, scene_frame: float) -> bool:
        return self.start - 0.5 < scene_frame < self.end + 0.5

    def span(self, first: int, last: int) -> range:
        """The request frames that cover these scene frames, as far as the request goes."""
        return range(max(self.nearest(first), 0), min(self.nearest(last + 1), self.count))

    def _place(self, scene_frame: float) -> float:
        return round((scene_frame - self.start) * self.fps / self.scene_fps, 6)


def frame_range_of(rig: Object, scene: Scene, settings: Settings) -> FrameRange:
    frames = settings.frames or (scene.frame_start, scene.frame_end)
    if settings.action and not settings.frames:
        frames = actions.frames_of(actions.named_action(settings.action), scene, rig)
    if any(block.kind == "pose" for block in settings.blocks):
        return FrameRange(frames[0], frames[0], *[settings.fps or rates.scene_fps(scene)] * 2)
    return FrameRange(*frames, rates.scene_fps(scene), settings.fps or rates.scene_fps(scene))
