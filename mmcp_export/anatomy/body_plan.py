"""One reading of a forest of bones as a body: its limbs, its trunk and their roles."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from ..geometry.axes import AXES
from ..geometry.rotations import Array, unit
from ..geometry.tree import NONE, Tree
from . import facing, limb_pairs, trunk, weights
from .bones import Bones
from .chains import Branches, Pair
from .facing import Facing
from .limb_joints import Limb, limb_of
from .limb_pairs import Candidate, Limbs
from .named_limbs import ARM, LEG, SIDES

Kind = Literal["biped", "quadruped", "other"]


class BodyPlan:
    def __init__(self, bones: Bones, tree: Tree, up: str, chosen: Mapping[str, int]) -> None:
        self.bones, self.tree, self.up, self.chosen = bones, tree, up, chosen
        self.branches = branches = Branches(bones, tree)
        self.pairs = branches.pairs()
        self.legs: Limbs | None = None
        self.arms: Limbs | None = None
        self.kind: Kind = "other"
        thighs = self._chosen_pair("thigh")
        if standing := limb_pairs.find_legs(
            branches, [thighs] if thighs else self._allowed("thigh"), up
        ):
            self.up = standing[1]
        if legs := thighs or (standing and not self._are_many(standing[0]) and standing[0]):
            self._find_limbs(legs)
        self.hips = chosen.get("hips", trunk.find_hips(branches, self.legs))
        self.root = trunk.find_root(branches, self.hips, self.legs, self.arms, AXES[self.up])
        self.chest, self.head = self._chest_and_head()

    @property
    def is_vouched_for(self) -> bool:
        """Whether both thighs and both upper arms are chosen, which makes it a humanoid."""
        return bool(self._chosen_pair("thigh") and self._chosen_pair("upper_arm"))

    def _chosen_pair(self, part: str) -> Pair | None:
        left, right = (self.chosen.get(f"{side}_{part}") for side in SIDES)
        if left is None or right is None or left == right:
            return None
        return self.branches.pair(left, right)

    def _allowed(self, part: str) -> list[Pair]:
        """The pairs that run through a joint chosen as this part, or else all."""
        wanted = {joint for role, joint in self.chosen.items() if role.endswith(part)}
        return [p for p in self.pairs if wanted & {*p.chains[0], *p.chains[1]}] or self.pairs

    def _are_many(self, pair: Pair) -> bool:
        """Whether each chain is a stem that carries three long legs or more, as a spider's may."""
        children, reach = self.tree.children, self.branches.reach
        return all(
            sum(reach[c] > 0.6 * pair.reach for c in children[chain[0]]) > 2
            for chain in pair.chains
        )

    def _find_limbs(self, pair: Pair) -> None:
        branches, up = self.branches, AXES[self.up]
        legs, self.kind = limb_pairs.solved(branches, pair, LEG), "biped"
        other = limb_pairs.find_other_legs(branches, self.pairs, legs, up)
        if other and not self.is_vouched_for and not self._is_spare(other, legs):
            self.kind, fore = "quadruped", limb_pairs.solved(branches, other, LEG)
            free = not any(role.endswith("thigh") for role in self.chosen)
            if free and facing.frontness(branches, self.up, legs, fore) < 0:
                legs, other = fore, pair
        arms = self._chosen_pair("upper_arm") or (other if self.kind == "quadruped" else None)
        arms = arms or limb_pairs.find_arms(branches, self._allowed("upper_arm"), legs, up)
        self.legs, self.arms = legs, limb_pairs.solved(branches, arms, ARM) if arms else None

    def _is_spare(self, other: Pair, legs: Limbs) -> bool:
        """Whether a second standing pair is the folded arms or the spare limbs of a human."""
        up = AXES[self.up]
        arms = limb_pairs.find_arms(self.branches, self.pairs, legs, up)
        if not arms or not Candidate(self.branches, arms, up).named_throughout_as_arms():
            return False
        each = Candidate(self.branches, other, up)
        return arms != other and self.branches.hinted(other, "hind") and not each.bears_the_body()

    def _chest_and_head(self) -> tuple[int, int]:
        branches, legs, arms, up = self.branches, self.legs, self.arms, AXES[self.up]
        if not legs:
            return NONE, trunk.named_head(branches, self.tree.below(self.root))
        taken = {chain[0] for limbs in (legs, arms) if limbs for chain in limbs.pair.chains}
        if not arms or (top := arms.pair.junction) == NONE:
            return NONE, trunk.find_head(branches, self.root, up, taken)
        taken |= {above for joint in taken for above in self.tree.above(joint)}
        away = unit(unit(arms.middle - legs.middle) + 0.3 * up)
        chest = (
            trunk.find_chest(branches, self.hips, legs, arms, up) if self.kind == "biped" else top
        )
        head = trunk.find_head(branches, top, away, taken)
        return chest, trunk.under_the_crown(branches, head, top, up)

    def facing(self) -> Facing:
        if not self.legs:
            return facing.legless_facing(self.branches, self.up, self.pairs)
        if self.kind == "quadruped" and self.arms:
            return facing.four_legged_facing(self.branches, self.up, self.legs, self.arms)
        return facing.facing_of(self.branches, self.up, self.legs, self.arms, self.head)

    def chosen_facing(self) -> Array | None:
        if not self.legs or not self._chosen_pair("thigh"):
            return None
        ahead = facing.hip_normal(self.bones, self.up, self.legs)
        return ahead if ahead.any() else None

    def roles(self, forward: Array) -> dict[str, int]:
        head = self.head
        if head == NONE:
            head = trunk.named_head(self.branches, self.tree.below(self.root))
        roles = {"hips": self.hips, "chest": self.chest, "head": head}
        left = np.cross(AXES[self.up], forward)
        for limbs, parts in ((self.legs, LEG), (self.arms, ARM)):
            found = sorted(limbs.sides if limbs else (), key=lambda s: -self._middle(s) @ left)
            for index, side in enumerate(SIDES):
                limb = found[index] if found else None
                if (upper := self.chosen.get(f"{side}_{parts[0]}")) is not None:
                    own = limb_of(self.branches, self.branches.chain(upper), parts)
                    above = [self.tree.parents[upper]] if limb and upper in limb.chain[1:] else []
                    limb = replace(own, chain=[*above, *own.chain])
                if limb:
                    roles |= {
                        f"{side}_{k}": v for k, v in self._parts(limb, parts, forward).items()
                    }
        return {role: joint for role, joint in roles.items() if joint != NONE}

    def reason(self, role: str, joint: int) -> str:
        """Why a joint that we found has its role."""
        part = role.removeprefix("left_").removeprefix("right_")
        reasons = ["its name says so"] if part in self.bones.hints[joint] else []
        limbs, table = (
            (self.legs, weights.LEGS) if part in (*LEG, "toe") else (self.arms, weights.ARMS)
        )
        if part in _PLACES or not limbs:
            return "; ".join([*reasons, _PLACES.get(part, "it follows a chosen bone")])
        found = Candidate(self.branches, limbs.pair, AXES[self.up], self.legs).evidence(table)
        pair = "stands" if table is weights.LEGS else "is most like arms"
        signs = ", ".join(name.replace("_", " ") for name in found)
        place = f"it fits there on the pair that {pair}" + (f" ({signs})" if signs else "")
        return "; ".join([*reasons, place])

    def _middle(self, limb: Limb) -> Array:
        """A point on the limb's own side, even where both limbs start at one place."""
        point: Array = 10 * self.bones.heads[limb.upper] + self.branches.tip(limb.chain)
        return point

    def _parts(self, limb: Limb, parts: tuple[str, ...], forward: Array) -> dict[str, int]:
        found = dict(zip(parts, (limb.upper, limb.lower, limb.end), strict=True))
        if parts == ARM and limb.chain[0] != limb.upper:
            found["shoulder"] = limb.chain[0]
        if parts == LEG:
            heads, hints = self.bones.heads, self.bones.hints
            joints = facing.foot_joints(self.branches, limb)
            toes = [j for j in joints if (heads[j] - heads[limb.end]) @ forward > 0]
            named = [j for j in toes if hints[j] & {"toe", "tip", "helper"} == {"toe"}]
            found["toe"] = [*named, *toes, NONE][0]
        return found


_PLACES = {
    "hips": "the legs or the largest tree start there",
    "chest": "the arms start there",
    "head": "the trunk ends there",
}
