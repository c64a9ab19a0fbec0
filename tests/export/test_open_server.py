"""What the open Kimodo server really needs."""

import json
import math

import bpy
import numpy as np
import pytest
from mathutils import Vector

from mmcp_export.character.settings import Pin

from ..support import oracle, rigs, servers, walks
from ..support.running import run


@pytest.fixture(scope="module", params=["kimodo-soma-rp", "soma30"])
def twin(request):
    spec = servers.strict_spec(
        id=request.param,
        canonical_skeleton=servers.soma_like(),
        recommended_max_duration_seconds=12,
    )
    with servers.serving(servers.OpenServer(spec, *walks.walk()[:2])) as server:
        yield server


@pytest.fixture
def fit(hero, export, twin):
    bpy.context.scene.render.fps, bpy.context.scene.frame_end = 30, 60

    def exported(*options, **more):
        result = export("--capabilities", twin.url, *options, **more)
        if result.request:
            twin.answer(result.request)
        return result

    return exported


def stand_far_away(rig):
    rig.location, rig.rotation_euler.z = (40, 25, 3), math.radians(135)
    bpy.context.view_layer.update()


def round_trip(rig, export, url, tmp_path):
    """The character's hips and facing on the first frame and the last, before and after."""
    before = oracle.shown(rig, 1)
    sent = export("--capabilities", url, "--prompt", "walks")
    assert sent.root_path["positions_xz"] + [sent.root_path["heading_radians"]] == [[0, 0], [0]]
    assert run("send", sent.path, "--server", url, "-o", tmp_path / "a.gltf") == 0
    assert walks.warned(walks.bring(tmp_path / "a.gltf", rig)) == set()
    first, last = oracle.shown(rig, 1), oracle.shown(rig, bpy.context.scene.frame_end)
    assert np.linalg.norm((first["Hips"] - before["Hips"])[::2]) < 0.02
    assert min(first["Foot.L"][1], first["Foot.R"][1]) == pytest.approx(3.09, abs=0.01)
    assert oracle.degrees_between(*(p["Thigh.L"] - p["Thigh.R"] for p in (first, before))) < 8
    return (last["Hips"] - first["Hips"])[::2]


def test_a_turned_and_raised_character_walks_off_from_where_it_stands(
    hero, fit, export, twin, tmp_path
):
    stand_far_away(hero)
    way = round_trip(hero, export, twin.url, tmp_path)
    assert math.degrees(math.atan2(*way)) == pytest.approx(135, abs=1)


def test_also_with_real_model_output(hero, export, shared, tmp_path):
    backbone = servers.replaying(shared, "walk_turn_sneak")
    stand_far_away(hero)
    with servers.serving(backbone) as server:
        round_trip(hero, export, server.url, tmp_path)


def test_an_answer_that_starts_where_the_character_stands_is_not_moved_twice(hero, fit, tmp_path):
    stand_far_away(hero)
    hips, (turns, root, _) = oracle.shown(hero, 1)["Hips"], walks.walk(stride=0)
    turns[:, 0] = walks.about(1, np.full(len(root), math.radians(135)))
    scale = float(fit().finding("retargeted")["message"].split("scaled by ")[1].rstrip("."))
    walks.bring(
        walks.write_answer(tmp_path / "a.gltf", turns, root + np.array([40, 3, -25]) * scale), hero
    )
    shown = oracle.shown(hero, 1)
    assert np.linalg.norm((shown["Hips"] - hips)[::2]) < 0.03
    assert shown["Foot.L"][1] == pytest.approx(3.09, abs=0.02)
    assert oracle.degrees_between(shown["Thigh.L"] - shown["Thigh.R"], (-1, 0, -1)) < 1


