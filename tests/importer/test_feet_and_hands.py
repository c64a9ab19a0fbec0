"""Planted feet, soles on the floor, met pins, and hands and feet from any rest pose."""

import json
import math
import os
from pathlib import Path

import bpy
import numpy as np
import pytest
import skin_measures
from mathutils import Matrix, Vector
from score_rigs import landed, skin_of

from mmcp_export.character.settings import Pin
from mmcp_export.formats import opening

from ..support import oracle, rigs, servers, walks
from ..support.rigs import human_layout
from ..support.running import load
from ..support.skins import add_skinned, stretched

BUILDS = {
    "plain": human_layout(),
    "cartoon": stretched(human_layout(), legs=0.35, trunk=1.2, arms=0.6),
    "lanky": stretched(rigs.with_twists(human_layout()), legs=1.4, trunk=0.7),
}
_SHARED = Path(os.environ.get("MMCP_SHARED", "/"))
PLAIN = [
    (f"{folder}/{entry['file']}", entry["armature"])
    for folder in ("rigs", "wild")
    if (_SHARED / folder / "index.json").exists()
    for entry in load(_SHARED / folder / "index.json")
    if entry.get("roles", {}).get("left_foot") or (entry.get("biped") and entry["left_foot"])
    if not entry["file"].endswith(".blend") or entry["file"].startswith(("geo", "fan", "motion"))
] or [("", "")]


@pytest.fixture
def walk(scene, tmp_path):
    scene.render.fps, scene.frame_end = 30, 60
    return walks.write_answer(tmp_path / "walk.gltf", *walks.walk()[:2])


def assert_planted(rig, path, contacts):
    """At the model's size. Its feet stay flat, so the ankle moves as the sole does."""
    cast, (theirs, _) = walks.cast_of(rig), walks.played(path)
    found = walks.bring(path, rig)
    start = bpy.context.scene.frame_start
    ours = walks.tracks(
        rig,
        {r: b for r, b in cast.items() if r.endswith(("thigh", "shin", "foot"))},
        start + np.arange(len(theirs["LeftFoot"])),
    )
    travel = [
        np.linalg.norm(track - track[0], axis=1).max()
        for track in (
            ours["left_thigh"] + ours["right_thigh"],
            theirs["LeftLeg"] + theirs["RightLeg"],
        )
    ]
    jerks = []
    for side in walks.SIDES:
        flags, own = np.array(contacts[f"{side}Foot"], bool), side.lower()
        more = walks.stray(ours[f"{own}_foot"] * travel[1] / travel[0], flags) - walks.stray(
            theirs[f"{side}Foot"], flags
        )
        assert more.max() < 0.005
        jerks.append(
            [
                walks.knee_jerk(*(ours[f"{own}_{p}"] for p in ("thigh", "shin", "foot"))),
                walks.knee_jerk(*(theirs[side + p] for p in ("Leg", "Shin", "Foot"))),
            ]
        )
    assert np.max(jerks, axis=0)[0] < 2.5 * np.max(jerks, axis=0)[1]
    assert "foot-slide" in set(found) - walks.warned(found)


def lowest_skin(rig, frame):
    oracle.go_to(frame)
    skin = rig.children[0].evaluated_get(bpy.context.evaluated_depsgraph_get())
    return min((skin.matrix_world @ vertex.co).z for vertex in skin.data.vertices)


@pytest.mark.parametrize("build", BUILDS)
def test_feet_stay_planted_with_their_soles_on_a_raised_floor(walk, build):
    rig = add_skinned(BUILDS[build])
    rig.location.z = 2
    assert_planted(rig, walk, walks.walk()[2])
    assert [lowest_skin(rig, frame) for frame in range(1, 61, 7)] == pytest.approx(
        [2] * 9, abs=0.003
    )


def test_planting_can_be_turned_off_and_the_slide_is_then_told(walk):
    """With the knees far down the legs, the model's angles do not keep the feet still."""
    layout = human_layout()
    for side, x in ((".L", 0.1), (".R", -0.1)):
        knee = x, -0.02, 0.25
        layout["Thigh" + side] = *layout["Thigh" + side][:2], knee
        layout["Shin" + side] = "Thigh" + side, knee, layout["Shin" + side][2]
    rig = add_skinned(layout)
    found = walks.bring(walk, rig, plant_feet=False)
    track = walks.tracks(rig, {0: "Foot.L"}, range(1, 61))[0] * (1, 0, 1)
    slide = walks.stray(track, walks.walk()[2]["LeftFoot"]).max()
    assert slide > 0.015
    assert float(found["foot-slide"].message.split("most ")[1].split()[0]) == pytest.approx(
        100 * slide, abs=0.6
    )


def test_contacts_that_the_motion_does_not_bear_out_are_not_used(walk):
    document, contacts = load(walk), walks.walk()[2]
    wrong = {"LeftFoot": contacts["LeftFoot"].tolist(), "RightFoot": contacts["LeftFoot"].tolist()}
    document["extensions"]["MMCP_motion"]["samples"][0]["foot_contacts"] = wrong
    walk.write_text(json.dumps(document))
    assert_planted(add_skinned(BUILDS["cartoon"]), walk, contacts)


