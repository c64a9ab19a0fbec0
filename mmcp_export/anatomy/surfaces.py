"""The parts of a body that touch the floor or each other: from its skin, or else its joints."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from itertools import product
from typing import Any, TypeVar, cast

import numpy as np

from ..geometry import rotations
from ..geometry.rotations import Array, length
from .body import Body
from .named_limbs import ARM, LEG, SIDES
from .shape import Patch, Shape, spread_directions

FACES = spread_directions(32)
"""The normals of a volume's faces, at rest."""
# The share of a shin, from the knee, that kneeling puts on the floor. The rest goes with the foot.
_KNEE = 0.5
# Skin further from the wrist than this share of the arm is something that the hand holds.
_HELD = 0.9
# As a share of the body's size. The trunk's skin further below the hips is a robe, and gives way.
_SEAT = 0.1
# In hip heights: a trunk that may be this near the floor is worth posing.
_NEAR = 0.3
_ARM_POINTS = 48
_Finder = TypeVar("_Finder", bound=Callable[..., Any])


@dataclass(frozen=True)
class Sole:
    skin: Patch
    tread: Patch
    """What it stands on: the skin less the shin's, if there is a foot."""
    heel: Array
    ball: Array
    """The two points that a foot rolls about, from the ankle, when it lies flat."""
    toe: int | None
    """The joint that bends, if the toes have one."""


@dataclass(frozen=True)
class Volume:
    """A convex solid that a joint carries."""

    joint: int
    reaches: Array
    """How far each of `FACES` is from the joint."""


def _once_a_body(find: _Finder) -> _Finder:
    """Fitting and checking each ask for the same surfaces, for every take."""

    @wraps(find)
    def remembered(body: Body, *side: str) -> Any:
        if (key := (find.__name__, *side)) not in body.surfaces:
            body.surfaces[key] = find(body, *side)
        return body.surfaces[key]

    return cast(_Finder, remembered)


@_once_a_body
def sole_of(body: Body, side: str) -> Sole:
    shape, foot, rest = body.shape, body.feet.get(side), body.figure.positions
    shin, toe = body.roles[f"{side}_shin"], body.roles.get(f"{side}_toe")
    rows = _leg_rows(body, side)[1]
    if foot is None:
        if shape is None or not len(rows):
            tip = rest[shin] + body.long_bones(side, LEG)[1]
            shape, rows = Shape.rigid(rest, tip[None], [shin]), np.arange(1)
        skin = shape.patch(shape.outermost(rows))
        return Sole(skin, skin, np.zeros(3), np.zeros(3), None)
    ankle, (heel, tip) = body.roles[f"{side}_foot"], foot.sole
    if shape is None or not len(rows):
        points = rest[ankle] + rotations.rotate(rotations.inverse(foot.flat), foot.sole)
        shape, rows = (
            Shape.rigid(rest, points, [ankle, ankle if toe is None else toe]),
            np.arange(2),
        )
    rows = shape.outermost(rows)
    of_foot = rows[np.isin(shape.joints[rows, 0], body.tree.below(ankle))]
    skin, tread = shape.patch(rows), shape.patch(of_foot if len(of_foot) else rows)
    if toe is None or not len(shape.rows_of(body.tree.below(toe))):
        return Sole(skin, tread, heel, tip, None)
    return Sole(skin, tread, heel, rotations.rotate(foot.flat, rest[toe] - rest[ankle]), toe)


def sole_heights(body: Body, turns: Array, positions: Array) -> Array:
    """Of each side's lowest skin: (sides, frames)."""
    return np.array([sole_of(body, side).skin.lowest(turns, positions) for side in SIDES])


def _leg_rows(body: Body, side: str) -> tuple[Array, Array]:
    """The skin of the knee, and all below that."""
    if (shape := body.shape) is None:
        return np.zeros(0, int), np.zeros(0, int)
    shin, span = body.roles[f"{side}_shin"], body.long_bones(side, LEG)[1]
    rows = shape.rows_of(body.tree.below(shin))
    is_knee = (shape.points[rows] - shape.rest[shin]) @ span < _KNEE * (span @ span)
    if f"{side}_foot" in body.roles:
        is_knee &= ~np.isin(shape.joints[rows, 0], body.tree.below(body.roles[f"{side}_foot"]))
    return rows[is_knee], rows[~is_knee]


@_once_a_body
def knees_of(body: Body) -> Patch:
    """With the thighs' lower ends."""
    shape = body.shape or _joints(body)
    found = []
    for side in SIDES:
        thigh, span = body.roles[f"{side}_thigh"], body.long_bones(side, LEG)[0]
        rows = shape.rows_of(_half(body, side, LEG, 0))
        near = length(shape.points[rows] - shape.rest[thigh] - span) < _KNEE * length(span)
        found += [rows[near], _leg_rows(body, side)[0]]
    return shape.patch(shape.outermost(np.concatenate(found)))


