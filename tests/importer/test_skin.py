"""What an animator sees on the skin, by the measures of `skin_measures`."""

import math

import bpy
import numpy as np
import pytest
import skin_measures
from example import add_mannequin
from mathutils import Matrix, Quaternion, Vector
from score_rigs import landed, skin_of

from mmcp_export.anatomy.surfaces import FACES, volumes_of
from mmcp_export.export import pipeline
from mmcp_export.scene.takes import review

from ..support import oracle, rigs, servers, walks
from ..support.rigs import human_layout, without
from ..support.skins import add_body, add_skinned, stretched

NAMES = [joint["name"] for joint in servers.t_pose()["joints"]]
WIDE = {"Hips": 0.24, "Spine": 0.22, "Chest": 0.14, "Thigh.L": 0.09, "Thigh.R": 0.09}


def mannequin():
    rig = rigs.add_rig(human_layout())
    add_mannequin(rig)
    return rig


BUILDS = {
    "plain": mannequin,
    "wide": lambda: add_skinned(human_layout(), sizes=WIDE),
    "short-legged": lambda: add_skinned(stretched(human_layout(), legs=0.35, trunk=1.2)),
    "footless": lambda: add_skinned(without(human_layout(), "Foot", "Toe"), boots=["Shin"]),
}


def arms_down(turns):
    for side, sign in (("Left", 1), ("Right", -1)):
        turns[:, NAMES.index(f"{side}Arm")] = walks.about(2, -1.5 * sign)
    return turns


def held(tmp_path, hips=0.92, **angles):
    """An answer that holds one pose. Each joint is given an axis and radians."""
    turns = np.tile([0.0, 0, 0, 1], (12, len(NAMES), 1))
    for name, (axis, angle) in angles.items():
        turns[:, NAMES.index(name)] = walks.about(axis, angle)
    return walks.write_answer(tmp_path / "pose.gltf", turns, [(0, hips, 0)] * 12)


@pytest.fixture
def walk(scene, tmp_path):
    turns, root, _ = walks.walk()
    return walks.write_answer(tmp_path / "walk.gltf", arms_down(turns), root)


@pytest.mark.parametrize("build", BUILDS)
def test_a_walk_is_clean(walk, build):
    take, warned = landed(skin_of(BUILDS[build]()), walk)
    measures = take.measures(skin_measures.model_positions(walk))
    assert (skin_measures.faults(measures), warned) == ([], [])
    assert measures["jerk"] < 2.5


def test_arm_space_moves_the_hands_and_too_little_is_told(walk):
    skin = skin_of(BUILDS["wide"]())
    takes = {space: landed(skin, walk, arm_space=space) for space in (-25, 0, 10)}
    reaches = [take.head("left_hand")[:, 0].mean() for take, _ in takes.values()]
    assert np.diff(reaches).min() > 0.04
    assert [warned for _, warned in takes.values()] == [["arm-inside"], [], []]
    assert takes[-25][0].measures(skin_measures.model_positions(walk))["arms"] > 0.1


def test_a_hand_that_is_raised_from_wide_hips_stays_out_of_a_big_head(scene, tmp_path):
    rig = add_skinned(human_layout(), sizes=WIDE | {"Head": 0.6})
    (mesh,) = rig.children
    for vertex in mesh.data.vertices:
        if vertex.groups[0].group == mesh.vertex_groups["Head"].index:
            vertex.co.z = max(vertex.co.z, 1.55)
    turns, root, _ = walks.walk(120)
    raised = np.interp(np.arange(120), [104, 116], [0, 1])
    shoulders = [Quaternion((1, 0, 0), -share) @ Quaternion((0, 0, 1), -1.5) for share in raised]
    arms_down(turns)[:, NAMES.index("LeftArm")] = np.roll(shoulders, -1, axis=1)
    turns[:, NAMES.index("LeftForeArm")] = walks.about(1, -0.2 - 1.4 * raised)
    take, warned = landed(skin_of(rig), walks.write_answer(tmp_path / "a.gltf", turns, root))
    arm, box = (take.points[-1, take.skin.on(bones)] for bones in ({"Hand.L"}, {"Head"}))
    assert ((arm > box.min(axis=0)) & (arm < box.max(axis=0))).all(axis=1).mean() < 0.1
    assert warned == []


