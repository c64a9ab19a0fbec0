"""Fit an answer to a character: its skeleton, its frames, its place, its feet and its pins."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..anatomy.body import Body
from ..character import mapping
from ..character.character import Character
from ..findings import Finding, Refusal, distance_text, info, refusal, warning
from ..geometry import rotations
from ..geometry.kinematics import Figure, Motion, local_rotations
from ..geometry.rotations import Array, length
from ..geometry.tree import NONE
from ..motion import key_poses, loops
from ..motion.body_fit import fit_to_body
from ..motion.contacts import FootContacts, floor_of
from ..motion.fingers import Fingers
from ..motion.key_poses import KeyPoses
from ..motion.lifting import tails_lifted
from ..motion.pins import PinTarget
from ..motion.placing import Placement
from ..motion.retarget import Retarget, why_not_humanoid
from ..motion.twist import twisted
from ..protocol.answer import Answer
from ..protocol.skeletons import skeleton_of
from . import origin, timing
from .direction import Direction
from .snapshot import ShotSnapshot
from .timing import Timed, scene_rows

_SAME_REST = 1e-3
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
    """The owned fingers, tails and twist bones that we have posed, and not the answer."""
    fastest_turn: float = 0.0
    """The most radians that a joint of the answer turns in a frame."""
    in_place: bool = False
    is_closed: bool = False
    """Whether its last pose is its first."""
    window: tuple[int, int] | None = None
    """The frames of the take, if it joins what plays on the others."""
    key_frames: list[int] = field(default_factory=list)
    """The scene frames on which it has the animator's key poses."""

    def within(self, first: int, last: int) -> "FittedMotion":
        rows = np.flatnonzero((self.frames >= first) & (self.frames <= last))
        return replace(
            self,
            motion=self.motion.at(rows),
            frames=self.frames[rows],
            pins=[pin.within(range(rows[0], rows[-1] + 1), int(rows[0])) for pin in self.pins],
            contacts={side: foot.at(rows) for side, foot in self.contacts.items()},
            key_rows=sorted(
                {int(np.clip(row, rows[0], rows[-1]) - rows[0]) for row in self.key_rows}
            ),
        )


