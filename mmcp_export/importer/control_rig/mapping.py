"""Decide which bone of the body each control follows."""

from dataclasses import dataclass

from ...anatomy.named_limbs import LEG
from ...character.character import Character
from ...geometry.rotations import length
from ...geometry.tree import NONE
from ...motion.two_bone_ik import Limb, limbs_of
from ...scene.rig_graph import Ik
from .probing import Probes

# Shares of the height within which two joints are one, and of a bone's length for its tail.
_SAME_JOINT, _SAME_TAIL = 0.015, 0.2
_SAME_WAY, _SHARED_TWIST = 0.9, 3.0
# A chain's next control hangs within this many bones of the one before.
_NEAR_KIN = 3


@dataclass
class ControlLink:
    """A control that follows `source_bone`, at the offset that the two have in the rest pose."""

    source_bone: int
    rotates: bool = True
    moves: bool = False
    steers: bool = False
    """Whether the source bone turns just as the control does, so its errors can be fed back."""
    reaches: bool = False
    """Whether it is an IK target, which must go where its source bone is to be."""
    slack: tuple[float, ...] = (0.0, 0.0, 0.0)
    """From an IK target at rest to the tip of its chain. Some rest out of reach."""
    trails: int | None = None
    """For a finger's IK target: the top of its chain, whose own error it must share."""
    limb: Limb | None = None
    """For a pole, or the top of an IK chain: the limb whose knee or elbow it aims."""


