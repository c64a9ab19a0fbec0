"""Ordinary scenes that break exporters."""

import math

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from mmcp_export.export import pipeline
from mmcp_export.scene.actions import SLOTTED

from ..support import oracle, rigs
from ..support.rigs import add_object, add_rig, human_layout, key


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


def test_rest_position(dancer, export):
    dancer.data.pose_position = "REST"
    result = export("--reference")
    assert dancer.data.pose_position == "REST"
    dancer.data.pose_position = "POSE"
    assert_matches(result, dancer)


def test_edit_mode_with_a_bone_just_added(dancer, export):
    bpy.ops.object.mode_set(mode="EDIT")
    bone = dancer.data.edit_bones.new("Hat")
    bone.head, bone.tail, bone.parent = (0, 0, 1.8), (0, 0, 1.9), dancer.data.edit_bones["Head"]
    result = export("--reference")
    assert (result.parents["Hat"], dancer.mode) == ("Head", "EDIT")
    bpy.ops.object.mode_set(mode="OBJECT")
    assert_matches(result, dancer)


@pytest.mark.parametrize("how", ["disabled", "excluded", "unlinked"])
def test_a_rig_that_is_not_shown(dancer, export, how):
    scene, hidden = bpy.context.scene, bpy.data.collections.new("Hidden")
    scene.collection.children.link(hidden)
    scene.collection.objects.unlink(dancer)
    if how != "unlinked":
        hidden.objects.link(dancer)
    layer = bpy.context.view_layer.layer_collection.children["Hidden"]
    dancer.hide_viewport, layer.exclude = how == "disabled", how == "excluded"
    result = export("--reference")
    assert (dancer.hide_viewport, layer.exclude) == (how == "disabled", how == "excluded")
    dancer.hide_viewport = False
    scene.collection.objects.link(dancer)
    assert_matches(result, dancer)


@pytest.mark.skipif(not SLOTTED, reason="slots came with Blender 4.4")
def test_slots(dancer, export):
    action, slot = dancer.animation_data.action, dancer.animation_data.action_slot
    twin = add_rig(human_layout(), "Twin")
    twin.animation_data_create().action = action
    twin.animation_data.action_slot = action.slots.new("OBJECT", "Twin")
    rigs.dance(twin, frames=(3, 15), seed=2)
    for rig, frames in ((dancer, [0, 7, 19]), (twin, [2, 14])):
        result = export("--armature", rig.name, "--key-poses")
        assert key_frames(result) == frames
        assert_matches(result, rig)
    dancer.animation_data.action_slot = None
    assert "action-without-slot" in export("--armature", "Hero", "--reference").problems
    named = export("--armature", "Hero", "--key-poses", "--action", action.name, "--frames", "1:20")
    assert dancer.animation_data.action_slot is None
    dancer.animation_data.action_slot = slot
    assert_matches(named, dancer)


@pytest.mark.parametrize("tweaking", [False, True])
def test_nla_strips_scaled_and_offset(dancer, export, tweaking):
    data = dancer.animation_data
    track = data.nla_tracks.new()
    strip = track.strips.new("Dance", 11, data.action)
    data.action, strip.scale, bpy.context.scene.frame_end = None, 2, 60
    if tweaking:
        data.nla_tracks.active, track.select, strip.select = track, True, True
        data.use_tweak_mode = True
        assert data.action == strip.action
    before = state()
    result = export("--key-poses", "--reference")
    export("--action", strip.action.name)
    assert state() == before
    assert key_frames(result) == [10, 24, 48]
    assert_matches(result, dancer)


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


def test_ntsc_rate_with_negative_and_fractional_keys(hero, export):
    scene = bpy.context.scene
    scene.render.fps, scene.render.fps_base = 30, 1.001
    rigs.dance(hero, frames=(-10, 0.8, 5.3))
    result = export("--key-poses", "--frames", "-10:10")
    assert result.request["timing"]["fps"] == pytest.approx(30 / 1.001, abs=1e-6)
    assert key_frames(result) == [0, 11, 15]
    assert_matches(result, hero, start=-10)