@pytest.mark.parametrize("place", [(0.3, -0.4, 1.3), (0.3, -0.4, 0.3), (2, -3, 1.2)])
@pytest.mark.parametrize("keys", [(), ("--key-frames", "1,60")])
def test_a_pin_is_sent_as_poses_that_put_the_characters_own_hand_on_it(
    hero, fit, tmp_path, place, keys
):
    stand_far_away(hero)
    target = rigs.add_object("Handle", location=hero.matrix_world @ Vector(place))
    sent = fit("--pin", "Hand.L=Handle@30:50", *keys)
    if keys and place[0] == 2:
        assert sent.problems == {"pin-out-of-reach"}
        return
    poses = [pose for pose in sent.constraints("pose_keyframe") if pose["fill_mode"] == "generate"]
    assert ([pose["frame"] for pose in poses], sent.problems) == ([29, 39, 49], set())
    assert list(poses[0]["joint_rotations"])[::7] == ["Hips", "LeftHand"]
    names = [joint["name"] for joint in sent.request["skeleton"]["joints"]]
    turns = [[poses[0]["joint_rotations"].get(name, (0, 0, 0, 1)) for name in names]] * 2
    path = walks.write_answer(tmp_path / "a.gltf", turns, [(0, 0.92, 0), poses[0]["root_position"]])
    # This is measured before the hand is brought to its pin, or down to the floor.
    told = walks.bring(path, hero, pins=(Pin("Hand.L", target.name, (2, 2)),))["direction-checked"]
    amount, unit = told.message.rstrip(".").split()[-2:]
    assert (float(amount) < 5, unit) == (True, "mm")


def test_poses_for_a_pin_stand_on_the_route(hero, fit):
    rigs.add_curve([(0, 0, 0), (3, 0, 0)])
    rigs.add_object("Handle", location=(3.2, 0.3, 1.2))
    sent = fit("--curve", "Path", "--pin", "Hand.L=Handle@60:60")
    (pose,) = sent.constraints("pose_keyframe")
    assert pose["root_position"][::2] == pytest.approx(sent.root_path["positions_xz"][-1], abs=0.06)


def add_blocks(rig, *spans):
    for start, end in spans:
        block = rig.mmcp.blocks.add()
        block.text, block.start, block.end = f"from {start}", start, end


@pytest.mark.parametrize(
    ("spans", "lengths"),
    [
        ([(4, 60)], [60]),
        ([(1, 2), (3, 60)], [5, 55]),
        ([(1, 20), (23, 60)], [20, 40]),
        ([(1, 20), (21, 23), (24, 60)], [20, 3, 37]),
    ],
)
def test_what_would_crash_the_server_is_mended(hero, fit, spans, lengths):
    add_blocks(hero, *spans)
    sent = fit()
    assert [segment["duration_frames"] for segment in sent.request["segments"]] == lengths
    assert sent.finding("recut")
    fit("--transition-frames", 0)


def test_what_cannot_be_mended_is_refused(fit):
    fit("--frames", "1:1", fails="server-would-fail")
    fit("--frames", "1:4", "--prompt", "go", fails="server-would-fail")


def test_a_request_stays_in_the_models_range(hero, fit):
    rigs.dance(hero, range(1, 700, 10))
    sent = fit("--frames", "1:700", "--prompt", "go", "--key-poses", "--seed", 1)
    assert [segment["duration_frames"] for segment in sent.request["segments"]] == [233, 233, 234]
    frames = [pose["frame"] for pose in sent.constraints("pose_keyframe")]
    assert np.histogram(frames, (0, 233, 466, 700))[0].tolist() == [19] * 3
    assert sent.problems == {"keys-thinned", "beyond-training"}
    assert sent.finding("seed-ignored")


def test_the_limits_hold_for_each_segment_with_its_transition(hero, fit):
    rigs.dance(hero, range(1, 600, 20))
    sent = fit("--frames", "1:600", "--prompt", "go", "--key-poses")
    assert [segment["duration_frames"] for segment in sent.request["segments"]] == [200] * 3
    assert len(sent.constraints("pose_keyframe")) == 30
    assert len(fit("--frames", "1:300", "--prompt", "go").request["segments"]) == 1


