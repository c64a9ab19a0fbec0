"""A take on the controls of the user's own rig."""

import bpy
import numpy as np
import pytest
from walker import t_pose

from mmcp_export.anatomy import surfaces
from mmcp_export.formats import opening
from mmcp_export.importer.baking import baker
from mmcp_export.motion import body_fit
from mmcp_export.scene.animation import actions
from mmcp_export.scene.takes import review

from ..support import oracle, rigs, scenes, walks
from ..support.rigs import human_layout


@pytest.fixture
def walk(tmp_path):
    return walks.write_answer(tmp_path / "walk.gltf", *walks.walk(30)[:2])


def plain_twin(rig, export):
    """The exported skeleton as a rig with nothing but bones."""
    places, sent = oracle.at_rest(rig), export("--armature", rig.name).parents
    at = {name: (x, -z, y) for name, (x, y, z) in places.items()}
    return rigs.add_rig(
        {n: (p, at[n], rig.matrix_world @ rig.data.bones[n].tail_local) for n, p in sent.items()},
        "Twin",
    )


def performed(rig, cast, path, **more):
    bpy.context.scene.render.fps, bpy.context.scene.render.fps_base = 30, 1
    bpy.context.scene.frame_end = 60
    found = walks.bring(path, rig, **more)
    frames = bpy.context.scene.frame_start + np.arange(0, len(walks.played(path)[0]["LeftFoot"]), 3)
    return walks.tracks(rig, cast, frames), found


def assert_alike(ours, plain, metres=0.01, degrees=3):
    for role in ("hips", "left_hand", "right_hand", "left_foot", "right_foot"):
        assert (
            role not in ours or np.linalg.norm(ours[role] - plain[role], axis=1).max() < metres
        ), role
    for *_, start, end in walks.LIMBS:
        if end in ours:
            assert (
                walks.degrees(ours[end] - ours[start], plain[end] - plain[start]).max() < degrees
            ), start


def keyed(rig):
    return {curve.data_path.split('"')[1] for curve in actions.played_curves(rig.animation_data)}


def switch(rig, value):
    for bone in rig.pose.bones:
        if "IK_FK" in bone:
            bone["IK_FK"] = float(value)
    rig.update_tag()


@pytest.mark.parametrize("fk", [0, 1])
@pytest.mark.parametrize("kind", ["human", "basic_human"])
def test_rigify_performs_on_its_controls_and_its_switch_does_not_jump(
    rigify, export, walk, kind, fk
):
    rig = rigify(kind)
    rig.rotation_euler.z = 1
    cast = walks.cast_of(rig)
    switch(rig, fk)
    plain = performed(plain_twin(rig, export), cast, walk)[0]
    ours, found = performed(rig, cast, walk)
    assert walks.warned(found) == set()
    assert_alike(ours, plain)
    assert not any(name.startswith(("DEF-", "ORG-", "MCH-")) for name in keyed(rig))
    switch(rig, 1 - fk)
    assert_alike(walks.tracks(rig, cast, range(1, 31, 3)), plain, degrees=8)
    switch(rig, 0)
    foot = oracle.shown(rig, 10)["DEF-foot.L"]
    rig.pose.bones["foot_ik.L"].location.z += 0.1
    assert np.linalg.norm(oracle.shown(rig)["DEF-foot.L"] - foot) == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("fk", [0, 1])
def test_rigify_performs_real_output(rigify, export, shared, fk):
    rig = rigify("basic_human")
    cast, twin = walks.cast_of(rig), plain_twin(rig, export)
    switch(rig, fk)
    for path in sorted((shared / "answers").glob("*.gltf")):
        ours, found = performed(rig, cast, path)
        assert_alike(ours, performed(twin, cast, path)[0])
        assert walks.warned(found) == set()
        assert not any(name.startswith(("DEF-", "ORG-", "MCH-")) for name in keyed(rig))


def test_rigifys_root_carries_the_travel_and_a_control_can_be_pinned(rigify, export, walk):
    rig = rigify("basic_human")
    bpy.context.scene.frame_end = 30
    handle, pin = rigs.add_object("Handle", location=(-0.3, -0.6, 1.3)), rig.mmcp.pins.add()
    pin.bone, pin.target, pin.start, pin.end = "hand_ik.R", handle, 19, 22
    assert export().constraints("effector_target")[0]["joint"] == "DEF-hand.R"
    shown, found = performed(
        rig, {"hand": "DEF-hand.R", "root": "root", "hips": "DEF-spine"}, walk, root_motion="root"
    )
    assert walks.warned(found) == set()
    assert np.linalg.norm(shown["hand"][6:8] - oracle.swap(handle.location), axis=1).max() < 0.005
    assert shown["root"] == pytest.approx(shown["hips"] * (1, 0, 1), abs=0.03)


