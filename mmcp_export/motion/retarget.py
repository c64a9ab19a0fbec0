"""Carry motion from one humanoid to another, through the anatomy of both."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..anatomy.body import Body
from ..anatomy.hands import digits_of, thumb_side
from ..anatomy.named_limbs import ARM, LEG, SIDES
from ..anatomy.names import hints
from ..geometry import rotations
from ..geometry.kinematics import Motion, joint_positions
from ..geometry.rotations import Array, length, unit
from ..geometry.tree import NONE

# Relaxed hands differ by less than the first. More than the second is a misread thumb.
_OTHER_PALM = math.radians(40), math.radians(135)
_LIMBS = [(side, parts) for side in SIDES for parts in (LEG, ARM)]


def why_not_humanoid(body: Body) -> str | None:
    if body.kind == "quadruped":
        return "it stands on four legs"
    if missing := body.missing():
        return "no bone was found for: " + ", ".join(role.replace("_", " ") for role in missing)
    named = "wing" in hints(body.figure.names[body.roles["left_upper_arm"]])
    plain = hints(body.figure.names[body.roles["left_forearm"]]) & {"arm", "forearm"}
    trunk = float(length(body.between("upper_arm") - body.between("thigh")))
    long = body.limb_length(ARM) > max(2.2 * body.limb_length(LEG), 1.5 * trunk) and not plain
    if (named or long) and not body.vouched:
        return "it has wings for arms"
    return None


class Retarget:
    """Each joint of `target` follows one of `source`, or else its own parent.

    A target joint's turn is its source joint's, after a fixed turn that lays the target's rest
    pose onto the source's. That is what takes a T-pose to an A-pose, and one facing to
    another. `chosen` gives target joints their source joints outright. Skeletons that are not both
    humanoid are matched by name.
    """

    def __init__(self, source: Body, target: Body, chosen: Mapping[int, int] | None = None) -> None:
        self.chosen = dict(chosen or {})
        recast = {role: self.chosen[j] for role, j in target.roles.items() if j in self.chosen}
        self.source = source = replace(source, roles={**source.roles, **recast})
        self.target = target
        self.humanoid = not (why_not_humanoid(source) or why_not_humanoid(target))
        self.sources = {**self._match(), **self.chosen}
        self._alignment = self._align()
        if self.humanoid:
            self.scale = target.stride_height() / source.stride_height()
        else:
            spread = np.ptp(source.figure.positions[list(self.sources.values())], axis=0)
            own = np.ptp(target.figure.positions[list(self.sources)], axis=0)
            self.scale = float(own[1] / spread[1]) if min(own[1], spread[1]) > 1e-6 else 1.0

    def inverse(self) -> "Retarget":
        return Retarget(self.target, self.source, {v: k for k, v in self.chosen.items()})

    def follower(self, joint: int) -> int:
        """The target joint that stands for a joint of the source, or `NONE`."""
        followers = [j for j, source_joint in self.sources.items() if source_joint == joint]
        cast = set(self.target.roles.values())
        return max(followers, key=lambda j: (j in cast, -j), default=NONE)

    def motion(self, motion: Motion, places: Array | None = None) -> Motion:
        """The target's motion. `places` are the source's joints, where its bones stretch."""
        figure = self.target.figure
        places = joint_positions(self.source.figure, motion) if places is None else places
        aims = self._aims()
        turns = np.tile(rotations.IDENTITY, (len(motion.root), len(figure.names), 1))
        for joint, parent in enumerate(figure.parents):
            if joint not in self.sources:
                turns[:, joint] = turns[:, max(parent, 0)]
                continue
            turn = rotations.multiply(
                motion.rotations[:, self.sources[joint]], self._alignment[joint]
            )
            if joint in aims:
                rest, start, end = aims[joint]
                actual = places[:, end] - places[:, start]
                swing = rotations.between(rotations.rotate(turn, rest), actual)
                turn = rotations.multiply(swing, turn)
            turns[:, joint] = turn
        own = joint_positions(figure, Motion(turns, np.zeros_like(motion.root)))
        carriers = self._carriers()
        wanted = places[:, [self.sources[joint] for joint in carriers]].mean(axis=1) * self.scale
        if self.humanoid:
            wanted[:, 1] += self.target.hip_height() - self.scale * self.source.hip_height()
        return Motion(turns, wanted - own[:, carriers].mean(axis=1))

    def _carriers(self) -> list[int]:
        """The target joints whose middle goes where the source's goes."""
        if self.humanoid:
            return [self.target.roles[f"{side}_thigh"] for side in SIDES]
        return [min(self.sources)]

    def _match(self) -> dict[int, int]:
        source, target = self.source, self.target
        sources: dict[int, int] = {}
        if self.humanoid:
            shared = [role for role in target.roles if role in source.roles]
            sources.update(
                dict.fromkeys(target.tree.above(target.roles["hips"]), source.roles["hips"])
            )
            for low, high in (("hips", "chest"), ("chest", "head")):
                if low in shared and high in shared:
                    sources.update(_spread(source, target, low, high))
            # Where one bone is both hips and chest, it follows the hips.
            sources.update((target.roles[role], source.roles[role]) for role in reversed(shared))
        namesakes = {name: joint for joint, name in enumerate(source.figure.names)}
        for joint, (name, parent) in enumerate(
            zip(target.figure.names, target.figure.parents, strict=True)
        ):
            if name in namesakes and joint not in sources:
                kin = sources.get(parent) == source.figure.parents[namesakes[name]]
                if kin or not self.humanoid:
                    sources[joint] = namesakes[name]
        if self.humanoid:
            for side in SIDES:
                sources = {**_fingers(source, target, side), **sources}
        return sources

    def _align(self) -> Array:
        source, target = self.source, self.target
        whole = rotations.multiply(source.orientation, rotations.inverse(target.orientation))
        fixed = {0: whole}
        for side, parts in _LIMBS if self.humanoid else ():
            turn = whole
            pairs = zip(target.long_bones(side, parts), source.long_bones(side, parts), strict=True)
            for part, (own, other) in zip(parts, pairs, strict=False):
                turn = rotations.multiply(
                    rotations.between(rotations.rotate(turn, own), other), turn
                )
                fixed[target.roles[f"{side}_{part}"]] = turn
            # A hand goes on from its forearm, but a foot is matched as it lies flat.
            if parts == ARM:
                roll = _palm_roll(source, target, side, turn)
                fixed[target.roles[f"{side}_forearm"]] = rotations.multiply(roll, turn)
            elif side in target.feet:
                flat = (
                    source.feet[side].flat
                    if side in source.feet
                    else rotations.inverse(source.orientation)
                )
                fixed[target.roles[f"{side}_foot"]] = rotations.multiply(
                    rotations.inverse(flat), target.feet[side].flat
                )
        for joint, parent in enumerate(target.figure.parents):
            fixed.setdefault(joint, fixed.get(parent, whole))
        return np.array([fixed[joint] for joint in range(len(fixed))])

    def _aims(self) -> dict[int, tuple[Array, int, int]]:
        """For each long bone: its rest vector, and the source joints that it must point along."""
        aims = {}
        for side, parts in _LIMBS if self.humanoid else ():
            joints = [self.source.roles.get(f"{side}_{part}") for part in parts]
            for index, rest in enumerate(self.target.long_bones(side, parts)):
                start, end = joints[index : index + 2]
                if start is not None and end is not None:
                    aims[self.target.roles[f"{side}_{parts[index]}"]] = rest, start, end
        return aims