@pytest.mark.parametrize("hips", [0.92, 0.6])
def test_a_tail_is_lifted_off_the_floor_and_no_further(scene, tmp_path, hips):
    tail = {
        "Tail1": ("Hips", (0, 0.1, 0.95), (0, 0.4, 0.6)),
        "Tail2": ("Tail1", (0, 0.4, 0.6), (0, 0.8, 0.15)),
    }
    bend = math.acos((hips - 0.14) / 0.78 - 1e-9)
    legs = {"Leg": (0, -bend), "Shin": (0, 2 * bend), "Foot": (0, -bend)}
    pose = {side + part: turn for side in ("Left", "Right") for part, turn in legs.items()}
    rig = add_skinned(human_layout() | tail)
    take, _ = landed(skin_of(rig), held(tmp_path, hips, **pose))
    lowest = take.points[5, take.skin.on(set(tail)), 2].min()
    if hips < 0.9:
        assert lowest == pytest.approx(0.02, abs=0.03)
    else:
        assert turn_of(rig, "Tail1") < 0.01


def test_a_body_on_its_side_lies_on_its_shoulder(scene, tmp_path):
    rig = add_skinned(human_layout(), sizes=dict.fromkeys(("UpperArm.R", "Forearm.R"), 0.1))
    answer = held(tmp_path, 0.15, Pelvis=(2, math.pi / 2), RightArm=(2, math.pi / 2))
    take, _ = landed(skin_of(rig), answer)
    assert take.lowest("upper_arm") == pytest.approx(0, abs=0.015)


@pytest.mark.parametrize(("size", "is_tipped"), [(0.08, False), (0.6, True)])
def test_a_big_head_is_tipped_off_the_floor_in_a_bow(scene, tmp_path, size, is_tipped):
    rig = add_skinned(human_layout(), sizes={"Head": size})
    take, warned = landed(skin_of(rig), held(tmp_path, Back1=(0, 2.1)))
    assert (turn_of(rig, "Head") > 0.1, "off-the-floor" in warned) == (is_tipped, False)
    assert take.lowest("head").min() > -0.01
    assert take.lowest("shin") == pytest.approx(0, abs=0.01)


def test_a_head_too_big_to_be_kept_off_the_floor_is_warned_of(scene, tmp_path):
    rig = add_skinned(human_layout(), sizes={"Head": 1.0})
    take, warned = landed(skin_of(rig), held(tmp_path, Back1=(0, 2.1)))
    assert take.lowest("head").min() < -0.05
    assert "off-the-floor" in warned


def test_a_long_robe_holds_up_neither_a_walk_nor_a_body_that_sits(walk, tmp_path):
    rig = add_skinned(human_layout())
    add_body(rig, {"Hips": (None, (0, 0.1, 0.9), (0, 0.1, 0))})
    skin = skin_of(rig)
    take, warned = landed(skin, walk)
    assert (np.median(take.lowest("shin")), warned) == (pytest.approx(0, abs=0.005), [])
    sits = held(tmp_path, 0.15, LeftLeg=(0, -1.5), RightLeg=(0, -1.5))
    assert landed(skin, sits)[0].head("hips")[5, 2] < 0.25


def test_a_big_head_clears_the_floor_in_a_somersault(scene, tmp_path):
    turns = arms_down(np.tile([0.0, 0, 0, 1], (31, len(NAMES), 1)))
    shares = np.linspace(0, 1, 31)
    turns[:, 0] = walks.about(0, math.tau * shares)
    root = np.outer(0.92 + 0.3 * np.sin(math.pi * shares), (0, 1, 0))
    rig = add_skinned(human_layout(), sizes={"Head": 0.6})
    take, _ = landed(skin_of(rig), walks.write_answer(tmp_path / "flip.gltf", turns, root))
    assert take.lowest("head").min() > -0.01
    bpy.context.scene.frame_set(16)
    assert turn_of(rig, "Head") < 0.1


def test_a_trunk_that_a_tail_balances_keeps_its_lean(walk):
    layout = human_layout()
    upper = [
        name for name in layout if not name.startswith(("Hips", "Thigh", "Shin", "Foot", "Toe"))
    ]
    lean = (
        Matrix.Translation((0, 0, 1)) @ Matrix.Rotation(1, 4, "X") @ Matrix.Translation((0, 0, -1))
    )
    layout |= rigs.moved({name: layout[name] for name in upper}, lean)
    layout["Tail1"] = "Hips", (0, 0.1, 0.95), (0, 1.1, 0.9)
    layout["Tail2"] = "Tail1", (0, 1.1, 0.9), (0, 1.5, 0.8)
    take, _ = landed(skin_of(add_skinned(layout)), walk)
    trunk = (take.head("head") - take.head("hips")).mean(axis=0)
    assert trunk == pytest.approx(np.subtract(layout["Head"][1], layout["Hips"][1]), abs=0.03)


