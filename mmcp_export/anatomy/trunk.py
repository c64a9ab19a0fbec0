"""The hips, the root, the chest and the head of a body whose limbs are known."""

from collections.abc import Collection

import numpy as np

from ..geometry.rotations import Array, length, unit
from ..geometry.tree import NONE
from .chains import Branches
from .limb_pairs import Limbs
from .skin import REAL_SHARE

# Shares of the legs' reach.
_NEARER, _ABOVE_THE_SHOULDERS, _NEXT_TO_THE_HIPS = 0.02, 0.04, 0.5
# Above this share of its height, a joint is on the skull and not under it.
_CROWN = 0.7


def find_hips(branches: Branches, legs: Limbs | None) -> int:
    if not legs or legs.pair.junction == NONE:
        return _top_of_largest_tree(branches)
    # Some rigs hang the thighs from the spine, above a pelvis that lies between them.
    hips, bones, middle = legs.pair.junction, branches.bones, legs.middle
    for parent in branches.tree.above(hips):
        gain = length(bones.heads[hips] - middle) - length(bones.heads[parent] - middle)
        if gain < _NEARER * legs.pair.reach or "hips" in bones.hints[hips]:
            break
        hips = parent
    return hips


def _top_of_largest_tree(branches: Branches) -> int:
    """It is below any bone that is only a floor root."""
    tree, bones = branches.tree, branches.bones

    def weight(joint: int) -> float:
        below = tree.below(joint)
        return sum(not bones.is_control(j) for j in below) + (
            bones.skin.share(below) if bones.skin else 0
        )

    joint = max(tree.roots, key=weight)
    while tree.children[joint]:
        child = max(tree.children[joint], key=weight)
        named = "root" in bones.hints[joint] or not bones.deform[joint]
        carries = "hips" in bones.hints[child] or 2 * weight(child) >= weight(joint)
        if not (named and carries and length(bones.heads[joint]) < 0.1 * bones.size):
            break
        joint = child
    return joint


def is_on_the_floor(branches: Branches, joint: int, legs: Limbs, up: Array) -> bool:
    """Whether a joint is a floor root, or like one: far from the hips, and moving nothing."""
    bones, offset = branches.bones, legs.middle - branches.bones.heads[joint]
    idle = len(bones.weighted) > 2 and joint not in bones.weighted and "root" in bones.hints[joint]
    return bool((length(offset) if idle else offset @ up) > 0.7 * legs.pair.reach)


def find_root(
    branches: Branches, hips: int, legs: Limbs | None, arms: Limbs | None, up: Array
) -> int:
    """The lowest joint that has the whole body below it."""
    root, tree, bones = hips, branches.tree, branches.bones
    for limbs in filter(None, (legs, arms)):
        shared = tree.common_ancestor(root, limbs.pair.junction)
        floor = legs and shared != NONE and is_on_the_floor(branches, shared, legs, up)
        root = root if shared == NONE or floor else shared
    for parent in tree.above(root) if legs else ():
        assert legs
        step = bones.heads[parent] - bones.heads[root]
        share = length(step) / (legs.pair.reach or 1)
        skinned = bones.skin and bones.skin.shares[parent] > REAL_SHARE
        # An animal's spine may start behind its hips.
        behind = abs(unit(step) @ up) < 0.7 and 0.05 < share < _NEXT_TO_THE_HIPS
        if not (behind or (skinned and not is_on_the_floor(branches, parent, legs, up))):
            break
        root = parent
    return root


def find_chest(branches: Branches, hips: int, legs: Limbs, arms: Limbs, up: Array) -> int:
    """3ds Max hangs the collar bones from the neck, so the chest may be the joint before."""
    top = arms.pair.junction
    rise = (branches.bones.heads[top] - arms.middle) @ up / (legs.pair.reach or 1)
    high = rise > _ABOVE_THE_SHOULDERS or "neck" in branches.bones.hints[top]
    return branches.tree.parents[top] if high and branches.tree.descends(top, hips) else top


def named_head(branches: Branches, joints: list[int]) -> int:
    """The first of `joints` that is plainly named as the head, or `NONE`."""
    bones, marks = branches.bones, {"head", "tip", "control", "trimming", "left", "right"}
    named = [joint for joint in joints if bones.hints[joint] & marks == {"head"}]
    moving = (j for j in named if not bones.weighted.isdisjoint(branches.tree.below(j)))
    return next(moving, named[0] if named else NONE)


def find_head(branches: Branches, start: int, away: Array, taken: Collection[int]) -> int:
    """The head, on the branch of `start` that leads furthest in the direction `away`."""
    tree, heads = branches.tree, branches.bones.heads
    necks = [child for child in tree.children[start] if child not in taken]
    joints = [joint for neck in necks for joint in tree.below(neck)]
    if (named := named_head(branches, joints)) != NONE:
        return named
    if not necks:
        return NONE
    line = [max(necks, key=lambda neck: float((heads[tree.below(neck)] @ away).max()))]
    if (heads[line[0]] - heads[start]) @ away < 0:
        return NONE
    while children := tree.children[line[-1]]:
        child = max(children, key=lambda joint: tree.sizes[joint])
        onward = unit(heads[child] - heads[line[-1]]) @ away > 0.5
        if not onward or tree.sizes[child] <= 0.6 * (tree.sizes[line[-1]] - 1):
            return line[-1]
        line.append(child)
    # A last joint that moves nothing, or lies far beyond the neck, marks the top of the skull.
    if len(line) > 1 and branches.bones.weighted & {*line[-2:]} == {line[-2]}:
        return line[-2]
    if len(line) > 2 and branches.distance(*line[-2:]) > 1.3 * branches.distance(*line[-3:-1]):
        return line[-2]
    return line[-1]


def under_the_crown(branches: Branches, head: int, chest: int, up: Array) -> int:
    """A bone that sits on top of its parent's skin, and has less, is a hat or a tuft."""
    bones, parent = branches.bones, branches.tree.parents[head] if head != NONE else NONE
    if not bones.skin or parent in (NONE, chest) or not len(skull := bones.skin.on([parent])):
        return head
    levels = skull @ up
    own = bones.skin.on(branches.tree.below(head))
    is_on_top = bones.heads[head] @ up > levels.min() + _CROWN * np.ptp(levels)
    if not len(own):
        return parent if is_on_top else head
    is_smaller = np.ptp(own, axis=0).prod() < np.ptp(skull, axis=0).prod() / 2
    # A neck that holds the shoulders' skin is wider than the head, but the head rises far above it.
    is_low = (own @ up).max() - levels.max() < np.ptp(levels) / 2
    return parent if is_on_top and is_smaller and is_low else head