@pytest.mark.parametrize(("file", "armature"), PLAIN)
def test_real_output_on_real_rigs_is_clean_or_has_a_warning(shared, file, armature):
    opening.load(shared / file, needs=opening.Needs())
    render = bpy.context.scene.render
    render.use_simplify, render.simplify_subdivision = True, 0
    if not (skin := skin_of(bpy.data.objects[armature])):
        pytest.skip("it has no skin")
    if data := skin.rig.animation_data:
        # The file's own finger keys would go into the take, and be measured as ours.
        data.action = None
    answer = shared / "answers" / "walk_pick_up.gltf"
    take, warned = landed(skin, answer)
    measures = take.measures(skin_measures.model_positions(answer))
    faults = skin_measures.faults(measures)
    assert "open" not in faults
    assert warned or (faults, measures["jerk"] < 2.5) == ([], True)


@pytest.mark.parametrize("build", BUILDS)
def test_a_pin_is_met_and_eased_and_one_out_of_reach_is_told(walk, build):
    rig = add_skinned(BUILDS[build])
    walks.bring(walk, rig)
    before = walks.tracks(rig, {"hand": "Hand.L", "top": "UpperArm.L"}, range(1, 61))
    x, y, z = (before["hand"][30] + before["top"][30]) / 2 + (0, 0, 0.12)
    handle, pins = (
        rigs.add_object("Handle", location=(x, -z, y)),
        (Pin("Hand.L", "Handle", (28, 34)),),
    )
    assert walks.warned(walks.bring(walk, rig, pins=pins)) == set()
    hand = walks.tracks(rig, {0: "Hand.L"}, range(1, 61))[0]
    assert np.linalg.norm(hand[27:34] - (x, y, z), axis=1).max() < 0.001
    assert np.linalg.norm(np.diff(hand, axis=0), axis=1).max() < 0.1
    assert hand[:15] == pytest.approx(before["hand"][:15], abs=1e-5)
    handle.location.x += 3
    told = walks.bring(walk, rig, pins=pins)["pin-out-of-reach"]
    gap = np.linalg.norm(oracle.shown(rig, told.frame)["Hand.L"] - oracle.swap(handle.location))
    assert (told.bone, f"{gap:.2f} m" in told.message) == ("Hand.L", True)


def turned_about(layout, bones, pivot, axis, degrees):
    turn = (
        Matrix.Translation(pivot)
        @ Matrix.Rotation(math.radians(degrees), 4, axis)
        @ Matrix.Translation(-Vector(pivot))
    )
    return layout | rigs.moved({name: layout[name] for name in bones}, turn)


def test_palms_that_face_forward_at_rest_do_not_roll_the_hand(scene, export, tmp_path):
    layout = rigs.with_fingers(human_layout())
    model = rigs.add_rig(layout, "Model")
    skeleton = export().request["skeleton"]
    skeleton["joints"][0]["rest_translation"][1] += 0.001
    for joint in skeleton["joints"]:
        joint["name"], joint["parent"] = (
            f"m{joint['name']}",
            joint["parent"] and f"m{joint['parent']}",
        )
    _, head, tail = layout["Forearm.L"]
    fingers = [name for name in layout if name[-3].isdigit() and name.endswith("L")]
    rig = rigs.add_rig(turned_about(layout, fingers, tail, Vector(tail) - Vector(head), -90))
    count = len(skeleton["joints"])
    walks.bring(
        walks.write_answer(
            tmp_path / "a.gltf", [[(0, 0, 0, 1)] * count] * 2, [(0, 1, 0)] * 2, skeleton
        ),
        rig,
    )
    across = [
        p["Index1.L"] - p["Little1.L"] for p in (oracle.shown(rig, 1), oracle.shown(model, 1))
    ]
    assert oracle.degrees_between(*across) < 2


@pytest.mark.parametrize("skinned", [False, True])
def test_a_rest_pose_in_mid_stride_stands_flat(scene, tmp_path, skinned):
    rig = add_skinned(human_layout()) if skinned else rigs.add_rig(human_layout())
    rig.pose.bones["Thigh.R"].rotation_quaternion = Matrix.Rotation(0.35, 4, "X").to_quaternion()
    rig.pose.bones["Foot.R"].rotation_quaternion = Matrix.Rotation(0.25, 4, "X").to_quaternion()
    for mesh in rig.children:
        mesh.data = bpy.data.meshes.new_from_object(
            mesh.evaluated_get(bpy.context.evaluated_depsgraph_get())
        )
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.armature_apply()
    count = len(servers.t_pose()["joints"])
    walks.bring(
        walks.write_answer(tmp_path / "a.gltf", [[(0, 0, 0, 1)] * count] * 2, [(0, 0.92, 0)] * 2),
        rig,
    )
    shown = oracle.shown(rig, 1)
    assert oracle.degrees_between(shown["Toe.R"] - shown["Foot.R"], (0, -0.07, 0.13)) < 2
