"""Read a shot from an evaluated rig. Each frame is visited once, for all that needs it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bpy.types import Scene

from ..character import diagnosis
from ..character.character import Character, Poses
from ..character.frame_range import FrameRange
from ..character.path_and_pins import PathAndPins
from ..character.settings import Block
from ..findings import Finding, refusal, warning
from ..geometry import routes
from ..geometry.axes import SWAP
from ..geometry.heading import heading_track
from ..geometry.kinematics import Motion
from ..geometry.rotations import Array
from ..geometry.routes import Route
from ..protocol.work_limits import check_work
from ..scene import armature, lookup
from ..scene.evaluation.evaluator import Evaluator, Progress
from ..scene.meshes.ground import ground_below
from . import key_frames, mismatch, segments
from .shot import Clip, Segment, Shot

# The ground is measured at steps of this share of the character's height.
_GROUND_STEP = 0.15


class Sampler:
    def __init__(
        self,
        evaluator: Evaluator,
        scene: Scene,
        character: Character,
        frame_range: FrameRange,
        findings: list[Finding],
        progress: Progress | None,
    ) -> None:
        self.evaluator, self.scene, self.frame_range = evaluator, scene, frame_range
        self.character, self.settings = character, character.settings
        self.findings, self.progress = findings, progress
        self.spans = segments.laid_out(self._blocks(), frame_range, findings)

    def is_foreign(self, block: Block) -> bool:
        """Whether a block shows something other than what the evaluated rig plays."""
        other = block.rig and armature.named_armature(block.rig) != self.evaluator.rig
        return block.kind == "reference" and bool(other or block.action)

    def shot(self) -> Shot:
        character, frame_range, settings = self.character, self.frame_range, self.settings
        self.findings += diagnosis.character_findings(character)
        keyed = key_frames.frames_of(
            self.evaluator.rig, self.scene, settings, frame_range, self.findings
        )
        shown = [span for block, span in self.spans if self._is_own_reference(block)]
        direction = PathAndPins(self.evaluator, self.scene, character, frame_range, self.findings)
        travel = range(frame_range.count if settings.path == "travel" else 1)
        carried = sorted({*keyed, *(frame for span in shown for frame in span)})
        # Props are read on the way, so that a simulation is stepped through only once.
        self._read({*carried, *travel, *direction.frames_of_moving_props()})
        if carried:
            times = [frame_range.scene_frame(frame) for frame in carried]
            self.findings += mismatch.pose_findings(character, self._poses_at(carried), times)
        (route, walker), start = self._own_route(travel), direction.start()
        laid = start.laid if settings.poses_on_path else None
        keys = key_frames.keys_of(character.body, keyed, self._poses_at(keyed), laid)
        if settings.path != "travel":
            walker = start.first.motion
            route = Route([0], walker.root, np.array([start.heading]))
        if start.before:
            keys = key_frames.with_first(keys, start.first)
        route = start.laid or route
        return Shot(
            body=character.body,
            skeleton=character.skeleton(),
            fps=frame_range.fps,
            length=frame_range.count,
            segments=[self._segment(block, span) for block, span in self.spans],
            route=None if settings.path == "none" else route,
            walker=None if start.laid else walker,
            keys=keys,
            tracks=direction.tracks(),
            ground=self._ground(route) if settings.ground else None,
            start=start,
        )

    def _blocks(self) -> Sequence[Block]:
        blocks = self.settings.blocks
        if self.settings.markers:
            blocks = segments.marker_blocks(lookup.markers_of(self.scene), self.frame_range.end)
        if any(block.kind == "pose" for block in blocks):
            if len(blocks) > 1:
                cure = "Remove the other blocks, or make it a Text block."
                raise refusal("bad-block", "A pose prompt must be the only block.", cure)
            return [replace(blocks[0], frames=None)]
        return blocks

    def _is_own_reference(self, block: Block) -> bool:
        return block.kind == "reference" and not self.is_foreign(block)

    def _read(self, wanted: set[int]) -> None:
        """Sample the rig and the props on the `wanted` request frames."""
        character, frames = self.character, sorted(wanted)
        check_work(len(frames), len(character.bone_indices))
        times = [self.frame_range.scene_frame(frame) for frame in frames]
        columns = [*character.bone_indices, character.anatomy.roles["hips"]]
        self._samples = self.evaluator.sample(times, columns, self.progress)
        self._rows = {frame: row for row, frame in enumerate(frames)}
        self._poses = character.poses(self._samples.world, self._samples.pose[:, :-1])
        self.findings += self.evaluator.findings()

    def _poses_at(self, frames: Sequence[int]) -> Poses:
        if len(frames) == len(self._rows):
            return self._poses
        return self._poses.at([self._rows[frame] for frame in frames])

    def _segment(self, block: Block, span: range) -> Segment:
        fields = segments.fields_of(block, len(span))
        if not self._is_own_reference(block):
            return Segment(fields)
        if len(span) < 2:
            cure = "Widen the frame range, or send the pose with {key_poses}."
            raise refusal("bad-block", "A motion reference needs two frames or more.", cure)
        poses = self._poses_at(span)
        self.findings += mismatch.stillness_findings(poses)
        return Segment(
            fields, Clip(self.character.body, poses.motion, poses.positions, self.frame_range.fps)
        )

    def _own_route(self, travel: range) -> tuple[Route, Motion]:
        character, settings = self.character, self.settings
        rows = [self._rows[frame] for frame in travel]
        world, hips = self._samples.world[rows], self._samples.pose[rows, -1]
        upright, own = character.bearing(world[0], hips[0]).upright, self._poses_at(travel)
        self.findings += diagnosis.start_findings(character, own, upright, self.frame_range.start)
        free = settings.path == "travel" and settings.path_facing == "free"
        headings = None if free else heading_track(*character.pelvis_axes(world, hips))
        return Route(list(travel), own.motion.root, headings), own.motion

    def _ground(self, route: Route) -> Array:
        character = self.character
        ground = lookup.named_collection(self.settings.ground, "the ground")
        probes = routes.ground_probes(route.points, _GROUND_STEP * character.height)
        places = self._poses.positions
        feet = np.column_stack([places[:, 0, 0], places[..., 1].min(axis=1), places[:, 0, 2]])
        to_world, height = SWAP / character.space.metres, character.height / character.space.metres
        found = ground_below(
            ground, self.scene, self.frame_range.start, probes @ to_world, feet @ to_world, height
        )
        if not len(found):
            message = f'Nothing in "{ground.name}" lies under the route.'
            raise refusal("no-ground", message, "Pick the collection that holds the floor.")
        if 2 * len(found) < probes.size // 3:
            message = f'Most of the route has nothing of "{ground.name}" under it.'
            self.findings.append(warning("ground-gaps", message, "Extend the ground."))
        return character.space.points(found)
