"""A take changes only what it generated, and its keys are ones that people can use."""

import base64
import json

import bpy
import numpy as np
import pytest

from mmcp_export.scene.animation import actions
from mmcp_export.scene.takes import keeping, review

from ..support import oracle, rigs, scenes, walks
from ..support.rigs import human_layout, key
from ..support.running import load, run


@pytest.fixture
def walk(scene, tmp_path):
    scene.render.fps, scene.frame_end = 30, 100
    return walks.write_answer(tmp_path / "walk.gltf", *walks.walk(21)[:2])


def everything(rig, frames):
    return np.array(
        list(walks.tracks(rig, {bone.name: bone.name for bone in rig.data.bones}, frames).values())
    )


def on_a_strip(rig):
    data = rig.animation_data
    data.nla_tracks.new().strips.new("Old", 1, data.action)
    data.action = None


def layered(rig):
    on_a_strip(rig)
    key(rig.pose.bones["Hips"], "location", {1: (0, 0, 0), 100: (0.5, 0, 0)})
    rig.animation_data.action_blend_type, rig.animation_data.action_influence = "ADD", 0.6


def cycling(rig):
    rig.animation_data_clear()
    rigs.dance(rig, (1, 9, 17))
    for curve in actions.played_curves(rig.animation_data):
        curve.modifiers.new("CYCLES")
    rig.animation_data.action.update_tag()


def soloed(rig):
    layered(rig)
    rig.animation_data.nla_tracks[0].is_solo = True


def nla_off(rig):
    layered(rig)
    rig.animation_data.use_nla = False


def only_posed(rig):
    rig.animation_data_clear()


def travelling(rig):
    key(rig, "location", {1: (0, 0, 0), 100: (3, 0, 0)})


def curves_of(action):
    return [
        [point.co[:] for point in c.keyframe_points]
        for c in actions.curves_of(action, actions.first_slot(action))
    ]


@pytest.mark.parametrize(
    "set_up",
    [lambda rig: None, on_a_strip, layered, cycling, soloed, nla_off, only_posed, travelling],
)
def test_every_other_frame_plays_as_before_and_discarding_restores_all(hero, walk, set_up):
    rigs.dance(hero, (1, 45, 100))
    set_up(hero)
    # A cycle has no end, so it is kept within the shot.
    outside = [1, 20, 39, 61, 62, 100, *([] if set_up is cycling else [-5, 130])]
    before, inside = everything(hero, outside), everything(hero, [50])
    state, keys = scenes.state(), {action: curves_of(action) for action in bpy.data.actions}
    assert walks.warned(walks.bring(walk, hero, frames=(40, 60))) == set()
    assert abs(everything(hero, [50]) - inside).max() > 0.1
    assert everything(hero, outside) == pytest.approx(before, abs=1e-5)
    assert {action: curves_of(action) for action in keys} == keys
    oracle.go_to(50)
    review.discard(hero)
    assert everything(hero, [50]) == pytest.approx(inside, abs=1e-5)
    assert scenes.state() == state


def test_going_back_to_ones_own_action_gives_what_it_gave(hero, walk, export):
    key(
        hero.pose.bones["UpperArm.L"],
        "rotation_quaternion",
        {1: (1, 0, 0, 0), 100: (0.7, 0.7, 0, 0)},
    )
    hero.pose.bones["Shin.R"].rotation_quaternion = 0.9, 0.4, 0, 0
    own, before = hero.animation_data.action, everything(hero, [1, 10, 120])
    sent = export("--action", own.name, "--key-poses").request
    walks.bring(walk, hero)
    oracle.go_to(10)
    assert export("--action", own.name, "--key-poses").request == sent
    hero.animation_data.action = own
    assert everything(hero, [1, 10, 120]) == pytest.approx(before, abs=1e-5)


