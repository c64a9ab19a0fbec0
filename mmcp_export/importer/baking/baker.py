"""Find the keys that pose a rig: on its bones, on its controls, or with constraints off."""

from dataclasses import dataclass, replace

import numpy as np

from ...findings import Finding, distance_text, info, listed
from ...geometry.rotations import Array
from ...motion.placing import Placement
from ...motion.two_bone_ik import limbs_of
from ...scene.animation import keying
from ...scene.animation.keying import Channel
from ...scene.evaluation.key_evaluator import KeyEvaluator
from ...scene.rig_graph import RigGraph
from .. import checking
from ..bone_poses import BonePoses, armature_poses
from ..checking import Shown
from ..control_rig import constraint_overrides
from ..control_rig.mapping import ControlLink, ControlMapping
from ..control_rig.probing import Probes
from ..control_rig.solver import Solver, hinged
from ..fitting import FittedMotion
from . import followers, root_motion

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
    """The `held` keys keep the object and the rig's switches as they are at first."""

    def __init__(
        self,
        key_evaluator: KeyEvaluator,
        rig_graph: RigGraph,
        first: FittedMotion,
        held: list[Channel],
    ) -> None:
        self.key_evaluator, self.rig_graph, self.held = key_evaluator, rig_graph, held
        self.character = character = first.character
        self._start = int(first.frames[0])
        self.keyed = followers.keyed_bones(character, first.owned, rig_graph)
        self._role_joints = sorted(set(character.body.roles.values()))
        self._owned = sorted(first.owned)
        self._driven = driven_bones(first, rig_graph)
        self.has_controls = any(map(rig_graph.is_ruled, rig_graph.behind(self._driven)))
        self._mapping: ControlMapping | None = None
        self._released: list[Channel] = []

    @property
    def mapping(self) -> ControlMapping:
        if self._mapping is None:
            rig_graph, character = self.rig_graph, self.character
            body = {bone for bone in character.bone_indices if bone < len(rig_graph.bones.names)}
            behind, held = rig_graph.behind(self._driven), self.held + self._released
            probes = Probes(rig_graph, self.key_evaluator, body, behind, held, self._start)
            self._mapping = ControlMapping(
                character, probes, self._driven, followers.loose_bones(character, rig_graph)
            )
        return self._mapping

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
        self,
        fitted: FittedMotion,
        world: Array,
        carried: list[Channel],
        track: Placement | None,
    ) -> Baked:
        """The object is at `world`, by its own `carried` keys. The floor root follows `track`."""
        self._fitted, self._world, self._carried, self._track = (
            fitted,
            world,
            carried,
            track,
        )
        result = self._on_controls(set()) if self.has_controls else self._on_bones()
        if self.has_controls and (keys := self._releasing(self._failing(result.shown))):
            self._released, self._mapping = self._released + keys, None
            result = self._on_controls(set())
        unforced = result.shown
        for whole in (False, True):
            if not (failing := self._failing(result.shown)):
                return result
            tops = [0] if whole else failing
            joints = {joint for top in tops for joint in self.character.body.tree.below(top)}
            forced = {self.character.bone_indices[j] for j in joints} - {
                len(self.rig_graph.bones.names)
            }
            if (
                not any(next(self.rig_graph.constraints_on(bone), None) for bone in forced)
                and not self.has_controls
            ):
                break
            result = self._on_controls(forced, unforced)
        if (gap := result.shown.worst(self._role_joints)) > checking.OFF and self._failing(
            result.shown
        ):
            name = self.character.bone_names[
                max(self._role_joints, key=lambda j: result.shown.worst([j]))
            ]
            if any(map(self.rig_graph.is_driven, self.rig_graph.behind(self._driven))):
                raise Unmovable(f'keys leave "{name}" {distance_text(gap)} from its place')
        return result

    def check(self, channels: list[Channel]) -> Shown:
        fitted = self._fitted
        samples = self.key_evaluator.evaluate(channels, fitted.frames, self.character.bone_indices)
        return checking.as_shown(fitted, samples.world, samples.pose)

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
        return failing + [joint for joint in ends if shown.twists[joint] > 2 * _MOST_TWIST]

    def _releasing(self, failing: list[int]) -> list[Channel]:
        """Keys that free the controls of these parts, so that the rig itself can stay on."""
        tree, columns = self.character.body.tree, self.character.bone_indices
        bones = {columns[joint] for top in failing for joint in tree.below(top)} & set(self._driven)
        links = self.rig_graph.behind(bones) & set(self.mapping.probes.controls)
        keys = constraint_overrides.released(
            self.rig_graph, links - {*columns, self.mapping.floor_root}
        )
        return [key for key in keys if all(key.path != done.path for done in self._released)]

    def _poses(self, fitted: FittedMotion) -> BonePoses:
        poses = armature_poses(self.character, self.rig_graph.bones, self._world, fitted.motion)
        poses = followers.with_helpers(poses, self.character, self.rig_graph)
        if self._track and (root := self.floor_root) is not None:
            poses = root_motion.with_root(poses, root, self.character, self._world, self._track)
        return poses

    def _with_object(self, channels: list[Channel]) -> list[Channel]:
        return list({c.path: c for c in (*self.held, *channels, *self._carried)}.values())

    def _on_bones(self) -> Baked:
        rig_graph, fitted = self.rig_graph, self._fitted
        poses = self._poses(fitted)
        poses = poses.only(self.keyed | (set(poses.bones) - set(self.character.bone_indices)))
        own = keying.pose_channels(
            rig_graph.rig, rig_graph.bones, poses.bones, poses.rotations, poses.heads
        )
        channels = self._with_object(own)
        sure = self.character.settings.rest_frame is None and self._obeys(channels)
        shown = checking.exactly(fitted) if sure else self.check(channels)
        return Baked(channels, shown, self._owned, checking.EXACT)

    def _obeys(self, channels: list[Channel]) -> bool:
        """Whether the rig has nothing that could come between these keys and its pose."""
        rig, paths = (
            self.rig_graph.rig,
            {channel.path for channel in channels if channel.values.any()},
        )
        sizes = np.sqrt((self._world[..., :3, :3] ** 2).sum(axis=-2))
        if rig.constraints or self.rig_graph.drivers or np.ptp(sizes) > 1e-5 * sizes.max():
            return False
        return not any(
            posed.constraints
            or (posed.bone.use_connect and posed.path_from_id("location") in paths)
            for posed in self.rig_graph.posed
        )

    def _on_controls(self, forced: set[int], before: Shown | None = None) -> Baked:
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
        for bone in (forced & self.keyed) | extra:
            links[bone] = ControlLink(bone, moves=not rig_graph.posed[bone].bone.use_connect)
        hosts = constraint_overrides.hosts_of(self.character, rig_graph, forced)
        for bone in hosts.keys() - links.keys():
            links[bone] = ControlLink(hosts[bone], moves=not rig_graph.posed[bone].bone.use_connect)
            forced = forced | {bone}
        solver = Solver(mapping, links, poses, forced)
        count, least = len(solver.watched), np.inf
        for done in range(1, _MOST_PASSES + 1):
            channels = self._with_object(solver.channels())
            samples = self.key_evaluator.evaluate(
                channels, fitted.frames, [*solver.watched, *self.character.bone_indices]
            )
            shown = checking.as_shown(fitted, samples.world, samples.pose[:, count:])
            degrees = max(shown.limb_degrees().values(), default=0) / _GOOD_DEGREES
            degrees = max(degrees, shown.twists[self._ends].max() / (2 * _GOOD_DEGREES))
            error = max(shown.worst(self._ends) / (0.6 * checking.CLOSE), degrees)
            if fitted.is_own:
                error = max(error, shown.worst(self._role_joints) / (0.6 * checking.EXACT))
            stalled = done >= _SETTLING_PASSES and error > 0.8 * least
            if error < least:
                best, least = (channels, shown), error
            if error < 1:
                break
            solver.correct(samples.pose[:, :count])
            if stalled and not solver.folded:
                break
        if before:
            ruled = [b for b in self._driven if b in forced and any(rig_graph.constraints_on(b))]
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
    joints |= {joint for hand in hands for joint in tree.below(hand)} & fitted.owned
    joints = (
        joints if limbs_of(character.body) and character.body.kind == "biped" else set(fitted.owned)
    )
    return [
        character.bone_indices[j]
        for j in sorted(joints)
        if character.bone_indices[j] < len(rig_graph.bones.names)
    ]
