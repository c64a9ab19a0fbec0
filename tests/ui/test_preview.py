"""What the sidebar and the viewport show is what the file gets, or they say that it is not."""

import math

import bpy
import numpy as np
import pytest
from example import add_shot
from mathutils import Matrix

from mmcp_export.character.root_readout import facing_words
from mmcp_export.findings import Refusal
from mmcp_export.formats import opening
from mmcp_export.ui import focus, results, session
from mmcp_export.ui.operators import export_dialog
from mmcp_export.ui.overlays import drawing

from ..support import oracle, rigs, walks


def glance(rig):
    return session.previewer.glance(rig, bpy.context.scene, bpy.context.evaluated_depsgraph_get())


def drawn(rig):
    return drawing.drawing_of(rig, bpy.context.scene, bpy.context.evaluated_depsgraph_get())


def route(rig):
    return session.previewer.route(
        rig, bpy.context.scene, bpy.context.evaluated_depsgraph_get(), glance(rig)
    )


def test_panel_arrow_and_file_agree_on_every_frame(dancer, export):
    dancer.location, dancer.rotation_euler.z = (3, 4, 0), 1
    for frame in (1, 6, 17):
        bpy.context.scene.frame_set(frame)
        now = glance(dancer)
        assert now.heading == pytest.approx(export("--frames", f"{frame}:20").heading, abs=1e-6)
        start, tip = drawn(dancer).strokes[-1][0][:2]
        hips = dancer.matrix_world @ dancer.pose.bones["Hips"].matrix
        assert start == pytest.approx([*hips.translation[:2], 0], abs=1e-5)
        assert oracle.degrees_between(tip - start, [*hips.col[2][:2], 0]) < 0.01


def test_the_preview_steps_nothing_and_finds_the_anatomy_once(dancer):
    first, events = glance(dancer).character, []
    dancer.rotation_euler.z = 1
    bpy.context.scene.frame_set(9)
    bpy.app.handlers.frame_change_pre.append(lambda *_: events.append("step"))
    bpy.app.handlers.depsgraph_update_pre.append(lambda *_: events.append("write"))
    assert glance(dancer).character is glance(dancer).character is first
    assert events == []


def test_the_preview_follows_edited_bones(hero):
    assert glance(hero).heading == 0
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in hero.data.edit_bones:
        bone.head.y, bone.tail.y = -bone.head.y, -bone.tail.y
    bpy.ops.object.mode_set(mode="OBJECT")
    assert glance(hero).heading == math.pi


def test_the_drawn_path_is_the_one_that_is_sent(scene, export):
    rig = add_shot()
    for path in ("CURVE", "TRAVEL"):
        rig.mmcp.path = path
        if path == "TRAVEL":
            assert route(rig) is None
            bpy.ops.mmcp.check()
        shown, sent = route(rig), export().root_path
        oracle.assert_same(shown.points[:, ::2].tolist(), sent["positions_xz"], 0.01)
        oracle.assert_same(shown.headings.tolist(), sent["heading_radians"], 0.1)
    rig.pose.bones["Hips"].location.x = 1
    assert route(rig) is None


def test_a_rest_frame_is_previewed_after_a_check(dancer, export):
    dancer.mmcp.use_rest_frame, dancer.mmcp.rest_frame = True, 8
    with pytest.raises(Refusal, match="Press Check"):
        glance(dancer)
    bpy.ops.mmcp.check()
    assert glance(dancer).heading == pytest.approx(export().heading, abs=1e-6)


def test_plain_words():
    assert facing_words(math.pi) == "faces Blender +Y, MMCP -Z"
    assert facing_words(-1.3) == "faces roughly Blender -X, MMCP -X"


def labels(rig):
    return [text for text, *_ in drawn(rig).labels]


def checked(rig):
    bpy.ops.mmcp.check()
    return {finding.code for finding in results.findings_of(rig)}


def assert_a_turn_is_told_until_it_is_keyed(rig, export):
    before = math.degrees(export().heading)
    assert "not-keyed" not in checked(rig)
    rig.matrix_world = Matrix.Rotation(math.radians(45), 4, "Z") @ rig.matrix_world
    assert labels(rig)[-1] == f"{round(before + 45)}°, not keyed"
    assert ("not-keyed" in checked(rig), math.degrees(export().heading)) == (True, before)
    bpy.ops.mmcp.key_changes()
    assert (labels(rig)[-1], "not-keyed" in checked(rig)) == (f"{round(before + 45)}°", False)
    assert math.degrees(export().heading) == pytest.approx(before + 45, abs=0.01)


