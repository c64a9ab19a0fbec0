"""Mocap has no unit, no agreed up, and often no standing rest pose."""

import json
import math
import struct

import bpy
import pytest
from mathutils import Matrix, Vector

from ..support import oracle
from ..support.rigs import add_rig, human_layout
from ..support.skins import add_skinned, numbers

Y_UP = Matrix.Rotation(-math.pi / 2, 4, "X")


def as_bvh(rig, path, matrix=Y_UP):
    rig.data.transform(matrix)
    rig.data.update_tag()
    bpy.ops.export_anim.bvh(filepath=str(path), frame_start=1, frame_end=3)
    return path


def hip_height(result):
    return oracle.rest_places(result.request)["Hips"][1]


@pytest.mark.parametrize("unit", [1, 0.1, 0.01, 0.001, 0.0254, 0.0254 / 0.45])
def test_a_bvh_is_read_in_the_unit_that_makes_it_a_person(hero, export, tmp_path, unit):
    path = as_bvh(hero, tmp_path / "a.bvh", Y_UP @ Matrix.Scale(1 / unit, 4))
    result = export(path)
    assert (hip_height(result), result.problems) == (pytest.approx(1, abs=1e-4), set())
    assert bool(result.finding("unit-chosen")) == (unit != 1)
    assert hip_height(export(path, "--scale", 1)) == pytest.approx(1 / unit, rel=1e-4)


def test_a_bvh_with_z_up_is_stood_up(hero, export, tmp_path):
    result = export(as_bvh(hero, tmp_path / "a.bvh", Matrix()), "--key-frames", "1")
    assert (hip_height(result), result.problems) == (pytest.approx(1, abs=1e-4), set())
    assert result.finding("up-chosen")["severity"] == "info"


def folded(layout):
    flat = {}
    for name, (parent, head, tail) in layout.items():
        start = Vector((0, 0, 0)) if parent is None else flat[parent][2]
        if name.startswith(("Thigh", "Shoulder")):
            start = flat[parent][1 if "Thigh" in name else 2] + Vector((0, head[0], 0))
        flat[name] = parent, start, start + Vector((math.dist(head, tail), 0, 0))
    return flat


@pytest.mark.parametrize("rest", [folded, dict])
def test_a_rest_pose_that_does_not_stand_is_taken_from_the_motion(
    scene, export, strict_server, rest
):
    standing, rig = add_rig(human_layout(), "Standing"), add_rig(rest(human_layout()), "Mocap")
    if rest is dict:
        rig.data.transform(Y_UP.inverted())
        rig.data.update_tag()
    for bone in rig.pose.bones:
        bone.matrix = standing.data.bones[bone.name].matrix_local
        bpy.context.view_layer.update()
        bone.keyframe_insert("location"), bone.keyframe_insert("rotation_quaternion")
    result = export("--armature", "Mocap", "--key-frames", "1")
    assert (result.heading, result.problems) == (0, set())
    assert result.finding("rest-chosen")["severity"] == "info"
    assert oracle.furthest(oracle.rest_places(result.request), oracle.at_rest(standing)) < 0.03
    assert oracle.mismatch(result.request, rig) < 1e-4
    mapping = export("--armature", "Mocap", "--capabilities", strict_server.url).mapping
    assert mapping["LeftArm"] == "UpperArm.L"


def test_a_giant_that_is_mapped_onto_a_model_gets_no_size_warning(hero, export, strict_server):
    hero.scale = (44,) * 3
    assert export("--capabilities", strict_server.url).problems == set()


def test_a_vrms_own_table_gives_the_roles(scene, export, strict_server, tmp_path):
    names = numbers(human_layout())
    add_skinned(human_layout(), names=names)
    bpy.ops.export_scene.gltf(filepath=str(path := tmp_path / "a.glb"))
    data = path.read_bytes()
    (size,) = struct.unpack("<I", data[12:16])
    document = json.loads(data[20 : 20 + size])
    nodes = [node["name"] for node in document["nodes"]]
    table = {"head": {"node": nodes.index(names["Neck"])}}
    document["extensions"] = {"VRMC_vrm": {"humanoid": {"humanBones": table}}}
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    body = struct.pack("<I", len(text)) + b"JSON" + text + data[20 + size :]
    path.write_bytes(data[:8] + struct.pack("<I", 12 + len(body)) + body)
    assert export(path, "--capabilities", strict_server.url).mapping["Skull"] == names["Neck"]


def test_a_bvh_in_no_known_unit_is_still_a_persons_size(hero, export, tmp_path):
    result = export(as_bvh(hero, tmp_path / "a.bvh", Y_UP @ Matrix.Scale(1 / 45, 4)))
    assert (hip_height(result), result.problems) == (pytest.approx(1, abs=0.1), set())
