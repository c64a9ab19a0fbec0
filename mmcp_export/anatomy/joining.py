"""Hang the pieces of a body that its rig left loose where they belong."""

from collections.abc import Iterable

import numpy as np

from ..geometry.axes import AXES
from ..geometry.rotations import length, unit
from ..geometry.tree import NONE, Tree
from . import trunk
from .body_plan import BodyPlan
from .bones import Bones
from .names import is_deform_layer

# A piece within this share of the legs' reach of the hip joints may be the trunk.
_AT_THE_HIPS = 0.4
# A hand or a foot lies on from its limb: within this cosine, and these shares of its length.
_ONWARD, _NEAREST_END, _FURTHEST_END, _FURTHEST_MISSING_END = 0.75, 0.25, 0.5, 2.0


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
        # A lone bone is a detail, and nothing hangs from it, unless it is a plain part of a body.
        added = forest.below(piece)
        if len(added) > 1 or bones.hints[piece] & {"shoulder", "spine", "neck"} or len(body) < 2:
            best = {other: min(old, _nearest(bones, other, added)) for other, old in best.items()}
    return forest.moved(moves)


def _nearest(bones: Bones, piece: int, hosts: list[int]) -> tuple[float, int]:
    hosts = [host for host in hosts if not bones.is_control(host)] or hosts
    distances = bones.distances(bones.heads[piece], hosts)
    return float(distances.min()), hosts[int(distances.argmin())]


def with_legs_on_the_trunk(plan: BodyPlan) -> Tree | None:
    """If the legs hang from nothing or from the floor, as in a flattened export."""
    tree, bones, legs = plan.tree, plan.bones, plan.legs
    if legs is None:
        return None
    hub = legs.pair.junction
    sunk = hub != NONE and trunk.is_on_the_floor(plan.branches, hub, legs, AXES[plan.up])
    if hub != NONE and not (sunk and len(tree.children[hub]) > 2):
        return None
    standing = [legs, plan.arms] if plan.kind == "quadruped" and plan.arms else [legs]
    tops = [[c[0], *tree.above(c[0])] for pair in standing for c in pair.pair.chains]
    limbs = [joint for line in tops for joint in line if tree.parents[joint] == hub]
    # Forelegs that hang from the trunk do not make it a limb.
    limbs = limbs[:2] + [line[0] for line in tops[2:] if line[0] in limbs]
    others = [piece for piece in tree.children[hub] if piece not in limbs]
    gaps = {piece: float(length(bones.heads[piece] - legs.middle)) for piece in others}
    near = [piece for piece in others if gaps[piece] < _AT_THE_HIPS * legs.pair.reach]
    if not near and (hub == NONE or len(bones.weighted) >= 3):
        near = sorted(_body_parts(plan, others), key=lambda piece: gaps[piece])[:1]
    if not near:
        return None
    named = [piece for piece in near if "hips" in bones.hints[piece] and piece in bones.weighted]
    top = max(named or near, key=lambda piece: (plan.branches.reach[piece], tree.sizes[piece]))
    pieces = _body_parts(plan, [piece for piece in others if piece != top])
    # Hands and feet wait, so that nothing else comes to hang from the legs.
    pieces = [p for p in pieces if not _is_end(plan, p) or bones.hints[p] & {"shoulder", "spine"}]
    return gathered(bones, tree, top, pieces).moved(dict.fromkeys(limbs, top))


def with_hands_and_feet(plan: BodyPlan) -> Tree | None:
    """If feet or hands hang outside the body, each goes under the bone that it continues."""
    bones, heads, moves = plan.bones, plan.bones.heads, {}
    pieces = [p for p in pieces_outside(plan.tree, plan.root) if "control" not in bones.hints[p]]
    # Where there are weights, a piece without any is a control.
    pieces = _body_parts(plan, pieces) if len(bones.weighted) >= 3 else pieces
    for limb in (limb for limbs in (plan.legs, plan.arms) if limbs for limb in limbs.sides):
        last = limb.chain[-1]
        span = heads[last] - heads[limb.upper]
        if limb.end not in (NONE, last) or (
            limb.end == last and bones.hints[last] & {"foot", "hand"}
        ):
            continue
        fits = []
        for piece in pieces if span.any() else ():
            gap = heads[piece] - heads[last]
            lacking = limb.end == NONE or len(plan.tree.children[piece]) > 2
            most = _FURTHEST_MISSING_END if lacking else _FURTHEST_END
            if (
                unit(gap) @ unit(span) > _ONWARD
                and _NEAREST_END < length(gap) / length(span) < most
            ):
                fits.append((bones.distances(heads[piece], [last])[0], piece))
        if fits:
            moves[min(fits)[1]] = last
            pieces.remove(min(fits)[1])
    return plan.tree.moved(moves) if moves else None


