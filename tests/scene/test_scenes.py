"""Ordinary scenes that break exporters: units, transforms, dependencies and libraries."""

import math

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from ..support import oracle, rigs
from ..support.rigs import add_object, add_rig, human_layout, key
from ..support.scenes import assert_matches, key_frames, state


def test_unit_scale(scene, export):
    scene.unit_settings.scale_length = 0.01
    rig = add_rig(rigs.moved(human_layout(), Matrix.Scale(100, 4)))
    rigs.dance(rig)
    result = export("--reference")
    assert result.request["skeleton"]["joints"][0]["rest_translation"] == [0, 1, 0]
    assert_matches(result, rig, metres=0.01)


@pytest.mark.parametrize("degrees", [30, 180])
def test_a_turned_object_turns_the_heading_once(dancer, export, degrees):
    before = export().heading
    dancer.rotation_euler.z = math.radians(degrees)
    result = export("--reference")
    assert oracle.turn_between(result.heading, before) == pytest.approx(degrees, abs=1e-3)
    assert_matches(result, dancer)


@pytest.mark.parametrize(("scale", "heading"), [((-1, 1, 1), 0), ((1, -1, 1), math.pi)])
def test_a_mirrored_object_faces_as_its_toes(hero, export, scale, heading):
    hero.scale = scale
    assert export().heading == heading
    rigs.dance(hero)
    assert_matches(export("--reference"), hero)


@pytest.mark.parametrize("owner", ["object", "bone"])
def test_uneven_scale_is_told_with_its_size(dancer, export, owner):
    (dancer if owner == "object" else dancer.pose.bones["Forearm.L"]).scale = 1, 1.2, 1
    result = export("--reference")
    worst, finding = oracle.mismatch(result.request, dancer), result.finding("joint-slides")
    assert f"{worst * 100:.1f} cm" in finding["message"]
    assert owner == "object" or (
        finding["bone"],
        '"Forearm.L" stretches' in finding["message"],
    ) == ("Hand.L", True)


@pytest.mark.parametrize("scale", [(0, 0, 0), (1, 0, 1)])
def test_zero_scale_names_a_bone(dancer, export, scale):
    dancer.pose.bones["Hand.L"].scale = scale
    assert export("--reference").finding("zero-scale")["bone"] == "Hand.L"
    dancer.scale = scale
    assert export(fails="zero-scale").finding("zero-scale")["bone"] == "Hips"


def test_a_rig_under_an_animated_empty_under_another_rigs_bone(dancer, export):
    horse = add_rig({"Back": (None, (0, 0, 0), (0, 0.1, 0))}, "Horse")
    key(horse.pose.bones["Back"], "location", {1: (0, 0, 0), 17: (4, 0, 0)})
    dancer.parent = saddle = add_object("Saddle")
    saddle.parent, saddle.parent_type, saddle.parent_bone = horse, "BONE", "Back"
    key(saddle, "rotation_euler", {1: (0, 0, 0), 13: (0, 0, 2)})
    result = export("--armature", "Hero", "--reference", "--key-poses")
    assert_matches(result, dancer)
    assert key_frames(result) == [0, 7, 12, 16, 19]


def test_motion_on_the_object_only(hero, export):
    key(hero, "location", {1: (0, 0, 0), 20: (0, -3, 0)})
    result = export("--reference")
    assert result.request["segments"][0]["root_positions"][-1] == [0, 1, 3]
    assert_matches(result, hero)


@pytest.mark.parametrize("bones", ["auto", "deform", "all"])
def test_travel_arrives_from_under_a_still_floor_root(scene, export, bones):
    rig = add_rig(rigs.on_floor_root(human_layout()))
    key(rig.pose.bones["Hips"], "location", {1: (0, 0, 0), 20: (2, 0, 0)})
    *_, (_, *last) = oracle.poses(export("--reference", "--bones", bones).request)
    assert next(oracle.kinematics(*last))["Hips"] == pytest.approx([2, 1, 0])


def test_ik_and_drivers_with_only_the_target_keyed(hero, export):
    target = add_object("Target")
    key(target, "location", {1: (0.4, -0.2, 1.2), 12: (0.3, -0.3, 1.6)})
    target.hide_viewport = True
    reach = hero.pose.bones["Forearm.L"].constraints.new("IK")
    reach.target, reach.chain_count = target, 2
    driver = hero.pose.bones["Head"].driver_add("rotation_quaternion", 1).driver
    variable = driver.variables.new()
    variable.type, variable.targets[0].id, driver.expression = "TRANSFORMS", target, "var"
    result = export("--key-poses", "--reference")
    assert key_frames(result) == [0, 11]
    assert_matches(result, hero)


@pytest.mark.parametrize("source", ["scene", "context", "handler"])
def test_a_rig_that_reads_the_scene(hero, export, source):
    scene, arm = bpy.context.scene, hero.pose.bones["UpperArm.L"]

    def handler(played, *_):
        arm.rotation_quaternion.x = 0.02 * played.frame_current * (played == scene)

    if source == "handler":
        # As for one that `exec` made.
        handler.__module__ = None
        bpy.app.handlers.frame_change_pre.append(handler)
    else:
        driver = arm.driver_add("rotation_quaternion", 1).driver
        variable, driver.expression = driver.variables.new(), "var * 0.02"
        if source == "scene":
            variable.targets[0].id_type, variable.targets[0].id = "SCENE", scene
        else:
            variable.type = "CONTEXT_PROP"
        variable.targets[0].data_path = "frame_current"
    scene.frame_set(7, subframe=0.5)
    before = state()
    result = export("--reference")
    assert state() == before
    assert_matches(result, hero)


