"""Decide which control rides on which bone of the body."""

from dataclasses import dataclass

from ...anatomy.named_limbs import LEG
from ...character.character import Character
from ...geometry.rotations import length
from ...geometry.tree import NONE
from ...motion.two_bone_ik import Limb, limbs_of
from ...scene.rig_graph import Ik
from .probing import Trials

# Shares of the height within which two joints are one, and of a bone's length for its tail.
_SAME_JOINT, _SAME_TAIL = 0.015, 0.2
_SAME_WAY, _SHARED_TWIST = 0.9, 3.0
# A chain's next control hangs within this many bones of the one before.
_NEAR_KIN = 3


@dataclass
class Part:
    """A control keeps the place beside `leader` that it has at rest."""

    leader: int
    turns: bool = True
    moves: bool = False
    steers: bool = False
    """Whether the leader turns just as this control does, so that its errors can be fed back."""
    reaches: bool = False
    """Whether it is an IK target, which must go where its leader is to be."""
    slack: tuple[float, ...] = (0.0, 0.0, 0.0)
    """From an IK target at rest to the tip of its chain. Some rest out of reach."""
    limb: Limb | None = None
    """For a pole, or the top of an IK chain: the limb whose knee or elbow it aims."""


class Casting:
    """`led` are the bones that must follow the take, parents first."""

    def __init__(
        self, character: Character, trials: Trials, led: list[int], loose: set[int]
    ) -> None:
        self.character, self.trials, self.led = character, trials, led
        self.mechanism, self.bones = trials.mechanism, trials.bones
        self.turned = {control: trials.turned_with(control) for control in trials.controls}
        self.moved = {control: trials.moved_with(control) for control in trials.controls}
        self._near = (
            _SAME_JOINT * character.height / float(length(character.rest[0, :3, :3].T).mean())
        )
        self._cast = {
            role: character.columns[joint] for role, joint in character.body.roles.items()
        }
        self._limbs = limbs_of(character.body)
        self.parts: dict[int, Part] = {}
        self._loose = loose
        self.floor_root = self._floor_root()
        self.carrier = self._carrier()
        self._cast_ik()
        self.aimed = self._cast_aims()
        """The bones that are keyed themselves, and also look at a control."""
        self._cast_limb_chains()
        self._cast_the_rest()

    def _ends(self, *parts: str) -> set[int]:
        return {bone for role, bone in self._cast.items() if role.endswith(parts)}

    def _floor_root(self) -> int | None:
        body = set(self._cast.values())
        whole = [
            c
            for c, moved in self.moved.items()
            if body <= moved and c not in self.character.columns
        ]
        lowest = min(self.bones.heads[list(body)] @ self.character.own_up)
        low = [
            c
            for c in whole
            if self.bones.heads[c] @ self.character.own_up < lowest + 5 * self._near
        ]
        return max(
            low, key=lambda c: (self.mechanism.is_shown(c), len(self.moved[c])), default=None
        )

    def _carrier(self) -> int | None:
        """The control that moves the whole trunk, and least else."""
        hips, trunk = self._cast["hips"], self._ends("hips", "chest", "thigh")
        found = [c for c, moved in self.moved.items() if trunk <= moved]
        above = [c for c in found if c != self.floor_root and hips in self.turned[c]]
        own = [hips] if hips in self.moved.get(hips, ()) else []
        carrier = min(above or own or found, key=self._size_of, default=None)
        if carrier is not None:
            self.parts[carrier] = Part(hips, moves=True)
        return carrier

    def _size_of(self, control: int) -> tuple[bool, bool, int]:
        shaped = self.mechanism.posed[control].custom_shape
        return not shaped, not self.mechanism.is_shown(control), len(self.moved[control])

    def _cast_ik(self) -> None:
        """Targets and poles are found by what moves them, so a limb's switch does not matter."""
        iks = [ik for ik in self.mechanism.iks if ik.target != NONE]
        hips = self._cast["hips"]
        for limb in self._limbs:
            upper, lower = (self.character.columns[joint] for joint in (limb.upper, limb.lower))
            tip = lower if limb.end is None else self.character.columns[limb.end]
            behind, others = self.mechanism.behind([lower]), self._ends("thigh", "upper_arm")
            for ik in (
                ik for ik in iks if ik.target in behind and self._spans(ik.chain, upper, lower)
            ):
                movers = [
                    c
                    for c, moved in self.moved.items()
                    if ik.target in moved and moved.isdisjoint(others)
                ]
                far = {
                    o.target
                    for o in iks
                    if o.target not in self.mechanism.behind([tip, *self._below(tip)])
                }
                single = [c for c in movers if self.moved[c].isdisjoint(far)]
                if movers:
                    shown = self.mechanism.is_shown
                    chosen = max(single or movers, key=lambda c: (shown(c), len(self.moved[c])))
                    self.parts.setdefault(
                        chosen,
                        Part(tip, moves=True, reaches=limb.end is not None, slack=self._slack(ik)),
                    )
                poles = [
                    c
                    for c, moved in self.moved.items()
                    if ik.pole in moved and ik.target not in moved
                ]
                if poles := [c for c in poles if self.moved[c].isdisjoint(others)]:
                    self.parts.setdefault(
                        min(poles, key=self._size_of), Part(upper, False, True, limb=limb)
                    )
        # Any other target that would be left behind, as a spine's, goes with the nearest joint.
        for ik in iks:
            carried = any(
                ik.target in self.moved[c] for c, p in self.parts.items() if p.leader != hips
            )
            if (
                not carried
                and not set(ik.chain).isdisjoint(self.led)
                and ik.target in self.moved.get(ik.target, ())
            ):
                leader = next(bone for bone in ik.chain if bone in self.led)
                self.parts.setdefault(ik.target, Part(leader, moves=True, slack=self._slack(ik)))

    def _cast_aims(self) -> set[int]:
        """What a bone looks at goes with it, so that it looks where the take has it."""
        aimed = set()
        for bone in (bone for bone in self.led if bone in self.turned):
            for target in self.mechanism.looked_at(bone):
                moved = self.moved.get(target, set())
                if target in moved and moved.isdisjoint(self.led) and target not in self.parts:
                    self.parts[target] = Part(bone, turns=False, moves=True)
                    aimed.add(bone)
        return aimed

    def _slack(self, ik: Ik) -> tuple[float, ...]:
        if ik.target in self.character.columns:
            return (0.0, 0.0, 0.0)
        return tuple(self.bones.tails[ik.chain[0]] - self.trials.neutral[ik.target, :3, 3])

    def _below(self, bone: int) -> list[int]:
        columns = self.character.columns
        return [columns[joint] for joint in self.character.body.tree.below(columns.index(bone))]

    def _spans(self, chain: list[int], upper: int, lower: int) -> bool:
        heads = self.bones.heads
        return all(
            length(heads[chain] - heads[joint]).min() < 3 * self._near for joint in (upper, lower)
        )

    def _cast_limb_chains(self) -> None:
        """FK controls lie on the bones that they turn, also while the limb is in IK."""
        for limb in self._limbs:
            roles = [
                f"{limb.side}_{part}" for part in (*limb.parts, *["toe"] * (limb.parts == LEG))
            ]
            line = [self._cast[role] for role in roles if role in self._cast]
            for index, bone in enumerate(line):
                behind = self.mechanism.behind([bone])
                for control in self.trials.controls:
                    if (
                        control in behind
                        and control not in self.parts
                        and self._lies_on(control, line, index)
                    ):
                        in_ik = any(
                            control == ik.chain[-1] for ik in self.mechanism.iks if ik.chain
                        )
                        if in_ik or self.turned[control] or control == bone:
                            moves = control in self._loose and self.mechanism.can_move(control)
                            aimed = limb if in_ik and not index else None
                            self.parts[control] = Part(bone, moves=moves, limb=aimed)

    def _lies_on(self, control: int, line: list[int], index: int) -> bool:
        bones, bone = self.bones, line[index]
        if length(bones.heads[control] - bones.heads[bone]) > self._near:
            return False
        if control == bone:
            return any(bone in ik.chain for ik in self.mechanism.iks)
        if index < 2 and line[index + 1 :]:
            span = bones.heads[line[index + 1]] - bones.heads[bone]
            return bool(
                length(bones.tails[control] - bones.heads[bone] - span) < _SAME_TAIL * length(span)
            )
        kin = list(bones.tree.above(control))[:_NEAR_KIN]
        before = [c for c, part in self.parts.items() if part.leader == line[index - 1]]
        follows = any(
            c in kin or (self.parts[c].reaches and control in self.moved[c]) for c in before
        )
        targets = {ik.target for ik in self.mechanism.iks}
        idle = targets.isdisjoint(self.trials.stirred_by(control))
        return follows and idle and bones.directions[control] @ bones.directions[bone] > _SAME_WAY

    def _cast_the_rest(self) -> None:
        """Each other bone gets the control that turns it and least else."""
        in_ik = {bone for ik in self.mechanism.iks for bone in ik.chain} | self.aimed
        long_bones = self._ends("thigh", "shin", "upper_arm", "forearm")
        for bone in self.led:
            own = [c for c, part in self.parts.items() if part.leader == bone and part.turns]
            steered = any(
                bone in self.turned[control] for control in own if control != self.carrier
            )
            if not (steered or (own and bone in long_bones)):
                best = self._turner(bone)
                best = bone if best is None and bone in in_ik and bone in self.turned else best
                if best is not None and best not in self.parts:
                    self.parts[best] = Part(
                        bone, moves=best in self._loose and bool(self.moved[best])
                    )
                    own = [best]
            for control in [c for c in own if bone in self.turned[c]][:1]:
                self.parts[control].steers = True
        carried = {bone for c in self.parts for bone in self.trials.pulled_by(c) | self.turned[c]}
        for bone in self._loose - set(self.led) - carried:
            if not self.mechanism.is_ruled(bone):
                self.parts[bone] = Part(bone, moves=True)

    def _turner(self, bone: int) -> int | None:
        led, tree, columns = set(self.led), self.character.body.tree, self.character.columns
        head, chest = self._cast.get("head", NONE), self._cast.get("chest", NONE)
        above = {columns[joint] for joint in tree.above(columns.index(bone))} & led
        # A waist may turn from its top, with all below it, and may share out its twist.
        waist = chest != NONE and columns.index(bone) in tree.above(columns.index(chest))
        found = [
            control
            for control, turned in self.turned.items()
            if bone in (self.trials.turned_with(control, _SHARED_TWIST) if waist else turned)
            and control != self.floor_root
            and "tweak" not in self.bones.names[control].lower()
            and (turned.isdisjoint(above) or (waist and head not in turned))
        ]

        # How far limbs in IK swing depends on where their targets hang, so the trunk ignores them.
        trunk = led - {b for limb in self._limbs for b in self._below(columns[limb.upper])}
        counted = trunk if bone in trunk else led

        def rank(control: int) -> tuple[int, ...]:
            gap = length(self.bones.heads[control] - self.bones.heads[bone]) > self._near
            hidden = not self.mechanism.is_shown(control)
            return (
                len(self.trials.swung_by(control) & counted),
                hidden,
                bool(gap),
                -len(self.turned[control]),
            )

        return min(found, key=rank, default=None)