class Fitting:
    """How the answers of one figure reach one character."""

    def __init__(self, snapshot: ShotSnapshot, answer: Answer, findings: list[Finding]) -> None:
        figure = answer.figure
        self.snapshot, own = snapshot, _own_character(snapshot, figure)
        self.character, self._is_own = own or snapshot.character, own is not None
        if own:
            self._there = self._back = Retarget(own.body, own.body)
            return
        self._there = self._clip_mapping(answer.body) if answer.body else self._mapping(figure)
        self._back = self._there.inverse()
        message = f"The motion is mapped from another skeleton, scaled by {self._back.scale:.3g}."
        findings.append(info("retargeted", message))
        if (
            set(figure.names) == set(self.character.figure.names)
            and not snapshot.settings.capabilities
            and not answer.body
        ):
            message = "The answer has this rig's joints, but its rest pose is not the same."
            cure = "If the motion is off, import with the turn, size and options of the export."
            findings.append(warning("rest-differs", message, cure))

    def _clip_mapping(self, body: Body) -> Retarget:
        if why := why_not_humanoid(self.character.body):
            message = f"The clip is of a humanoid, and this character is not one: {why}."
            raise refusal("not-humanoid", message, "If it is, name its limbs with {roles}.")
        return Retarget(self.character.body, body)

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
        snapshot, character, back = self.snapshot, self.character, self._back
        motion, owned = answer.motion, frozenset(back.sources)
        scene_rows(motion, answer.fps, snapshot.frame_range.scene_fps, len(character.bone_names))
        if self._is_own:
            motion, owned = _as_own(character.figure, answer.figure, motion)
        place, motion = origin.placed(snapshot, self._there, motion, is_own=self._is_own)
        timed, place = self._timed(motion, answer.fps, place)
        # A loop that we have cut is our own work, so its feet are planted on any skeleton.
        is_exact = self._is_own and not timed.is_cut
        motion = timed.motion if is_exact else back.motion(timed.motion)
        frames = snapshot.frame_range.start - timed.take.start + np.arange(len(motion.root))
        fitted = FittedMotion(character, place.motion(motion), frames, owned, float(place.point[1]))
        direction = Direction(snapshot, fitted.character, fitted.motion, timed)
        fitted = replace(
            fitted,
            pins=direction.pins,
            findings=(*answer.findings, *timed.findings, *direction.findings()),
            is_closed=timed.is_closed,
        )
        if is_exact:
            fitted = self._as_it_is(answer, fitted)
        else:
            fitted = self._retargeted(answer, fitted, timed, place, direction.keys)
        if direction.keys:
            fitted = self._through(fitted, direction.keys, direction.key_frames)
        return self._without_margins(fitted, timed.take)

    def _timed(self, motion: Motion, fps: float, place: Placement) -> tuple[Timed, Placement]:
        """A loop goes where the character stands, unless the shot's direction still holds."""
        snapshot, body = self.snapshot, self._back.source
        if snapshot.settings.loops:
            timed = timing.as_loop(body, motion, fps, snapshot)
            if timed.is_cut or not snapshot.is_directed:
                middle = loops.middle_of(body, timed.motion.at(list(timed.take)))
                timed = replace(timed, motion=middle.inverse().motion(timed.motion))
                place = snapshot.start.placement(self._there)
            return timed, place
        is_free = not (snapshot.keys or snapshot.seams or snapshot.pins)
        is_changed = not self._is_own or snapshot.settings.root_motion == "inplace"
        if is_free and is_changed and loops.is_closed(body.figure, motion):
            return timing.as_closed(body.figure, motion, fps, snapshot.frame_range.scene_fps), place
        return timing.as_it_is(body.figure, motion, fps, snapshot), place

    def _as_it_is(self, answer: Answer, fitted: FittedMotion) -> FittedMotion:
        frame_range, last = self.snapshot.frame_range, len(fitted.frames) - 1
        lead = frame_range.start - int(fitted.frames[0])
        keys = {min(lead + round(time * frame_range.scene_fps), last) for time in answer.key_times}
        owned = self._owned(fitted.motion, fitted.owned)
        fitted = replace(fitted, owned=owned, key_rows=sorted(keys), is_own=True)
        # It is not corrected, unless the user asks for more than the default.
        return self._with_hands(fitted) if self.snapshot.settings.hands == "fist" else fitted

    def _retargeted(
        self,
        answer: Answer,
        fitted: FittedMotion,
        timed: Timed,
        place: Placement,
        keys: KeyPoses | None,
    ) -> FittedMotion:
        back, settings, home = self._back, self.snapshot.settings, place.inverse()
        fitted = replace(
            fitted,
            owned=self._owned(fitted.motion, fitted.owned),
            findings=(*fitted.findings, *_slide_findings(answer)),
            fastest_turn=float(rotations.steps(timed.motion.rotations).max()),
        )
        if not back.humanoid:
            return fitted
        rows = np.minimum(np.round(timed.sources).astype(int), len(answer.contacts) - 1)
        claims = {
            joint: flags for joint, flags in enumerate(answer.contacts[rows].T) if flags.any()
        }
        fps = self.snapshot.frame_range.scene_fps
        fit = fit_to_body(
            back,
            timed.motion,
            {} if self._is_own else claims,
            [replace(pin, positions=home.points(pin.positions)) for pin in fitted.pins],
            keys and keys.placed(home),
            fps,
            plant_feet=settings.plant_feet,
            arm_space=settings.arm_space,
            fingers=self._fingers(fitted),
            may_slip=not settings.loops,
            is_clip=answer.body is not None,
        )
        contacts = {
            side: replace(foot, slips=rotations.rotate(place.turn, foot.slips))
            for side, foot in fit.contacts.items()
        }
        body, floor = self.character.body, floor_of(fit.contacts)
        motion, tails = tails_lifted(body, fit.motion, floor, fitted.owned, fps)
        motion, twists = twisted(body, place.motion(motion), fitted.owned)
        shaped = frozenset(tails | twists)
        # Toes bend on the floor, also where the answer has none.
        toes = {joint for role, joint in body.roles.items() if role.endswith("toe")}
        owned = fitted.owned | shaped | toes
        fitted = replace(fitted, motion=motion, contacts=contacts, owned=owned, shaped=shaped)
        return self._with_hands(fitted)

    def _through(self, fitted: FittedMotion, keys: KeyPoses, frames: list[int]) -> FittedMotion:
        """Key poses outrank every other correction. A joint that they turn belongs to the take."""
        figure, details = self.character.figure, self.character.body.details
        free = details - (fitted.owned - fitted.shaped)
        fps = self.snapshot.frame_range.scene_fps
        motion = key_poses.through(figure, fitted.motion, keys, fps, free)
        bends = abs(local_rotations(figure, keys.motion.rotations)[..., :3]).max(axis=(0, 2))
        owned = fitted.owned | (set(np.flatnonzero(bends > _STILL).tolist()) - details)
        return replace(fitted, motion=motion, owned=owned, key_frames=frames)

    def _without_margins(self, fitted: FittedMotion, take: range) -> FittedMotion:
        """A take that joins what plays keeps the frame on either side, to match its keys there."""
        snapshot = self.snapshot
        first, last = (int(fitted.frames[row]) for row in (take[0], take[-1]))
        window = snapshot.window or ((first, last) if snapshot.seams else None)
        if snapshot.window:
            last = min(last, snapshot.frame_range.end)
        fitted = replace(fitted.within(first - bool(snapshot.start.before), last), window=window)
        if fitted.is_closed and not fitted.is_own:
            fps = snapshot.frame_range.scene_fps if snapshot.settings.loops else None
            fitted = replace(fitted, motion=loops.closed(self.character.figure, fitted.motion, fps))
        return fitted

    def _fingers(self, fitted: FittedMotion) -> Fingers:
        """The user's own are taken as they are on the first frame."""
        snapshot, names = self.snapshot, self.character.bone_names
        first = local_rotations(snapshot.character.figure, snapshot.start.first.motion.rotations)[0]
        posed = {
            names.index(name): first[snapshot.character.joint(name)]
            for name in snapshot.hand_keyed.intersection(names)
        }
        return Fingers(snapshot.settings.hands, fitted.owned, posed)

    def _with_hands(self, fitted: FittedMotion) -> FittedMotion:
        motion, fingers = self._fingers(fitted).on(self.character.body, fitted.motion)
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


def _slide_findings(answer: Answer) -> Iterator[Finding]:
    slides = answer.motion.slides
    if slides is not None and (gaps := length(slides).max(axis=0)).max() > 0.01:
        name = answer.figure.names[int(gaps.argmax())]
        message = f'The motion slides "{name}" by {distance_text(gaps.max())}.'
        report = info if answer.body else warning
        yield report("joint-slides", message, "Only turns carry over to another skeleton.")


def _own_character(snapshot: ShotSnapshot, figure: Figure) -> Character | None:
    """The character with the choice of bones, if any, that makes it the answer's skeleton."""
    known = {*snapshot.bones.names, *snapshot.character.figure.names}
    may_be_own = 2 * len(known.intersection(figure.names)) >= len(figure.names)
    choices = (snapshot.settings.bones, "auto", "deform", "all") if may_be_own else ()
    for which in dict.fromkeys(choices):
        with suppress(Refusal):
            if _is_own(character := snapshot.with_bones(which), figure):
                return character
    return None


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
