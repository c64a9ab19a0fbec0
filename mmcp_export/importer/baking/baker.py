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
from .object_motion import ObjectMotion

_MOST_PASSES = 6
# Knees are aimed only once their parents are right, so the error may stand still until then.
_SETTLING_PASSES = 4
# Another pass is not worth its time once limbs are within this many degrees.
_GOOD_DEGREES = 2.4
# A turn that is off by more counts as not followed.
_MOST_TWIST = 10.0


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
        rig_graph, character = self.rig_graph, self.character
        body = {bone for bone in character.bone_indices if bone < len(rig_graph.bones.names)}
        behind, held = rig_graph.behind(self._driven), self.held + self._released + self._lifted
        probes = Probes(rig_graph, body, behind, held)
        yield from probes.run(self.key_evaluator, self._start)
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
        self._fitted, self._carrier, self._track = fitted, carrier, track
        self._keyed = extra_bones.keyed_bones(self.character, fitted.owned, self.rig_graph)
        result = yield from self._unforced()
        if keys := self._lifting(self._failing(result.shown)):
            self._lifted += keys
            yield from self.probe()
            result = yield from self._unforced()
        if self.has_controls and (keys := self._releasing(self._failing(result.shown))):
            self._released += keys
            yield from self.probe()
            result = yield from self._unforced()
        result = yield from self._forced_where_failing(result)
        self._require_movable(result.shown)
        return (yield from self._within_limits(result)) if self._lifted else result

    def check(self, channels: list[Channel]) -> Steps[Shown]:
        fitted, bones = self._fitted, self.character.bone_indices
        samples = yield from self.key_evaluator.evaluate(channels, fitted.frames, bones)
        return checking.as_shown(fitted, self._carrier.seen(samples.world), samples.pose)

    def _unforced(self) -> Steps[Baked]:
        return self._on_controls(set()) if self.has_controls else self._on_bones()

    def _forced_where_failing(self, result: Baked) -> Steps[Baked]:
        """First the parts that fail are keyed on their own bones, and then the whole body."""
        unforced = result.shown
        for whole in (False, True):
            if not self.has_controls or not (failing := self._failing(result.shown)):
                break
            forced = self._bones_below([0] if whole else failing)
            result = yield from self._on_controls(forced, unforced)
        return result

    def _require_movable(self, shown: Shown) -> None:
        gap, joint = max((shown.worst([joint]), joint) for joint in self._role_joints)
        is_driven = any(map(self.rig_graph.is_driven, self.rig_graph.behind(self._driven)))
        if gap > checking.OFF and is_driven and self._failing(shown):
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

    def _failing(self, shown: Shown) -> list[int]:
        """The tops of the parts of the body that do not follow."""
        body, degrees = self.character.body, shown.limb_degrees()
        limbs = {limb.upper: body.tree.below(limb.upper)[1:] for limb in limbs_of(body)}
        inside = {joint for joints in limbs.values() for joint in joints}
        trunk = [joint for joint in self._role_joints if joint not in inside]
        if bent := [j for j in trunk if j not in limbs and shown.twists[j] > 2 * _MOST_TWIST]:
            # The fault may lie in any bone since the last sound one.
            line = [bent[0], *body.tree.above(bent[0])]
            return [[joint for joint in line if shown.twists[joint] > _MOST_TWIST][-1]]
        if shown.worst(trunk) > 2 * checking.OFF:
            return [0]
        failing = [top for top in limbs if degrees[top] > checking.MOST_DEGREES]
        ends = (joint for role, joint in body.roles.items() if role.endswith(("hand", "foot")))
        failing += [joint for joint in ends if shown.twists[joint] > 2 * _MOST_TWIST]
        torn = np.flatnonzero(shown.openings.max(axis=0) > checking.TORN).tolist()
        moved = shown.fitted.owned | self._loose
        failing += [joint for joint in (*torn, *shown.flipping()) if joint in moved]
        failing += shown.wrenched()
        # Half a limb cannot be forced, since the rig's own half may depend on it.
        tops = {j: top for top, joints in limbs.items() for j in joints if j not in body.details}
        return [tops.get(joint, joint) for joint in failing]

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
        solver = Solver(mapping, links, poses, forced)
        count, least = len(solver.watched), np.inf
        shaped = list(extra_bones.shaped_channels(fitted, rig_graph, poses))
        for done in range(1, _MOST_PASSES + 1):
            channels = self._completed(
                [*solver.channels(), *(c for c in shaped if rig_graph.index[c.group] not in links)]
            )
            samples = yield from self.key_evaluator.evaluate(
                channels, fitted.frames, [*solver.watched, *self.character.bone_indices]
            )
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