def add_ik_rig(poles, feet_on_controls=False):
    layout = rigs.on_floor_root(human_layout())
    for side, x in ((".L", 1), (".R", -1)):
        for name, end, pole in (
            ("Leg", "Foot", (0.1 * x, -0.6, 0.5)),
            ("Arm", "Hand", (0.39 * x, 0.6, 1.25)),
        ):
            layout[f"{name}_ik{side}"] = "root", *layout[end + side][1:]
            layout[f"{name}_pole{side}"] = "root", pole, (pole[0], pole[1], pole[2] + 0.1)
        if feet_on_controls:
            layout["Foot" + side] = "Leg_ik" + side, *layout["Foot" + side][1:]
    rig = rigs.add_rig(layout)
    for bone in rig.data.bones:
        bone.use_deform = bone.name in human_layout()
    for side in (".L", ".R"):
        for name, lower, end in (("Leg", "Shin", "Foot"), ("Arm", "Forearm", "Hand")):
            reach = rig.pose.bones[lower + side].constraints.new("IK")
            reach.target, reach.subtarget, reach.chain_count = rig, f"{name}_ik{side}", 2
            if poles:
                reach.pole_target, reach.pole_subtarget, reach.pole_angle = (
                    rig,
                    f"{name}_pole{side}",
                    -1.5,
                )
            if not (feet_on_controls and end == "Foot"):
                copy = rig.pose.bones[end + side].constraints.new("COPY_ROTATION")
                copy.target, copy.subtarget = rig, f"{name}_ik{side}"
    return rig


@pytest.mark.parametrize(("poles", "feet"), [(False, False), (True, False), (True, True)])
def test_a_plain_rig_with_ik_performs_and_is_as_it_was_afterwards(scene, walk, poles, feet):
    twin, rig = rigs.add_rig(human_layout(), "Twin"), add_ik_rig(poles, feet)
    cast, plain = walks.cast_of(twin), performed(twin, walks.cast_of(twin), walk)[0]
    scene.frame_set(1)
    state, rest = scenes.state(), oracle.shown(rig, 50)
    ours, found = performed(rig, cast, walk)
    assert (walks.warned(found), {"Leg_ik.L", "Arm_ik.R"} <= keyed(rig)) == (set(), True)
    assert_alike(ours, plain)
    assert oracle.furthest(oracle.shown(rig, 50), rest) < 1e-5
    scene.frame_set(1)
    review.discard(rig)
    assert scenes.state() == state


def test_with_no_control_to_solve_the_constraints_are_off_for_the_take_alone(scene, walk):
    twin, rig = rigs.add_rig(human_layout(), "Twin"), rigs.add_rig(human_layout())
    reach = rig.pose.bones["Shin.L"].constraints.new("IK")
    reach.target, reach.chain_count = rigs.add_object("Foot", location=(0.1, 0, 0.09)), 2
    cast, rest = walks.cast_of(twin), oracle.shown(rig, 50)
    ours, found = performed(rig, cast, walk)
    assert walks.warned(found) == {"constraints-off"}
    assert_alike(ours, performed(twin, cast, walk)[0])
    assert (oracle.furthest(oracle.shown(rig, 50), rest) < 1e-5, reach.influence) == (True, 1)


def test_bones_that_are_connected_to_the_rigging_are_not_left_behind(scene, walk):
    layout = human_layout()
    twin = rigs.add_rig(layout, "Twin")
    rigging = rigs.renamed(layout, "MCH-{}".format)
    rig = rigs.add_rig(
        rigging | {n: (p and f"MCH-{p}", head, tail) for n, (p, head, tail) in layout.items()}
    )
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in rig.data.edit_bones:
        bone.use_connect = bool(bone.parent) and (bone.head - bone.parent.tail).length < 1e-6
        bone.use_deform = bone.name in layout
    bpy.ops.object.mode_set(mode="OBJECT")
    for name in layout:
        copy = rig.pose.bones[name].constraints.new("COPY_TRANSFORMS")
        copy.target, copy.subtarget = rig, f"MCH-{name}"
    cast, rest = walks.cast_of(twin), oracle.shown(rig, 50)
    ours, found = performed(rig, cast, walk)
    assert walks.warned(found) == {"constraints-off"}
    assert_alike(ours, performed(twin, cast, walk)[0], metres=0.001)
    assert oracle.furthest(oracle.shown(rig, 50), rest) < 1e-5