@pytest.mark.parametrize("slope", [0.03, -0.1])
def test_the_feet_follow_the_slope_that_the_model_walked_on(scene, tmp_path, slope):
    turns, root, contacts = walks.walk(120)
    tilt = Quaternion((1, 0, 0), -math.atan(slope))
    turns[:, 0] = tilt.x, tilt.y, tilt.z, tilt.w
    answer = walks.write_answer(tmp_path / "a.gltf", turns, root @ np.array(tilt.to_matrix()).T)
    take, _ = landed(skin_of(mannequin()), answer)
    above = take.lowest("left_foot") - slope * -take.head("left_foot")[:, 1]
    assert abs(above[contacts["LeftFoot"]]).max() < 0.025


@pytest.mark.parametrize("arms", [0.9, 1.3])
def test_a_hand_that_touches_the_floor_in_the_answer_touches_it(scene, tmp_path, arms):
    """The model lies face down, propped on its hands."""
    answer = held(tmp_path, 0.43, Pelvis=(0, 1.2), LeftArm=(1, -1.57), RightArm=(1, 1.57))
    wrist = skin_measures.model_positions(answer)["LeftHand"][0, 1]
    assert 0 < wrist < 0.15
    take, _ = landed(skin_of(add_skinned(stretched(human_layout(), arms=arms))), answer)
    assert -0.01 < take.lowest("forearm")[5] < wrist


def test_a_person_does_not_strain_for_the_floor_that_an_apes_hands_touch(scene, tmp_path):
    ape = servers.t_pose()
    for joint in (joint for joint in ape["joints"] if joint["name"].endswith(("ForeArm", "Hand"))):
        joint["rest_translation"][0] *= 2.4
    turns = arms_down(np.tile([0.0, 0, 0, 1], (12, len(NAMES), 1)))
    turns[:, NAMES.index("LeftForeArm")] = walks.about(1, -0.7)
    answer = walks.write_answer(tmp_path / "ape.gltf", turns, [(0, 0.92, 0)] * 12, ape)
    assert skin_measures.model_positions(answer)["LeftHand"][0, 1] < 0.25
    take, _ = landed(skin_of(mannequin()), answer)
    joints = (take.head(f"left_{part}") for part in ("upper_arm", "forearm", "hand"))
    assert skin_measures.knee_bends(*joints) == pytest.approx(math.degrees(0.7), abs=1)


def test_toes_bend_on_the_floor_though_the_answer_has_none(scene, tmp_path):
    toeless = servers.t_pose()
    toeless["joints"] = [joint for joint in toeless["joints"] if not joint["name"].endswith("Toe")]
    names = [joint["name"] for joint in toeless["joints"]]
    turns = np.tile([0.0, 0, 0, 1], (12, len(names), 1))
    turns[:, [names.index("LeftFoot"), names.index("RightFoot")]] = walks.about(0, 0.8)
    answer = walks.write_answer(tmp_path / "tiptoe.gltf", turns, [(0, 0.92, 0)] * 12, toeless)
    take, _ = landed(skin_of(rig := mannequin()), answer)
    assert turn_of(rig, "Toe.L") > 30
    assert take.lowest("shin") == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("drop", [1.7, 1.8, 1.9, 2.0, 2.1, 2.2, 2.3])
def test_an_arm_that_a_clip_drags_through_the_trunk_does_not_flip(scene, tmp_path, drop):
    """It points in at the spine, and swings from the front of the body to the back."""
    turns = arms_down(np.tile([0.0, 0, 0, 1], (30, len(NAMES), 1)))
    swings = np.interp(np.arange(30), (8, 22), (-0.9, 0.9))
    shoulders = [Quaternion((1, 0, 0), swing) @ Quaternion((0, 0, 1), -drop) for swing in swings]
    turns[:, NAMES.index("LeftArm")] = np.roll(shoulders, -1, axis=1)
    answer = walks.write_answer(tmp_path / "a.gltf", turns, [(0, 0.92, 0)] * 30)
    take, _ = landed(skin_of(BUILDS["wide"]()), answer)
    assert take.largest_turn()[0] < 36  # The fastest turn in recorded model output.


