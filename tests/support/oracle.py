"""The truth, from the spec and Blender's own matrices. It shares no code with the product."""

import math

import bpy
import numpy as np


def swap(vector):
    return np.array([vector[0], vector[2], -vector[1]])


def matrix(quaternion):
    x, y, z, w = np.array(quaternion) / np.linalg.norm(quaternion)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * w * cross + 2 * cross @ cross


def kinematics(skeleton, rotations=None, root=None):
    """Each joint's position and world turn, by its name in Blender."""
    places, turns, spellings = {}, {}, {}
    for joint in skeleton["joints"]:
        name, parent = joint["name"], joint.get("parent")
        local = matrix((rotations or {}).get(name, joint["rest_rotation"]))
        if parent is None:
            places[name], turns[name] = np.array(root or joint["rest_translation"]), local
        else:
            places[name] = places[parent] + turns[parent] @ joint["rest_translation"]
            turns[name] = turns[parent] @ local
        spellings[name] = joint.get("display_name") or name
    return ({spellings[n]: v for n, v in table.items()} for table in (places, turns))


def rest_places(request):
    return next(kinematics(request["skeleton"]))


def poses(request):
    """The frame, skeleton, rotations and root of every pose that a request carries."""
    start = 0
    for segment in request.get("segments", []):
        for row, turns in enumerate(segment.get("rotations", [])):
            named = dict(zip(segment["joint_names"], turns, strict=True))
            skeleton = segment.get("skeleton", request["skeleton"])
            frame = start + row * request["timing"]["fps"] / segment["fps"]
            yield frame, skeleton, named, segment["root_positions"][row]
        start += segment.get("duration_frames", 1)
    for key in request.get("constraints", []):
        if key["type"] == "pose_keyframe":
            yield key["frame"], request["skeleton"], key["joint_rotations"], key["root_position"]


def go_to(frame):
    bpy.context.scene.frame_set(math.floor(frame), subframe=frame % 1)


def shown(rig, frame=None, metres=1.0):
    """Where Blender shows each bone's head, in MMCP space."""
    if frame is not None:
        go_to(frame)
    rig = rig.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return {b.name: swap(rig.matrix_world @ b.head) * metres for b in rig.pose.bones}


def at_rest(rig, metres=1.0):
    go_to(bpy.context.scene.frame_start)
    return {b.name: swap(rig.matrix_world @ b.head_local) * metres for b in rig.data.bones}


def furthest(places, truth):
    return max(np.linalg.norm(places[name] - truth[name]) for name in places if name in truth)


def scene_frame(request, frame, start=None):
    scene = bpy.context.scene
    step = scene.render.fps / scene.render.fps_base / request["timing"]["fps"]
    return (scene.frame_start if start is None else start) + frame * round(step, 5)


def mismatch(request, rig, metres=1.0, start=None):
    """The worst distance between the request's poses and Blender's, in metres."""
    worst = []
    for frame, skeleton, rotations, root in poses(request):
        at = scene_frame(request, frame, start)
        truth = shown(rig, min(at, bpy.context.scene.frame_end) if start is None else at, metres)
        worst.append(furthest(next(kinematics(skeleton, rotations, root)), truth))
    return max(worst)


def travel(request):
    """How far any joint gets from where it starts, which is 0 for a frozen request."""
    places = [next(kinematics(*pose[1:])) for pose in poses(request)]
    return max(furthest(later, places[0]) for later in places)


def degrees_between(a, b):
    return math.degrees(math.atan2(np.linalg.norm(np.cross(a, b)), np.dot(a, b)))


def turn_between(a, b):
    """Degrees between two headings."""
    return abs(math.degrees(math.remainder(a - b, math.tau)))


def assert_same(a, b, tolerance=1e-5, path="$"):
    if isinstance(a, dict):
        assert set(a) == set(b), path
        for key in a:
            assert_same(a[key], b[key], tolerance, f"{path}.{key}")
    elif isinstance(a, list):
        assert len(a) == len(b), path
        for index, (x, y) in enumerate(zip(a, b, strict=True)):
            assert_same(x, y, tolerance, f"{path}[{index}]")
    else:
        assert abs(a - b) <= tolerance if isinstance(a, float) else a == b, (path, a, b)
