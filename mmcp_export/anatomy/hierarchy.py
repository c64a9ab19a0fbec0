"""Recover the body's hierarchy from under a rig's mechanism."""

from collections.abc import Collection, Iterable

import numpy as np

from ..geometry.rotations import length
from ..geometry.tree import NONE, Tree
from .bones import Bones
from .names import hints, is_deform_layer

# Two points are one when they are this share of the rig's size apart.
TOUCHING = 1e-3


def skin_bones(bones: Bones) -> list[int]:
    """The bones that seem to move the skin. Importers flag every bone, so names count too."""
    everything = range(len(bones.names))
    flagged = [bone for bone in everything if bones.deform[bone]] or list(everything)
    layer = [bone for bone in flagged if is_deform_layer(bones.names[bone])]
    return layer if len(layer) >= 8 and len(flagged) == len(everything) else flagged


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
        if bones.parents[bone] in mechanism.skin:
            parents[bone] = bones.parents[bone]
        elif (parent := mechanism.parent_for(bone)) != NONE:
            guessed[bone] = parent
            if parent not in members:
                members.add(parent)
                pending.append(parent)
    return Tree(parents, sorted(members)).moved(dict(sorted(guessed.items())))


class _Mechanism:
    def __init__(self, bones: Bones, skin: Collection[int]) -> None:
        self.bones = bones
        self.skin = set(skin)
        self._listed = sorted(skin)
        self._heads, self._tails = bones.heads[self._listed], bones.tails[self._listed]
        self._twins: dict[int, int] = {}

    def parent_for(self, bone: int) -> int:
        real = self.bones.tree
        link = NONE
        for ancestor in real.above(bone):
            if ancestor in self.skin:
                return ancestor if link == NONE else link
            twin = self._twin(ancestor)
            if twin == NONE and link == NONE and self._is_plain(ancestor, bone):
                link = ancestor
            elif twin not in (NONE, bone) and not real.descends(twin, bone):
                return twin
        # A bone straight under the rig's root is a trunk, even where a tail ends on it.
        if bone in self.skin and len(list(real.above(bone))) > 1:
            gaps = length(self._tails - self.bones.heads[bone])
            for index in np.flatnonzero(gaps < TOUCHING * self.bones.size):
                if self._listed[index] != bone:
                    return self._listed[index]
        return link

    def _is_plain(self, link: int, bone: int) -> bool:
        names = self.bones.names
        mechanical = is_deform_layer(names[bone]) or "control" in hints(names[link])
        return not mechanical and link not in self.bones.targets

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
            self._twins[bone] = self._listed[index] if score > 0.95 else NONE
        return self._twins[bone]


def pieces_outside(forest: Tree, root: int) -> list[int]:
    """The tops of the subtrees that are neither above nor below `root`."""
    line = [root, *forest.above(root)]
    hubs = [*line[1:], NONE]
    return [piece for hub in hubs for piece in forest.children[hub] if piece not in line]


def gathered(bones: Bones, forest: Tree, root: int, pieces: Iterable[int]) -> Tree:
    """The forest with each piece hung from the nearest bone of the body, nearest piece first."""
    body = forest.below(root)
    best = {piece: _nearest(bones, piece, body) for piece in pieces}
    moves = {}
    while best:
        piece = min(best, key=lambda candidate: best[candidate])
        moves[piece] = best.pop(piece)[1]
        # A lone bone is a detail, and nothing hangs from it, unless it is a collar bone.
        added = forest.below(piece)
        if len(added) > 1 or "shoulder" in hints(bones.names[piece]):
            best = {other: min(old, _nearest(bones, other, added)) for other, old in best.items()}
    return forest.moved(moves)


def _nearest(bones: Bones, piece: int, hosts: list[int]) -> tuple[float, int]:
    distances = bones.distances(bones.heads[piece], hosts)
    return float(distances.min()), hosts[int(distances.argmin())]


def without_controls(bones: Bones, forest: Tree, root: int, needed: Collection[int]) -> list[int]:
    """The subtree of `root`, less the branches that hold nothing but controls."""
    joints = forest.below(root)
    kept = {root, *needed}
    for joint in reversed(joints):
        if joint in kept or not is_control(bones, joint):
            kept.update((joint, forest.parents[joint]))
    return [joint for joint in joints if joint in kept]


def is_control(bones: Bones, bone: int) -> bool:
    name = bones.names[bone]
    return not is_deform_layer(name) and (bone in bones.targets or "control" in hints(name))
