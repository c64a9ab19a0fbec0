"""Fit an answer to a character: its skeleton, its frames, its place, its feet and its pins."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..character import mapping
from ..character.character import Character
from ..findings import Finding, Refusal, distance_text, info, refusal, warning
from ..geometry import rotations
from ..geometry.axes import UP
from ..geometry.heading import body_heading
from ..geometry.kinematics import Figure, Motion, joint_positions, local_rotations
from ..geometry.rotations import Array, length
from ..geometry.tree import NONE
from ..motion.body_fit import fit_to_body
from ..motion.contacts import FootContacts
from ..motion.curves import motion_between
from ..motion.fingers import curled
from ..motion.pins import PinTarget
from ..motion.placing import Placement
from ..motion.retarget import Retarget
from ..motion.twist import twisted
from ..protocol.skeletons import skeleton_of
from .answers import Answer
from .snapshot import ShotSnapshot

_SAME_REST = 1e-3
_NEAR_ORIGIN = 0.1
# A part of a quaternion: about half a degree.
_STILL = 4e-3


@dataclass(frozen=True)
class FittedMotion:
    """A motion of the character's own figure, with a row for each whole scene frame."""

    character: Character
    motion: Motion
    frames: Array
    owned: frozenset[int]
    """The joints that the answer moves. Any other keeps its own animation."""
    floor: float = 0.0
    pins: list[PinTarget] = field(default_factory=list)
    contacts: dict[str, FootContacts] = field(default_factory=dict)
    key_rows: list[int] = field(default_factory=list)
    """The rows of the answer's own keys, if it has few."""
    is_own: bool = False
    """Whether the answer was on this very skeleton, so that it is to land exactly."""

    findings: tuple[Finding, ...] = ()
    shaped: frozenset[int] = frozenset()
    """The owned fingers and twist bones that we have posed, and not the answer."""
    fastest_turn: float = 0.0
    """The most radians that a joint of the answer turns in a frame."""
    in_place: bool = False

    def within(self, first: int, last: int) -> "FittedMotion":
        rows = np.flatnonzero((self.frames >= first) & (self.frames <= last))
        return replace(
            self,
            motion=self.motion.at(rows),
            frames=self.frames[rows],
            pins=[pin.within(range(rows[0], rows[-1] + 1), int(rows[0])) for pin in self.pins],
            contacts={side: foot.at(rows) for side, foot in self.contacts.items()},
            key_rows=[],
        )


def on_scene_frames(answer: Answer, scene_fps: float) -> tuple[Motion, Array]:
    """The motion on each whole frame that it covers, and the answer's row that each is."""
    step = answer.fps / scene_fps
    rows = np.arange(max(math.floor(len(answer.motion.root) / step + 0.5), 1)) * step
    return motion_between(answer.figure, answer.motion, rows), rows