@pytest.mark.parametrize(
    ("control", "kind"), [("head", "TRACK_TO"), ("hand_ik.L", "COPY_LOCATION")]
)
def test_a_control_that_is_tied_to_an_object_is_freed_for_the_take_alone(
    rigify, export, walk, control, kind
):
    rig = rigify("basic_human")
    cast = walks.cast_of(rig)
    plain = performed(plain_twin(rig, export), cast, walk)[0]
    tie = rig.pose.bones[control].constraints.new(kind)
    tie.target = rigs.add_object("Handle", location=(0.5, -0.2, 1.3))
    rest = oracle.shown(rig, 50)
    ours, found = performed(rig, cast, walk)
    assert (walks.warned(found), found["constraints-off"].bone) == ({"constraints-off"}, control)
    assert_alike(ours, plain)
    assert not any(name.startswith(("DEF-", "ORG-", "MCH-")) for name in keyed(rig))
    assert (oracle.furthest(oracle.shown(rig, 50), rest) < 1e-5, tie.influence) == (True, 1)


def test_rigify_performs_with_targets_and_poles_that_have_no_parent(rigify, export, tmp_path):
    rig, (turns, root) = rigify("basic_human"), walks.walk(30)[:2]
    spine = [n for n, joint in enumerate(t_pose()["joints"]) if "Back" in joint["name"]]
    turns[:, spine] = walks.about(0, np.linspace(0, 0.3, 30))[:, None]
    bow, cast = walks.write_answer(tmp_path / "bow.gltf", turns, root), walks.cast_of(rig)
    plain = performed(plain_twin(rig, export), cast, bow)[0]
    for bone in (bone for bone in rig.pose.bones if "pole_vector" in bone):
        bone["IK_parent"], bone["pole_parent"] = 0, 0
        bone["pole_vector"] = type(bone["pole_vector"])(1)
    rig.update_tag()
    ours, found = performed(rig, cast, bow)
    assert (walks.warned(found), {"spine_fk", "spine_fk.001"} <= keyed(rig)) == (set(), True)
    assert_alike(ours, plain)


def head_turns(rig):
    turns = []
    for frame in range(1, 31, 3):
        oracle.go_to(frame)
        shown = rig.evaluated_get(bpy.context.evaluated_depsgraph_get())
        turns.append(np.array(shown.pose.bones["Head"].matrix.to_3x3()))
    return np.array(turns)


@pytest.mark.parametrize("parent", ["root", "Chest", None])
def test_the_control_that_the_head_looks_at_goes_with_it(scene, walk, parent):
    layout = rigs.on_floor_root(human_layout())
    twin = rigs.add_rig(layout, "Twin")
    rig = rigs.add_rig(layout | {"Look": (parent, (0, -1, 1.58), (0, -1, 1.7))})
    rig.data.bones["Look"].use_deform = False
    look = rig.pose.bones["Head"].constraints.new("DAMPED_TRACK")
    look.target, look.subtarget, look.track_axis = rig, "Look", "TRACK_Z"
    performed(twin, {"head": "Head"}, walk)
    assert walks.warned(performed(rig, {"head": "Head"}, walk)[1]) == set()
    assert "Look" in keyed(rig)
    assert head_turns(rig) == pytest.approx(head_turns(twin), abs=0.01)


def test_ik_is_really_off_under_the_itasc_solver(scene, walk):
    twin, rig = rigs.add_rig(human_layout(), "Twin"), rigs.add_rig(human_layout())
    reach = rig.pose.bones["Shin.L"].constraints.new("IK")
    reach.target, reach.chain_count = rigs.add_object("Foot", location=(0.1, 0, 0.09)), 2
    rig.pose.ik_solver, cast = "ITASC", walks.cast_of(twin)
    ours, found = performed(rig, cast, walk)
    assert walks.warned(found) == {"constraints-off"}
    assert_alike(ours, performed(twin, cast, walk)[0], metres=0.001)


