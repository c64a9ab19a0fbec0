"""Read where a character starts, the route that is laid out for it, and its pins."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Object, Scene

from ..findings import Finding, distance_text, info, refusal, warning
from ..geometry.rotations import Array, length
from ..geometry.routes import Route, rest_of
from ..geometry.tree import NONE
from ..motion.pins import PinTarget
from ..scene import lookup
from ..scene.animation import actions
from ..scene.evaluation.evaluator import Evaluator
from ..scene.meshes import curves
from ..scene.rig_graph import RigGraph
from ..scene.takes import review, shot
from . import root_path
from .character import Character
from .frame_range import FrameRange
from .going_on import start_after, without_sway
from .placement import Start, floor_under
from .settings import Pin, Settings

_WIDEN = "Widen the range, if they are wanted."


def prop_purposes(settings: Settings) -> dict[str, str]:
    """The objects that pins and waypoints name, in the order of the evaluator's props."""
    purposes = {pin.target: f'the pin of "{pin.bone}"' for pin in settings.pins}
    if settings.path == "waypoints":
        purposes |= {point.target: "a waypoint" for point in settings.waypoints}
    return purposes


def directing_objects(settings: Settings) -> list[Object]:
    """The pins' objects, and the curve or the waypoints, as far as they exist."""
    names = list(prop_purposes(settings))
    if settings.path == "curve":
        names.append(settings.curve)
    return [obj for name in names if name and (obj := lookup.by_name(bpy.data.objects, name))]