def facing_of(pose):
    forward = oracle.matrix(pose["joint_rotations"]["Hips"]) @ (0, 0, 1)
    return math.atan2(forward[0], forward[2])


def test_poses_for_pins_face_the_way_to_them(hero, fit):
    rigs.add_object("Behind", location=(0, 3, 1.2))
    rigs.add_object("Aside", location=(3, 2.6, 1.2))
    sent = fit("--pin", "Hand.L=Behind@30:30", "--pin", "Hand.R=Aside@60:60")
    back, aside = map(facing_of, sent.constraints("pose_keyframe"))
    assert oracle.turn_between(back, math.pi) < 10
    assert oracle.turn_between(aside, math.pi / 2) < 10
    rigs.add_curve([(0, 0, 0), (0, 3, 0)])
    sent = fit("--curve", "Path", "--path-facing", "free", "--pin", "Hand.L=Behind@58:58")
    assert oracle.turn_between(facing_of(sent.constraints("pose_keyframe")[0]), math.pi) < 10


def test_a_robots_foot_is_held_by_the_last_joint_of_its_ankle(hero, export):
    skeleton = servers.t_pose()
    joints = skeleton["joints"]
    for side in walks.SIDES:
        index = [joint["name"] for joint in joints].index(f"{side}Toe")
        roll = {**joints[index], "name": f"{side}AnkleRoll", "rest_translation": [0, -0.015, 0]}
        joints[index]["parent"] = roll["name"]
        joints.insert(index, roll)
    rigs.add_object("Step", location=(0.1, -0.3, 0.3))
    with servers.serving(servers.Echo(servers.strict_spec(canonical_skeleton=skeleton))) as server:
        sent = export("--capabilities", server.url, "--pin", "Foot.L=Step@9:9")
    assert list(sent.constraints("pose_keyframe")[0]["joint_rotations"])[-1] == "LeftAnkleRoll"


def test_nothing_is_claimed_of_a_fork_or_of_an_unknown_server(hero, export):
    skeleton = servers.soma_like()
    last = skeleton["joints"][-1]
    skeleton["joints"] += [{**last, "name": f"More{n}", "parent": "Skull"} for n in range(54)]
    add_blocks(hero, (3, 20))
    for spec in ({"canonical_skeleton": skeleton}, {"id": "other"}):
        with servers.serving(servers.Echo(servers.strict_spec(**spec))) as server:
            sent = export("--capabilities", server.url, "--seed", 1)
            assert (len(sent.request["segments"]), sent.finding("seed-ignored")) == (1, None)
    with servers.serving(servers.Echo(servers.strict_spec(id="other"))) as server:
        assert export("--capabilities", server.url, "--frames", "3:4").problems == {"outside-range"}


def test_validate_reports_what_the_server_would_do(fit, twin, tmp_path, capsys):
    sound = fit("--prompt", "go").request
    pin = {"type": "effector_target", "joint": "LeftHand", "frames": [0], "positions": [[0, 1, 0]]}
    away = {"type": "root_path", "frames": [0], "positions_xz": [[40, 25]]}
    gap = {"type": "unconditioned", "duration_frames": 3}
    for change, said in (
        ({"constraints": [pin]}, "error [server-would-fail] $.constraints[0]"),
        ({"constraints": [away]}, "warning [beyond-training] $.constraints[0]"),
        ({"segments": [gap, *sound["segments"]]}, "error [server-would-fail]"),
        ({"options": {"transition_frames": 0}}, "error [server-would-fail] $.options"),
    ):
        (tmp_path / "a.json").write_text(json.dumps(sound | change))
        assert run("validate", tmp_path / "a.json", "--capabilities", twin.url, "--strict") == 1
        assert said in capsys.readouterr().err
