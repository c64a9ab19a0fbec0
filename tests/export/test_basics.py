import json
import math
import re
import struct

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from ..support import oracle, rigs
from ..support.running import load, run

HEADINGS = {"-Y": 0.0, "+X": math.pi / 2, "+Y": math.pi, "-X": -math.pi / 2}


@pytest.fixture(params=["operator", "command"])
def either(request, tmp_path):
    def export():
        path = tmp_path / "a.mmcp.json"
        if request.param == "operator":
            assert bpy.ops.export_scene.mmcp(filepath=str(path)) == {"FINISHED"}
        else:
            assert run("export", "-o", path) == 0
        return load(path)

    return export


def test_the_worked_example(scene, either):
    rigs.add_rig({"Hips": (None, (0, 0, 1), (0, 0.2, 1))})
    hips = {
        "name": "Hips",
        "parent": None,
        "rest_translation": [0.0, 1.0, 0.0],
        "rest_rotation": [0.0, 0.0, 0.0, 1.0],
    }
    assert either() == {
        "protocol_version": "1.0",
        "model": "kimodo-soma-rp",
        "skeleton": {"coordinate_system": "right_handed_y_up", "units": "meters", "joints": [hips]},
        "timing": {"fps": 24},
        "duration_frames": 20,
        "constraints": [
            {"type": "root_path", "frames": [0], "positions_xz": [[0, 0]], "heading_radians": [0]}
        ],
    }


@pytest.mark.parametrize("by_object", [True, False])
@pytest.mark.parametrize("turn", [*HEADINGS.values(), -math.pi])
def test_the_four_headings_are_exact(scene, either, turn, by_object):
    rig = rigs.add_rig(
        rigs.moved(rigs.human_layout(), Matrix.Rotation(0 if by_object else turn, 4, "Z"))
    )
    rig.rotation_euler.z = turn if by_object else 0
    assert either()["constraints"][0]["heading_radians"] == [math.pi if turn == -math.pi else turn]


@pytest.mark.parametrize(("axis", "heading"), HEADINGS.items())
def test_forward_overrides_the_toes_and_says_so(hero, export, axis, heading):
    result = export("--forward", axis)
    assert result.heading == heading
    assert result.problems == (set() if axis == "-Y" else {"facing-overridden"})


def test_a_vertical_forward_is_finite_and_warned_of(hero, export):
    assert "forward-vertical" in export("--forward", "+Z").problems


def test_the_heading_and_start_are_those_of_the_first_frame(hero, export):
    hips = hero.pose.bones["Hips"]
    hips.rotation_mode = "XYZ"
    rigs.key(hips, "rotation_euler", {1: (0, 0.5, 0), 10: (0, 2, 0)})
    rigs.key(hero, "location", {1: (1, 2, 0), 10: (3, 4, 0)})
    bpy.context.scene.frame_set(5)
    for options, heading, place in (((), 0.5, [1, -2]), (("--frames", "10:12"), 2, [3, -4])):
        path = export(*options).root_path
        assert (path["heading_radians"], path["positions_xz"]) == (
            [pytest.approx(heading)],
            [place],
        )


def test_a_prompt_covers_the_range(hero, export):
    request = export("--prompt", 'say "hi" 歩く', "--frames", "-5:24", "--model", "other").request
    assert request["segments"] == [
        {"type": "text", "prompt": 'say "hi" 歩く', "duration_frames": 30}
    ]
    assert request["model"] == "other"
    assert "duration_frames" not in request


@pytest.mark.parametrize("scale", [1, 0.01, 3])
def test_bone_form_read_as_gltf_nodes_is_blenders_rest(hero, export, scale):
    rigs.roll(hero)
    hero.location, hero.rotation_euler, hero.scale = (1, 2, 3), (0.3, -0.2, 2), (scale,) * 3
    result = export("--rest-rotations", "bone")
    places, turns = oracle.kinematics(result.request["skeleton"])
    assert oracle.furthest(places, oracle.at_rest(hero)) < 2e-5
    for bone in hero.data.bones:
        w, x, y, z = (hero.matrix_world @ bone.matrix_local).to_quaternion()
        assert turns[bone.name] == pytest.approx(oracle.matrix((x, z, -y, w)), abs=2e-5)
    assert "bone-form" in result.problems


@pytest.mark.parametrize("option", ["--reference", "--key-poses"])
def test_bone_form_refuses_animated_rotations(dancer, export, option):
    export("--rest-rotations", "bone", option, fails="bone-form")


def test_the_swap_is_what_the_gltf_exporter_writes(scene, export, tmp_path):
    rigs.add_rig({"Hips": (None, (1, 2, 3), (1, 2, 4))})
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "a.glb"))
    data = (tmp_path / "a.glb").read_bytes()
    nodes = json.loads(data[20 : 20 + struct.unpack("<I", data[12:16])[0]])["nodes"]
    theirs = next(node["translation"] for node in nodes if node["name"] == "Hips")
    assert export().request["skeleton"]["joints"][0]["rest_translation"] == pytest.approx(theirs)


def test_files_are_stable_tidy_and_a_joint_to_a_line(dancer, export):
    dancer.rotation_euler.z = math.pi
    first = export("--reference", "--key-poses").path.read_bytes()
    bpy.context.scene.frame_set(13)
    assert export("--reference", "--key-poses").path.read_bytes() == first
    text = first.decode()
    assert not re.search(r"-0\.0\b|\d\.\d{7}|\r", text.replace(repr(math.pi), ""))
    lines = [line for line in text.splitlines() if '"rest_translation"' in line]
    assert [json.loads(line.rstrip(","))["name"] for line in lines] == [
        b.name for b in dancer.data.bones
    ]


def test_an_invalid_request_leaves_the_old_file(hero, tmp_path):
    path = tmp_path / "a.mmcp.json"
    path.write_text("old")
    hero.mmcp.loop = True
    assert run("export", "-o", path) == 1
    with pytest.raises(RuntimeError, match="a loop needs exactly one segment"):
        bpy.ops.export_scene.mmcp(filepath=str(path))
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("a.mmcp.json", "old")]


def test_names_become_valid_and_keep_their_original(scene, export):
    names = ["腰", "😀", 'a "b"', "e\u0301", "é", " x ", "x", "mixamorig:Arm"]
    parents = [None, *names]
    rig = rigs.add_rig({n: (parents[i], (0, 0, i), (0, 0, i + 1)) for i, n in enumerate(names)})
    joints = export().request["skeleton"]["joints"]
    assert [j.get("display_name", j["name"]) for j in joints] == [b.name for b in rig.data.bones]
    assert [j["name"] for j in joints] == [
        "腰",
        "😀",
        'a "b"',
        "é_2",
        "é",
        "x_2",
        "x",
        "mixamorig:Arm",
    ]


@pytest.mark.parametrize(
    "options",
    [
        ("--frames", "1:200000"),
        ("--frames", "1:2000", "--fps", "1000", "--path", "travel", "--bones", "all"),
    ],
)
def test_work_past_the_limits_is_refused_at_once(scene, export, options):
    rigs.add_mixamo()
    rigs.add_rig(
        rigs.with_twists(rigs.with_fingers(rigs.on_floor_root(rigs.human_layout())))
        | {"x": (None, (0, 0, 0), (0, 0, 1))},
        "Big",
    )
    export("--armature", "Big", *options, fails="too-large")


def test_a_pose_that_is_not_a_number_names_its_bone(hero, export):
    hero.pose.bones["Hand.L"].location.x = np.nan
    assert export(fails="not-finite").finding("not-finite")["bone"] == "Hand.L"