@pytest.mark.parametrize("on_a_strip", [False, True])
def test_an_unkeyed_turn_is_told_and_can_be_keyed(hero, export, on_a_strip):
    rigs.key(hero, "rotation_euler", {1: (0, 0, 0), 20: (0, 0, 1)})
    if on_a_strip:
        hero.animation_data.nla_tracks.new().strips.new("Old", 1, hero.animation_data.action)
        hero.animation_data.action = None
    bpy.context.scene.frame_set(1)
    assert_a_turn_is_told_until_it_is_keyed(hero, export)


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_key_it_turns_an_imported_object_for_its_whole_clip(dancer, export, tmp_path, mode):
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "a.fbx"), bake_anim_simplify_factor=0)
    opening.empty_scene()
    bpy.ops.import_scene.fbx(filepath=str(tmp_path / "a.fbx"))
    rig = bpy.context.view_layer.objects.active = bpy.data.objects["Hero"]
    if mode == "QUATERNION":
        rig.rotation_mode = mode
        rigs.key(rig, "rotation_quaternion", {2: (1, 0, 0, 0), 3: (0.99, 0, 0, 0.1)})
    before = export("--frames", "9:20").heading
    bpy.context.scene.frame_set(1)
    rig.matrix_world = Matrix.Rotation(1, 4, "Z") @ rig.matrix_world
    bpy.ops.mmcp.key_changes()
    assert export("--frames", "9:20").heading == pytest.approx(before + 1, abs=1e-3)


def test_the_dialog_gives_the_heading_that_the_file_will_have(hero):
    rigs.key(hero, "rotation_euler", {1: (0, 0, 0), 20: (0, 0, math.pi / 2)})
    bpy.context.scene.frame_set(20)
    hero.rotation_euler.z = 3
    for overrides, text in (
        ({}, "Heading 0° on frame 1"),
        ({"frames": (20, 30)}, "Heading 90° on frame 20"),
        ({"path": "none"}, "No heading is sent"),
    ):
        assert export_dialog.heading_text(hero, bpy.context.scene, overrides) == text
    assert hero.rotation_euler.z == 3


def test_also_on_an_fbx_whose_object_comes_keyed(shared, export):
    opening.load(shared / "rigs" / "rocketbox_bip01.fbx")
    (rig,) = (obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    bpy.context.view_layer.objects.active = rig
    bpy.context.scene.frame_set(bpy.context.scene.frame_start)
    assert_a_turn_is_told_until_it_is_keyed(rig, export)


def test_a_change_of_frame_drops_an_unkeyed_pose_and_what_was_said_of_it(dancer):
    bpy.context.scene.frame_set(1)
    dancer.pose.bones["Hand.L"].rotation_quaternion.x += 0.3
    assert labels(dancer)[-1].endswith("not keyed")
    for frame in (2, 1):
        bpy.context.scene.frame_set(frame)
        assert not labels(dancer)[-1].endswith("not keyed")


def test_under_review_a_change_is_keyed_in_ones_own_action(hero, export, tmp_path):
    rigs.key(hero, "rotation_euler", {1: (0, 0, 0)})
    walks.bring(walks.write_answer(tmp_path / "a.gltf", *walks.walk(20)[:2]), hero)
    bpy.context.scene.frame_set(1)
    hero.rotation_euler.z = 1
    bpy.ops.mmcp.key_changes()
    assert (export().heading, hero.animation_data.action.name) == (1, "a")


def test_pins_waypoints_and_ghosts_are_drawn_where_they_are_sent(scene, export):
    rig = add_shot()
    point = rig.mmcp.waypoints.add()
    point.target, point.frame = rigs.add_object("Stop", location=(1, -2, 0)), 60
    rig.mmcp.path, rig.mmcp.poses_on_path = "WAYPOINTS", True
    bpy.ops.mmcp.check()
    assert labels(rig)[:-1] == ["1", "120", "60", "Hand.R, 110 to 120"]
    ghosts = np.array([oracle.swap(point) for point in drawn(rig).strokes[0][0]])
    for _, *pose in oracle.poses(export("--no-ground").request):
        for place in next(oracle.kinematics(*pose)).values():
            assert np.linalg.norm(ghosts - place, axis=1).min() < 1e-4
    scene.collection.objects.unlink(point.target)
    assert "60" not in labels(rig)


def test_the_sidebar_stays_on_the_character(scene):
    hero, other = add_shot(), rigs.add_rig(rigs.human_layout(), "Other")
    objects = bpy.context.view_layer.objects
    for active, shown in (
        (other, other),
        (rigs.add_object("Lamp"), other),
        (hero.mmcp.curve, hero),
        (None, hero),
        (other, other),
        (hero.mmcp.pins[0].target, hero),
    ):
        objects.active = active
        assert focus.active_rig(bpy.context) == shown
    bpy.data.objects.remove(hero)
    assert focus.active_rig(bpy.context) is None
