"""What was directed is what plays, with a model that obeys only roughly."""

import math

import bpy
import numpy as np
import pytest

from mmcp_export.scene.takes import review

from ..support import clips, oracle, rigs, walks
from ..support.running import run
from .test_parts import generate, of_type


def found_in(rig):
    return {finding.code: finding for finding in review.findings_of(rig.mmcp.takes[-1])}


@pytest.mark.parametrize("fps", [24, 30])
@pytest.mark.parametrize("kind", ["plain", "rigify"])
def test_key_poses_are_met_on_the_users_frames(scene, rigify, model, tmp_path, kind, fps):
    rig, cast = clips.character(kind, rigify, fps)
    bpy.context.scene.frame_end = 2 * fps
    arm = rig.pose.bones["hand_ik.L" if kind == "rigify" else "UpperArm.L"]
    if kind == "rigify":
        rigs.set_stretch(rig, 0)
        rigs.key(arm, "location", {22: (-0.1, -0.1, 0.1)})
    else:
        rigs.key(arm, "rotation_quaternion", {22: (0.9, 0.4, 0, 0.1)})
    rig.location.y, rig.mmcp.key_poses = 1, "KEYED"
    wanted = clips.played(rig, cast, 22, 22)
    generate(rig, model, tmp_path)
    heads = clips.played(rig, cast, 1, 2 * fps)
    assert heads[:, 21:22] == pytest.approx(wanted, abs=0.002)
    jolts = clips.jolts(heads)
    assert jolts[19:22].max() < 1.5 * np.delete(jolts, [19, 20, 21]).max()
    assert "a key pose by" in found_in(rig)["direction-checked"].message
    assert "direction-ignored" not in found_in(rig)


def test_hands_and_feet_meet_a_key_pose_in_which_ik_squashes_the_limbs(
    scene, rigify, model, tmp_path
):
    rig, cast = clips.character("rigify", rigify, 30)
    bpy.context.scene.frame_end, rig.mmcp.key_poses = 40, "KEYED"
    rigs.key(rig.pose.bones["hand_ik.L"], "location", {22: (-0.1, -0.1, 0.1)})
    rigs.key(rig.pose.bones["torso"], "location", {22: (0, 0, -0.1)})
    ends = {role: bone for role, bone in cast.items() if role.endswith(("_hand", "_foot"))}
    wanted = clips.played(rig, ends, 22, 22)
    generate(rig, model, tmp_path)
    assert clips.played(rig, ends, 22, 22) == pytest.approx(wanted, abs=0.002)


@pytest.mark.parametrize("obeys", [True, False])
def test_a_model_that_ignores_the_path_is_found_out(hero, model, tmp_path, obeys):
    bpy.context.scene.frame_end, model.backbone.obeys = 72, obeys
    hero.mmcp.path, hero.mmcp.curve = "CURVE", rigs.add_curve([(0, 0, 0), (0, -1, 0), (1, -1, 0)])
    generate(hero, model, tmp_path)
    assert ("direction-ignored" in found_in(hero)) != obeys


@pytest.mark.parametrize("frame", [1, 30])
def test_the_path_is_bent_through_a_key_pose_beside_it(hero, model, tmp_path, frame):
    bpy.context.scene.render.fps, bpy.context.scene.frame_end = 30, 61
    hero.mmcp.path, hero.mmcp.curve = "CURVE", rigs.add_curve([(0, 0, 0), (0, -1.2, 0)])
    rigs.key(hero, "location", {frame: (0.25, -0.02 * (frame - 1), 0)})
    hero.mmcp.key_poses = "KEYED"
    request = generate(hero, model, tmp_path)
    path = np.array(of_type(request, "root_path")[0]["positions_xz"])
    (pose,) = of_type(request, "pose_keyframe")
    assert path[frame - 1] == pytest.approx(pose["root_position"][::2], abs=0.01)
    assert abs(path[0]).max() < 0.03 and abs(np.diff(path, 2, axis=0)).max() < 0.003
    assert oracle.shown(hero, frame)["Hips"][0] == pytest.approx(0.25, abs=0.002)
    assert oracle.shown(hero, 61)["Hips"][0] == pytest.approx(0, abs=0.04)


def test_a_sent_answer_says_where_it_belongs(hero, model, export, tmp_path):
    """It starts at the origin, turned much as the character is, so a guess would leave it there."""
    bpy.context.scene.render.fps, bpy.context.scene.frame_end = 30, 120
    hero.rotation_euler.z = math.radians(40)
    way = np.array([math.sin(math.radians(20)), -math.cos(math.radians(20)), 0])
    hero.mmcp.path, hero.mmcp.curve = "CURVE", rigs.add_curve([(0, 0, 0), 2.4 * way])
    hero.mmcp.key_poses, hero.mmcp.key_frames = "CHOSEN", "1"
    sent = export("--capabilities", model.url)
    assert run("send", sent.path, "--server", model.url, "-o", tmp_path / "a.gltf") == 0
    walks.bring(tmp_path / "a.gltf", hero)
    assert oracle.shown(hero, 120)["Hips"][::2] == pytest.approx(
        oracle.swap(2.4 * way)[::2], abs=0.06
    )
