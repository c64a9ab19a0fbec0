"""Recover the body's hierarchy from under a rig's mechanism."""

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from ..geometry.rotations import Array, length
from ..geometry.tree import NONE, Tree
from .bones import Bones
from .names import is_deform_layer, word_count

# Two points are one when they are this share of the rig's size apart.
TOUCHING = 1e-3
# A joint this share of the skin's size away from all of it is outside the body.
_OUTSIDE = 0.15
# A joint within this share of a bone's length from its end goes on from it.
_AT_THE_END = 0.2
_SAME_WAY = 0.95
_LEAST_LAYER = 8
_BODY_PARTS = frozenset(
    {"hips", "spine", "neck", "head", "shoulder", "upper_arm", "forearm", "hand", "finger", "face"}
    | {"thigh", "shin", "foot", "toe", "tip"}
)


def skin_bones(bones: Bones) -> list[int]:
    """The bones that move the skin or, where there is none to ask, that seem made to."""
    everything = range(len(bones.names))
    flagged = [bone for bone in everything if bones.deform[bone]] or list(everything)
    # Importers flag every bone, so Rigify's layer counts too.
    layer = [bone for bone in flagged if is_deform_layer(bones.names[bone])]
    if len(layer) < _LEAST_LAYER:
        layer = []
    elif len(flagged) == len(everything):
        return sorted({*layer, *bones.weighted})
    if len(bones.weighted) < 3:
        return sorted({*flagged, *bones.weighted})
    return sorted(_with_idle_parts(bones, {*layer, *bones.weighted}))


def _with_idle_parts(bones: Bones, moving: set[int]) -> set[int]:
    """`moving`, and the bones that go on from them and merely have no weight, as an end does."""
    tree = bones.tree
    bearing = {above for bone in moving for above in tree.above(bone)}
    kept, hosts = set(moving), set(moving)
    for bone in tree.order:
        if bone in moving or not bones.deform[bone] or bones.is_control(bone):
            continue
        if bone in bearing:
            hosts.add(bone)
        elif bones.parents[bone] in hosts and not _is_helper(bones, bone, moving):
            kept.add(bone)
            hosts.add(bone)
    return kept


def _is_helper(bones: Bones, bone: int, moving: set[int]) -> bool:
    """Whether a bone with no weight doubles one that has some, or stands apart as a pole does."""
    assert bones.skin
    others = [other for other in moving if other != bones.parents[bone]]
    if (length(bones.heads[others] - bones.heads[bone]) < TOUCHING * bones.size).any():
        return True
    if bones.tree.sizes[bone] > 2 or bones.hints[bone] & _BODY_PARTS:
        return False
    points = bones.skin.points
    apart = length(points - bones.heads[bone]).min() > _OUTSIDE * np.ptp(points, axis=0).max()
    return bool(apart)


def skin_forest(bones: Bones, skin: Collection[int]) -> Tree:
    """The `skin` bones, each under the one that it follows.

    A control rig hangs them from mechanism bones. A mechanism bone that lies on a skin bone
    stands for it. A plain bone that merely does not deform is kept as a link.
    """
    mechanism = _Mechanism(bones, skin)
    parents = [NONE] * len(bones.names)
    members, pending, guessed = set(skin), list(skin), {}
    while pending:
        bone = pending.pop()
        if mechanism.held.parents[bone] in mechanism.skin:
            parents[bone] = mechanism.held.parents[bone]
        elif (parent := mechanism.parent_for(bone)) != NONE:
            guessed[bone] = parent
            if parent not in members:
                members.add(parent)
                pending.append(parent)
    return Tree(parents, sorted(members)).moved(dict(sorted(guessed.items())))


