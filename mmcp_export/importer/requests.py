"""Turn a request into an armature with editable settings."""

import base64
import json
import math
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object, Scene
from numpy.typing import ArrayLike

from ..character.frame_range import FrameRange
from ..character.rest_pose import start_of
from ..character.stored_settings import stored_settings
from ..findings import Finding, info, refusal, warning
from ..geometry import rotations
from ..geometry.axes import SWAP, nearest_axis
from ..geometry.heading import forward_of
from ..geometry.kinematics import Figure, Motion, world_rotations
from ..geometry.rotations import Array
from ..protocol import video
from ..protocol.file_names import safe_name
from ..protocol.files import replacing
from ..protocol.request import JsonObject, Request, frame_rate, segment_frames, total_frames
from ..protocol.validation.documents import ASSUMED_FPS
from ..scene import building, lookup, rates
from ..scene.animation import actions, keying
from ..scene.settings.properties import MMCP_PG_block, Stored, settings_of
from .plain_rigs import rig_for

_KINDS = {"motion_reference": "REFERENCE", "video_reference": "VIDEO"}
_MOST_SEED = 2**31 - 1


class RequestImport:
    """`folder` is where a video that is inside the request may be saved."""

    def __init__(
        self, name: str, scene: Scene, request: Request, folder: Path, findings: list[Finding]
    ) -> None:
        self.name, self.scene, self.request, self.findings = name, scene, request, findings
        self.folder = folder
        fps = frame_rate(request, ASSUMED_FPS)
        if not 0.01 <= fps <= 1000:
            raise refusal("bad-range", f"Blender cannot play {fps:g} frames a second.")
        # A file with no animation yet takes the request's rate and range. Any other keeps its own.
        self._takes_scene = not bpy.data.actions and not bpy.data.armatures
        scene_fps = fps if self._takes_scene else rates.scene_fps(scene)
        frames = max(round(min(total_frames(request), 10**9) * scene_fps / fps), 1)
        self.frame_range = FrameRange(
            scene.frame_start, scene.frame_start + frames - 1, scene_fps, fps
        )
        self._metres = lookup.unit_metres(scene)

    def run(self) -> Object:
        request, frame_range = self.request, self.frame_range
        self.plain = rig_for(self.name, self.scene, request["skeleton"], self.findings)
        self.stored = stored = settings_of(self.plain.rig)
        stored.model = request["model"]
        stored.use_frames, stored.start, stored.end = True, frame_range.start, frame_range.end
        if any(joint["rest_rotation"][:3] != [0, 0, 0] for joint in request["skeleton"]["joints"]):
            moving = self._constraints("pose_keyframe") or self._has_reference()
            stored.rest_rotations = "IDENTITY" if moving else "BONE"
        self._key_poses()
        self._blocks()
        self._pins()
        self._ground()
        self._options(request.get("options") or {})
        if self._takes_scene:
            rates.set_rate(self.scene, frame_range.fps)
            self.scene.frame_end = frame_range.end
        elif abs(frame_range.fps - frame_range.scene_fps) > 1e-6:
            stored.fps = frame_range.fps
            message = (
                f"Its {frame_range.fps:g} fps are laid onto the scene's {frame_range.scene_fps:g}."
            )
            self.findings.append(info("retimed", message, "Its times may shift by a frame."))
        self._path()
        self.findings.append(
            info("imported", f'The request is now the armature "{self.plain.rig.name}".')
        )
        return self.plain.rig

    def _has_reference(self) -> bool:
        return any(s["type"] == "motion_reference" for s in self.request.get("segments", []))

    def _constraints(self, kind: str) -> list[JsonObject]:
        return [entry for entry in self.request.get("constraints", []) if entry["type"] == kind]

    def _frames(self, frames: ArrayLike) -> Array:
        frame_range = self.frame_range
        scene_frames: Array = (
            frame_range.start + np.asarray(frames) * frame_range.scene_fps / frame_range.fps
        )
        return scene_frames

    def _key_times(self, frames: ArrayLike) -> Array:
        """An export reads a last frame that falls past the range at the range's end."""
        times = self._frames(frames)
        if (times > self.frame_range.end).sum() == 1 and self.frame_range.end not in times:
            times[-1] = self.frame_range.end
        return times

    def _whole(self, frame: float) -> int:
        return math.floor(self._frames(frame) + 0.5)

    def _lost(self, what: str) -> None:
        self.findings.append(
            warning("not-kept", f"{what}, so an export will differ from this request.")
        )

    def _key_poses(self) -> None:
        by_frame: dict[int, JsonObject] = {}
        for key in self._constraints("pose_keyframe"):
            earlier = by_frame.get(key["frame"], {"joint_rotations": {}})
            merged = {**earlier["joint_rotations"], **key["joint_rotations"]}
            by_frame[key["frame"]] = {**earlier, **key, "joint_rotations": merged}
        if not (keys := [by_frame[frame] for frame in sorted(by_frame)]):
            return
        figure, fill_modes = self.plain.figure, {key.get("fill_mode", "generate") for key in keys}
        turns = [
            [k["joint_rotations"].get(n, rotations.IDENTITY) for n in figure.names] for k in keys
        ]
        root = np.array([key.get("root_position") or figure.positions[0] for key in keys], float)
        motion = Motion(world_rotations(figure, np.array(turns, float)), root)
        frames = self._key_times(sorted(by_frame))
        keying.assign(
            self.plain.rig, self.plain.action(f"{self.name} poses", self.scene, frames, motion)
        )
        self.stored.key_poses, self.stored.fill_mode = "KEYED", max(fill_modes).upper()
        whole = all(
            len(k["joint_rotations"]) == len(figure.names) and k.get("root_position") for k in keys
        )
        if not whole or len(fill_modes) > 1:
            self._lost("Key poses are kept as whole poses with one fill mode")

    def _blocks(self) -> None:
        segments = self.request.get("segments", [])
        if len(segments) == 1 and set(segments[0]) == {"type", "prompt", "duration_frames"}:
            self.stored.prompt = segments[0]["prompt"]
            return
        starts = [0, *accumulate(map(segment_frames, segments))]
        for segment, start, stop in zip(segments, starts, starts[1:], strict=False):
            block = self.stored.blocks.add()
            block.kind = _KINDS.get(segment["type"], segment["type"].upper())
            block.start, block.end = self._whole(start), self._whole(stop) - 1
            block.text, block.language = segment.get("prompt", ""), segment.get("language") or ""
            self._seed(block, segment.get("seed"))
            if block.kind == "REFERENCE":
                self._reference(block, segment, start)
            elif block.kind == "VIDEO":
                block.video = segment["video"].get("url") or self._saved_video(segment["video"])
                block.video_start = segment.get("start_s") or 0
                block.video_end = segment.get("end_s") or 0
            if block.end < block.start:
                self.stored.blocks.remove(len(self.stored.blocks) - 1)
                self._lost("A segment is shorter than one of the scene's frames")

    def _reference(self, block: MMCP_PG_block, segment: JsonObject, start: int) -> None:
        plain = self.plain
        if segment.get("skeleton"):
            plain = rig_for(
                f"{self.name} reference", self.scene, segment["skeleton"], self.findings
            )
            block.rig = plain.rig
            assert bpy.context.view_layer
            bpy.context.view_layer.objects.active = self.plain.rig
            self.plain.rig.select_set(True)
        motion = _clip(plain.figure, segment)
        frames = self._key_times(
            start + np.arange(len(motion.root)) * self.frame_range.fps / segment["fps"]
        )
        block.action = plain.action(f"{self.name} reference", self.scene, frames, motion)
        if not plain.rig.animation_data:
            keying.assign(plain.rig, block.action)

    def _saved_video(self, source: JsonObject) -> str:
        data = base64.b64decode(source["data"])
        suffix = next(s for s, kind in video.MEDIA_TYPES.items() if kind == source["media_type"])
        names = (f"{safe_name(self.name)} video {number}{suffix}" for number in range(1, 10_000))
        paths = (self.folder / name for name in names)
        path = next(p for p in paths if not p.exists() or p.read_bytes() == data)
        with replacing(path) as temporary:
            temporary.write_bytes(data)
        self.findings.append(info("video-saved", f'The video in the request is saved as "{path}".'))
        return str(path.absolute())

    def _marker(
        self, name: str, frames: list[int], points: Array, headings: list[float] | None = None
    ) -> Object:
        """An empty that is at the MMCP `points` on these request frames."""
        shape = "SPHERE" if headings is None else "ARROWS"
        marker = building.new_marker(f"{self.name} {name}", shape, 0.1 / self._metres)
        channels = [keying.Channel("Object Transforms", "location", points @ SWAP / self._metres)]
        if headings is not None:
            turns = np.outer(np.unwrap(headings), (0, 0, 1))
            channels.append(keying.Channel("Object Transforms", "rotation_euler", turns))
        for _, path, values, _ in channels:
            setattr(marker, path, values[0])
        if any(np.ptp(channel.values, axis=0).any() for channel in channels):
            times = self._key_times(frames) / actions.time_stretch(self.scene)
            keying.assign(
                marker, keying.new_action(marker.name, marker, times, channels, generated=False)
            )
        return marker

    def _pins(self) -> None:
        for target in self._constraints("effector_target"):
            places = dict(zip(target["frames"], target["positions"], strict=True))
            frames = sorted(places)
            marker = self._marker(
                target["joint"], frames, np.array([places[f] for f in frames], float)
            )
            for run in np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1):
                pin = self.stored.pins.add()
                pin.bone = self.plain.bone_names[self.plain.figure.names.index(target["joint"])]
                pin.target, pin.start = marker, min(self._whole(run[0]), self.frame_range.end)
                pin.end = min(self._whole(run[-1]), self.frame_range.end)
            if target.get("rotations"):
                self._lost(
                    f'The pin of "{target["joint"]}" keeps its positions and not its rotations'
                )

    def _ground(self) -> None:
        if points := [p for ground in self._constraints("ground_height") for p in ground["points"]]:
            world = np.array(points, float)[:, [0, 2, 1]] @ SWAP / self._metres
            self.stored.ground = building.new_ground(f"{self.name} ground", world, 1 / self._metres)

    def _path(self) -> None:
        paths = self._constraints("root_path")
        if not paths:
            self.stored.path = "NONE"
            return
        stops = {f: (path, row) for path in paths for row, f in enumerate(path["frames"])}
        frames = sorted(stops)
        points = np.zeros((len(frames), 3))
        points[:, ::2] = [stops[f][0]["positions_xz"][stops[f][1]] for f in frames]
        headed = all(path.get("heading_radians") for path in paths)
        headings = [stops[f][0]["heading_radians"][stops[f][1]] for f in frames] if headed else None
        if headings and frames == [0] and self._starts_so(points[0], headings[0]):
            return
        if len(paths) > 1 or frames[0] != 0:
            self._lost("The root path is kept as one path that sets out from the character")
        marker = self._marker("path", frames, points, headings)
        self.stored.path, self.stored.path_facing = "WAYPOINTS", "OBJECT" if headed else "FREE"
        timed = {
            self.frame_range.frame(f): f
            for f in (min(self._whole(f), self.frame_range.end) for f in frames)
        }
        for frame in timed.values():
            point = self.stored.waypoints.add()
            point.target, point.frame = marker, frame

    def _starts_so(self, point: Array, heading: float) -> bool:
        """Whether the rig's first pose gives this start. A doubtful facing is set to match."""
        rig, facing = self.plain.rig, self.plain.character.anatomy.facing
        start = start_of(rig, self.scene, replace(stored_settings(rig), path="start"))
        if facing.confidence != "sure":
            turn = rotations.about(np.array([0.0, 0.0, 1.0]), heading - start.heading)
            self.stored.forward = nearest_axis(rotations.rotate(turn, facing.forward))
            start = start_of(rig, self.scene, replace(stored_settings(rig), path="start"))
        root = start.first.motion.root[0]
        gaps = [*(root - point)[::2], *forward_of(start.heading) - forward_of(heading)]
        return bool(np.abs(gaps).max() < 5e-6)

    def _seed(self, owner: Stored | MMCP_PG_block, seed: int | None) -> None:
        if seed is not None and abs(seed) > _MOST_SEED:
            self._lost(f"The seed {seed} is too large for Blender to store")
        elif seed is not None:
            owner.use_seed, owner.seed = True, int(seed)

    def _options(self, options: JsonObject) -> None:
        stored = self.stored
        self._seed(stored, options.get("seed"))
        stored.samples = int(options.get("num_samples", 1))
        stored.steps = int(options.get("diffusion_steps", 0))
        stored.loop = options.get("loop", False)
        stored.keyframe_budget = options.get("keyframe_budget") or 0
        if "transition_frames" in options:
            stored.use_transition, stored.transition = True, int(options["transition_frames"])
        if "post_processing" in options:
            stored.post_processing = "ON" if options["post_processing"] else "OFF"
        if guidance := options.get("guidance"):
            stored.guidance = guidance["type"].upper()
            stored.prompt_weight, stored.constraint_weight = [*guidance.get("weight", []), 2, 2][:2]
        if options.get("model_options"):
            stored.model_options = json.dumps(options["model_options"], ensure_ascii=False)


def _clip(figure: Figure, segment: JsonObject) -> Motion:
    local = np.tile(rotations.IDENTITY, (len(segment["rotations"]), len(figure.names), 1))
    local[:, [figure.names.index(name) for name in segment["joint_names"]]] = segment["rotations"]
    return Motion(world_rotations(figure, local), np.array(segment["root_positions"], float))