def test_a_rig_that_depends_on_a_deforming_mesh(hero, export):
    bpy.ops.mesh.primitive_plane_add(size=9)
    floor = bpy.context.object
    floor.modifiers.new("Cut", "SUBSURF")
    key(floor.modifiers.new("Lift", "DISPLACE"), "strength", {1: 0, 20: 2})
    hero.constraints.new("SHRINKWRAP").target = floor
    assert_matches(export("--reference"), hero)


def test_a_rig_carried_by_a_rigid_body(hero, export):
    bpy.ops.mesh.primitive_cube_add(location=(0, 0, 5))
    bpy.ops.rigidbody.object_add()
    hero.parent = bpy.context.object
    result = export("--key-frames", "10,20")
    for frame in range(1, 21):
        truth = oracle.shown(hero, frame)
    assert result.constraints("pose_keyframe")[1]["root_position"] == pytest.approx(
        truth["Hips"], abs=1e-4
    )
    assert truth["Hips"][1] < 4


def test_mixed_rotation_modes_rolls_and_no_inheritance(hero, export):
    rigs.roll(hero)
    for number, bone in enumerate(hero.pose.bones):
        bone.rotation_mode = ("QUATERNION", "XYZ", "ZXY", "AXIS_ANGLE")[number % 4]
        bone.bone.use_inherit_rotation = number % 3 > 0
    rigs.dance(hero)
    assert_matches(export("--reference"), hero)


def test_two_full_turns_have_no_flip_and_no_jump(hero, export):
    bpy.context.scene.frame_end = 60
    key(hero, "rotation_euler", {1: (0, 0, 0), 60: (0, 0, 4 * math.pi)})
    result = export("--reference", "--path", "travel")
    turns = np.array(result.request["segments"][0]["rotations"])
    assert (turns[1:] * turns[:-1]).sum(axis=-1).min() > 0.9
    headings = result.root_path["heading_radians"]
    assert 0 <= min(np.diff(headings)) <= max(np.diff(headings)) < 0.5
    assert headings[-1] == pytest.approx(4 * math.pi)


@pytest.mark.parametrize("how", ["linked", "instanced", "override", "missing"])
def test_a_rig_from_a_library(dancer, export, tmp_path, how):
    truth, cast = export("--reference").request, bpy.data.collections.new("Cast")
    cast.objects.link(dancer)
    cast.use_fake_user = True
    library = rigs.save(tmp_path / "library.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    scene.frame_end = 20
    with bpy.data.libraries.load(str(library), link=True) as (_, wanted):
        wanted.collections = ["Cast"]
    (cast,) = wanted.collections
    if how == "linked":
        scene.collection.children.link(cast)
    elif how == "instanced":
        holder = add_object("Holder", location=(5, 0, 0))
        holder.instance_type, holder.instance_collection = "COLLECTION", cast
        assert export().root_path["positions_xz"][0][0] == pytest.approx(
            truth["constraints"][0]["positions_xz"][0][0] + 5
        )
        holder.location.x = 0
    else:
        own = cast.override_hierarchy_create(
            scene, bpy.context.view_layer, do_fully_editable=True
        ).objects[0]
        own.mmcp.model = truth["model"] = "overridden"
        if how == "missing":
            own.data.override_create(remap_local_usages=True)
            own.animation_data.action = own.animation_data.action.copy()
    path = rigs.save(tmp_path / "shot.blend")
    if how == "missing":
        library.unlink()
    oracle.assert_same(export(path, "--reference").request, truth)


def test_a_rig_in_two_scenes_takes_the_open_ones_rate(dancer, export):
    other = bpy.data.scenes.new("Another")
    other.collection.objects.link(dancer)
    other.render.fps = 50
    result = export("--reference")
    assert result.request["timing"] == {"fps": 24}
    assert_matches(result, dancer)


@pytest.mark.parametrize("tilt", [(math.pi / 2, 0, 0), (-math.pi / 2, 0, 0), (0, 0, math.pi)])
def test_lying_flat_or_upside_down(hero, export, tilt):
    hero.rotation_euler.z = 0.7
    hips = hero.pose.bones["Hips"]
    hips.rotation_mode, hips.rotation_euler = "XYZ", tilt
    result = export()
    assert (result.heading, result.problems) == (pytest.approx(0.7), {"not-upright"})


def test_a_mesh_stands_for_its_armature(hero, export, tmp_path):
    add_rig(rigs.without(human_layout(), "Toe"), "Other")
    bpy.context.view_layer.objects.active = rigs.add_skin(hero)
    bpy.ops.export_scene.mmcp(filepath=str(tmp_path / "menu"))
    result = export("--armature", "Skin")
    assert "Toe.L" in result.parents
    assert (tmp_path / "menu.mmcp.json").read_bytes() == result.path.read_bytes()