def test_a_skinned_bone_that_the_rigging_already_carries_is_not_keyed(scene, walk):
    rig = add_ik_rig(poles=True)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    bones = rig.data.edit_bones
    for name, parent, deforms in (("MCH-Guard", "root", False), ("DEF-Guard", "MCH-Guard", True)):
        bone = bones.new(name)
        bone.head, bone.tail = bones["Thigh.L"].center, bones["Thigh.L"].tail
        bone.parent, bone.use_deform = bones[parent], deforms
    bpy.ops.object.mode_set(mode="OBJECT")
    copy = rig.pose.bones["MCH-Guard"].constraints.new("ARMATURE").targets.new()
    copy.target, copy.subtarget = rig, "Thigh.L"
    found = walks.bring(walk, rig)
    assert (walks.warned(found), "DEF-Guard" in keyed(rig)) == (set(), False)


def test_a_linked_rig_gets_a_copy_that_does_not_take_the_selection(hero, walk, tmp_path):
    rigs.save(tmp_path / "lib.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "lib.blend"), link=True) as (_, linked):
        linked.objects = ["Hero"]
    bpy.context.scene.collection.objects.link(rig := linked.objects[0])
    bpy.context.view_layer.objects.active = rig
    rig.select_set(True)
    assert walks.warned(walks.bring(walk, rig)) == {"plain-copy"}
    assert (bpy.context.object, bpy.context.selected_objects) == (rig, [rig])


@pytest.mark.parametrize(
    "file",
    [
        "rigs/arp_rig",
        "rigs/m2m_rig_human",
        "rigs/raylib_robot",
        "wild/castle_knight",
        "wild/sketchbook_boxman",
        "wild/speedster_player",
    ],
)
@pytest.mark.parametrize("answer", ["run_leap", "walk_pick_up", "walk_turn_sneak"])
def test_real_rigs_perform_on_their_controls(shared, monkeypatch, file, answer):
    if file[5:8] in ("arp", "m2m") and bpy.app.version < (4, 5):
        pytest.skip("Blender before 4.5 cannot open the files of Blender 5")
    opening.load(shared / f"{file}.blend")
    rig = max(
        (obj for obj in bpy.data.objects if obj.type == "ARMATURE"),
        key=lambda obj: len(obj.data.bones),
    )
    path, cast = shared / "answers" / f"{answer}.gltf", walks.cast_of(rig)
    # Arms leave the answer's directions to clear the skin, to reach the floor, and to meet.
    monkeypatch.setattr(surfaces, "volumes_of", lambda body: [])
    monkeypatch.setattr(body_fit, "solved_arms", lambda body, motion, *_: motion)
    ours, found = performed(rig, cast, path, plant_feet=False)
    theirs = walks.played(path)[0]
    assert (walks.warned(found), "controls-keyed" in found) == (set(), True)
    for a, b, start, end in walks.LIMBS:
        if end in ours:
            off = walks.degrees(ours[end] - ours[start], (theirs[b] - theirs[a])[::3])
            assert off.max() < 5


@pytest.fixture
def twist(tmp_path):
    """The hips swing 35° each way under a still trunk, in a little under a second."""
    turns = np.tile([0.0, 0, 0, 1], (61, len(t_pose()["joints"]), 1))
    angles = np.radians(35) * np.cos(np.arange(61) * np.pi / 12)
    turns[:, 0], turns[:, 1] = walks.about(1, angles), walks.about(1, -angles)
    return walks.write_answer(tmp_path / "twist.gltf", turns, [(0, 0.92, 0)] * 61)


def test_a_twisted_waist_does_not_wind_rigifys_spine_controls_up(rigify, twist):
    rig = rigify("basic_human")
    assert not walks.warned(performed(rig, {}, twist, plant_feet=False)[1])
    oracle.go_to(1)
    controls = [bone for bone in rig.pose.bones if bone.name.startswith("spine_fk")]
    halves = [abs(bone.matrix_basis.to_quaternion().w) for bone in controls]
    assert np.degrees(2 * np.arccos(min(halves))) == pytest.approx(35, abs=2)


def test_a_trial_on_a_few_frames_does_not_take_a_slow_turn_for_a_flip(rigify, twist, monkeypatch):
    """A rig is tried so once an earlier take has failed on it."""
    rig = rigify("basic_human")
    monkeypatch.setattr(baker, "_difficult_rigs", {rig.session_uid})
    assert not walks.warned(performed(rig, {}, twist, plant_feet=False)[1])