def with_loose_parts(plan: BodyPlan) -> Tree | None:
    """If a spine, a neck or anything else that is body hangs outside it."""
    tree = plan.tree
    pieces = _body_parts(plan, pieces_outside(tree, plan.root))
    return gathered(plan.bones, tree, plan.root, pieces) if pieces else None


def with_trunk_first(plan: BodyPlan) -> Tree | None:
    """If the upper body is loose. It comes first, so that the arms are known before their hands."""
    tree, junctions = plan.tree, {pair.junction for pair in plan.pairs}
    outside = _body_parts(plan, pieces_outside(tree, plan.root))
    pieces = [
        p for p in outside if not junctions.isdisjoint(tree.below(p)) and not _is_end(plan, p)
    ]
    return gathered(plan.bones, tree, plan.root, pieces) if pieces and plan.legs else None


def _is_end(plan: BodyPlan, piece: int) -> bool:
    return bool(plan.legs and plan.branches.reach[piece] < plan.legs.pair.reach / 2)


def _moves_skin(plan: BodyPlan, piece: int) -> bool:
    return not plan.bones.weighted.isdisjoint(plan.tree.below(piece))


def _body_parts(plan: BodyPlan, pieces: list[int]) -> list[int]:
    """The pieces that move the skin or, with no skin to ask, that hold a limb or the head.

    Of a piece that hangs from a control, only what moves the skin is taken.
    """
    bones, tree = plan.bones, plan.tree
    if len(bones.weighted) >= 3:
        return [top for piece in pieces for top in _skinned_tops(plan, piece)]
    limbs = [
        p for p in plan.pairs if len(p.chains[0]) > 1 and not plan.branches.hinted(p, "control")
    ]
    marks = {chain[0] for pair in limbs for chain in pair.chains}
    if plan.arms and plan.legs and tree.common_ancestor(plan.arms.pair.junction, plan.hips) != NONE:
        marks |= {plan.arms.pair.junction, *tree.above(plan.arms.pair.junction)}
    return [
        piece
        for piece in pieces
        if piece in marks
        or _moves_skin(plan, piece)
        or is_deform_layer(bones.names[piece])
        or (_is_upper_body(plan, piece) and tree.sizes[piece] > 1)
    ]


def _is_upper_body(plan: BodyPlan, piece: int) -> bool:
    """Whether a piece starts on the trunk's line, and is not a second skeleton."""
    bones, legs, joints = plan.bones, plan.legs, plan.tree.below(piece)
    if legs is None or bones.is_control(piece) or plan.head not in (NONE, *joints):
        return False
    offset, up = bones.heads[piece] - legs.middle, AXES[plan.up]
    central = length(offset - up * (offset @ up)) < _AT_THE_HIPS * legs.pair.reach / 2
    rises = (bones.heads[joints] - legs.middle) @ up / (legs.pair.reach or 1)
    return bool(central and rises.min() > -_AT_THE_HIPS / 2 and rises.max() > _AT_THE_HIPS)


def _skinned_tops(plan: BodyPlan, piece: int) -> list[int]:
    tree, bones = plan.tree, plan.bones
    if piece in bones.weighted or is_deform_layer(bones.names[piece]):
        return [piece]
    tops = [top for child in tree.children[piece] for top in _skinned_tops(plan, child)]
    part = bones.hints[piece] & {"spine", "neck", "shoulder"} or len(tops) > 2
    return [piece] if tops and part and not bones.is_control(piece) else tops


def with_neck_on_the_chest(plan: BodyPlan) -> Tree | None:
    """If the head's branch starts beside the spine, and not on it."""
    tree, heads, up = plan.tree, plan.bones.heads, AXES[plan.up]
    if plan.kind != "biped" or not plan.arms or not plan.legs or plan.head != NONE:
        return None
    top, reach = plan.arms.pair.junction, plan.legs.pair.reach
    line = {top, *tree.above(top)}
    limbs = {chain[0] for limbs in (plan.arms, plan.legs) for chain in limbs.pair.chains}
    necks = [
        child
        for joint in line - {top, NONE}
        for child in tree.children[joint]
        if child not in line | limbs
        and not plan.bones.is_control(child)
        and (heads[child] - plan.arms.middle) @ up > -0.1 * reach
        and length(np.cross(heads[child] - plan.arms.middle, up)) < _AT_THE_HIPS * reach / 2
    ]
    return tree.moved(dict.fromkeys(necks, top)) if necks and top != NONE else None


REPAIRS = (
    with_legs_on_the_trunk,
    with_trunk_first,
    with_hands_and_feet,
    with_loose_parts,
    with_neck_on_the_chest,
)
"""In order. Each gives a better tree, or None."""
