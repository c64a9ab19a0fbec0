"""What goes along with a rig: the armatures that copy it, and the meshes that it deforms."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import ArmatureModifier, Object

_COPYING = ("COPY_TRANSFORMS", "COPY_ROTATION")


def leader_of(rig: Object) -> Object | None:
    """The armature that `rig` only follows, as a coat's follows the body's."""
    if len(bpy.data.armatures) < 2 or not rig.pose:
        return None
    copied = Counter(
        target for bone in rig.pose.bones for target in {c.target for c in _copies(bone)}
    )
    del copied[rig]
    for leader, count in copied.most_common(1):
        # A coat has bones of its own, for its tails. Its others are named as the body's.
        shared = sum(name in leader.data.bones for name in rig.pose.bones.keys())  # noqa: SIM118
        if count > 1 and 2 * count > (shared if count <= shared else len(rig.pose.bones)):
            return leader  # type: ignore[no-any-return]
    return None


def _copies(bone: Any) -> Iterator[Any]:
    for constraint in bone.constraints:
        if constraint.type in _COPYING and constraint.enabled and constraint.influence > 0.5:
            target = constraint.target
            if target and target.type == "ARMATURE" and constraint.subtarget:
                yield constraint


def wearer_of(rig: Object) -> Object | None:
    """Its leader, if that is a character with a skin, and not just a set of controls."""
    leader = leader_of(rig)
    return leader if leader and any(skinned_to(leader)) and not leader_of(leader) else None


def moves_a_skin(rig: Object) -> bool:
    """Also through an armature that follows it."""
    rigs = (obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    return any(any(skinned_to(other)) for other in rigs if rig in (other, leader_of(other)))


def skinned_to(rig: Object) -> Iterator[Object]:
    for obj in bpy.data.objects:
        modifiers = obj.modifiers if obj.users_collection else ()
        if any(isinstance(m, ArmatureModifier) and m.object == rig for m in modifiers):
            yield obj


def left_behind_by(rig: Object) -> list[Object]:
    """What follows the rig's bones, and would not follow its object."""
    found = [obj for obj in skinned_to(rig) if not _is_carried(obj, rig)]
    for other in (obj for obj in bpy.data.objects if obj.type == "ARMATURE" and obj.pose):
        if leader_of(other) == rig and not _is_carried(other, rig):
            assert other.pose
            tops = (c for bone in other.pose.bones if not bone.parent for c in _copies(bone))
            if not any(c.type == "COPY_TRANSFORMS" and c.target_space == "WORLD" for c in tops):
                found.append(other)
    return found


def _is_carried(obj: Object | None, rig: Object) -> bool:
    while obj and obj != rig:
        if any(getattr(constraint, "target", None) == rig for constraint in obj.constraints):
            return True
        obj = obj.parent
    return obj is not None
