"""Find the keys that make a rig perform: on its bones, on its controls, or with constraints off."""

from dataclasses import dataclass, replace

import numpy as np

from ...findings import Finding, distance_text, info, listed
from ...geometry.rotations import Array
from ...motion.placing import Placement
from ...motion.two_bone_ik import limbs_of
from ...scene.animation import keying
from ...scene.animation.keying import Channel
from ...scene.evaluation.key_evaluator import Rehearsal
from ...scene.rig_graph import Mechanism
from .. import checking
from ..bone_poses import BonePoses, armature_poses
from ..checking import Shown
from ..control_rig import constraint_overrides
from ..control_rig.mapping import Casting, Part
from ..control_rig.probing import Trials
from ..control_rig.solver import Solver, hinged
from ..fitting import Performance
from . import followers, root_motion

_MOST_PASSES = 6
# Knees are aimed only once their parents are right, so the error may stand still until then.
_SETTLING_PASSES = 4
# Another pass is not worth its time once limbs are within this many degrees.
_GOOD_DEGREES = 2.4
# A turn that is off by more was not performed.
_MOST_TWIST = 10.0


class Unmovable(Exception):
    """No keys can make this rig perform. The message says why."""


@dataclass(frozen=True)
class Keyed:
    channels: list[Channel]
    shown: Shown
    watched: list[int]
    """The joints whose places count."""
    allowed: float
    findings: tuple[Finding, ...] = ()


