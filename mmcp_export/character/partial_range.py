"""A part of a shot that is generated again, between the poses that play on either side of it."""

from dataclasses import dataclass, replace

from bpy.types import Object, Scene

from ..findings import refusal
from ..scene.evaluation.evaluator import evaluating
from .character import Character, Poses
from .frame_range import FrameRange
from .placement import Start


@dataclass(frozen=True)
class PartialRange:
    first: int
    last: int
    whole: FrameRange
    edges: list[int]
    """The scene frames just before and after the part, where the shot has them."""
    poses: Poses
    """On the `edges`."""
    start: Start

    @property
    def frame_range(self) -> FrameRange:
        """The part with its edges."""
        frames = [self.first, self.last, *self.edges]
        return replace(self.whole, start=min(frames), end=max(frames))


def read_partial_range(
    rig: Object,
    scene: Scene,
    character: Character,
    whole: FrameRange,
    start: Start,
    frames: tuple[int, int],
) -> PartialRange | None:
    """The poses are those that play now, a take's too. None if the frames are the whole shot."""
    first, last = max(frames[0], whole.start), min(frames[1], whole.end)
    if last < first:
        message = "Frames {} to {} are not in the shot.".format(*frames)
        raise refusal("bad-range", message, "Pick others, or widen the range ({frames}).")
    if not (edges := [frame for frame in (first - 1, last + 1) if whole.holds(frame)]):
        return None
    with evaluating(rig, scene, skinned=False) as evaluator:
        sample = evaluator.sample(edges, [*character.bone_indices, character.anatomy.roles["hips"]])
    poses = character.poses(sample.world, sample.pose[:, :-1])
    if first > whole.start:
        heading = character.bearing(sample.world[0], sample.pose[0, -1]).heading
        start = Start(poses.at([0]), heading, start.floor, None)
    return PartialRange(first, last, whole, edges, poses, start)
