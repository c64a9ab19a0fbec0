"""Put a server's answer on a character."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial

import bpy
import numpy as np
from bpy.types import Action, Object, Scene

from ..character import mapping
from ..character.character import Character
from ..character.settings import Settings
from ..character.staging import staged_at_rest
from ..character.timeline import timeline_of
from ..findings import Finding, Refusal, distance_text, info, listed, refusal, warning
from ..geometry import rotations
from ..geometry.kinematics import Figure, Motion, joint_positions, world_turns
from ..geometry.rotations import Array, length
from ..geometry.tree import NONE, Tree
from ..protocol.answer import Sample
from ..protocol.skeletons import skeleton_of
from ..scene import actions, armature, borrowing, keying, lookup, rates
from ..scene.properties import settings_of
from ..scene.stage import staged
from .rigs import Puppet, plain_rig

_CHECKED_FRAMES = 4
_TOLERANCE = 1e-3
_Carry = Callable[[Motion], Motion]


def figure_and_motions(samples: list[Sample]) -> tuple[Figure, list[Motion]]:
    first = samples[0]
    if any(sample.names != first.names or sample.fps != first.fps for sample in samples):
        raise refusal("bad-answer", "The answer's samples differ in their joints or their rate.")
    tree = Tree([NONE if name is None else first.names.index(name) for name in first.parents])
    order = tree.order
    if len(order) < len(first.names):
        raise refusal("bad-answer", "The answer's joints form a loop.")
    parents = tuple(
        NONE if joint == order[0] else order.index(tree.parents[joint]) for joint in order
    )
    figure = Figure(
        tuple(first.names[joint] for joint in order), parents, first.rest_positions[order]
    )
    undo_rest = rotations.inverse(world_turns(figure, first.rest_rotations[None, order]))
    worlds = (world_turns(figure, rotations.from_matrix(s.rotations[:, order])) for s in samples)
    turns = (rotations.multiply(world, undo_rest) for world in worlds)
    return figure, [Motion(t, s.root_positions) for t, s in zip(turns, samples, strict=True)]


def _reordered(order: list[int], motion: Motion) -> Motion:
    return Motion(motion.turns[:, order], motion.root)


class MotionImport:
    def __init__(
        self, name: str, scene: Scene, samples: list[Sample], findings: list[Finding]
    ) -> None:
        self.name, self.scene, self.findings = name, scene, findings
        self.figure, self.motions = figure_and_motions(samples)
        self._fps = samples[0].fps
        self._start = scene.frame_start

    def alone(self) -> Object:
        """Play the answer on a new armature of its own skeleton."""
        if not bpy.data.actions and not bpy.data.armatures and self._fps >= 1:
            rates.set_rate(self.scene, self._fps)
            self.scene.frame_end = self._start + len(self.motions[0].root) - 1
        return self._on_plain(self.name, self.figure, None, list(self.figure.names), 1.0)

    def onto(self, rig: Object, settings: Settings) -> Object:
        """Play the answer on `rig` or, where keys cannot move that, on a plain copy."""
        self.scene = armature.scene_of(rig, self.scene)
        self._start = timeline_of(rig, self.scene, settings).start
        with staged_at_rest(rig, self.scene, settings) as (stage, rest, _):
            bones = stage.bones
        character, carry = self._matched(
            lambda which: rest.character(replace(settings, bones=which))
        )
        played = rig.animation_data.action if rig.animation_data else None
        self.motions = [carry(motion) for motion in self.motions]
        cast = [bones.names[bone] for bone in character.anatomy.roles.values()]
        if rig.library or armature.instancers_of(rig, self.scene):
            why = "it is linked from another file"
        elif ruled := keying.overruled(rig, cast):
            why = f"constraints would override keys on {listed(ruled, 2)}"
        elif not (why := self._on_own(Puppet(rig, character, bones, np.eye(4)))):
            if settings.rest_frame is not None and not (settings.rest_action or settings.action):
                # The rest pose must stay that of the action that has just been replaced.
                settings_of(rig).rest_action = played
            return rig
        axes = character.bone_axes()
        scale = character.space.metres / lookup.unit_metres(self.scene)
        copy = self._on_plain(
            f"{rig.name} {self.name}", character.figure, axes, character.spellings, scale
        )
        message = f'The motion is on "{copy.name}", a plain copy of "{rig.name}", because {why}.'
        self.findings.append(
            warning("plain-copy", message, "Constrain the rig's controls to the copy.")
        )
        return copy

    def _matched(self, character_for: Callable[..., Character]) -> tuple[Character, _Carry]:
        """The character as it was sent, and what takes the answer's motion to its figure."""
        figure, character_for = self.figure, cache(character_for)
        for which in ("auto", "deform", "all"):
            try:
                character = character_for(which)
            except Refusal:
                if which == "auto":
                    raise
                continue
            if set(character.figure.names) == set(figure.names):
                order = [figure.names.index(name) for name in character.figure.names]
                drift = length(character.figure.offsets - figure.offsets[order])[1:]
                if order[0] == 0 and drift.max(initial=0) < _TOLERANCE:
                    return character, partial(_reordered, order)
        character = character_for("auto")
        try:
            skeleton = skeleton_of(figure, list(figure.names))
            back = mapping.retarget_for(character, skeleton, "The answer").inverse()
        except Refusal as refused:
            if refused.findings[0].code != "not-humanoid":
                raise
            message = "The answer is on another skeleton, and the two are not both humanoid."
            raise refusal("other-skeleton", message, "Pick the rig that was exported.") from None
        message = f"The answer is mapped back from another skeleton, scaled by {back.scale:.3g}."
        self.findings.append(info("retargeted", message))
        if set(figure.names) == set(character.figure.names) and not character.settings.capabilities:
            message = "The answer has this rig's joints, but its rest pose is not the same."
            cure = "If the motion is off, import with the turn, size and options of the export."
            self.findings.append(warning("rest-differs", message, cure))
        return character, back.motion

    def _frames(self, motion: Motion) -> Array:
        return self._start + np.arange(len(motion.root)) * rates.scene_fps(self.scene) / self._fps

    def _names(self) -> list[str]:
        several = len(self.motions) > 1
        return [
            f"{self.name} {n}" if several else self.name for n in range(1, len(self.motions) + 1)
        ]

    def _on_plain(
        self, name: str, figure: Figure, axes: Array | None, spellings: list[str], scale: float
    ) -> Object:
        plain = plain_rig(name, self.scene, figure, axes, spellings, scale)
        pairs = zip(self._names(), self.motions, strict=True)
        self._play(plain.rig, [plain.action(n, self.scene, self._frames(m), m) for n, m in pairs])
        return plain.rig

    def _on_own(self, puppet: Puppet) -> str:
        """Key the rig itself. If it does not then move as asked, undo that and say why."""
        rig, frames = puppet.rig, self._frames(max(self.motions, key=lambda m: len(m.root)))
        world = self._world(rig, frames)
        made = [
            replace(puppet, world=world[: len(m.root)]).action(name, self.scene, self._frames(m), m)
            for name, m in zip(self._names(), self.motions, strict=True)
        ]
        with ExitStack() as undo:
            undo.callback(bpy.data.batch_remove, made)
            errors = self._errors(puppet, made[0])
            names, roles = puppet.character.spellings, list(puppet.character.body.roles.values())
            worst = max(roles or [0], key=lambda joint: errors[joint])
            if errors[worst] > 10 * _TOLERANCE * puppet.character.height:
                return f'keys leave "{names[worst]}" {distance_text(errors[worst])} from its place'
            undo.pop_all()
        if errors.max() > _TOLERANCE:
            name = names[int(errors.argmax())]
            message = (
                f'"{name}" is up to {distance_text(errors.max())} from where the answer has it.'
            )
            cure = "A constraint, a driver or an uneven scale moves it."
            self.findings.append(warning("joint-slides", message, cure, bone=name))
        if armature.data_of(rig).pose_position != "POSE":
            armature.data_of(rig).pose_position = "POSE"
            self.findings.append(info("pose-shown", f'"{rig.name}" now shows its Pose Position.'))
        self._play(rig, made)
        return ""

    def _world(self, rig: Object, frames: Array) -> Array:
        """The rig's world matrices once its own animation no longer moves the object."""
        held = keying.held_object(rig, frames[0] / actions.time_stretch(self.scene))
        drivers = rig.animation_data and rig.animation_data.drivers
        if not (held or drivers or rig.parent or rig.constraints):
            return np.tile(np.array(rig.matrix_basis), (len(frames), 1, 1))
        held = held or [("", "location", np.array([rig.location]))]
        still = keying.new_action("Still", rig, frames, held)
        try:
            with staged(rig, self.scene, action=still, alone=False) as stage:
                return stage.sample(frames.tolist(), []).world
        finally:
            bpy.data.actions.remove(still)

    def _errors(self, puppet: Puppet, action: Action) -> Array:
        """How far Blender puts each joint, or the end of its bone, from where it should be."""
        character, motion = puppet.character, self.motions[0]
        if character.settings.rest_frame is None and keying.obeys(puppet.rig, action):
            return np.zeros(len(character.columns))
        rows = np.unique(np.linspace(0, len(motion.root) - 1, _CHECKED_FRAMES).astype(int)).tolist()
        with (
            borrowing.out_of_edit_mode(),
            staged(puppet.rig, self.scene, action=action, alone=False) as stage,
        ):
            samples = stage.sample(self._frames(motion)[rows].tolist(), character.columns)
        shown, wanted = character.poses(samples.world, samples.pose), motion.at(rows)
        apart = length(shown.places - joint_positions(character.figure, wanted))
        twist = rotations.multiply(shown.motion.turns, rotations.inverse(wanted.turns))
        errors: Array = (apart + 0.1 * character.height * length(twist[..., :3])).max(axis=0)
        return errors * (np.array(character.columns) < len(puppet.bones.names))

    def _play(self, rig: Object, made: list[Action]) -> None:
        for action in made:
            action.use_fake_user = True
        if changed := keying.assign(rig, made[0]):
            message = f"So that the motion plays as it is, these were reset: {', '.join(changed)}."
            self.findings.append(warning("playback-reset", message))
        frames, motion = self._frames(self.motions[0]), self.motions[0]
        message = f'"{rig.name}" plays "{made[0].name}" on frames {frames[0]:g} to {frames[-1]:g}.'
        others = f"The other samples are {listed(a.name for a in made[1:])}." if made[1:] else ""
        if frames[-1] > self.scene.frame_end + 0.5:
            others += f" The scene ends at frame {self.scene.frame_end}: extend it to see all."
        self.findings.append(info("imported", message, others.strip()))
        if (
            len(frames) > 1
            and max(np.ptp(part, axis=0).max() for part in (motion.root, motion.turns)) < 1e-6
        ):
            self.findings.append(warning("no-motion", "Nothing moves in this answer."))