def trunk_height(body: Body, turns: Array, positions: Array, floor: Array | float = 0) -> Array:
    """Of its lowest skin above the `floor`, on each frame. Well above it, a guess that is low."""
    heights = (positions[..., 1] - _trunk_reaches(body)).min(axis=1) - floor
    if (is_near := heights < _NEAR * body.hip_height()).any():
        floors = np.broadcast_to(floor, heights.shape)[is_near]
        heights[is_near] = _trunk(body).lowest(turns[is_near], positions[is_near]) - floors
    return np.asarray(heights)


@_once_a_body
def _trunk(body: Body) -> Patch:
    shape = body.shape or _joints(body)
    return shape.patch(shape.outermost(_trunk_rows(body, shape)))


@_once_a_body
def _trunk_reaches(body: Body) -> Array:
    """How far its skin goes from each joint."""
    shape = body.shape or _joints(body)
    rows = _trunk_rows(body, shape)
    owners, reaches = shape.joints[rows, 0], np.full(len(shape.rest), -np.inf)
    np.maximum.at(reaches, owners, length(shape.points[rows] - shape.rest[owners]))
    return reaches


def _trunk_rows(body: Body, shape: Shape) -> Array:
    """What a body lies on: with the head, and the upper ends of the limbs."""
    rows = shape.rows_of(_trunk_joints(body))
    below_hips = (body.between("thigh") - shape.points[rows]) @ body.up
    found = [rows[below_hips < _SEAT * body.figure.size]]
    for side, parts in product(SIDES, (LEG, ARM)):
        top, span = body.roles[f"{side}_{parts[0]}"], body.long_bones(side, parts)[0]
        rows = shape.rows_of(_half(body, side, parts, 0))
        found.append(rows[(shape.points[rows] - shape.rest[top]) @ span < (span @ span) / 2])
    return np.concatenate(found)


@_once_a_body
def head_of(body: Body) -> Patch | None:
    """Without hair that has bones of its own. None for a head that the limbs hang from."""
    shape, head = body.shape, body.roles.get("head")
    if shape is None or head is None or set(body.tree.below(head)[1:]) & set(body.roles.values()):
        return None
    rows = shape.rows_of([head])
    return shape.patch(shape.outermost(rows)) if len(rows) else None


@_once_a_body
def hand_of(body: Body, side: str) -> Patch:
    """The points of the hand and the forearm that would touch a floor first."""
    shape = body.shape or _joints(body)
    rows = _arm_rows(body, shape, side)
    if not len(rows):
        shape = _joints(body)
        rows = _arm_rows(body, shape, side)
    return shape.patch(shape.outermost(rows))


@_once_a_body
def forearm_of(body: Body, side: str) -> Patch:
    """Points spread over the forearm and the hand."""
    shape = body.shape or _joints(body)
    rows = _arm_rows(body, shape, side)
    picks = (np.arange(_ARM_POINTS) * 0.6180339887498949 % 1 * len(rows)).astype(int)
    return shape.patch(rows[np.unique(picks)] if len(rows) > _ARM_POINTS else rows)


def _arm_rows(body: Body, shape: Shape, side: str) -> Array:
    elbow, spans = body.roles[f"{side}_forearm"], np.array(body.long_bones(side, ARM))
    rows = shape.rows_of(body.tree.below(elbow))
    from_wrist = length(shape.points[rows] - shape.rest[elbow] - spans[1])
    return np.asarray(rows[from_wrist < _HELD * length(spans).sum()])


@_once_a_body
def volumes_of(body: Body) -> list[Volume]:
    """For the trunk, the head and the thighs. Without a skin there are none."""
    if (shape := body.shape) is None:
        return []
    groups = [[joint] for joint in _trunk_joints(body)]
    groups += [_half(body, side, LEG, 0) for side in SIDES]
    solid = shape.rows_of(joint for group in groups for joint in group)
    borders = shape.borders[np.isin(shape.borders, solid).all(axis=1)]
    volumes = []
    for group in groups:
        rows = shape.rows_of(group)
        # In a coarse mesh, the skin between two bones' vertices is half of each.
        halves = shape.points[borders[np.isin(borders, rows).any(axis=1)]].mean(axis=1)
        if len(points := np.concatenate([shape.points[rows], halves])) > 3:
            reaches = np.einsum("pi,di->dp", points - shape.rest[group[0]], FACES).max(axis=1)
            volumes.append(Volume(group[0], reaches))
    return volumes


def _trunk_joints(body: Body) -> list[int]:
    """From the hips to the head, with the collar and hip bones. Tails and capes are not solid."""
    tops = [j for role, j in body.roles.items() if role.endswith(("thigh", "upper_arm"))]
    found = {joint for top in tops for joint in body.tree.above(top)}
    if (head := body.roles.get("head")) is not None:
        found |= {head, *body.tree.above(head)}
    return sorted(found)


def _half(body: Body, side: str, parts: tuple[str, ...], index: int) -> list[int]:
    """The joints of one long bone, with its twist bones."""
    top, end = (body.roles.get(f"{side}_{part}") for part in parts[index : index + 2])
    assert top is not None
    beyond = set(body.tree.below(end)) if end is not None else set()
    return [joint for joint in body.tree.below(top) if joint not in beyond]


def _joints(body: Body) -> Shape:
    rest = body.figure.positions
    return Shape.rigid(rest, rest, range(len(rest)))