@dataclass
class PathAndPins:
    evaluator: Evaluator
    scene: Scene
    character: Character
    frame_range: FrameRange
    findings: list[Finding]

    def __post_init__(self) -> None:
        settings = self.character.settings
        self._props = {name: index for index, name in enumerate(prop_purposes(settings))}
        spans = ((pin, _pin_frames(pin, self.frame_range, self.findings)) for pin in settings.pins)
        self._pins = [(pin, span) for pin, span in spans if span]
        timed = settings.path == "waypoints"
        self._stops = root_path.timed_waypoints(settings, self.frame_range) if timed else {}

    def frames_of_moving_props(self) -> set[int]:
        uses = [(point.target, [frame]) for frame, point in self._stops.items()]
        uses += [(pin.target, list(span)) for pin, span in self._pins]
        return {
            f for name, frames in uses if self.evaluator.moves(self._props[name]) for f in frames
        }

    def start(self) -> Start:
        start = self._own_start()
        own = Route([0], start.first.motion.root, np.array([start.heading]))
        return replace(start, laid=self._laid(own, start.heading))

    def _own_start(self) -> Start:
        character, evaluator, frame = self.character, self.evaluator, self.frame_range.start
        if character.settings.goes_on:
            kept = shot.generated_span(evaluator.rig, self.scene, review.own_action(evaluator.rig))
            span = kept[0] if kept else frame - 1, frame - 1
            return start_after(evaluator, character, span, self.frame_range.scene_fps)
        sample = evaluator.sample(
            [frame], [*character.bone_indices, character.anatomy.roles["hips"]]
        )
        first = character.poses(sample.world, sample.pose[:, :-1])
        heading = character.bearing(sample.world[0], sample.pose[0, -1]).heading
        start = Start(first, heading, floor_under(character, first), None)
        own, settings = review.own_action(evaluator.rig), character.settings
        is_shown = settings.action or settings.path == "travel" or settings.key_poses != "none"
        if own and own.use_cyclic and own.get(actions.GENERATED) and not is_shown:
            span = shot.span_of(own, self.scene)
            return without_sway(evaluator, character, span, start) if span[0] == frame else start
        return start

    def tracks(self) -> list[PinTarget]:
        points = self.character.space.points
        return [
            PinTarget(self._pinned(pin), list(span), points(self._pin_positions(pin.target, span)))
            for pin, span in self._pins
        ]

    def _pin_positions(self, name: str, frames: range) -> Array:
        """For a take that goes with the armature's parent, as if that stood still."""
        matrices = self._prop(name, frames)
        if self.character.settings.follow_parent:
            times = [self.frame_range.scene_frame(frame) for frame in (0, *frames)]
            bases = np.array([self.evaluator.basis(time) for time in times])
            parents = self.evaluator.sample(times, []).world @ np.linalg.pinv(bases)
            matrices = parents[0] @ np.linalg.pinv(parents[1:]) @ matrices
        return matrices[:, :3, 3]

    def _prop(self, name: str, frames: Iterable[int]) -> Array:
        return self.evaluator.prop(
            self._props[name], [self.frame_range.scene_frame(f) for f in frames]
        )

    def _pinned(self, pin: Pin) -> int:
        """The joint of the bone or, for a control, the nearest joint that it drives."""
        character, bones = self.character, self.character.bones
        if (joint := character.joint(pin.bone)) != NONE:
            return joint
        if pin.bone in bones.names:
            control, rig_graph = bones.names.index(pin.bone), RigGraph(self.evaluator.rig, bones)
            cast = {character.bone_indices[j]: role for role, j in character.body.roles.items()}
            driven = [bone for bone in cast if control in rig_graph.behind([bone])]
            reaches = any(
                control in rig_graph.behind([ik.target])
                for ik in rig_graph.iks
                if ik.target != NONE
            )
            ends = [bone for bone in driven if reaches and cast[bone].endswith(("hand", "foot"))]
            if driven := ends if len(ends) == 1 else driven:
                gaps = length(bones.heads[driven] - bones.heads[control])
                return character.bone_indices.index(driven[int(gaps.argmin())])
        why = (
            "moves no bone that is sent" if pin.bone in bones.names else "is not a bone of this rig"
        )
        cure = "Pin a bone of the body, or its control."
        raise refusal("bad-pin", f'The pinned "{pin.bone}" {why}.', cure, bone=pin.bone)

    def _laid(self, own: Route, heading: float) -> Route | None:
        character, settings, frame_range = self.character, self.character.settings, self.frame_range
        if settings.path == "curve":
            curve = lookup.named_object(settings.curve, "the path")
            line = curves.curve_line(curve, self.scene, frame_range.start)
            if len(getattr(curve.data, "splines", ())) > 1:
                message = f'"{curve.name}" has several splines, and the path is the first.'
                self.findings.append(warning("several-splines", message, "Keep only one."))
            line = character.space.points(line)
            if settings.goes_on:
                if (
                    rest := rest_of(line, own.points[0], root_path.SPENT * character.height)
                ) is None:
                    self.findings.append(path_spent())
                    return None
                line = rest
            count = root_path.curve_frames(settings, frame_range)
            laid = root_path.curve_route(line, count, settings, heading)
        elif self._stops:
            self.findings += root_path.waypoint_findings(settings, frame_range)
            matrices = np.concatenate([self._prop(p.target, [f]) for f, p in self._stops.items()])
            laid = root_path.waypoint_route(
                list(self._stops), matrices, character.space, settings, own
            )
        else:
            return None
        if (gap := float(length((laid.points[0] - own.points[0])[::2]))) > 0.25 * character.height:
            message = (
                f"The path starts {distance_text(gap)} from the character, and so will the motion."
            )
            self.findings.append(info("path-starts-elsewhere", message))
        return laid


def path_spent() -> Finding:
    message = "The take before has come to the curve's end, so the character goes on freely."
    return info("path-spent", message, "To direct it, extend the curve or make a new one.")


def _pin_frames(pin: Pin, frame_range: FrameRange, findings: list[Finding]) -> range:
    first, last = pin.frames or (frame_range.start, frame_range.end)
    if last < first:
        message = f'The pin of "{pin.bone}" ends before it starts.'
        raise refusal("bad-pin", message, "Give it a frame or more.", bone=pin.bone)
    if not (frame_range.holds(first) and frame_range.holds(last)):
        message = f'The pin of "{pin.bone}", on frames {first} to {last}, leaves the range.'
        findings.append(warning("outside-range", message, _WIDEN, bone=pin.bone))
    if last < frame_range.start or first > frame_range.end:
        return range(0)
    final = frame_range.count - 1 if last >= frame_range.end else frame_range.frame(last)
    return range(frame_range.frame(first), final + 1)