class ControlMapping:
    """`driven` are the bones that must follow the take, parents first."""

    def __init__(
        self, character: Character, probes: Probes, driven: list[int], loose: set[int]
    ) -> None:
        self.character, self.probes, self.driven = character, probes, driven
        self.rig_graph, self.bones = probes.rig_graph, probes.bones
        self.turned = {control: probes.turned_with(control) for control in probes.controls}
        self.moved = {control: probes.moved_with(control) for control in probes.controls}
        self._near = (
            _SAME_JOINT * character.height / float(length(character.rest[0, :3, :3].T).mean())
        )
        self._role_bones = {
            role: character.bone_indices[joint] for role, joint in character.body.roles.items()
        }
        self._limbs = limbs_of(character.body)
        self.links: dict[int, ControlLink] = {}
        self._loose = loose
        self.floor_root = self._floor_root()
        self.carrier = self._carrier()
        self._map_ik()
        self.aimed = self._map_aims()
        """The bones that are keyed themselves, and also look at a control."""
        self._map_limb_chains()
        self._map_the_rest()

    def _ends(self, *parts: str) -> set[int]:
        return {bone for role, bone in self._role_bones.items() if role.endswith(parts)}

    def _floor_root(self) -> int | None:
        body = set(self._role_bones.values())
        whole = [
            c
            for c, moved in self.moved.items()
            if body <= moved and c not in self.character.bone_indices
        ]
        lowest = min(self.bones.heads[list(body)] @ self.character.own_up)
        low = [
            c
            for c in whole
            if self.bones.heads[c] @ self.character.own_up < lowest + 5 * self._near
        ]
        return max(
            low, key=lambda c: (self.rig_graph.is_shown(c), len(self.moved[c])), default=None
        )

    def _carrier(self) -> int | None:
        """The control that moves the whole trunk, and least else."""
        hips, trunk = self._role_bones["hips"], self._ends("hips", "chest", "thigh")
        found = [c for c, moved in self.moved.items() if trunk <= moved]
        above = [c for c in found if c != self.floor_root and hips in self.turned[c]]
        own = [hips] if hips in self.moved.get(hips, ()) else []
        carrier = min(above or own or found, key=self._size_of, default=None)
        if carrier is not None:
            self.links[carrier] = ControlLink(hips, moves=True)
        return carrier

    def _size_of(self, control: int) -> tuple[bool, bool, int]:
        shaped = self.rig_graph.posed[control].custom_shape
        return not shaped, not self.rig_graph.is_shown(control), len(self.moved[control])

    def _map_ik(self) -> None:
        """Targets and poles are found by what moves them, so a limb's switch does not matter."""
        iks = [ik for ik in self.rig_graph.iks if ik.target != NONE]
        hips = self._role_bones["hips"]
        for limb in self._limbs:
            upper, lower = (
                self.character.bone_indices[joint] for joint in (limb.upper, limb.lower)
            )
            tip = lower if limb.end is None else self.character.bone_indices[limb.end]
            behind, others = self.rig_graph.behind([lower]), self._ends("thigh", "upper_arm")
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
                    if o.target not in self.rig_graph.behind([tip, *self._below(tip)])
                }
                single = [c for c in movers if self.moved[c].isdisjoint(far)]
                if movers:
                    shown = self.rig_graph.is_shown
                    chosen = max(single or movers, key=lambda c: (shown(c), len(self.moved[c])))
                    self.links.setdefault(
                        chosen,
                        ControlLink(
                            tip, moves=True, reaches=limb.end is not None, slack=self._slack(ik)
                        ),
                    )
                poles = [
                    c
                    for c, moved in self.moved.items()
                    if ik.pole in moved and ik.target not in moved
                ]
                if poles := [c for c in poles if self.moved[c].isdisjoint(others)]:
                    self.links.setdefault(
                        min(poles, key=self._size_of), ControlLink(upper, False, True, limb=limb)
                    )
        # Any other target that would be left behind, as a spine's, goes with the nearest joint.
        body = set(self.character.body_bones())
        for ik in iks:
            carried = any(
                ik.target in self.moved[c] for c, p in self.links.items() if p.source_bone != hips
            )
            if (
                not carried
                and not set(ik.chain).isdisjoint(self.driven)
                and ik.target in self.moved.get(ik.target, ())
            ):
                source_bone = next(bone for bone in ik.chain if bone in self.driven)
                link = ControlLink(source_bone, moves=True, slack=self._slack(ik))
                if ik.chain[-1] in self.driven and ik.chain[-1] not in body:
                    link.trails = ik.chain[-1]
                self.links.setdefault(ik.target, link)

    def _map_aims(self) -> set[int]:
        """What a bone looks at goes with it, so that it looks where the take has it."""
        aimed = set()
        for bone in (bone for bone in self.driven if bone in self.turned):
            for target in self.rig_graph.looked_at(bone):
                moved = self.moved.get(target, set())
                if target in moved and moved.isdisjoint(self.driven) and target not in self.links:
                    self.links[target] = ControlLink(bone, rotates=False, moves=True)
                    aimed.add(bone)
        return aimed

    def _slack(self, ik: Ik) -> tuple[float, ...]:
        if ik.target in self.character.bone_indices:
            return (0.0, 0.0, 0.0)
        return tuple(self.bones.tails[ik.chain[0]] - self.probes.neutral[ik.target, :3, 3])

    def _below(self, bone: int) -> list[int]:
        columns = self.character.bone_indices
        return [columns[joint] for joint in self.character.body.tree.below(columns.index(bone))]

    def _spans(self, chain: list[int], upper: int, lower: int) -> bool:
        heads = self.bones.heads
        return all(
            length(heads[chain] - heads[joint]).min() < 3 * self._near for joint in (upper, lower)
        )

    def _map_limb_chains(self) -> None:
        """FK controls lie on the bones that they turn, also while the limb is in IK."""
        for limb in self._limbs:
            parts = (*LEG, "toe") if limb.parts == LEG else limb.parts
            roles = [f"{limb.side}_{part}" for part in parts]
            line = [self._role_bones[role] for role in roles if role in self._role_bones]
            for index, bone in enumerate(line):
                behind = self.rig_graph.behind([bone])
                for control in self.probes.controls:
                    if (
                        control in behind
                        and control not in self.links
                        and self._lies_on(control, line, index)
                    ):
                        in_ik = any(
                            control == ik.chain[-1] for ik in self.rig_graph.iks if ik.chain
                        )
                        if in_ik or self.turned[control] or control == bone:
                            moves = control in self._loose and self.rig_graph.can_move(control)
                            aimed = limb if in_ik and not index else None
                            self.links[control] = ControlLink(bone, moves=moves, limb=aimed)

    def _lies_on(self, control: int, line: list[int], index: int) -> bool:
        bones, bone = self.bones, line[index]
        if length(bones.heads[control] - bones.heads[bone]) > self._near:
            return False
        if control == bone:
            return any(bone in ik.chain for ik in self.rig_graph.iks)
        if index < 2 and line[index + 1 :]:
            span = bones.heads[line[index + 1]] - bones.heads[bone]
            return bool(
                length(bones.tails[control] - bones.heads[bone] - span) < _SAME_TAIL * length(span)
            )
        kin = list(bones.tree.above(control))[:_NEAR_KIN]
        before = [c for c, part in self.links.items() if part.source_bone == line[index - 1]]
        follows = any(
            c in kin or (self.links[c].reaches and control in self.moved[c]) for c in before
        )
        targets = {ik.target for ik in self.rig_graph.iks}
        idle = targets.isdisjoint(self.probes.stirred_by(control))
        return follows and idle and bones.directions[control] @ bones.directions[bone] > _SAME_WAY

    def _map_the_rest(self) -> None:
        """Each other bone gets the control that turns it and least else."""
        in_ik = {bone for ik in self.rig_graph.iks for bone in ik.chain} | self.aimed
        long_bones = self._ends("thigh", "shin", "upper_arm", "forearm")
        for bone in self.driven:
            own = [c for c, part in self.links.items() if part.source_bone == bone and part.rotates]
            steered = any(
                bone in self.turned[control] for control in own if control != self.carrier
            )
            if not (steered or (own and bone in long_bones)):
                best = self._turner(bone)
                best = bone if best is None and bone in in_ik and bone in self.turned else best
                if best is not None and best not in self.links:
                    self.links[best] = ControlLink(
                        bone, moves=best in self._loose and bool(self.moved[best])
                    )
                    own = [best]
            for control in [c for c in own if bone in self.turned[c]][:1]:
                self.links[control].steers = not self._shares_its_twist(control, bone)
        carried = {bone for c in self.links for bone in self.probes.pulled_by(c) | self.turned[c]}
        for bone in self._loose - set(self.driven) - carried:
            if not self.rig_graph.is_ruled(bone):
                self.links[bone] = ControlLink(bone, moves=True)

    def _shares_its_twist(self, control: int, bone: int) -> bool:
        """A waist that turns from its top leaves its twist to the control of the hips.

        Feeding that error back would only wind the two controls up against each other.
        """
        steered = (link.source_bone for link in self.links.values() if link.steers)
        return any(other != bone and other in self.turned[control] for other in steered)

    def _turner(self, bone: int) -> int | None:
        driven, tree, columns = (
            set(self.driven),
            self.character.body.tree,
            self.character.bone_indices,
        )
        head, chest = self._role_bones.get("head", NONE), self._role_bones.get("chest", NONE)
        above = {columns[joint] for joint in tree.above(columns.index(bone))} & driven
        # A waist may turn from its top, with all below it, and may share out its twist.
        waist = chest != NONE and columns.index(bone) in tree.above(columns.index(chest))
        found = [
            control
            for control, turned in self.turned.items()
            if bone in (self.probes.turned_with(control, _SHARED_TWIST) if waist else turned)
            and control != self.floor_root
            and "tweak" not in self.bones.names[control].lower()
            and (turned.isdisjoint(above) or (waist and head not in turned))
        ]

        # How far limbs in IK swing depends on where their targets hang, so the trunk ignores them.
        trunk = driven - {b for limb in self._limbs for b in self._below(columns[limb.upper])}
        counted = trunk if bone in trunk else driven

        def rank(control: int) -> tuple[int, ...]:
            gap = length(self.bones.heads[control] - self.bones.heads[bone]) > self._near
            hidden = not self.rig_graph.is_shown(control)
            return (
                len(self.probes.swung_by(control) & counted),
                hidden,
                bool(gap),
                -len(self.turned[control]),
            )

        return min(found, key=rank, default=None)
