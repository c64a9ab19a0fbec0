"""Prompts, paths, key poses, pins, ground, references and options."""

import base64
import math

import bpy
import numpy as np
import pytest
from example import add_shot

from ..support import oracle, rigs
from ..support.rigs import add_curve, add_object, add_rig, human_layout, key
from ..support.running import run


def add_blocks(rig, *blocks):
    for text, start, end in blocks:
        block = rig.mmcp.blocks.add()
        block.text, block.start, block.end = text, start, end
    return block


def frame_range(result):
    return [(s.get("prompt", s["type"]), s["duration_frames"]) for s in result.request["segments"]]


def test_the_example_is_accepted_and_is_the_same_from_the_menu_and_from_its_file(
    scene, export, open_server, tmp_path
):
    rig = add_shot()
    result = export(rigs.save(tmp_path / "shot.blend"))
    open_server.answer(result.request)
    kinds = {entry["type"] for entry in result.request["constraints"]}
    assert kinds == {"root_path", "pose_keyframe", "effector_target", "ground_height"}
    assert (result.request["protocol_version"], result.problems) == ("1.3", set())
    assert oracle.mismatch(result.request, rig) < 1e-4
    bpy.ops.export_scene.mmcp(filepath=str(tmp_path / "menu.json"))
    assert (tmp_path / "menu.json").read_bytes() == result.path.read_bytes()


@pytest.mark.parametrize(
    ("options", "kind", "version"),
    [
        (("--prompt", "walk"), "text", "1.0"),
        (("--pose-prompt", "sit"), "pose", "1.0"),
        (("--reference",), "motion_reference", "1.2"),
        (("--video", "https://example.invalid/a.mp4"), "video_reference", "1.2"),
        (("--prompt", "walk", "--keyframe-budget", "0.01"), "text", "1.4"),
    ],
)
def test_each_segment_is_accepted_at_its_lowest_version(
    dancer, export, open_server, options, kind, version
):
    request = export(*options).request
    open_server.answer(request)
    assert ([s["type"] for s in request["segments"]], request["protocol_version"]) == (
        [kind],
        version,
    )


def test_gaps_are_unconditioned_and_overlaps_are_an_error(hero, export):
    last = add_blocks(hero, ("run", 11, 15), ("walk", 3, 8))
    free = "unconditioned"
    assert frame_range(export()) == [(free, 2), ("walk", 6), (free, 2), ("run", 5), (free, 5)]
    assert frame_range(export("--fps", "48")) == [
        (free, 4),
        ("walk", 12),
        (free, 4),
        ("run", 10),
        (free, 10),
    ]
    assert frame_range(export("--prompt", "jump")) == [("jump", 20)]
    cut = export("--frames", "5:9")
    assert (frame_range(cut), cut.problems) == ([("walk", 4), (free, 1)], {"outside-range"})
    last.end = 11
    assert export(fails="blocks-overlap").finding("blocks-overlap")["frame"] == 11


def test_markers_give_prompts(hero, export):
    export("--markers", fails="no-markers")
    for name, frame in (("walk", 1), ("F_06", 6), ("sit", 11)):
        bpy.context.scene.timeline_markers.new(name, frame=frame)
    expected = [("walk", 5), ("unconditioned", 5), ("sit", 10)]
    assert frame_range(export("--markers")) == expected
    bpy.ops.mmcp.blocks_from_markers()
    assert frame_range(export()) == expected


def test_a_video_file_is_inlined_and_a_bad_source_is_refused(hero, export, tmp_path):
    (tmp_path / "take.MOV").write_bytes(b"\0film")
    (segment,) = export("--video", tmp_path / "take.MOV").request["segments"]
    assert segment["video"] == {
        "media_type": "video/quicktime",
        "data": base64.b64encode(b"\0film").decode(),
    }
    export("--video", "http://example.invalid/a.mp4", fails="bad-value")
    export("--video", tmp_path / "gone.mp4", fails="cannot-read")
    export("--video", tmp_path / "a.txt", fails="bad-video")


