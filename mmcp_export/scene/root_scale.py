"""A character that has been resized with the scale of its root bone."""

import numpy as np
from bpy.types import Object, PoseBone

from .animation import actions
from .animation.keying import Channel

# Less is the noise of an exporter's rounding.
_EVEN, _RESIZED = 1e-3, 5e-3


def root_bones(rig: Object) -> list[PoseBone]:
    """The parentless bone that has most below it, and each only child from there down."""
    tops = [bone for bone in rig.pose.bones if not _is_carried(bone)] if rig.pose else []
    if len(tops) > 1:
        tops = [max(tops, key=lambda bone: len(bone.children_recursive))]
    while tops and len(children := tops[-1].bone.children) == 1 and rig.pose:
        tops.append(rig.pose.bones[children[0].name])
    return tops


def _is_carried(bone: PoseBone) -> bool:
    return bool(bone.parent) or any(c.type in ("CHILD_OF", "ARMATURE") for c in bone.constraints)


def root_scale(rig: Object) -> float:
    """The even, unchanging scale of the root bones, or else 1."""
    bones = root_bones(rig)
    scales = {bone.path_from_id("scale"): np.array(bone.scale) for bone in bones}
    drivers = rig.animation_data.drivers if rig.animation_data else ()
    if any(curve.data_path in scales for curve in drivers):
        return 1.0
    for curve in actions.all_curves(rig):
        if curve.data_path in scales and not actions.is_silent(curve):
            values = [point.co.y for point in curve.keyframe_points] or [0.0]
            if np.ptp(values) > _EVEN * abs(values[0]):
                return 1.0
            scales[curve.data_path][curve.array_index] = values[0]
    scale = np.prod([np.ones(3), *scales.values()], axis=0)
    is_even = scale.min() > 0 and np.ptp(scale) < _EVEN * scale.max()
    return float(scale.mean()) if is_even and abs(scale.mean() - 1) > _RESIZED else 1.0


def resized(rig: Object, channels: list[Channel], scale: float) -> list[Channel]:
    """Keys that were solved at scale 1, for the pose that a scaled object would have shown."""
    if scale == 1 or not rig.pose:
        return channels
    found = {channel.path: channel for channel in channels}
    keyed = {channel.group for channel in channels} | {root_bones(rig)[0].name}
    for bone in rig.pose.bones:
        if bone.name in keyed and not _is_carried(bone):
            rest = np.array(bone.bone.matrix_local)
            head = rest[:3, 3] @ rest[:3, :3] if bone.bone.use_local_location else rest[:3, 3]
            path = bone.path_from_id("location")
            unscaled = found[path].values if path in found else np.zeros((1, 3))
            found[path] = Channel(bone.name, path, scale * unscaled + (scale - 1) * head)
            path = bone.path_from_id("scale")
            found[path] = Channel(bone.name, path, np.full((1, 3), scale))
    return list(found.values())
