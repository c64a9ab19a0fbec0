"""Put a server's answer on a character, as takes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Action, Object, Scene

from ..character.settings import Settings
from ..findings import Finding, info, listed, warning
from ..geometry.kinematics import Motion
from ..geometry.rotations import Array
from ..geometry.tree import NONE
from ..scene import armature, building, lookup, rates, takes
from ..scene.animation import actions, keying
from ..scene.animation.keying import Channel
from ..scene.evaluation.key_evaluator import KeyEvaluator, evaluating_keys
from ..scene.rig_graph import RigGraph
from . import checking
from .answers import Answer
from .baking import finishing, root_motion, splicing
from .baking.baker import Baked, Baker, Unmovable, driven_bones
from .fitting import FittedMotion, Fitting, on_scene_frames
from .plain_rigs import plain_rig
from .snapshot import ShotSnapshot


@dataclass(frozen=True)
class Label:
    """What a take is listed with."""

    name: str
    prompt: str = ""
    seed: str = ""
    request: str = ""


def land_alone(
    label: Label, scene: Scene, answers: list[Answer], overrides: Settings, findings: list[Finding]
) -> Object:
    """Play the answer on a new armature of its own skeleton."""
    first = answers[0]
    if not bpy.data.actions and not bpy.data.armatures and first.fps >= 1:
        rates.set_rate(scene, first.fps)
        scene.frame_end = scene.frame_start + len(first.motion.root) - 1
    plain = plain_rig(label.name, scene, first.figure, None, list(first.figure.names))
    character, fps, motions = plain.character, rates.scene_fps(scene), []
    for answer in answers:
        motion = plain.own(on_scene_frames(answer, fps)[0])
        frames, rows = (
            scene.frame_start + np.arange(len(motion.root)),
            {round(t * fps) for t in answer.key_times},
        )
        owned = frozenset(range(len(character.bone_indices)))
        motions.append(
            FittedMotion(
                character, motion, frames, owned, key_rows=sorted(rows & set(range(len(frames))))
            )
        )
    _Landing(plain.rig, scene, overrides, findings).land(label, motions)
    return plain.rig


def land(
    label: Label,
    rig: Object,
    scene: Scene,
    snapshot: ShotSnapshot,
    answers: list[Answer],
    findings: list[Finding],
    over: Action | None = None,
) -> Object:
    """Play the answer on `rig` or, if nothing can animate that, on a plain copy.

    The new takes are the take `over` with some frames replaced, if that is given.
    """
    findings += snapshot.findings
    fitting = Fitting(snapshot, answers[0].figure, findings)
    motions = [fitting.fit(answer) for answer in answers]
    if snapshot.window:
        motions = [p.within(snapshot.frame_range.start, snapshot.frame_range.end) for p in motions]
    try:
        if rig.library or armature.instancers_of(rig, scene):
            raise Unmovable("it is linked from another file")
        _Landing(rig, scene, snapshot.settings, findings, snapshot.window).land(
            label, motions, over
        )
        return rig
    except Unmovable as why:
        cure = (
            "Make a library override of it."
            if rig.library
            else "Turn off the drivers on its bones."
        )
        character = fitting.character
        scale = character.space.metres / lookup.unit_metres(scene)
        with building.keeping_selection():
            copy = plain_rig(
                f"{rig.name} {label.name}",
                scene,
                character.figure,
                character.bone_axes(),
                character.bone_names,
                scale,
            )
        owned = frozenset(range(len(character.bone_indices)))
        copies = [
            FittedMotion(copy.character, copy.own(p.motion), p.frames, owned, p.floor)
            for p in motions
        ]
        _Landing(copy.rig, scene, snapshot.settings, findings).land(label, copies)
        message = (
            f'The motion is on "{copy.rig.name}", a plain copy of "{rig.name}", because {why}.'
        )
        findings.append(warning("plain-copy", message, cure))
        return copy.rig


class _Landing:
    def __init__(
        self,
        rig: Object,
        scene: Scene,
        settings: Settings,
        findings: list[Finding],
        window: tuple[int, int] | None = None,
    ) -> None:
        self.rig, self.scene, self.settings, self.findings = rig, scene, settings, findings
        self.window = window

    def land(self, label: Label, motions: list[FittedMotion], over: Action | None = None) -> None:
        rig, scene = self.rig, self.scene
        with takes.set_aside(rig, over), evaluating_keys(rig, scene) as key_evaluator:
            rig_graph = RigGraph(rig, key_evaluator.evaluator.bones)
            baker = Baker(
                key_evaluator,
                rig_graph,
                motions[0],
                self._held(key_evaluator, rig_graph, motions[0]),
            )
            results = [self._keyed(baker, fitted) for fitted in motions]
            finished = [self._finished(key_evaluator, result, over) for result in results]
        made = []
        for number, (frames, channels) in enumerate(finished, 1):
            name = f"{label.name} {number}" if results[1:] else label.name
            channels = finishing.collapse_constant_channels(channels, len(frames))
            made.append(
                keying.new_action(name, rig, frames / actions.time_stretch(scene), channels)
            )
        self.findings += self._pose_notes()
        takes.add(
            rig, [takes.Take(action, label.prompt, label.seed, label.request) for action in made]
        )
        first = results[0]
        self.findings += [
            *first.findings,
            *checking.findings_on(first.shown, first.watched, first.allowed),
        ]
        self.findings += self._notes(
            first.shown.fitted.motion, finished[0][0], [action.name for action in made]
        )

    def _held(
        self, key_evaluator: KeyEvaluator, rig_graph: RigGraph, first: FittedMotion
    ) -> list[Channel]:
        """Keys that hold the object, and the rigging's switches, as they are at first."""
        behind = rig_graph.behind(driven_bones(first, rig_graph))
        own = (path for path in sorted(rig_graph.animated) if rig_graph.owner_of(path) in behind)
        switches = [path for path in own if ".constraints[" in path or path.endswith('"]')]
        paths = keying.object_paths(self.rig) + [
            path for path in switches if actions.leads_to_number(self.rig, path)
        ]
        values = key_evaluator.evaluator.values(paths, first.frames[:1].tolist()) if paths else []
        owners = (rig_graph.owner_of(path) for path in paths)
        groups = (
            "Object Transforms" if bone == NONE else rig_graph.bones.names[bone] for bone in owners
        )
        return [Channel(*entry) for entry in zip(groups, paths, values, strict=True)]

    def _keyed(self, baker: Baker, fitted: FittedMotion) -> Baked:
        mode, track = self._root_motion(baker), None
        carried: list[Channel] = []
        world, basis = self._object(baker, fitted.frames)
        if mode != "hips":
            track = root_motion.ground_track(fitted, rates.scene_fps(self.scene))
        if mode in ("hips", "root"):
            found = checking.skin_findings(self.rig, fitted)
            self.findings += [finding for finding in found if finding not in self.findings]
        if track and mode == "inplace":
            motion = root_motion.since_start(track).inverse().motion(fitted.motion)
            fitted = replace(fitted, motion=motion, pins=[], steps={})
        if track and mode == "object":
            world, carried = root_motion.object_channels(
                self.rig, fitted.character, world, basis, track
            )
        result = baker.bake(fitted, world, carried, track if mode == "root" else None)
        return self._reduced(baker, result)

    def _root_motion(self, baker: Baker) -> str:
        mode: str = self.settings.root_motion
        if mode == "auto":
            return root_motion.as_own_clips_do(self.rig, baker.character, baker.floor_root)
        if mode == "root" and baker.floor_root is None:
            note = info(
                "no-floor-root", "The rig has no root bone below its hips, so the object travels."
            )
            if note not in self.findings:
                self.findings.append(note)
            return "object"
        return mode

    def _object(self, baker: Baker, frames: Array) -> tuple[Array, Array]:
        """Its world matrices while its keys hold it still, and its own matrix then."""
        rig = self.rig
        if not (baker.held or rig.parent or rig.constraints or baker.rig_graph.moves_object):
            basis = np.array(rig.matrix_basis)
            return np.tile(basis, (len(frames), 1, 1)), basis
        still = baker.held or [Channel("", "location", np.array([rig.location]))]
        moving = rig.parent or rig.constraints or baker.rig_graph.moves_object
        world = baker.key_evaluator.evaluate(still, frames if moving else frames[:1], []).world
        return np.broadcast_to(world, (len(frames), 4, 4)), baker.key_evaluator.basis(
            still, frames[:1]
        )

    def _reduced(self, baker: Baker, result: Baked) -> Baked:
        """With a budget, or if the answer has few keys and those can be kept."""
        fitted = result.shown.fitted
        exact = checking.EXACT if fitted.key_rows else 0.0
        budget = self.settings.options.get("keyframe_budget") or exact
        for share in finishing.SHARES if budget else ():
            channels = list(finishing.reduced(result.channels, fitted, share * budget))
            places = baker.check(channels).positions
            if (
                np.linalg.norm(places - result.shown.positions, axis=2)[
                    :, sorted(fitted.owned)
                ].max()
                <= budget
            ):
                return replace(result, channels=channels)
        return result

    def _finished(
        self, key_evaluator: KeyEvaluator, result: Baked, over: Action | None
    ) -> tuple[Array, list[Channel]]:
        """The frames of a take and its channels, with eased seams, and spliced into `over`."""
        fitted, channels = result.shown.fitted, result.channels
        frames = fitted.frames
        if self.window:
            frames, channels = splicing.joined(
                key_evaluator.evaluator, self.window, self.settings.blend, frames, channels
            )
        elif seams := finishing.seam_rows(len(frames), self.settings.blend):
            under = key_evaluator.evaluator.values(
                [c.path for c in channels], frames[list(seams)].tolist()
            )
            pairs = zip(channels, under, strict=True)
            channels = [finishing.blended(c, u, seams, len(frames)) for c, u in pairs]
        else:
            return frames, channels
        if over:
            frames, channels = splicing.spliced(
                key_evaluator.evaluator, self.scene, over, frames, channels
            )
        if budget := self.settings.options.get("keyframe_budget"):
            metres = finishing.SHARES[1] * budget
            return frames, list(finishing.reduced(channels, fitted, metres))
        return frames, [channel._replace(fit=None) for channel in channels]

    def _pose_notes(self) -> Iterator[Finding]:
        name, data = self.rig.name, armature.data_of(self.rig)
        if data.pose_position != "POSE" and data.library:
            cure = "Its armature is linked, so set Pose Position in that file."
            yield warning("pose-shown", f'"{name}" shows its Rest Position.', cure)
        elif data.pose_position != "POSE":
            yield info("pose-shown", f'"{name}" now shows its Pose Position.')

    def _notes(self, motion: Motion, frames: Array, names: list[str]) -> Iterator[Finding]:
        rig = self.rig
        message = f'"{rig.name}" plays "{names[0]}" on frames {frames[0]} to {frames[-1]}.'
        others = f"The other samples are {listed(names[1:])}." if names[1:] else ""
        if frames[-1] > self.scene.frame_end:
            others += f" The scene ends at frame {self.scene.frame_end}: extend it to see all."
        yield info("imported", message, others.strip())
        if (
            len(frames) > 1
            and max(np.ptp(part, axis=0).max() for part in (motion.root, motion.rotations)) < 1e-6
        ):
            yield warning("no-motion", "Nothing moves in this answer.")