def test_time_stretching(dancer, export):
    scene = bpy.context.scene
    scene.render.frame_map_new, scene.frame_end = 200, 40
    result = export("--key-poses", "--reference")
    assert key_frames(result) == [1, 15, 39]
    assert_matches(result, dancer)


def test_a_stepped_key_is_sent_where_it_shows(hero, export):
    key(hero, "location", {1: (0, 0, 0), 6: (2, 0, 0)})
    for curve in _curves(hero):
        curve.keyframe_points[0].interpolation = "CONSTANT"
    last = export("--key-poses", "--fps", "30").constraints("pose_keyframe")[-1]
    assert (last["frame"], last["root_position"]) == (7, [2, 1, 0])


def _curves(rig):
    action = rig.animation_data.action
    return action.layers[0].strips[0].channelbags[0].fcurves if SLOTTED else action.fcurves


def test_a_key_outside_the_range_is_told_and_a_lone_key_sends_the_whole_pose(hero, export):
    hero.pose.bones["UpperArm.L"].rotation_quaternion = 0.9, 0.4, 0, 0
    key(hero.pose.bones["Hips"], "location", {5: (1, 0, 0), 99: (2, 0, 0)})
    result = export("--key-poses")
    assert result.finding("outside-range")["frame"] == 99
    assert key_frames(result) == [4]
    assert oracle.mismatch(result.request, hero) < 1e-4


@pytest.mark.parametrize("at_home", [False, True])
@pytest.mark.parametrize("options", [(), ("--action", "Other"), ("--rest-rotations", "bone")])
def test_tweaks_subframe_and_selection_survive(dancer, export, options, at_home):
    first, dancer.animation_data.action = dancer.animation_data.action, None
    rigs.dance(dancer, seed=2)
    dancer.animation_data.action.name, dancer.animation_data.action = "Other", first
    prop, _ = add_object("Prop"), rigs.add_curve([(0, 0, 0), (1, 0, 0)])
    key(prop, "location", {1: (0, 0, 0), 20: (1, 1, 1)})
    if at_home:
        bpy.app.handlers.frame_change_post.append(lambda *_: None)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.context.scene.frame_set(6, subframe=0.25)
    dancer.pose.bones["Head"].rotation_quaternion, prop.location.x = (0.5, 0.5, 0.5, 0.5), 9
    before = state()
    export(
        "--reference",
        "--curve",
        "Path",
        "--pin",
        "Hand.L=Prop",
        *options,
        fails="bone" in options and "bone-form",
    )
    assert state() == before


def test_an_interrupted_export_gives_everything_back(dancer):
    def interrupt(_):
        raise KeyboardInterrupt

    dancer.data.pose_position = "REST"
    before = state()
    with pytest.raises(KeyboardInterrupt):
        pipeline.build(dancer, bpy.context.scene, {"path": "travel", "frames": (1, 99)}, interrupt)
    assert state() == before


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


def test_keys_that_cycle_are_all_sent(hero, export):
    key(hero, "location", {1: (0, 0, 0), 4: (1, 0, 0), 9: (0, 0, 0)})
    for curve in _curves(hero):
        curve.modifiers.new("CYCLES")
    result = export("--key-poses")
    assert key_frames(result) == [0, 3, 8, 11, 16, 19]
    assert_matches(result, hero)


def test_a_named_action_does_not_depend_on_the_playhead(dancer, export):
    dance, dancer.animation_data.action = dancer.animation_data.action, None
    key(dancer, "location", {1: (0, 0, 0), 20: (5, 0, 0)})
    requests = []
    for frame in (1, 20):
        bpy.context.scene.frame_set(frame)
        requests.append(export("--action", dance.name, "--reference").request)
    assert requests[0] == requests[1]
    assert dancer.location.x == 5


def test_a_strip_that_is_being_tweaked_keeps_its_length(dancer, export):
    data = dancer.animation_data
    track = data.nla_tracks.active = data.nla_tracks.new()
    strip = track.strips.new("Dance", 1, data.action)
    data.action, strip.use_sync_length, strip.select, track.select = None, True, True, True
    data.use_tweak_mode = True
    rigs.dance(dancer, frames=[50])
    export("--action", strip.action.name)
    assert (strip.frame_end, strip.use_sync_length, data.use_tweak_mode) == (20, True, True)
