"""Lift a tail or a big head that would go through the floor, as in a kneel or a bow."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ..anatomy.body import Body
from ..anatomy.shape import Patch
from ..anatomy.surfaces import head_of, trunk_height
from ..geometry import rotations
from ..geometry.axes import AXES, UP
from ..geometry.kinematics import Motion, joint_positions, turned
from ..geometry.rotations import Array, length, unit
from .curves import ease, envelope

# In hip heights: how far a tail's skin reaches behind its first joint, and a depth nobody sees.
_SHORTEST, _UNSEEN = 0.4, 0.005
_LIFTS, _MOST_TIP = np.radians(np.arange(0, 91, 3)), np.radians(60)
# In seconds.
_EASE = 0.2


def tails_lifted(
    body: Body, motion: Motion, floor: Array, taken: Collection[int], fps: float
) -> tuple[Motion, set[int]]:
    """With the joints that were turned, which are none of those `taken`."""
    turns, changed = motion.rotations, set()
    left = rotations.rotate(body.orientation, AXES["+X"])
    for top, skin in _tails(body, taken):
        positions = joint_positions(body.figure, motion)
        axes = rotations.rotate(turns[:, top], left)
        levers = skin.posed(turns, positions) - positions[:, top, None]
        room = positions[:, top, 1] - floor + _UNSEEN * body.hip_height()
        if (angles := _least_lifts(axes, levers, room)).any():
            lift = rotations.about(axes, envelope(angles, _EASE * fps))
            turns = turned(turns, body.tree.below(top), lift)
            changed.add(top)
    return replace(motion, rotations=turns), changed


def head_lifted(body: Body, motion: Motion, floor: Array, fps: float) -> Motion:
    """It tips toward upright, whichever way it hangs."""
    positions = joint_positions(body.figure, motion)
    depth = -trunk_height(body, motion.rotations, positions, floor).min()
    if depth < _UNSEEN * body.hip_height() or (skin := head_of(body)) is None:
        return motion
    head = body.roles["head"]
    levers = skin.posed(motion.rotations, positions) - positions[:, head, None]
    axes = np.cross(unit(levers.mean(axis=1)), UP)
    room = positions[:, head, 1] - floor + _UNSEEN * body.hip_height()
    angles = np.minimum(_least_lifts(axes, levers, room), _MOST_TIP)
    # A head that is upright has no way to tip, so there the turn fades out.
    axes = unit(axes) * ease(2 * length(axes))[:, None]
    lift = rotations.from_vector(axes * envelope(angles, _EASE * fps)[:, None])
    return replace(motion, rotations=turned(motion.rotations, body.tree.below(head), lift))


def _tails(body: Body, taken: Collection[int]) -> Iterator[tuple[int, Patch]]:
    """The first joint of each, and its skin."""
    if (shape := body.shape) is None:
        return
    back = rotations.rotate(body.orientation, AXES["-Z"])
    for top in body.appendages():
        joints = body.tree.below(top)
        rows = shape.outermost(shape.rows_of(joints))
        reach = ((shape.points[rows] - shape.rest[top]) @ back).max(initial=0)
        if reach > _SHORTEST * body.hip_height() and set(joints).isdisjoint(taken):
            yield top, shape.patch(rows)


def _least_lifts(axes: Array, levers: Array, room: Array) -> Array:
    """On each frame, the first angle that leaves the least of the skin under the floor."""
    depths = []
    for angle in _LIFTS:
        up = rotations.to_matrix(rotations.about(axes, np.full(len(axes), angle)))[:, 1]
        depths.append(np.maximum(-np.einsum("fpi,fi->fp", levers, up).min(axis=1) - room, 0))
    return np.asarray(_LIFTS[np.argmin(depths, axis=0)])