class Fitting:
    """How the answers of one figure reach one character."""

    def __init__(self, snapshot: ShotSnapshot, figure: Figure, findings: list[Finding]) -> None:
        self.snapshot, self.findings = snapshot, findings
        self._there: Retarget | None = None
        self.character = snapshot.character
        known = {*snapshot.bones.names, *snapshot.character.figure.names}
        may_be_own = 2 * len(known.intersection(figure.names)) >= len(figure.names)
        choices = (snapshot.settings.bones, "auto", "deform", "all") if may_be_own else ()
        for which in dict.fromkeys(choices):
            with suppress(Refusal):
                if _is_own(character := snapshot.with_bones(which), figure):
                    self.character = character
                    return
        self._there = self._mapping(figure)
        self._back = self._there.inverse()
        message = (
            f"The answer is mapped back from another skeleton, scaled by {self._back.scale:.3g}."
        )
        findings.append(info("retargeted", message))
        if (
            set(figure.names) == set(self.character.figure.names)
            and not snapshot.settings.capabilities
        ):
            message = "The answer has this rig's joints, but its rest pose is not the same."
            cure = "If the motion is off, import with the turn, size and options of the export."
            findings.append(warning("rest-differs", message, cure))

    def _mapping(self, figure: Figure) -> Retarget:
        try:
            return mapping.retarget_for(
                self.character, skeleton_of(figure, list(figure.names)), "The answer"
            )
        except Refusal as refused:
            if refused.findings[0].code != "not-humanoid":
                raise
            message = "The answer is on another skeleton, and the two are not both humanoid."
            raise refusal("other-skeleton", message, "Pick the rig that was exported.") from None

    def fit(self, answer: Answer) -> FittedMotion:
        snapshot, character = self.snapshot, self.character
        motion, rows = on_scene_frames(answer, snapshot.frame_range.scene_fps)
        frames = snapshot.frame_range.start + np.arange(len(rows))
        names = snapshot.character.bone_names
        moved = (replace(pin, joint=character.joint(names[pin.joint])) for pin in snapshot.pins)
        inside = (pin.within(range(len(rows)), 0) for pin in moved if pin.joint != NONE)
        pins = [pin for pin in inside if pin.frames]
        blank = FittedMotion(character, motion, frames, frozenset(), snapshot.start.floor, pins)
        if self._there is None:
            return self._as_it_is(answer, blank)
        return self._retargeted(answer, blank, rows, self._there)

    def _as_it_is(self, answer: Answer, blank: FittedMotion) -> FittedMotion:
        fps, last = self.snapshot.frame_range.scene_fps, len(blank.frames) - 1
        keys = sorted({min(round(time * fps), last) for time in answer.key_times})
        motion, owned = _as_own(self.character.figure, answer.figure, blank.motion)
        owned = self._owned(motion, owned)
        fitted = replace(blank, motion=motion, owned=owned, key_rows=keys, is_own=True)
        # It is not corrected, unless the user asks for more than the default.
        return self._with_hands(fitted) if self.snapshot.settings.hands == "fist" else fitted

    def _retargeted(
        self, answer: Answer, blank: FittedMotion, rows: Array, there: Retarget
    ) -> FittedMotion:
        back, settings, fps = (
            self._back,
            self.snapshot.settings,
            self.snapshot.frame_range.scene_fps,
        )
        place, motion = self._placement(there, blank.motion)
        fitted = replace(
            blank,
            floor=float(place.point[1]),
            findings=tuple(_slide_findings(answer)),
            fastest_turn=float(rotations.steps(motion.rotations).max()),
        )
        if not back.humanoid:
            motion = place.motion(back.motion(motion))
            return replace(
                fitted, motion=motion, owned=self._owned(motion, frozenset(back.sources))
            )
        claims = answer.contacts[np.minimum(np.round(rows).astype(int), len(answer.contacts) - 1)]
        claimed = {joint: column for joint, column in enumerate(claims.T) if column.any()}
        pins = [replace(pin, positions=place.inverse().points(pin.positions)) for pin in blank.pins]
        fit = fit_to_body(
            back,
            motion,
            claimed,
            pins,
            fps,
            plant_feet=settings.plant_feet,
            arm_space=settings.arm_space,
            hand_shape=settings.hands,
        )
        contacts = {
            side: replace(foot, slips=rotations.rotate(place.turn, foot.slips))
            for side, foot in fit.contacts.items()
        }
        owned = self._owned(fit.motion, frozenset(back.sources))
        motion, twists = twisted(self.character.body, place.motion(fit.motion), owned)
        fitted = replace(
            fitted, motion=motion, contacts=contacts, owned=owned | twists, shaped=frozenset(twists)
        )
        return self._with_hands(fitted)

    def _with_hands(self, fitted: FittedMotion) -> FittedMotion:
        character = self.character
        by_user = {character.joint(name) for name in self.snapshot.hand_keyed}
        shape = self.snapshot.settings.hands
        motion, fingers = curled(character.body, fitted.motion, shape, fitted.owned | by_user)
        return replace(
            fitted, motion=motion, owned=fitted.owned | fingers, shaped=fitted.shaped | fingers
        )

    def _owned(self, motion: Motion, joints: frozenset[int]) -> frozenset[int]:
        """Less the face and finger joints that it holds at rest, or still under user's keys."""
        character = self.character
        details = sorted(joints & character.body.details)
        if not details or (motion.slides is not None and motion.slides[:, details].any()):
            return joints
        local = local_rotations(character.figure, motion.rotations)[:, details, :3]
        is_still = np.ptp(local, axis=0).max(axis=1) < _STILL
        is_bent = abs(local[0]).max(axis=1) > _STILL
        is_keyed = np.array([character.bone_names[j] in self.snapshot.hand_keyed for j in details])
        return joints - set(np.array(details)[is_still & (is_keyed | ~is_bent)].tolist())

    def _placement(self, there: Retarget, motion: Motion) -> tuple[Placement, Motion]:
        """Where the answer goes, and the answer over a floor at zero.

        One that already starts where the character stands, and not at the origin, is not moved.
        """
        place, body = self.snapshot.start.placement(there), there.target
        size, point = body.figure.size, place.point * there.scale
        lowest = joint_positions(body.figure, motion.at([0]))[..., 1].min()
        if abs(lowest - point[1]) < abs(lowest) and abs(point[1]) > 0.05 * size:
            motion = replace(motion, root=motion.root - point * UP)
        hips = motion.rotations[0, body.roles["hips"]]
        heading = body_heading(
            rotations.rotate(hips, body.forward), rotations.rotate(hips, body.up)
        )[0]

        def misfit(start: Array, facing: Array | float) -> float:
            turn = abs(math.remainder(heading - float(facing), math.tau))
            return float(length((motion.root[0] - start)[::2])) / size + turn / 4

        if misfit(point, place.heading) >= misfit(0 * point, 0.0) - 1e-6:
            return place, self._centred(motion, size)
        # Earlier releases scaled a little differently, which shows far from the origin.
        gap = (point - motion.root[0]) * (1, 0, 1)
        near = length(gap) < 0.1 * length(point[::2])
        return Placement(place.point * UP + gap * near / there.scale), motion

    def _centred(self, motion: Motion, size: float) -> Motion:
        """A model starts a little off the origin. That is undone, unless the shot is directed."""
        settings, aside = self.snapshot.settings, motion.root[0] * (1, 0, 1)
        free = settings.path == "start" and settings.key_poses == "none" and not self.snapshot.pins
        near = length(aside) < _NEAR_ORIGIN * size
        return replace(motion, root=motion.root - aside) if free and near else motion


