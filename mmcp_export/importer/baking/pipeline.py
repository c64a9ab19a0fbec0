"""From a fitted motion to the channels of its take. The scene is unchanged."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial

from bpy.types import Action, Object, Scene

from ...character.settings import Settings
from ...findings import Finding, distance_text, info, listed, warning
from ...geometry.rotations import Array, length
from ...scene import followers, rates, root_scale, temporary
from ...scene.animation import actions
from ...scene.animation.keying import Channel
from ...scene.evaluation.evaluator import Evaluator, evaluating
from ...scene.evaluation.key_evaluator import KeyEvaluator
from ...scene.evaluation.steps import Steps
from ...scene.rig_graph import RigGraph
from ...scene.takes import leftovers, review
from .. import checking, skin_check
from ..fitting import FittedMotion
from . import finishing, holding, object_motion, root_motion, seams
from .baker import Baked, Baker

# A character is left behind once its parent has gone this share of its height.
_ADRIFT = 0.03
_SEAM_SECONDS = 0.25


@dataclass(frozen=True)
class BakedTake:
    frames: Array
    channels: list[Channel]
    findings: list[Finding]
    key_frames: list[int]


@contextmanager
def _borrowing(rig: Object, scene: Scene, over: Action | None) -> Iterator[Evaluator]:
    with (
        review.set_aside(rig, over),
        temporary.keeping_values([(rig, actions.all_curves(rig))]),
        evaluating(rig, scene, skinned=False) as evaluator,
    ):
        leftovers.put_back(rig, holding.constraints_before_takes(rig))
        yield evaluator


def baked(
    rig: Object, scene: Scene, settings: Settings, fitted: FittedMotion, over: Action | None
) -> Steps[BakedTake]:
    """Seams are joined to the take `over`, if that is given."""
    with closing(KeyEvaluator(rig, scene, partial(_borrowing, rig, scene, over))) as key_evaluator:
        key_evaluator.expect(len(fitted.frames))
        return (yield from _TakeBaker(key_evaluator, scene, settings, fitted).bake(fitted))


class _TakeBaker:
    def __init__(
        self,
        key_evaluator: KeyEvaluator,
        scene: Scene,
        settings: Settings,
        fitted: FittedMotion,
    ) -> None:
        self.key_evaluator, self.settings = key_evaluator, settings
        self.rig, self.fps = key_evaluator.evaluator.rig, rates.scene_fps(scene)
        self.baker = Baker(key_evaluator, RigGraph(self.rig, key_evaluator.evaluator.bones), fitted)
        self.root_scale = root_scale.root_scale(self.rig)
        self._notes: list[Finding] = []

    def bake(self, fitted: FittedMotion) -> Steps[BakedTake]:
        yield from self.baker.probe()
        yield from self.key_evaluator.pause()
        mode = self._root_motion()
        findings = [*self._notes, *fitted.findings]
        result = yield from self._solved(fitted, mode, findings)
        yield from self.key_evaluator.give_way()
        findings += result.findings
        findings += checking.findings_on(result.shown, result.watched, result.allowed)
        findings += skin_check.findings_on(result.shown, self.fps)
        yield from self.key_evaluator.pause()
        frames, channels = yield from self._finished(result)
        channels = finishing.collapse_constant_channels(channels, len(frames))
        return BakedTake(frames, channels, findings, fitted.key_frames)

    def _root_motion(self) -> str:
        mode: str = self.settings.root_motion
        has_root = mode != "hips" and self.baker.floor_root is not None
        if mode == "auto":
            mode = root_motion.as_own_clips_do(
                self.rig, self.baker.character, self.baker.floor_root
            )
        elif mode == "root" and not has_root:
            message = "The rig has no root bone below its hips, so the object travels."
            self._notes, mode = [info("no-floor-root", message)], "object"
        if mode == "object" and (left := followers.left_behind_by(self.rig)):
            mode = "root" if has_root else "hips"
            message = (
                f"The object would leave {listed((obj.name for obj in left), 3)} behind, "
                f"so the {'root bone travels' if has_root else 'hips travel'} instead."
            )
            cure = "For the object to travel, parent that to the armature."
            self._notes = [info("not-parented", message, cure)]
        return mode

    def _solved(self, fitted: FittedMotion, mode: str, findings: list[Finding]) -> Steps[Baked]:
        baker, settings = self.baker, self.settings
        carrier = yield from object_motion.held_still(
            self.key_evaluator,
            baker.rig_graph,
            baker.held,
            fitted.frames,
            self.root_scale,
            settings.follow_parent,
        )
        findings += self._drift_findings(object_motion.drift(carrier, fitted.character))
        if mode in ("hips", "root"):
            findings += checking.skin_findings(self.rig, fitted)
        track = None if mode == "hips" else root_motion.ground_track(fitted, self.fps)
        if track and mode == "inplace":
            motion = root_motion.since_start(track).inverse().motion(fitted.motion)
            fitted = replace(fitted, motion=motion, pins=[], key_frames=[], in_place=True)
        if track and mode == "object":
            carry = root_motion.since_start(track)
            carrier = object_motion.travelling(self.rig, fitted.character, carrier, carry)
        result = yield from baker.bake(fitted, carrier, track if mode == "root" else None)
        return (yield from self._reduced(result))

    def _drift_findings(self, metres: float) -> Iterator[Finding]:
        """A path says where in the world the character is to be."""
        is_laid = self.settings.path in ("curve", "waypoints", "travel")
        if metres > _ADRIFT * self.baker.character.height and not is_laid:
            carrier = (
                f'"{self.rig.parent.name}"' if self.rig.parent else "What carries the armature"
            )
            message = f"{carrier} moves {distance_text(metres)}, and the take does not go with it."
            cure = "To play it on what moves, use {follow_parent}."
            yield warning("parent-moves", message, cure, use={"follow_parent": True})

    def _reduced(self, result: Baked) -> Steps[Baked]:
        """With a budget, or if the answer has few keys and those can be kept."""
        fitted = result.shown.fitted
        exact = checking.EXACT if fitted.key_rows else 0.0
        budget = self.settings.options.get("keyframe_budget") or exact
        for share in finishing.SHARES if budget else ():
            channels = list(finishing.reduced(result.channels, fitted, share * budget))
            shown = yield from self.baker.check(channels)
            gaps = length(shown.positions - result.shown.positions)
            if gaps[:, sorted(fitted.owned)].max() <= budget:
                return replace(result, channels=channels)
        return result

    def _finished(self, result: Baked) -> Steps[tuple[Array, list[Channel]]]:
        """The frames of a take, and its channels at the rig's own size and with eased seams."""
        fitted, blend = result.shown.fitted, self.settings.blend
        frames = fitted.frames
        channels = root_scale.resized(self.rig, result.channels, self.root_scale)
        if fitted.window:
            fade = max(blend, round(_SEAM_SECONDS * self.fps))
            frames, channels = yield from seams.joined(self.key_evaluator, fitted, fade, channels)
        elif blend and not self.settings.loops:
            channels = seams.eased(self.key_evaluator.evaluator, blend, frames, channels)
        else:
            return frames, channels
        if budget := self.settings.options.get("keyframe_budget"):
            metres = finishing.SHARES[1] * budget
            return frames, list(finishing.reduced(channels, fitted, metres))
        return frames, [channel._replace(fit=None) for channel in channels]
