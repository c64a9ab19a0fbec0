"""Compare an export with its scene, and a scene with how it was."""

import bpy

from . import oracle


def assert_matches(result, rig, **more):
    assert oracle.mismatch(result.request, rig, **more) < 1e-4
    assert oracle.travel(result.request) > 0.05
    assert result.problems == set()


def key_frames(result):
    return [pose["frame"] for pose in result.constraints("pose_keyframe")]


def state():
    """Everything that an export borrows or could disturb."""
    bpy.context.view_layer.update()
    scene, found = bpy.context.scene, []
    for obj in bpy.data.objects:
        data = obj.animation_data
        found += [
            obj.name,
            obj.mode,
            obj.hide_viewport,
            obj.users,
            obj.select_get(),
            obj.matrix_basis.copy(),
        ]
        found += [
            data
            and (data.action, data.use_nla, data.use_tweak_mode, getattr(data, "action_slot", 0))
        ]
        if obj.pose:
            found += [
                obj.data.pose_position,
                *(bone.matrix_basis.copy() for bone in obj.pose.bones),
            ]
    counts = [len(getattr(bpy.data, kind)) for kind in ("scenes", "meshes", "curves", "actions")]
    return (
        found,
        counts,
        scene.frame_current,
        scene.frame_subframe,
        bpy.context.view_layer.objects.active,
    )