def test_a_take_is_not_the_source_of_the_next_request_until_it_is_kept(hero, walk, export):
    rigs.dance(hero, (1, 5, 12, 20))
    sent = export("--key-poses").request
    for _ in range(2):
        walks.bring(walk, hero)
        oracle.assert_same(export("--key-poses").request, sent)
    keeping.keep(hero)
    chosen = export("--key-frames", "7")
    assert chosen.finding("poses-from-take")
    assert oracle.mismatch(chosen.request, hero) < 1e-4


def test_a_fist_stays_closed_when_the_model_has_no_fingers(scene, walk):
    rig = rigs.add_rig(rigs.with_fingers(human_layout()))
    key(finger := rig.pose.bones["Index1.L"], "rotation_quaternion", {1: (0.8, 0.6, 0, 0)})
    on_a_strip(rig)
    walks.bring(walk, rig)
    oracle.go_to(10)
    assert finger.rotation_quaternion[:] == pytest.approx((0.8, 0.6, 0, 0))


def test_blend_eases_the_seams_and_leaves_the_middle_exact(hero, walk):
    def steps():
        return np.linalg.norm(np.diff(everything(hero, range(38, 63)), axis=1), axis=2).max()

    walks.bring(walk, hero, frames=(40, 60))
    sharp, middle = steps(), everything(hero, [50])
    walks.bring(walk, hero, frames=(40, 60), blend=8)
    assert steps() < sharp / 3
    assert everything(hero, [50]) == pytest.approx(middle, abs=1e-5)


@pytest.mark.parametrize("mode", ["hips", "root", "object", "in-place", "auto"])
def test_root_motion(scene, tmp_path, mode):
    scene.render.fps, (turns, root, _) = 30, walks.walk()
    angles = np.linspace(0, 2, len(root))
    turns[:, 0], root[:, 0] = walks.about(1, angles), 1 - np.cos(angles)
    path, rig = walks.write_answer(tmp_path / "a.gltf", turns, root), rigs.add_unreal()
    key(rig.pose.bones["root"], "location", {1: (0, 0, 0), 30: (0, 200, 0)})
    rig.rotation_euler.z = 0.5
    scene.frame_set(1)
    walks.bring(path, rig, root_motion="hips")
    plain = oracle.shown(rig, 60)
    review.discard(rig)
    assert (
        run(
            "import",
            path,
            "--onto",
            rigs.save(tmp_path / "a.blend"),
            "-o",
            tmp_path / "b.blend",
            "--root-motion",
            mode,
        )
        == 0
    )
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "b.blend"))
    rig = bpy.data.objects["Hero"]
    shown = oracle.shown(rig, 60)
    assert shown["ik_foot.L"] == pytest.approx(shown["Foot.L"], abs=1e-4)
    assert shown["ik_hand.R"] == pytest.approx(shown["Hand.R"], abs=1e-4)
    if mode == "in-place":
        assert np.linalg.norm(shown["Hips"][::2]) < 0.05
        return
    assert oracle.furthest({name: shown[name] for name in human_layout()}, plain) < 1e-4
    carrier = rig.matrix_world @ (
        rig.pose.bones["root"].matrix @ rig.data.bones["root"].matrix_local.inverted()
    )
    wanted = (0, 0, 0) if mode == "hips" else plain["Hips"] * (1, 0, 1)
    assert oracle.swap(carrier.translation) == pytest.approx(wanted, abs=0.03)
    assert carrier.to_euler().z == pytest.approx(0.5 + 2 * (mode != "hips"), abs=0.02)
    assert (rig.location.length > 0) == (mode == "object")


def own_answer(export, path, turns=None, frames=31):
    skeleton = export().request["skeleton"]
    still = np.tile([0.0, 0, 0, 1], (frames, len(skeleton["joints"]), 1))
    for name, track in (turns or {}).items():
        still[:, [joint["name"] for joint in skeleton["joints"]].index(name)] = track
    return walks.write_answer(path, still, [(0, 1, 0)] * frames, skeleton)


