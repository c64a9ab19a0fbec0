"""Find the keys that pose a rig: on its bones, on its controls, or with constraints off."""

from dataclasses import dataclass, replace

import numpy as np

from ...findings import Finding, distance_text, info, listed
from ...motion.placing import Placement
from ...motion.two_bone_ik import limbs_of
from ...scene.animation import keying
from ...scene.animation.keying import Channel
from ...scene.evaluation.key_evaluator import KeyEvaluator
from ...scene.evaluation.steps import Steps
from ...scene.rig_graph import RigGraph
from .. import checking
from ..bone_poses import BonePoses, armature_poses
from ..checking import Shown
from ..control_rig import constraint_overrides
from ..control_rig.mapping import ControlLink, ControlMapping
from ..control_rig.probing import Probes
from ..control_rig.solver import Solver, hinged
from ..fitting import FittedMotion
from . import extra_bones, holding, root_motion
from .failures import failing_parts
from .object_motion import ObjectMotion

_MOST_PASSES = 6
# Knees are aimed only once their parents are right, so the error may stand still until then.
_SETTLING_PASSES = 4
# Another pass is not worth its time once limbs are within this many degrees.
_GOOD_DEGREES = 2.4
_FEW_FRAMES = 6
_difficult_rigs: set[int] = set()
"""The `session_uid` of each rig whose controls have failed on most frames of a take."""


class Unmovable(Exception):
    """No keys can make this rig follow the motion. The message says why."""


@dataclass(frozen=True)
class Baked:
    channels: list[Channel]
    shown: Shown
    watched: list[int]
    """The joints whose places count."""
    allowed: float
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class _Job:
    fitted: FittedMotion
    carrier: ObjectMotion
    track: Placement | None

    def on_a_few_frames(self) -> "_Job":
        fitted, track = self.fitted, self.track
        rows = np.linspace(0, len(fitted.frames) - 1, _FEW_FRAMES).round().astype(int)
        if track:
            track = Placement(track.point[rows], np.asarray(track.heading)[rows])
        fitted = replace(fitted, motion=fitted.motion.at(rows), frames=fitted.frames[rows])
        return _Job(fitted, self.carrier.at(rows), track)