class _Mechanism:
    def __init__(self, bones: Bones, skin: Collection[int]) -> None:
        self.bones, self.skin = bones, set(skin)
        self.held = bones.tree.moved(dict(bones.holders)) if bones.holders else bones.tree
        self._listed = sorted(skin)
        self._heads, self._tails = bones.heads[self._listed], bones.tails[self._listed]
        self._twins: dict[int, int] = {}
        hubs = {NONE, *self.held.roots}
        strays = sum(self.held.parents[bone] in hubs for bone in skin)
        self._is_ragdoll = 3 * strays > 2 * len(skin)

    def parent_for(self, bone: int) -> int:
        link = NONE
        for ancestor in self.held.above(bone):
            if ancestor in self.skin:
                return ancestor if link == NONE else link
            twin = self._twin(ancestor)
            if twin == NONE and link == NONE and self._is_plain(ancestor, bone):
                link = ancestor
            elif twin not in (NONE, bone) and not self.held.descends(twin, bone):
                return twin
        if (before := self._continued(bone)) != NONE:
            return before
        # A bone straight under the rig's root is a trunk, even where a tail ends on it.
        deep = len(list(self.held.above(bone))) > 1 and not self._is_trunk_link(link)
        if bone in self.skin and (deep or self._is_ragdoll):
            gaps = length(self._tails - self.bones.heads[bone])
            for index in np.flatnonzero(gaps < TOUCHING * self.bones.size):
                if self._listed[index] != bone:
                    return self._listed[index]
        return link

    def _continued(self, bone: int) -> int:
        """The last bone of a skinned chain, at whose end a loose hand or foot starts."""
        bones = self.bones
        if bone not in bones.weighted or 2 * self.held.sizes[bone] > len(bones.names):
            return NONE
        head, own = bones.heads[bone], set(self.held.below(bone))
        gaps = [
            (math.dist(end, head) / (math.dist(end, bones.heads[last]) or 1e-9), last)
            for last, end in self._chain_ends
            if last not in own
        ]
        gap, last = min(gaps, default=(1.0, NONE))
        return last if gap < _AT_THE_END else NONE

    @cached_property
    def _chain_ends(self) -> list[tuple[int, Array]]:
        """The last bones of skinned chains, each with its tail and with its skin's end."""
        bones, parents = self.bones, self.held.parents
        carriers = {above for bone in bones.weighted for above in self.held.above(bone)}
        lasts = [b for b in sorted(bones.weighted - carriers) if parents[b] in bones.weighted]
        ends = ((last, end) for last in lasts for end in (bones.tails[last], bones.far_end(last)))
        return [(last, end) for last, end in ends if end is not None]

    def _is_trunk_link(self, link: int) -> bool:
        return link != NONE and bool(self.bones.weighted) and self.bones.deform[link]

    def _is_plain(self, link: int, bone: int) -> bool:
        bones = self.bones
        if is_deform_layer(bones.names[bone]) and not is_deform_layer(bones.names[link]):
            return False
        # Where there are weights, a bone that does not deform is mechanism unless it is named.
        if bones.weighted and not (bones.deform[link] or self._is_bare_part(link)):
            return False
        return "control" not in bones.hints[link] and link not in bones.targets

    def _is_bare_part(self, link: int) -> bool:
        return bool(self.bones.hints[link] & _BODY_PARTS) and word_count(self.bones.names[link]) < 3

    def _twin(self, bone: int) -> int:
        """The skin bone with the same head and direction, if there is one."""
        if bone not in self._twins:
            bones = self.bones
            near = length(self._heads - bones.heads[bone]) < TOUCHING * bones.size
            scores = [
                (float(bones.directions[self._listed[index]] @ bones.directions[bone]), index)
                for index in np.flatnonzero(near)
            ]
            score, index = max(scores, default=(0.0, 0))
            self._twins[bone] = self._listed[index] if score > _SAME_WAY else NONE
        return self._twins[bone]


def without_controls(bones: Bones, forest: Tree, root: int, needed: Collection[int]) -> list[int]:
    """The subtree of `root`, less the branches that hold nothing but controls."""
    joints = forest.below(root)
    kept = {root, *needed}
    for joint in reversed(joints):
        if joint in kept or not bones.is_control(joint):
            kept.update((joint, forest.parents[joint]))
    return [joint for joint in joints if joint in kept]
