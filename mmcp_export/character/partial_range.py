"""A part of a shot that is generated again, between the poses that play on either side of it."""

from dataclasses import dataclass, replace

from bpy.types import Object, Scene

from ..findings import refusal
from ..motion.key_poses import KeyPoses
from ..scene.animation import actions
from ..scene.evaluation.evaluator import evaluating
from ..scene.takes import shot
from .character import Character, Poses
from .frame_range import FrameRange
from .going_on import poses_on, start_after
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
    around: KeyPoses
    """The same and their outer neighbours, which give the speed, by scene frame."""
    extends: bool
    """Whether it follows the last frame that has been generated."""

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
    made = shot.playing_span(rig, scene)
    extends = bool(made and first == made[1] + 1 > whole.start)
    if made and made[0] < first <= made[1] + 1 <= last + 1 and first > whole.start:
        # Past the last take and the last key there is nothing to join, only where it all began.
        keys = actions.key_times([rig], scene, (whole.start, whole.end))[:, 0]
        edges = edges if (keys > last).any() else edges[:1]
    outer = (edge + (1 if edge > last else -1) for edge in edges)
    around = sorted({*edges, *filter(whole.holds, outer)})
    with evaluating(rig, scene, skinned=False) as evaluator:
        poses = poses_on(evaluator, character, around)
        if first > whole.start:
            after = start_after(evaluator, character, (whole.start, first - 1), whole.scene_fps)
            floor = after.floor if made else start.floor
            start = Start(poses.at([around.index(first - 1)]), after.heading, floor, None)
    on_edges = poses.at([around.index(edge) for edge in edges])
    return PartialRange(
        first, last, whole, edges, on_edges, start, KeyPoses(around, poses.motion), extends
    )
