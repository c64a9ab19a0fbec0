"""Share the wrist's and the shoulder's twist out over the twist bones."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ..anatomy.body import Body
from ..anatomy.named_limbs import ARM
from ..geometry import rotations
from ..geometry.kinematics import Motion
from ..geometry.rotations import Array, length, unit
from .two_bone_ik import arms_of

# A twist bone lies within this share of its long bone's length from that bone's line.
_ON_THE_LINE = 0.08


def twisted(body: Body, motion: Motion, taken: Collection[int]) -> tuple[Motion, set[int]]:
    """With the joints that were turned, which are none of those `taken`. No joint moves."""
    turns, changed = motion.rotations.copy(), set()
    for arm in arms_of(body):
        upper, lower = body.long_bones(arm.side, ARM)
        if arm.end is not None:
            wrist = _shared_twist(turns[:, arm.lower], turns[:, arm.end], lower)
            for joint, fraction in _twist_bones(body, arm.lower, arm.end, lower, taken):
                _turn(body, turns, joint, arm.end, lower, turns[:, arm.lower], wrist * fraction)
                changed.add(joint)
        # The upper arm has the whole twist at the elbow, and should have none at the shoulder.
        shoulder = _shared_twist(turns[:, body.tree.parents[arm.upper]], turns[:, arm.upper], upper)
        for joint, fraction in _twist_bones(body, arm.upper, arm.lower, upper, taken):
            if not body.tree.descends(arm.lower, joint):
                _turn(
                    body,
                    turns,
                    joint,
                    arm.lower,
                    upper,
                    turns[:, arm.upper],
                    shoulder * (fraction - 1),
                )
                changed.add(joint)
    return replace(motion, rotations=turns), changed


def twist_of(parent: Array, child: Array, span: Array) -> Array:
    """Radians about the rest direction `span`, within half a turn each way."""
    local = rotations.multiply(rotations.inverse(parent), child)
    angles = 2 * np.arctan2(local[:, :3] @ unit(span), local[:, 3])
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)


def _shared_twist(parent: Array, child: Array, span: Array) -> Array:
    """As much as is shared out, with no jump. After a whole turn, the skin does not stay wrung."""
    angles = twist_of(parent, child, span)
    if abs(np.diff(angles)).max(initial=0) < np.pi:
        return angles
    return np.asarray(np.sign(angles) * np.minimum(abs(angles), 2 * (np.pi - abs(angles))))


def _twist_bones(
    body: Body, top: int, end: int, span: Array, taken: Collection[int]
) -> Iterator[tuple[int, float]]:
    """Each with how far along the long bone its skin lies, or else its head."""
    rest, beyond = body.figure.positions, {*body.tree.below(end), *taken}
    for joint in (joint for joint in body.tree.below(top)[1:] if joint not in beyond):
        offset = rest[joint] - rest[top]
        on_the_line = length(np.cross(offset, span)) < _ON_THE_LINE * (span @ span)
        if on_the_line and -0.05 < offset @ span / (span @ span) < 0.95:
            if body.shape and len(rows := body.shape.rows_of([joint])):
                offset = body.shape.points[rows].mean(axis=0) - rest[top]
            yield joint, float(np.clip(offset @ span / (span @ span), 0, 1))


def _turn(
    body: Body, turns: Array, joint: int, end: int, span: Array, base: Array, angles: Array
) -> None:
    """What hangs from it turns too, up to the `end` joint."""
    beyond = set(body.tree.below(end))
    joints = [below for below in body.tree.below(joint) if below not in beyond]
    if body.tree.descends(end, joint):
        # The end must stay in its place, and a limb at rest is not always straight.
        span = body.figure.positions[end] - body.figure.positions[joint]
    about = rotations.about(np.broadcast_to(span, (len(angles), 3)), angles)
    turns[:, joints] = rotations.multiply(base, about)[:, None]