def test_a_curve_is_walked_evenly_and_faced_along(hero, export):
    bpy.context.scene.frame_end = 9
    add_curve([(0, 0, 0), (0, -0.1, 0), (0, -2, 0), (2, -2, 0)]).location.x = 1
    path = export("--curve", "Path").root_path
    assert path["frames"] == list(range(9))
    assert path["positions_xz"] == [[1, n / 2] for n in range(5)] + [
        [1 + n / 2, 2] for n in range(1, 5)
    ]
    assert np.degrees(path["heading_radians"]) == pytest.approx([0] * 4 + [45] + [90] * 4, abs=1e-3)
    assert "heading_radians" not in export("--curve", "Path", "--path-facing", "free").root_path
    export("--curve", "Hero", fails="bad-path")
    export("--curve", "Gone", fails="missing-object")


@pytest.mark.parametrize("add", ["bezier_circle", "nurbs_circle"])
def test_a_hidden_bevelled_circle_is_one_smooth_turn(hero, export, add):
    getattr(bpy.ops.curve, f"primitive_{add}_add")(radius=2)
    circle = bpy.context.object
    circle.data.bevel_depth, circle.hide_viewport = 0.3, True
    path = export("--curve", circle.name).root_path
    points, headings = np.array(path["positions_xz"]), np.array(path["heading_radians"])
    assert points[0] == pytest.approx(points[-1], abs=1e-5)
    assert np.ptp(np.linalg.norm(points, axis=1)) < 0.01
    assert abs(np.diff(headings)) == pytest.approx(math.tau / 19, rel=0.06)
    assert (
        abs((points * np.column_stack([np.sin(headings), np.cos(headings)])).sum(axis=1)).max()
        < 0.03
    )
    assert circle.data.bevel_depth == pytest.approx(0.3)


def test_waypoints_set_out_from_the_character(hero, export):
    add_object("Door", location=(2, 0, 0)).rotation_euler.z = -1
    key(add_object("Cart"), "location", {1: (0, 0, 0), 20: (2, 3, 0)})
    stops = "--waypoint", "Cart@20", "--waypoint", "Door@10"
    path = export(*stops).root_path
    assert (path["frames"], path["positions_xz"]) == ([0, 9, 19], [[0, 0], [2, 0], [2, -3]])
    assert np.degrees(path["heading_radians"]) == pytest.approx([0, 135, 180])
    assert export(*stops, "--path-facing", "object").root_path["heading_radians"] == [0, -1, 0]
    assert export(*stops, "--waypoint", "Door@99").problems == {"outside-range"}
    export(*stops, "--waypoint", "Door@20", fails="bad-path")


def test_the_rigs_own_travel(dancer, export):
    path = export("--path", "travel").root_path
    truth = [oracle.shown(dancer, frame)["Hips"][::2] for frame in range(1, 21)]
    assert np.array(path["positions_xz"]) == pytest.approx(np.array(truth), abs=1e-5)


def test_key_poses_at_keyed_or_chosen_frames(dancer, export):
    for options, frames in ((("--key-poses",), [0, 7, 19]), (("--key-frames", "4, 2"), [1, 3])):
        result = export(*options)
        assert [(p["frame"], p["fill_mode"]) for p in result.constraints("pose_keyframe")] == [
            (f, "rest") for f in frames
        ]
        assert oracle.mismatch(result.request, dancer) < 1e-4
    assert "2 of 3" in export("--key-poses", "--fps", "1").finding("keys-merged")["message"]
    dancer.animation_data_clear()
    assert export("--key-poses").problems == {"no-keys"}
    assert export("--reference").problems == {"no-motion"}


def test_baked_keys_are_thinned_to_those_that_matter(hero, export):
    bpy.context.scene.frame_end = 200
    jumps = {37: 0.5, 121: 0.3}
    key(hero, "location", {f: (f / 100, 0, jumps.get(f, 0)) for f in range(1, 201)})
    result = export("--key-poses")
    frames = {pose["frame"] for pose in result.constraints("pose_keyframe")}
    assert len(result.request["constraints"]) == 64
    assert {0, 35, 36, 37, 119, 120, 121, 199} <= frames
    assert "137 of 200" in result.finding("keys-thinned")["message"]


