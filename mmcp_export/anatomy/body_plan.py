"""Read a forest of bones as a body: its limbs, its hips and its root."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from ..geometry.axes import AXES
from ..geometry.rotations import Array, length, unit
from ..geometry.tree import NONE, Tree
from . import facing, hierarchy, limb_pairs
from .bones import Bones
from .chains import ARM, LEG, SIDES, Branches, Limb, Pair
from .facing import Facing
from .limb_pairs import Limbs
from .names import hints, is_deform_layer

Kind = Literal["biped", "quadruped", "other"]


class BodyPlan:
    """One reading of a forest as a body."""

    def __init__(self, bones: Bones, tree: Tree, up: str, chosen: Mapping[str, int]) -> None:
        self.bones, self.tree, self.up, self.chosen = bones, tree, up, chosen
        self.branches = Branches(bones, tree)
        self.pairs = list(self.branches.pairs())
        self.legs: Limbs | None = None
        self.arms: Limbs | None = None
        self.kind: Kind = "other"
        if standing := limb_pairs.find_legs(self.branches, self._allowed("thigh"), up):
            self.up = standing[1]
        if legs := self._chosen_pair("thigh") or (standing and standing[0]):
            self._find_limbs(legs)
        self.hips = chosen.get("hips", self._hips())
        self.root = self._root()

    def _chosen_pair(self, part: str) -> Pair | None:
        left, right = (self.chosen.get(f"{side}_{part}") for side in SIDES)
        if left is None or right is None or left == right:
            return None
        return self.branches.pair(left, right)

    def _allowed(self, part: str) -> list[Pair]:
        """The pairs that run through a joint chosen as this part, or else all."""
        wanted = {joint for role, joint in self.chosen.items() if role.endswith(part)}
        return [p for p in self.pairs if wanted & {*p.chains[0], *p.chains[1]}] or self.pairs

    def _find_limbs(self, pair: Pair) -> None:
        branches = self.branches
        legs, self.kind = limb_pairs.solved(branches, pair, LEG), "biped"
        arms = self._chosen_pair("upper_arm")
        if other := limb_pairs.find_other_legs(branches, self.pairs, legs, AXES[self.up]):
            self.kind, fore = "quadruped", limb_pairs.solved(branches, other, LEG)
            free = not any(role.endswith("thigh") for role in self.chosen)
            if free and facing.frontness(branches, self.up, legs, fore) < 0:
                legs, other = fore, pair
        arms = arms or other or limb_pairs.find_arms(branches, self._allowed("upper_arm"), legs)
        self.legs, self.arms = legs, limb_pairs.solved(branches, arms, ARM) if arms else None

    def _hips(self) -> int:
        if not self.legs or self.legs.pair.junction == NONE:
            return self._trunk()
        # Some rigs hang the thighs from the spine, above a pelvis that lies between them.
        hips, heads, middle = self.legs.pair.junction, self.bones.heads, self.legs.middle
        for parent in self.tree.above(hips):
            gain = length(heads[hips] - middle) - length(heads[parent] - middle)
            if gain < 0.02 * self.legs.pair.reach or "hips" in hints(self.bones.names[hips]):
                break
            hips = parent
        return hips

    def _trunk(self) -> int:
        """The top of the largest tree, below any bone that is only a floor root."""
        tree, bones = self.tree, self.bones

        def weight(joint: int) -> int:
            return sum(not hierarchy.is_control(bones, j) for j in tree.below(joint))

        joint = max(tree.roots, key=weight)
        while tree.children[joint]:
            child = max(tree.children[joint], key=weight)
            named = "root" in hints(bones.names[joint]) or not bones.deform[joint]
            carries = "hips" in hints(bones.names[child]) or 2 * weight(child) >= weight(joint)
            if not (named and carries and length(bones.heads[joint]) < 0.1 * bones.size):
                break
            joint = child
        return joint

    def _root(self) -> int:
        """The lowest joint that has the whole body below it."""
        root, heads = self.hips, self.bones.heads
        for limbs in filter(None, (self.legs, self.arms)):
            shared = self.tree.common_ancestor(root, limbs.pair.junction)
            root = root if shared == NONE else shared
        if self.legs and "hips" not in self.chosen:
            # An animal's spine may start behind its hips.
            for parent in self.tree.above(root):
                step = heads[parent] - heads[root]
                level = abs(unit(step) @ AXES[self.up]) < 0.7
                if not level or not 0.05 < length(step) / self.legs.pair.reach < 0.5:
                    break
                root = parent
        return root

    def is_scattered(self, legs: Limbs) -> bool:
        """Whether the legs hang from nothing or from the floor, as in a flattened export."""
        hub = legs.pair.junction
        if hub == NONE:
            return True
        sunk = (legs.middle - self.bones.heads[hub]) @ AXES[self.up] > 0.7 * legs.pair.reach
        return bool(sunk) and len(self.tree.children[hub]) > 2

    def reassembled(self, legs: Limbs) -> Tree:
        tree, bones = self.tree, self.bones
        tops = [chain[0] for chain in legs.pair.chains]
        others = [piece for piece in tree.children[legs.pair.junction] if piece not in tops]
        near = [p for p in others if length(bones.heads[p] - legs.middle) < 0.4 * legs.pair.reach]
        if not near:
            return tree
        trunk = max(near, key=lambda piece: (self.branches.reach[piece], tree.sizes[piece]))
        paired = {
            chain[0]
            for pair in self.pairs
            for chain in pair.chains
            if len(chain) > 1 and not self.branches.hinted(pair, "control")
        }
        pieces = [
            piece
            for piece in others
            if piece != trunk and (piece in paired or is_deform_layer(bones.names[piece]))
        ]
        return hierarchy.gathered(bones, tree.moved(dict.fromkeys(tops, trunk)), trunk, pieces)

    def loose_ends(self) -> dict[int, int]:
        """Feet and hands that hang outside the body, each with the bone that it continues."""
        heads, moves = self.bones.heads, {}
        pieces = [
            piece
            for piece in hierarchy.pieces_outside(self.tree, self.root)
            if "control" not in hints(self.bones.names[piece])
        ]
        for limb in (limb for limbs in (self.legs, self.arms) if limbs for limb in limbs.sides):
            last = limb.chain[-1]
            span = heads[last] - heads[limb.upper]
            if limb.end != NONE and hints(self.bones.names[limb.end]) & {"foot", "hand"}:
                continue
            fits = [
                (self.bones.distances(heads[piece], [last])[0], piece)
                for piece in pieces
                if unit(gap := heads[piece] - heads[last]) @ unit(span) > 0.75
                and 0.25
                < length(gap) / length(span)
                < (2 if limb.end == NONE or len(self.tree.children[piece]) > 2 else 0.5)
            ]
            if fits and limb.end in (NONE, last):
                moves[min(fits)[1]] = last
                pieces.remove(min(fits)[1])
        return moves

    def facing(self) -> Facing:
        if not self.legs:
            return facing.legless_facing(self.bones, self.up, self.pairs)
        if self.kind == "quadruped" and self.arms:
            return facing.four_legged_facing(self.branches, self.up, self.legs, self.arms)
        return facing.facing_of(self.branches, self.up, self.legs, self.arms)

    def chosen_facing(self) -> Array | None:
        if not self.legs or not self._chosen_pair("thigh"):
            return None
        ahead = facing.hip_normal(self.bones, self.up, self.legs)
        return ahead if ahead.any() else None

    def roles(self, forward: Array) -> dict[str, int]:
        roles = {"hips": self.hips, **self._trunk_roles()}
        left = np.cross(AXES[self.up], forward)
        for limbs, parts in ((self.legs, LEG), (self.arms, ARM)):
            found = sorted(limbs.sides if limbs else (), key=lambda s: -self._middle(s) @ left)
            for index, side in enumerate(SIDES):
                limb = found[index] if found else None
                if (upper := self.chosen.get(f"{side}_{parts[0]}")) is not None:
                    own = self.branches.limb(self.branches.chain(upper), parts)
                    above = [self.tree.parents[upper]] if limb and upper in limb.chain[1:] else []
                    limb = replace(own, chain=[*above, *own.chain])
                if limb:
                    roles.update(
                        {f"{side}_{k}": v for k, v in self._parts(limb, parts, forward).items()}
                    )
        return {role: joint for role, joint in roles.items() if joint != NONE}

    def _middle(self, limb: Limb) -> Array:
        """A point on the limb's own side, even where both limbs start at one place."""
        point: Array = 10 * self.bones.heads[limb.upper] + self.branches.tip(limb.chain)
        return point

    def _parts(self, limb: Limb, parts: tuple[str, ...], forward: Array) -> dict[str, int]:
        found = dict(zip(parts, (limb.upper, limb.lower, limb.end), strict=True))
        if parts == ARM and limb.chain[0] != limb.upper:
            found["shoulder"] = limb.chain[0]
        if parts == LEG:
            heads, names = self.bones.heads, self.bones.names
            joints = facing.foot_joints(self.branches, limb)
            toes = [j for j in joints if (heads[j] - heads[limb.end]) @ forward > 0]
            named = [j for j in toes if hints(names[j]) & {"toe", "tip"} == {"toe"}]
            found["toe"] = [*named, *toes, NONE][0]
        return found

    def _trunk_roles(self) -> dict[str, int]:
        if not self.legs:
            named = (j for j in self.tree.below(self.root) if "head" in hints(self.bones.names[j]))
            return {"head": next(named, NONE)}
        heads, up = self.bones.heads, AXES[self.up]
        taken = {chain[0] for p in (self.legs, self.arms) if p for chain in p.pair.chains}
        if not self.arms or self.arms.pair.junction == NONE:
            return {"head": limb_pairs.find_head(self.branches, self.root, up, taken)}
        chest = top = self.arms.pair.junction
        away = unit(unit(self.arms.middle - self.legs.middle) + 0.3 * up)
        # 3ds Max hangs the collar bones from the neck.
        rise = (heads[top] - self.arms.middle) @ up / self.legs.pair.reach
        if self.kind == "biped" and rise > 0.04 and self.tree.descends(top, self.hips):
            chest = self.tree.parents[top]
        return {"chest": chest, "head": limb_pairs.find_head(self.branches, top, away, taken)}
