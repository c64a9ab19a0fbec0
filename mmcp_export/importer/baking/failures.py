"""Which parts of a rig do not do what their keys were meant to make them do."""

import numpy as np

from ...motion.two_bone_ik import limbs_of
from .. import checking
from ..checking import Shown

# A turn that is off by more counts as not followed.
_MOST_TWIST = 10.0


def failing_parts(shown: Shown, loose: set[int]) -> list[int]:
    """The tops of the parts of the body that do not follow. `loose` joints must be carried too."""
    body, degrees = shown.fitted.character.body, shown.limb_degrees()
    limbs = {limb.upper: body.tree.below(limb.upper)[1:] for limb in limbs_of(body)}
    inside = {joint for joints in limbs.values() for joint in joints}
    trunk = [joint for joint in sorted(set(body.roles.values())) if joint not in inside]
    if bent := [j for j in trunk if j not in limbs and shown.twists[j] > 2 * _MOST_TWIST]:
        # The fault may lie in any bone since the last sound one.
        line = [bent[0], *body.tree.above(bent[0])]
        return [[joint for joint in line if shown.twists[joint] > _MOST_TWIST][-1]]
    if shown.worst(trunk) > 2 * checking.OFF:
        return [0]
    failing = [top for top in limbs if degrees[top] > checking.MOST_DEGREES]
    ends = (joint for role, joint in body.roles.items() if role.endswith(("hand", "foot")))
    failing += [joint for joint in ends if shown.twists[joint] > 2 * _MOST_TWIST]
    torn = np.flatnonzero(shown.openings.max(axis=0) > checking.TORN).tolist()
    moved = shown.fitted.owned | loose
    failing += [joint for joint in (*torn, *shown.flipping()) if joint in moved]
    failing += shown.wrenched()
    # Half a limb cannot be forced, since the rig's own half may depend on it.
    tops = {j: top for top, joints in limbs.items() for j in joints if j not in body.details}
    return [tops.get(joint, joint) for joint in failing]
