"""Compare a request on a model's skeleton with the rig that it came from."""

import bpy
import numpy as np
from mathutils import Matrix

from . import oracle

LONG_BONES = [
    (side + start, side + end)
    for side in ("Left", "Right")
    for start, end in (("Leg", "Shin"), ("Shin", "Foot"), ("Arm", "ForeArm"), ("ForeArm", "Hand"))
]


def limb_errors(fitted, rig, heading=0):
    """Degrees between each long bone of each pose and the rig's own, which starts at `heading`."""
    back = np.array(Matrix.Rotation(heading, 3, "Y"))
    for frame, *pose in oracle.poses(fitted.request):
        places = next(oracle.kinematics(*pose))
        at = min(oracle.scene_frame(fitted.request, frame), bpy.context.scene.frame_end)
        truth = oracle.shown(rig, at)
        for start, end in LONG_BONES:
            bone = rig.pose.bones[fitted.mapping[start]]
            tail = oracle.swap(rig.matrix_world @ bone.tail)
            own = truth.get(fitted.mapping.get(end), tail) - truth[bone.name]
            yield oracle.degrees_between(back @ (places[end] - places[start]), own)