class Baker:
    """It bakes one motion, which may have been moved in place since it was given here."""

    def __init__(
        self, key_evaluator: KeyEvaluator, rig_graph: RigGraph, fitted: FittedMotion
    ) -> None:
        self.key_evaluator, self.rig_graph = key_evaluator, rig_graph
        self.character = character = fitted.character
        self._start = int(fitted.frames[0])
        self._role_joints = sorted(set(character.body.roles.values()))
        self._driven = driven_bones(fitted, rig_graph)
        loose = extra_bones.loose_bones(character, rig_graph)
        self._loose = {j for j, bone in enumerate(character.bone_indices) if bone in loose}
        self.has_controls = any(map(rig_graph.is_ruled, rig_graph.behind(self._driven)))
        self._measures = ["lift", "release", "force the part", "force all"]
        if not self.has_controls:
            del self._measures[1:]
        self._forced: set[int] = set()
        self._before_forcing: Shown | None = None
        self._released: list[Channel] = []
        self._lifted: list[Channel] = []
        """Keys that turn limits off while the pose is solved. The take does not get them."""
        rigging = rig_graph.behind([*self._driven, *character.body_bones()])
        self.held = holding.switches(key_evaluator.evaluator, rig_graph, rigging, self._start)
        """Keys that keep the object and the rig's switches as they are at first."""
        self._other_bones = list(holding.other_bones(rig_graph, character))

    def probe(self) -> Steps[None]:
        """Find the controls, with the keys that hold or free them now."""
        if not self.has_controls:
            return
        yield from self.key_evaluator.pause()
        rig_graph, character = self.rig_graph, self.character
        body = {bone for bone in character.bone_indices if bone < len(rig_graph.bones.names)}
        behind, held = rig_graph.behind(self._driven), self.held + self._released + self._lifted
        probes = Probes(rig_graph, body, behind, held)
        yield from probes.run(self.key_evaluator, self._start)
        yield from self.key_evaluator.give_way()
        loose = extra_bones.loose_bones(character, rig_graph)
        self.mapping = ControlMapping(character, probes, self._driven, loose)

    @property
    def floor_root(self) -> int | None:
        """The bone above the whole body, if the hips are free to leave it."""
        if self.has_controls:
            return (
                None if self.mapping.floor_root == self.mapping.carrier else self.mapping.floor_root
            )
        top, bones = self.character.bone_indices[0], self.rig_graph.bones
        above = list(bones.tree.above(top)) if top < len(bones.names) else []
        if not above or self.rig_graph.posed[top].bone.use_connect:
            return None
        return next((bone for bone in reversed(above) if "root" in bones.hints[bone]), above[-1])

    def bake(
        self, fitted: FittedMotion, carrier: ObjectMotion, track: Placement | None
    ) -> Steps[Baked]:
        """After `probe`. The floor root follows `track`."""
        whole = _Job(fitted, carrier, track)
        self._keyed = extra_bones.keyed_bones(self.character, fitted.owned, self.rig_graph)
        rehearses = self.rig_graph.rig.session_uid in _difficult_rigs
        while True:
            # What a rig fails at all the time shows on a few frames, where it is cheap to try.
            while rehearses and len(fitted.frames) > 2 * _FEW_FRAMES:
                trial = yield from self._attempt(whole.on_a_few_frames())
                rehearses = yield from self._remedy(trial.shown)
            result = yield from self._attempt(whole)
            if not (yield from self._remedy(result.shown)):
                break
            gaps = result.shown.gaps[:, self._role_joints].max(axis=1)
            if rehearses := bool(np.median(gaps) > checking.OFF):
                _difficult_rigs.add(self.rig_graph.rig.session_uid)
        self._require_movable(result.shown)
        return (yield from self._within_limits(result)) if self._lifted else result

    def _attempt(self, job: _Job) -> Steps[Baked]:
        self._fitted, self._carrier, self._track = job.fitted, job.carrier, job.track
        if not self.has_controls:
            return self._on_bones()
        return self._on_controls(self._forced, self._before_forcing)

    def _remedy(self, shown: Shown) -> Steps[bool]:
        """Take the next measure for what fails, the mildest first. Returns whether there is one."""
        failing = failing_parts(shown, self._loose)
        while failing and self._measures:
            measure = self._measures.pop(0)
            if measure == "lift" and (keys := self._lifting(failing)):
                self._lifted += keys
            elif measure == "release" and (keys := self._releasing(failing)):
                self._released += keys
            elif measure in ("force the part", "force all"):
                self._before_forcing = self._before_forcing or shown
                self._forced = self._bones_below([0] if measure == "force all" else failing)
                self._lifted = [key for key in self._lifted if not self._is_overruled(key)]
                return True
            else:
                continue
            yield from self.probe()
            return True
        return False

    def _is_overruled(self, limit: Channel) -> bool:
        """Whether the whole body is forced, so that the limit which this lifts has no say."""
        bone = self.rig_graph.index[limit.group]
        is_heard = bone in self._forced and not self.rig_graph.is_ruled(bone)
        return self._forced.issuperset(self._driven) and not is_heard

    def check(self, channels: list[Channel]) -> Steps[Shown]:
        fitted, bones = self._fitted, self.character.bone_indices
        samples = yield from self.key_evaluator.evaluate(channels, fitted.frames, bones)
        return checking.as_shown(fitted, self._carrier.seen(samples.world), samples.pose)

    def _require_movable(self, shown: Shown) -> None:
        gap, joint = max((shown.worst([joint]), joint) for joint in self._role_joints)
        is_driven = any(map(self.rig_graph.is_driven, self.rig_graph.behind(self._driven)))
        if gap > checking.OFF and is_driven and failing_parts(shown, self._loose):
            name = self.character.bone_names[joint]
            raise Unmovable(f'keys leave "{name}" {distance_text(gap)} from its place')

    def _within_limits(self, free: Baked) -> Steps[Baked]:
        """The keys that were solved with the limits off, as they play with them on."""
        channels = [c for c in free.channels if not any(c is key for key in self._lifted)]
        shown = replace((yield from self.check(channels)), fitted=free.shown.fitted)
        found = constraint_overrides.limit_findings(self._lifted, free.shown, shown)
        allowed = np.inf if found else free.allowed
        return Baked(channels, shown, free.watched, allowed, (*free.findings, *found))

    def _bones_below(self, tops: list[int]) -> set[int]:
        joints = {joint for top in tops for joint in self.character.body.tree.below(top)}
        return {self.character.bone_indices[j] for j in joints} - {len(self.rig_graph.bones.names)}

    def _lifting(self, failing: list[int]) -> list[Channel]:
        """Keys that turn off the limits which may hold these parts back."""
        bones = self.rig_graph.behind(self._bones_below(failing) & set(self._driven))
        keys = constraint_overrides.lifted(self.rig_graph, bones)
        return [key for key in keys if all(key.path != done.path for done in self._lifted)]

    def _releasing(self, failing: list[int]) -> list[Channel]:
        """Keys that free the controls of these parts, so that the rig itself can stay on."""
        columns, bones = self.character.bone_indices, self._bones_below(failing) & set(self._driven)
        links = self.rig_graph.behind(bones) & set(self.mapping.probes.controls)
        keys = constraint_overrides.released(
            self.rig_graph, links - {*columns, self.mapping.floor_root}
        )
        return [key for key in keys if all(key.path != done.path for done in self._released)]

    def _poses(self, fitted: FittedMotion) -> BonePoses:
        poses = armature_poses(
            self.character, self.rig_graph.bones, self._carrier.world, fitted.motion
        )
        poses = extra_bones.with_helpers(poses, self.character, self.rig_graph)
        if self._track and (root := self.floor_root) is not None:
            poses = root_motion.with_root(
                poses, root, self.character, self._carrier.world, self._track
            )
        return poses

    def _completed(self, channels: list[Channel]) -> list[Channel]:
        """Of two channels of one property, the later counts."""
        layers = self._other_bones, self.held, self._lifted, channels, self._carrier.keys
        return list({channel.path: channel for layer in layers for channel in layer}.values())

    def _on_bones(self) -> Steps[Baked]:
        yield from self.key_evaluator.pause()
        rig_graph, fitted = self.rig_graph, self._fitted
        poses = self._poses(fitted)
        poses = poses.only(self._keyed | (set(poses.bones) - set(self.character.bone_indices)))
        own = keying.pose_channels(
            rig_graph.rig,
            rig_graph.bones,
            poses.bones,
            poses.rotations,
            poses.heads,
            rig_graph.animated,
        )
        channels = self._completed(own)
        sure = self.character.settings.rest_frame is None and self._obeys(channels)
        shown = checking.exactly(fitted) if sure else (yield from self.check(channels))
        return Baked(channels, shown, sorted(fitted.owned), checking.EXACT)

    def _obeys(self, channels: list[Channel]) -> bool:
        """Whether the rig has nothing that could come between these keys and its pose."""
        rig, paths = (
            self.rig_graph.rig,
            {channel.path for channel in channels if channel.values.any()},
        )
        sizes = np.sqrt((self._carrier.world[..., :3, :3] ** 2).sum(axis=-2))
        if rig.constraints or self.rig_graph.drivers or np.ptp(sizes) > 1e-5 * sizes.max():
            return False
        return not any(
            posed.constraints
            or (posed.bone.use_connect and posed.path_from_id("location") in paths)
            for posed in self.rig_graph.posed
        )

    def _on_controls(self, forced: set[int], before: Shown | None = None) -> Steps[Baked]:
        fitted, mapping, rig_graph = self._fitted, self.mapping, self.rig_graph
        if not forced.issuperset(self._driven):
            fitted = replace(fitted, motion=hinged(self.character.body, fitted.motion))
        poses = self._poses(fitted)
        links = dict(mapping.links)
        if forced.issuperset(self._driven):
            # Hips that are connected to their parent can only be carried.
            tied = rig_graph.posed[self._driven[0]].bone.use_connect
            links = {c: link for c, link in links.items() if tied and c == mapping.carrier}
        extra = set(poses.bones) - set(self.character.bone_indices)
        keyable = self._keyed | set(self.character.body_bones())
        for bone in (forced & keyable) | extra:
            links[bone] = ControlLink(bone, moves=not rig_graph.posed[bone].bone.use_connect)
        hosts = constraint_overrides.hosts_of(self.character, rig_graph, forced)
        for bone in hosts.keys() - links.keys():
            links[bone] = ControlLink(hosts[bone], moves=not rig_graph.posed[bone].bone.use_connect)
            forced = forced | {bone}
        if forced.issuperset(self._driven):
            # Mechanisms above the body's bones would stretch toward controls that stay behind.
            forced = forced | {up for bone in forced for up in rig_graph.bones.tree.above(bone)}
        solver = Solver(mapping, links, poses, forced)
        count, least = len(solver.watched), np.inf
        yield from self.key_evaluator.give_way()
        shaped = list(extra_bones.shaped_channels(fitted, rig_graph, poses))
        for done in range(1, _MOST_PASSES + 1):
            yield from self.key_evaluator.pause()
            channels = self._completed(
                [*solver.channels(), *(c for c in shaped if rig_graph.index[c.group] not in links)]
            )
            samples = yield from self.key_evaluator.evaluate(
                channels, fitted.frames, [*solver.watched, *self.character.bone_indices]
            )
            yield from self.key_evaluator.give_way()
            shown = checking.as_shown(
                fitted, self._carrier.seen(samples.world), samples.pose[:, count:]
            )
            degrees = max(shown.limb_degrees().values(), default=0) / _GOOD_DEGREES
            degrees = max(degrees, shown.twists[self._ends].max() / (2 * _GOOD_DEGREES))
            error = max(shown.worst(self._ends) / (0.6 * checking.CLOSE), degrees)
            if fitted.is_own:
                error = max(error, shown.worst(self._role_joints) / (0.6 * checking.EXACT))
            if posed := np.flatnonzero(np.isin(fitted.frames, fitted.key_frames)).tolist():
                error = max(error, shown.gaps[posed][:, self._role_joints].max() / checking.EXACT)
            if any(link.trails is not None for link in links.values()) and shown.wrenched():
                error = max(error, 1 + shown.twists.max() / 180)
            stalled = done >= _SETTLING_PASSES and error > 0.8 * least
            if error < least:
                best, least = (channels, shown), error
            if error < 1:
                break
            yield from self.key_evaluator.give_way()
            solver.correct(samples.pose[:, :count])
            if stalled and not solver.folded:
                break
        ruled = [b for b in (*self._driven, *sorted(forced - {*self._driven})) if b in forced]
        ruled = [bone for bone in ruled if rig_graph.is_ruled(bone)]
        if before and ruled:
            finding = constraint_overrides.forced_finding(rig_graph, ruled, before, self._ends)
        else:
            finding = self._controls_finding(solver)
        findings = finding, *constraint_overrides.released_findings(self._released)
        return Baked(*best, self._role_joints, checking.OFF, findings)

    @property
    def _ends(self) -> list[int]:
        roles = self.character.body.roles
        return [
            joint
            for role, joint in roles.items()
            if role.endswith(("hips", "head", "hand", "foot"))
        ]

    def _controls_finding(self, solver: Solver) -> Finding:
        names = [self.rig_graph.bones.names[control] for control in solver.links]
        message = f"{len(names)} controls are keyed: {listed(names)}."
        for top, frames in solver.folded.items():
            name = self.rig_graph.bones.names[top]
            message += (
                f' IK cannot fold "{name}" far enough on {frames.sum()} frames, and is off there.'
            )
        return info("controls-keyed", message)


def driven_bones(fitted: FittedMotion, rig_graph: RigGraph) -> list[int]:
    """The bones for which a control is sought: the roles, the spine and owned fingers."""
    character = fitted.character
    tree, roles = character.body.tree, character.body.roles
    joints = set(roles.values()) | set(tree.above(roles.get("head", roles["hips"])))
    hands = (joint for role, joint in roles.items() if role.endswith("hand"))
    fingers = {joint for hand in hands for joint in tree.below(hand)}
    joints |= fingers & (fitted.owned - fitted.shaped)
    # The target of a finger's IK must go with the finger, however that is posed.
    in_ik = {bone for ik in rig_graph.iks for bone in ik.chain}
    joints |= {joint for joint in fingers & fitted.owned if character.bone_indices[joint] in in_ik}
    joints = (
        joints if limbs_of(character.body) and character.body.kind == "biped" else set(fitted.owned)
    )
    return [
        character.bone_indices[j]
        for j in sorted(joints)
        if character.bone_indices[j] < len(rig_graph.bones.names)
    ]