def _slide_findings(answer: Answer) -> Iterator[Finding]:
    slides = answer.motion.slides
    if slides is not None and (gaps := length(slides).max(axis=0)).max() > 0.01:
        name = answer.figure.names[int(gaps.argmax())]
        message = f'The answer slides "{name}" by {distance_text(gaps.max())}.'
        yield warning("joint-slides", message, "Only turns carry over to another skeleton.")


def _is_own(character: Character, figure: Figure) -> bool:
    """Whether the answer is on this very skeleton, or on its upper branches."""
    own = character.figure
    index = {name: joint for joint, name in enumerate(own.names)}
    order = [index.get(name, NONE) for name in figure.names]
    if NONE in order or order[0] != 0:
        return False
    if any(own.parents[order[j]] != order[parent] for j, parent in enumerate(figure.parents) if j):
        return False
    return bool(length(own.offsets[order] - figure.offsets)[1:].max(initial=0) < _SAME_REST)


def _as_own(own: Figure, figure: Figure, motion: Motion) -> tuple[Motion, frozenset[int]]:
    index = {name: joint for joint, name in enumerate(figure.names)}
    leaders: list[int] = []
    for name, parent in zip(own.names, own.parents, strict=True):
        leaders.append(index[name] if name in index else leaders[parent])
    owned = np.array([name in index for name in own.names])
    slides = None if motion.slides is None else motion.slides[:, leaders] * owned[:, None]
    return Motion(motion.rotations[:, leaders], motion.root, slides), frozenset(
        np.flatnonzero(owned).tolist()
    )