def test_a_control_rig_sends_its_evaluated_pose_and_its_stretch(rigify, export):
    rig = rigify("basic_human")
    rigs.set_stretch(rig, 0.0)
    hand = rig.pose.bones["hand_ik.L"]
    key(hand, "location", {1: (0, 0, 0), 9: (0, -0.1, 0)})
    result = export("--key-poses")
    assert [pose["frame"] for pose in result.constraints("pose_keyframe")] == [0, 8]
    assert oracle.travel(result.request) > 0.09
    assert oracle.mismatch(result.request, rig) < 1e-3
    rigs.set_stretch(rig, 0.1)
    key(hand, "location", {9: (0, 0.3, 0)})
    stretched = export("--key-poses")
    finding = stretched.finding("joint-slides")
    assert (finding["bone"], finding["frame"]) == ("DEF-hand.L", 9)
    assert f"{oracle.mismatch(stretched.request, rig) * 100:.1f} cm" in finding["message"]


def test_a_pin_follows_its_object(hero, export):
    ball = add_object("Ball")
    key(ball, "location", {1: (0, 0, 1), 20: (1, 2, 3)})
    (pin,) = export("--pin", "Hand.L=Ball@5:7").constraints("effector_target")
    truth = [oracle.go_to(frame) or oracle.swap(ball.location) for frame in (5, 6, 7)]
    assert (pin["joint"], pin["frames"], "rotations" in pin) == ("Hand.L", [4, 5, 6], False)
    assert np.array(pin["positions"]) == pytest.approx(np.array(truth), abs=1e-5)
    export("--pin", "Paw=Ball", fails="bad-pin")


def test_the_ground_is_measured_under_the_route_and_not_on_a_roof(scene, export):
    add_shot()
    ground = bpy.data.collections["Ground"]
    bpy.ops.mesh.primitive_plane_add(size=20, location=(0, 0, 3))
    ground.objects.link(bpy.context.object)
    bpy.data.objects["Ramp"].hide_viewport = True
    result = export()
    x, z, height = np.array(result.constraints("ground_height")[0]["points"]).T
    assert height == pytest.approx(0.1 * np.maximum(x, 0), abs=1e-5)
    for place in result.root_path["positions_xz"]:
        assert np.hypot(x - place[0], z - place[1]).min() < 0.2
    bpy.data.collections.new("Nothing")
    export("--ground", "Nothing", fails="no-ground")


def test_another_rigs_motion_brings_its_own_skeleton(hero, export, open_server):
    other = rigs.add_mixamo()
    rigs.dance(other)
    result = export("--reference-rig", other.name)
    open_server.answer(result.request)
    assert (result.root, result.request["segments"][0]["skeleton"]["joints"][0]["name"]) == (
        "Hips",
        "mixamorig:Hips",
    )
    assert oracle.mismatch(result.request, other) < 1e-4


def test_an_action_plays_alone_over_its_own_range(dancer, export):
    data = dancer.animation_data
    first, data.action = data.action, None
    key(dancer.pose.bones["Head"], "rotation_quaternion", {30: (1, 0, 0, 0), 34: (0.8, 0.6, 0, 0)})
    data.action.name, data.action = "Nod", first
    (clip,) = export("--reference", "--action", "Nod").request["segments"]
    moved = {
        n
        for n, turn in zip(clip["joint_names"], clip["rotations"][-1], strict=True)
        if turn != [0, 0, 0, 1]
    }
    assert (clip["duration_frames"], moved, data.action) == (5, {"Head"}, first)
    export("--action", "Gone", fails="no-action")
    bpy.data.actions.new("Empty")
    export("--action", "Empty", fails="foreign-action")


@pytest.mark.parametrize(("fps", "frames"), [(30, 25), (12, 10), (60, 50)])
def test_retiming_keeps_the_seconds(dancer, export, fps, frames):
    request = export("--reference", "--key-poses", "--fps", fps).request
    assert (request["timing"]["fps"], request["segments"][0]["duration_frames"]) == (fps, frames)
    assert oracle.mismatch(request, dancer) < 1e-4