def test_hands_that_meet_in_the_answer_meet_on_wide_shoulders(scene, tmp_path):
    turns = {"LeftArm": (1, -1.2), "RightArm": (1, 1.2)}
    answer = held(tmp_path, **turns, LeftForeArm=(1, -1.45), RightForeArm=(1, 1.45))
    model = skin_measures.model_positions(answer)
    apart = np.linalg.norm(model["LeftHand"] - model["RightHand"], axis=1)[5]
    layout = {
        name: (parent, *((x + math.copysign(0.1, x), y, z) for x, y, z in ends))
        if name.startswith(("UpperArm", "Forearm", "Hand"))
        else (parent, *ends)
        for name, (parent, *ends) in human_layout().items()
    }
    take, _ = landed(skin_of(add_skinned(layout)), answer)
    gap = np.linalg.norm(take.head("left_hand") - take.head("right_hand"), axis=1)[5]
    assert gap == pytest.approx(apart, abs=0.04)


def turn_of(rig, bone):
    return math.degrees(rig.pose.bones[bone].matrix_basis.to_quaternion().angle)


def test_a_twist_bone_takes_its_share_of_the_wrist(scene, tmp_path):
    rig = add_skinned(rigs.with_twists(human_layout()))
    walks.bring(held(tmp_path, LeftHand=(0, math.radians(80))), rig)
    oracle.go_to(5)
    # The middle of that bone is three quarters of the way to the wrist.
    assert [turn_of(rig, name) for name in ("Forearm.L2", "Hand.L")] == pytest.approx(
        [60, 20], abs=1
    )


def test_fingers_take_the_chosen_shape_but_the_users_keys_win(walk):
    rig = add_skinned(rigs.with_fingers(human_layout()))
    rigs.key(rig.pose.bones["Index2.R"], "rotation_quaternion", {1: Quaternion((1, 0, 0), 0.1)})
    bends = []
    for hands in ("asis", "relaxed", "fist"):
        walks.bring(walk, rig, hands=hands)
        oracle.go_to(10)
        bends.append(turn_of(rig, "Index2.L"))
        assert turn_of(rig, "Index2.R") == pytest.approx(math.degrees(0.1), abs=0.1)
    assert bends[0] < 0.1 and 10 < bends[1] < 40 and bends[2] > 80


def test_an_arm_makes_way_for_fingers_that_the_user_has_bent_inward(scene, tmp_path):
    rig = add_skinned(rigs.with_fingers(human_layout()), sizes={"Thigh.L": 0.2})
    skin, answer, reaches = skin_of(rig), held(tmp_path, LeftArm=(2, -1.55)), []
    for angle in (0, 1.5):
        review.discard(rig)
        for name in ("Index1.L", "Middle1.L", "Ring1.L", "Little1.L"):
            axis = rig.data.bones[name].matrix_local.to_3x3().inverted() @ Vector((0, 1, 0))
            rigs.key(rig.pose.bones[name], "rotation_quaternion", {1: Quaternion(axis, angle)})
        reaches.append(landed(skin, answer)[0].head("left_hand")[5, 0])
    assert 0.02 < reaches[1] - reaches[0] < 0.09, "The fingers are 9 cm long."


@pytest.mark.parametrize("spare", [0, 6000])
def test_the_hips_are_solid_halfway_down_a_long_edge_however_many_vertices(scene, spare):
    rig = rigs.add_rig(human_layout())
    ring = [(0.2 * math.cos(angle), 0.1 * math.sin(angle)) for angle in np.arange(12) / 2]
    points = [(x, y, z) for z in (1.0, 0.6) for x, y in ring] + [(0, 0, 1.7)] * spare
    mesh = bpy.data.meshes.new("Body")
    mesh.from_pydata(points, [(n, n + 12) for n in range(12)], [])
    body = rigs.add_object("Body", mesh)
    body.modifiers.new("Armature", "ARMATURE").object = rig
    for name, rows in (("Hips", (0, 12)), ("Thigh.L", (12, 24)), ("Head", (24, len(points)))):
        body.vertex_groups.new(name=name).add(range(*rows), 1, "REPLACE")
    hips = volumes_of(pipeline.build(rig, scene).character.body)[0]
    assert hips.reaches[FACES[:, 1].argmin()] == pytest.approx(1.0 - 0.8, abs=1e-4)


def test_a_mesh_that_is_not_skinned_is_told(walk):
    rig = mannequin()
    body = bpy.data.objects["Body"]
    body.modifiers.clear()
    body.vertex_groups.clear()
    assert "Body" in walks.bring(walk, rig)["not-skinned"].cure