class Puppet:
    """The `held` keys keep the object and the rig's switches as they are at first."""

    def __init__(
        self, rehearsal: Rehearsal, mechanism: Mechanism, first: Performance, held: list[Channel]
    ) -> None:
        self.rehearsal, self.mechanism, self.held = rehearsal, mechanism, held
        self.character = character = first.character
        self._start = int(first.frames[0])
        self.keyed = followers.keyed_bones(character, first.owned, mechanism)
        self._cast = sorted(set(character.body.roles.values()))
        self._owned = sorted(first.owned)
        self._led = led_bones(first, mechanism)
        self.has_controls = any(map(mechanism.is_ruled, mechanism.behind(self._led)))
        self._casting: Casting | None = None
        self._released: list[Channel] = []

    @property
    def casting(self) -> Casting:
        if self._casting is None:
            mechanism, character = self.mechanism, self.character
            body = {bone for bone in character.columns if bone < len(mechanism.bones.names)}
            behind, held = mechanism.behind(self._led), self.held + self._released
            trials = Trials(mechanism, self.rehearsal, body, behind, held, self._start)
            self._casting = Casting(
                character, trials, self._led, followers.loose_bones(character, mechanism)
            )
        return self._casting

    @property
    def floor_root(self) -> int | None:
        """The bone above the whole body, if the hips are free to leave it."""
        if self.has_controls:
            return (
                None if self.casting.floor_root == self.casting.carrier else self.casting.floor_root
            )
        top, bones = self.character.columns[0], self.mechanism.bones
        above = list(bones.tree.above(top)) if top < len(bones.names) else []
        if not above or self.mechanism.posed[top].bone.use_connect:
            return None
        return next((bone for bone in reversed(above) if "root" in bones.hints[bone]), above[-1])

    def keys_for(
        self,
        performance: Performance,
        world: Array,
        carried: list[Channel],
        track: Placement | None,
    ) -> Keyed:
        """The object is at `world`, by its own `carried` keys. The floor root follows `track`."""
        self._performance, self._world, self._carried, self._track = (
            performance,
            world,
            carried,
            track,
        )
        result = self._on_controls(set()) if self.has_controls else self._on_bones()
        if self.has_controls and (keys := self._releasing(self._failing(result.shown))):
            self._released, self._casting = self._released + keys, None
            result = self._on_controls(set())
        unforced = result.shown
        for whole in (False, True):
            if not (failing := self._failing(result.shown)):
                return result
            tops = [0] if whole else failing
            joints = {joint for top in tops for joint in self.character.body.tree.below(top)}
            forced = {self.character.columns[j] for j in joints} - {len(self.mechanism.bones.names)}
            if (
                not any(next(self.mechanism.constraints_on(bone), None) for bone in forced)
                and not self.has_controls
            ):
                break
            result = self._on_controls(forced, unforced)
        if (gap := result.shown.worst(self._cast)) > checking.OFF and self._failing(result.shown):
            name = self.character.spellings[max(self._cast, key=lambda j: result.shown.worst([j]))]
            if any(map(self.mechanism.is_driven, self.mechanism.behind(self._led))):
                raise Unmovable(f'keys leave "{name}" {distance_text(gap)} from its place')
        return result

    def check(self, channels: list[Channel]) -> Shown:
        performance = self._performance
        samples = self.rehearsal.perform(channels, performance.frames, self.character.columns)
        return checking.as_shown(performance, samples.world, samples.pose)

    def _failing(self, shown: Shown) -> list[int]:
        """The tops of the parts of the body that do not follow."""
        body, degrees = self.character.body, shown.limb_degrees()
        limbs = {limb.upper: body.tree.below(limb.upper)[1:] for limb in limbs_of(body)}
        inside = {joint for joints in limbs.values() for joint in joints}
        trunk = [joint for joint in self._cast if joint not in inside]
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
        tree, columns = self.character.body.tree, self.character.columns
        bones = {columns[joint] for top in failing for joint in tree.below(top)} & set(self._led)
        controls = self.mechanism.behind(bones) & set(self.casting.trials.controls)
        keys = constraint_overrides.released(
            self.mechanism, controls - {*columns, self.casting.floor_root}
        )
        return [key for key in keys if all(key.path != done.path for done in self._released)]

    def _poses(self, performance: Performance) -> BonePoses:
        poses = armature_poses(
            self.character, self.mechanism.bones, self._world, performance.motion
        )
        poses = followers.with_helpers(poses, self.character, self.mechanism)
        if self._track and (root := self.floor_root) is not None:
            poses = root_motion.with_root(poses, root, self.character, self._world, self._track)
        return poses

    def _with_object(self, channels: list[Channel]) -> list[Channel]:
        return list({c.path: c for c in (*self.held, *channels, *self._carried)}.values())

    def _on_bones(self) -> Keyed:
        mechanism, performance = self.mechanism, self._performance
        poses = self._poses(performance)
        poses = poses.only(self.keyed | (set(poses.bones) - set(self.character.columns)))
        own = keying.pose_channels(
            mechanism.rig, mechanism.bones, poses.bones, poses.turns, poses.heads
        )
        channels = self._with_object(own)
        sure = self.character.settings.rest_frame is None and self._obeys(channels)
        shown = checking.exactly(performance) if sure else self.check(channels)
        return Keyed(channels, shown, self._owned, checking.EXACT)

    def _obeys(self, channels: list[Channel]) -> bool:
        """Whether the rig has nothing that could come between these keys and its pose."""
        rig, paths = (
            self.mechanism.rig,
            {channel.path for channel in channels if channel.values.any()},
        )
        sizes = np.sqrt((self._world[..., :3, :3] ** 2).sum(axis=-2))
        if rig.constraints or self.mechanism.drivers or np.ptp(sizes) > 1e-5 * sizes.max():
            return False
        return not any(
            posed.constraints
            or (posed.bone.use_connect and posed.path_from_id("location") in paths)
            for posed in self.mechanism.posed
        )

    def _on_controls(self, forced: set[int], before: Shown | None = None) -> Keyed:
        performance, casting, mechanism = self._performance, self.casting, self.mechanism
        if not forced.issuperset(self._led):
            performance = replace(
                performance, motion=hinged(self.character.body, performance.motion)
            )
        poses = self._poses(performance)
        parts = dict(casting.parts)
        if forced.issuperset(self._led):
            # Hips that are connected to their parent can only be carried.
            tied = mechanism.posed[self._led[0]].bone.use_connect
            parts = {c: part for c, part in parts.items() if tied and c == casting.carrier}
        extra = set(poses.bones) - set(self.character.columns)
        for bone in (forced & self.keyed) | extra:
            parts[bone] = Part(bone, moves=not mechanism.posed[bone].bone.use_connect)
        hosts = constraint_overrides.hosts_of(self.character, mechanism, forced)
        for bone in hosts.keys() - parts.keys():
            parts[bone] = Part(hosts[bone], moves=not mechanism.posed[bone].bone.use_connect)
            forced = forced | {bone}
        solver = Solver(casting, parts, poses, forced)
        count, least = len(solver.watched), np.inf
        for done in range(1, _MOST_PASSES + 1):
            channels = self._with_object(solver.channels())
            samples = self.rehearsal.perform(
                channels, performance.frames, [*solver.watched, *self.character.columns]
            )
            shown = checking.as_shown(performance, samples.world, samples.pose[:, count:])
            degrees = max(shown.limb_degrees().values(), default=0) / _GOOD_DEGREES
            degrees = max(degrees, shown.twists[self._ends].max() / (2 * _GOOD_DEGREES))
            error = max(shown.worst(self._ends) / (0.6 * checking.CLOSE), degrees)
            if performance.is_own:
                error = max(error, shown.worst(self._cast) / (0.6 * checking.EXACT))
            stalled = done >= _SETTLING_PASSES and error > 0.8 * least
            if error < least:
                best, least = (channels, shown), error
            if error < 1:
                break
            solver.correct(samples.pose[:, :count])
            if stalled and not solver.folded:
                break
        if before:
            ruled = [b for b in self._led if b in forced and any(mechanism.constraints_on(b))]
            finding = constraint_overrides.forced_finding(mechanism, ruled, before, self._ends)
        else:
            finding = self._controls_finding(solver)
        findings = finding, *constraint_overrides.released_findings(self._released)
        return Keyed(*best, self._cast, checking.OFF, findings)

    @property
    def _ends(self) -> list[int]:
        roles = self.character.body.roles
        return [
            joint
            for role, joint in roles.items()
            if role.endswith(("hips", "head", "hand", "foot"))
        ]

    def _controls_finding(self, solver: Solver) -> Finding:
        names = [self.mechanism.bones.names[control] for control in solver.parts]
        message = f"{len(names)} controls are keyed: {listed(names)}."
        for top, frames in solver.folded.items():
            name = self.mechanism.bones.names[top]
            message += (
                f' IK cannot fold "{name}" far enough on {frames.sum()} frames, and is off there.'
            )
        return info("controls-keyed", message)


def led_bones(performance: Performance, mechanism: Mechanism) -> list[int]:
    """The bones for which a control is sought: the roles, the spine and owned fingers."""
    character = performance.character
    tree, roles = character.body.tree, character.body.roles
    joints = set(roles.values()) | set(tree.above(roles.get("head", roles["hips"])))
    hands = (joint for role, joint in roles.items() if role.endswith("hand"))
    joints |= {joint for hand in hands for joint in tree.below(hand)} & performance.owned
    joints = (
        joints
        if limbs_of(character.body) and character.body.kind == "biped"
        else set(performance.owned)
    )
    return [
        character.columns[j]
        for j in sorted(joints)
        if character.columns[j] < len(mechanism.bones.names)
    ]