def test_stored_options_and_the_command_line_over_them(hero, export):
    stored = hero.mmcp
    stored.prompt, stored.use_seed, stored.seed, stored.samples, stored.steps = (
        "walk",
        True,
        0,
        3,
        40,
    )
    stored.guidance, stored.prompt_weight, stored.loop, stored.post_processing = (
        "SEPARATED",
        2.2,
        True,
        "OFF",
    )
    stored.use_transition, stored.keyframe_budget, stored.model_options = True, 0.01, '{"pace": 1}'
    expected = {
        "seed": 0,
        "num_samples": 3,
        "diffusion_steps": 40,
        "guidance": {"type": "separated", "weight": [2.2, 2]},
        "loop": True,
        "post_processing": False,
        "transition_frames": 5,
        "keyframe_budget": 0.01,
        "model_options": {"pace": 1},
    }
    assert export().request["options"] == expected
    changed = export(
        "--seed", "-4", "--guidance", "nocfg", "--no-loop", "--model-option", "style=calm"
    )
    expected |= {
        "seed": -4,
        "guidance": {"type": "nocfg"},
        "loop": False,
        "model_options": {"style": "calm"},
    }
    assert changed.request["options"] == expected
    stored.model_options = "{pace"
    export(fails="bad-setting")


def test_a_long_request_is_a_warning_that_strict_makes_fatal(hero, export, tmp_path):
    assert export("--frames", "1:1000").problems == {"over-limit"}
    assert run("export", "-o", tmp_path / "strict.json", "--frames", "1:1000", "--strict") == 1
    assert not (tmp_path / "strict.json").exists()


def test_each_frame_is_visited_once(dancer, export):
    add_object("Ball")
    seen = []
    bpy.app.handlers.frame_change_post.append(lambda scene, *_: seen.append(scene.frame_current))
    export("--reference", "--key-poses", "--path", "travel", "--pin", "Head=Ball")
    assert seen == [*range(1, 21), 1]


def test_the_users_scene_is_not_stepped(dancer, export):
    add_rig(human_layout(), "Bystander")
    bpy.context.view_layer.update()
    updated = []
    bpy.app.handlers.depsgraph_update_post.append(
        lambda _, graph: updated.extend(u.id.name for u in graph.updates if u.is_updated_geometry)
    )
    skin = rigs.add_skin(dancer)
    bpy.context.view_layer.update()
    assert skin.name in updated
    updated.clear()
    export("--armature", "Hero", "--reference")
    bpy.context.view_layer.update()
    assert skin.name not in updated


def box(collection, location, size):
    bpy.ops.mesh.primitive_cube_add(size=1, location=location)
    made = bpy.context.object
    made.scale = size
    collection.objects.link(made)


@pytest.mark.parametrize(
    "seat", [((0, 0.1, 0.43), (0.5, 0.5, 0.04)), ((0, 0.1, 0.22), (0.5, 0.5, 0.45))]
)
def test_the_ground_is_the_floor_and_not_the_chair(hero, export, seat):
    room = bpy.data.collections.new("Room")
    box(room, (0, 0, -0.5), (20, 20, 1))
    box(room, *seat)
    (ground,) = export("--ground", "Room").constraints("ground_height")
    assert {height for _, _, height in ground["points"]} == {0}


def test_a_route_climbs_what_is_in_its_way(hero, export):
    room = bpy.data.collections.new("Room")
    box(room, (0, 0, -0.5), (20, 20, 1))
    box(room, (0, -3, 0.29), (3, 2, 0.62))
    rigs.add_curve([(0, 0, 0), (0, -6, 0)])
    (ground,) = export("--ground", "Room", "--curve", "Path").constraints("ground_height")
    assert all(y == pytest.approx(0.6 * (2 < z < 4), abs=1e-5) for _, z, y in ground["points"])


def test_a_prompt_is_sent_in_nfc(hero, export):
    assert export("--prompt", "saute\u0301").request["segments"][0]["prompt"] == "saut\u00e9"