def gap(rig, path, step=1.0, frames=None):
    places = walks.played(path)[0]
    frames = frames or range(len(places["Hips"]))
    shown = walks.tracks(rig, {name: name for name in places}, [1 + frame for frame in frames])
    return max(
        np.linalg.norm(shown[n] - places[n][[round(f * step) for f in frames]], axis=1).max()
        for n in places
    )


def key_times(rig):
    return [
        [point.co.x for point in curve.keyframe_points]
        for curve in actions.played_curves(rig.animation_data)
    ]


def test_keys_fall_on_whole_frames_of_a_scene_with_another_rate(hero, export, tmp_path):
    hero.pose.bones["Hips"].rotation_mode = "XYZ"
    path = own_answer(export, tmp_path / "a.gltf", {"Hips": walks.about(1, np.linspace(0, 7, 31))})
    walks.bring(path, hero)
    assert {time % 1 for times in key_times(hero) for time in times} == {0}
    assert gap(hero, path, 1.25, range(0, 25, 4)) < 1e-4


def test_an_answers_sparse_keys_are_kept(hero, export, tmp_path):
    bpy.context.scene.render.fps = 30
    turns = {
        name: walks.about(n % 3, np.array([0, 0.8, -0.3, 0.5]))
        for n, name in enumerate(human_layout())
    }
    document = load(own_answer(export, tmp_path / "a.gltf", turns, 4))
    times = np.array([0, 40, 110, 149], np.float32) / 30
    data = base64.b64encode(times.tobytes()).decode()
    document["buffers"].append(
        {"uri": f"data:application/octet-stream;base64,{data}", "byteLength": 16}
    )
    document["bufferViews"].append({"buffer": 1, "byteLength": 16})
    document["accessors"][document["animations"][0]["samplers"][0]["input"]]["bufferView"] = (
        len(document["bufferViews"]) - 1
    )
    document["extensions"]["MMCP_motion"]["samples"][0]["num_frames"] = 150
    (path := tmp_path / "a.gltf").write_text(json.dumps(document))
    walks.bring(path, hero)
    assert max(key_times(hero), key=len) == [1, 41, 111, 150]
    assert gap(hero, path) < 1e-3


def test_a_budget_reduces_the_keys_of_any_answer_within_that_at_the_joints(hero, scene, tmp_path):
    scene.render.fps = 30
    path = walks.write_answer(tmp_path / "a.gltf", *walks.walk(120)[:2])
    walks.bring(path, hero)
    dense, count = everything(hero, range(1, 121)), sum(map(len, key_times(hero)))
    walks.bring(path, hero, options={"keyframe_budget": 0.02})
    assert np.linalg.norm(everything(hero, range(1, 121)) - dense, axis=2).max() <= 0.02
    assert sum(map(len, key_times(hero))) < count / 4


def test_any_joint_may_translate(hero, export, tmp_path):
    bpy.context.scene.render.fps = 30
    document = load(path := own_answer(export, tmp_path / "a.gltf"))
    clip, hand = (
        document["animations"][0],
        [node["name"] for node in document["nodes"]].index("Hand.L"),
    )
    moves = next(
        channel for channel in clip["channels"] if channel["target"]["path"] == "translation"
    )
    clip["channels"].append(
        {"sampler": moves["sampler"], "target": {"node": hand, "path": "translation"}}
    )
    path.write_text(json.dumps(document))
    assert walks.warned(walks.bring(path, hero)) <= {"no-motion"}
    assert gap(hero, path) < 1e-4


def test_a_limit_is_obeyed_and_the_one_frame_that_it_costs_is_told(hero, export, tmp_path):
    bpy.context.scene.render.fps = 30
    path = own_answer(
        export, tmp_path / "a.gltf", {"Thigh.L": walks.about(0, -1.5 * (np.arange(31) == 4))}
    )
    limit = hero.pose.bones["Thigh.L"].constraints.new("LIMIT_ROTATION")
    limit.owner_space, limit.use_limit_x, limit.min_x, limit.max_x = "LOCAL", True, -0.5, 0.5
    found = walks.bring(path, hero)
    told = found["limit-reached"]
    assert (walks.warned(found), told.bone, told.frame) == ({"limit-reached"}, "Thigh.L", 5)
    assert f"{100 * gap(hero, path):.1f} cm" in told.message
    assert gap(hero, path, frames=[0, 3, 5, 30]) < 1e-4
    assert not any("constraints" in c.data_path for c in actions.played_curves(hero.animation_data))


