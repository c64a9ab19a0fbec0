"""The buttons that direct a shot."""

import math

import bpy
import pytest

from ..support import oracle, rigs


def test_flip(hero, export):
    bpy.ops.mmcp.flip()
    assert (hero.mmcp.forward, export().heading) == ("+Y", math.pi)
    bpy.ops.mmcp.flip()
    assert (hero.mmcp.forward, export().heading) == ("AUTO", 0)


def test_blocks_are_added_moved_and_removed(hero):
    bpy.context.scene.frame_end, hero.mmcp.prompt = 60, "walk"
    for _ in range(2):
        bpy.ops.mmcp.entry_add(list="BLOCKS")

    def blocks():
        return [(block.text, block.start, block.end) for block in hero.mmcp.blocks]

    assert blocks() == [("walk", 1, 48), ("", 49, 60)]
    bpy.ops.mmcp.block_move(direction="UP")
    assert blocks() == [("", 1, 12), ("walk", 13, 60)]
    bpy.ops.mmcp.entry_remove(list="BLOCKS")
    assert blocks() == [("walk", 13, 60)]


def test_a_new_block_never_overlaps_or_leaves_the_range(hero, export):
    for _ in range(5):
        bpy.ops.mmcp.entry_add(list="BLOCKS")
        hero.mmcp.blocks[hero.mmcp.blocks_index].text = "walks"
    result = export()
    assert [s["duration_frames"] for s in result.request["segments"]] == [10, 5, 2, 1, 2]
    assert result.problems == set()


def test_a_mostly_empty_range_is_told(hero, export):
    bpy.context.scene.frame_end, hero.mmcp.prompt = 240, "walks"
    bpy.ops.mmcp.entry_add(list="BLOCKS")
    assert export().finding("mostly-unprompted")["message"].startswith("8.0 s of 10.0 s")


def test_plus_makes_a_waypoint_at_the_character(hero, export):
    hero.location = 3, 4, 0
    bpy.context.scene.frame_set(10)
    for _ in range(2):
        bpy.ops.mmcp.entry_add(list="WAYPOINTS")
    bpy.context.object.location.y = 3
    path = export().root_path
    assert (path["frames"], path["positions_xz"]) == ([0, 9, 19], [[3, -4], [3, -4], [3, -3]])


@pytest.mark.parametrize(("mode", "bone"), [("OBJECT", "Hand.R"), ("POSE", "Foot.L")])
def test_plus_makes_a_pin_at_the_bone(dancer, export, mode, bone):
    bpy.context.scene.frame_set(8)
    dancer.data.bones.active = dancer.data.bones["Foot.L"]
    bpy.ops.object.mode_set(mode=mode)
    bpy.ops.mmcp.entry_add(list="PINS")
    (pin,) = export().constraints("effector_target")
    assert (pin["joint"], pin["frames"][0], dancer.mode) == (bone, 7, mode)
    assert pin["positions"][0] == pytest.approx(oracle.shown(dancer, 8)[bone], abs=1e-5)


def test_plus_takes_a_selected_object(hero):
    (mark := rigs.add_object("Door")).select_set(True)
    bpy.ops.mmcp.entry_add(list="WAYPOINTS")
    assert (hero.mmcp.waypoints[0].target, len(bpy.data.objects)) == (mark, 2)


def test_but_not_one_that_came_with_an_import(hero):
    for obj in (rigs.add_object("secondary"), rigs.add_skin(hero)):
        obj.select_set(True)
    bpy.ops.mmcp.entry_add(list="WAYPOINTS")
    assert hero.mmcp.waypoints[0].target.name == "Hero waypoint"


def test_a_new_pin_is_where_the_path_will_have_taken_the_hand(hero):
    hero.mmcp.path, hero.mmcp.curve = "CURVE", rigs.add_curve([(0, 0, 0), (4, 0, 0)])
    x, y, z = hero.data.bones["Hand.R"].head_local
    bpy.context.scene.frame_set(20)
    bpy.ops.mmcp.entry_add(list="PINS")
    assert hero.mmcp.pins[0].target.location[:] == pytest.approx((4 - y, x, z), abs=1e-4)


def test_a_new_path_sets_out_as_the_character_stands_on_the_first_frame(hero, export):
    bpy.context.scene.frame_end = 48
    rigs.key(hero, "location", {1: (2, 0, 0), 48: (9, 9, 0)})
    hero.rotation_euler.z = math.pi / 2
    bpy.context.scene.frame_set(30)
    bpy.ops.mmcp.new_path()
    result = export()
    (x, z), (far, aside) = result.root_path["positions_xz"][::47]
    assert (x, z, aside, result.heading) == pytest.approx((2, 0, 0, math.pi / 2), abs=1e-4)
    assert (1 < (far - x) / 2 < 1.5, bpy.context.object) == (True, hero.mmcp.curve)


def test_this_frame_is_added_to_the_key_poses_and_taken_out(dancer, export):
    for frame in (12, 3, 7, 12):
        bpy.context.scene.frame_set(frame)
        bpy.ops.mmcp.key_frame_toggle()
    assert [pose["frame"] for pose in export().constraints("pose_keyframe")] == [2, 6]


def test_a_button_reads_a_rest_frame_by_itself(dancer):
    dancer.mmcp.use_rest_frame, dancer.mmcp.rest_frame = True, 8
    bpy.ops.mmcp.entry_add(list="PINS")
    assert dancer.mmcp.pins[0].bone == "Hand.R"


def test_a_typed_edge_pushes_its_neighbour_and_a_scripts_does_not(hero, scene):
    for start, end in ((1, 10), (11, 20)):
        block = hero.mmcp.blocks.add()
        block.start, block.end = start, end
    first, second = hero.mmcp.blocks
    first.end = 15
    assert second.start == 11
    scene.mmcp_block_end = 16
    assert (scene.mmcp_block_end, first.end, second.start) == (16, 16, 17)
    assert not any(name.startswith("mmcp") for name in scene.keys())  # noqa: SIM118