def _palm_roll(source: Body, target: Body, side: str, turn: Array) -> Array:
    """The roll about the forearm that makes the palms agree, where they plainly do not."""
    ours, theirs = thumb_side(target, side), thumb_side(source, side)
    if ours is None or theirs is None:
        return rotations.IDENTITY
    axis, own = unit(source.long_bones(side, ARM)[1]), rotations.rotate(turn, ours[0])
    angle = math.atan2(np.cross(own, theirs[0]) @ axis, own @ theirs[0])
    if not (ours[1] and theirs[1]):
        # A mitten at rest is turned forward, if at all, and not back.
        sign = (1 if side == "left" else -1) * (-1 if ours[1] else 1)
        angle = sign * ((sign * angle + math.pi / 4) % math.pi - math.pi / 4)
    return rotations.about(axis, angle if _OTHER_PALM[0] < abs(angle) < _OTHER_PALM[1] else 0.0)


def _spread(source: Body, target: Body, low: str, high: str) -> dict[int, int]:
    """Source joints for a spine or neck: the source bone at the same share of the way up."""
    (own, own_shares), (other, shares) = (_column(body, low, high) for body in (target, source))
    middles = (own_shares[:-1] + own_shares[1:]) / 2
    picks = np.searchsorted(shares, middles, side="right") - 1
    first = 1 if len(other) > 2 else 0
    return {
        joint: other[int(np.clip(pick, first, max(len(other) - 2, 0)))]
        for joint, pick in zip(own[1:-1], picks[1:], strict=True)
    }


def _column(body: Body, low: str, high: str) -> tuple[list[int], Array]:
    """The joints from one role to the other, and each one's share of the way from the second."""
    base = body.tree.common_ancestor(body.roles[low], body.roles[high])
    joints = [base, *body.tree.path(base, body.roles[high])]
    steps = length(np.diff(body.figure.positions[joints], axis=0))
    steps[:1] = 0
    return joints, np.concatenate([[0.0], np.cumsum(steps)]) / (steps.sum() or 1.0)


def _fingers(source: Body, target: Body, side: str) -> dict[int, int]:
    """Source joints for the fingers: the thumb's, and those at the same share across the hand."""
    own, other = digits_of(target, side), digits_of(source, side)
    if not (own and other):
        return {}
    across = np.linspace(1, len(other) - 1, len(own) - 1).round().astype(int)
    other = [other[0], *(other[finger] for finger in across)]
    return {
        joint: source_joint
        for fingers in zip(own, other, strict=True)
        for joint, source_joint in zip(*fingers, strict=False)
    }
