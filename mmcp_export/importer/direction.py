"""What directs a take, on the rows of its motion, and how far the model was from following it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..character.character import Character
from ..findings import Finding, distance_text, info, warning
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length
from ..geometry.tree import NONE
from ..motion import key_poses
from ..motion.key_poses import KeyPoses
from ..motion.pins import PinTarget
from .snapshot import ShotSnapshot
from .timing import Timed

# As a share of the character's height: a model that is further off has ignored what it was told.
_IGNORED = 0.25
# More keys than this, with no request to say which were sent, are an animation and not poses.
_MOST_POSES = 64
_CURE = "Generate again, with more time to get there or a prompt that agrees with it."


@dataclass(frozen=True, order=True)
class _Miss:
    metres: float
    row: int
    what: str


class Direction:
    """`motion` is the answer on the character, in its place, before anything is corrected."""

    def __init__(
        self, snapshot: ShotSnapshot, character: Character, motion: Motion, timed: Timed
    ) -> None:
        self.snapshot, self.character, self.motion = snapshot, character, motion
        self._lead = timed.take.start
        self._rows = range(0 if timed.is_cut else len(timed.take))
        self.pins = list(self._pins())
        # Poses were read for the bones that are sent.
        is_same = character is snapshot.character
        poses, seams = (snapshot.keys, snapshot.seams) if is_same else (None, None)
        self._poses = poses and poses.within(self._rows, -self._lead)
        seams = seams and seams.within(
            range(-self._lead, len(motion.root) - self._lead), -self._lead
        )
        met = self._to_be_met()
        self.keys = key_poses.merged(met, seams)
        """The poses that the take must pass through."""
        self.key_frames = [self._frame(row) for row in met.rows] if met else []

    def _frame(self, row: int) -> int:
        return self.snapshot.frame_range.start + row - self._lead

    def _pins(self) -> Iterator[PinTarget]:
        for pin in self.snapshot.pins:
            joint = self.character.joint(self.snapshot.character.bone_names[pin.joint])
            pin = replace(pin, joint=joint).within(self._rows, -self._lead)
            if joint != NONE and pin.frames:
                yield pin

    def _to_be_met(self) -> KeyPoses | None:
        """An answer that does not say what was asked is only held to what it nearly meets."""
        poses = self._poses
        if not poses or self.snapshot.settings.fill_mode != "rest":
            return None
        if self.snapshot.sent.poses is not None:
            return poses
        is_near = self._pose_gaps(poses) < _IGNORED * self.character.height
        return poses.only(np.flatnonzero(is_near).tolist()) if len(is_near) <= _MOST_POSES else None

    def _pose_gaps(self, poses: KeyPoses) -> Array:
        roles = self.character.body.roles
        ends = [0, *(j for role, j in roles.items() if role.endswith(("hips", "hand", "foot")))]
        ways = key_poses.misses(self.character.figure, self.motion, poses)
        return np.asarray(length(ways[:, ends]).max(axis=1))

    def _misses(self) -> Iterator[_Miss]:
        if (route := self.snapshot.route) and (on := np.isin(route.frames, self._rows)).any():
            rows = np.array(route.frames)[on] + self._lead
            gaps = length((self.motion.root[rows] - route.points[on])[:, ::2])
            yield _Miss(float(gaps.max()), int(rows[gaps.argmax()]), "the path")
        if poses := self._poses:
            gaps = self._pose_gaps(poses)
            if self.snapshot.sent.poses is not None or len(gaps) <= _MOST_POSES:
                yield _Miss(float(gaps.max()), poses.rows[int(gaps.argmax())], "a key pose")
        if self.pins:
            positions = joint_positions(self.character.figure, self.motion)
            yield max(_pin_miss(pin, positions) for pin in self.pins)

    def findings(self) -> Iterator[Finding]:
        misses = list(self._misses())
        if misses:
            figures = ", ".join(f"{miss.what} by {distance_text(miss.metres)}" for miss in misses)
            yield info("direction-checked", f"At worst, the model missed {figures}.")
        for miss in (m for m in misses if m.metres > _IGNORED * self.character.height):
            frame, gap = self._frame(miss.row), distance_text(miss.metres)
            message = f"The model ignored {miss.what}: on frame {frame} it is {gap} away."
            yield warning("direction-ignored", message, _CURE, frame=frame)


def _pin_miss(pin: PinTarget, positions: Array) -> _Miss:
    gaps = length(positions[pin.frames, pin.joint] - pin.positions)
    return _Miss(float(gaps.max()), pin.frames[int(gaps.argmax())], "a pin")