def test_takes_on_a_library_override_survive_saving(hero, walk, tmp_path):
    rigs.dance(hero, (1, 100))
    before = everything(hero, [1, 90])
    rigs.save(tmp_path / "lib.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = 30
    with bpy.data.libraries.load(str(tmp_path / "lib.blend"), link=True) as (_, linked):
        linked.objects = ["Hero"]
    bpy.context.scene.collection.objects.link(linked.objects[0])
    rig = linked.objects[0].override_create(remap_local_usages=True)
    walks.bring(walk, rig, frames=(40, 60))
    landed = everything(rig, [1, 50, 90])
    rig.mmcp.prompt, rig.mmcp.roles.head = "walks", "Neck"
    for name in ("shot", "again"):
        bpy.ops.wm.open_mainfile(filepath=str(rigs.save(tmp_path / f"{name}.blend")))
    (rig,) = bpy.context.scene.objects
    assert everything(rig, [1, 50, 90]) == pytest.approx(landed, abs=1e-5)
    assert landed[:, ::2] == pytest.approx(before, abs=1e-5)
    assert (len(rig.mmcp.takes), rig.mmcp.prompt, rig.mmcp.roles.head) == (1, "walks", "Neck")
    review.discard(rig)
    bpy.ops.wm.open_mainfile(filepath=str(rigs.save(tmp_path / "last.blend")))
    (rig,) = bpy.context.scene.objects
    assert everything(rig, [1, 90]) == pytest.approx(before, abs=1e-5)
    assert (len(rig.mmcp.takes), len(rig.animation_data.nla_tracks)) == (0, 0)


@pytest.mark.parametrize("order", [(2, 0, 0), (0, 1, 0), (1, 1, 0)])
def test_discarding_takes_one_by_one_restores_all(dancer, walk, order):
    oracle.go_to(1)
    state = scenes.state()
    for _ in order:
        walks.bring(walk, dancer)
    for index in order:
        assert review.playing(dancer) == dancer.mmcp.takes_index
        review.discard(dancer, index)
    assert scenes.state() == state


@pytest.mark.parametrize("linked", [False, True])
def test_a_copy_of_the_character_does_not_spoil_its_review(hero, walk, linked):
    before = everything(hero, [10])
    walks.bring(walk, hero)
    oracle.go_to(10)
    bpy.ops.object.duplicate(linked=linked)
    for rig in (bpy.context.object, hero):
        review.discard(rig)
        assert everything(rig, [10]) == pytest.approx(before, abs=1e-5)


def test_renamed_tracks_are_still_taken_away(dancer, walk):
    layered(dancer)
    walks.bring(walk, dancer)
    for track in dancer.animation_data.nla_tracks:
        track.name = "Mine"
    review.discard(dancer)
    assert (len(dancer.animation_data.nla_tracks), len(bpy.data.actions)) == (1, 2)


def test_a_kept_take_that_covers_all_is_a_plain_action(hero, walk):
    bpy.context.scene.frame_end = 21
    walks.bring(walk, hero)
    keeping.keep(hero)
    assert (len(hero.animation_data.nla_tracks), len(bpy.data.actions)) == (0, 1)
    assert everything(hero, [40]) == pytest.approx(everything(hero, [21]))


def test_a_kept_take_on_some_frames_leaves_the_others(dancer, walk):
    before = everything(dancer, [5, 70])
    walks.bring(walk, dancer, frames=(40, 60))
    keeping.keep(dancer)
    assert everything(dancer, [5, 70]) == pytest.approx(before, abs=1e-5)
