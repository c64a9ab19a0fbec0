"""A clip's feet are on the character's floor when they are on their own, and never under it."""

from pathlib import Path

import bpy
import numpy as np
import pytest
import skin_measures
from mathutils import Quaternion, Vector
from score_rigs import skin_of

from mmcp_export.importer.pipeline import Destination, taking_from
from mmcp_export.scene.evaluation.steps import finished

from ..support import rigs, walks
from ..support.skins import add_skinned, stretched

FRAMES = range(1, 61)


@pytest.fixture
def source(scene):
    scene.render.fps, scene.frame_end = 30, FRAMES[-1]
    return add_skinned(rigs.human_layout(), "Source")


def key_rise(rig, name, heights):
    """Slide a bone upward, by one height for each frame."""
    bone = rig.pose.bones[name]
    up = bone.bone.matrix_local.to_3x3().inverted() @ Vector((0, 0, 1))
    rigs.key(bone, "location", {f: up * float(h) for f, h in zip(FRAMES, heights, strict=True)})


def key_pitch(rig, name, angles):
    bone = rig.pose.bones[name]
    axis = bone.bone.matrix_local.to_3x3().inverted() @ Vector((1, 0, 0))
    turns = {frame: Quaternion(axis, angle) for frame, angle in zip(FRAMES, angles, strict=True)}
    rigs.key(bone, "rotation_quaternion", turns)


def soles(skin):
    """The lowest vertex of the legs, on each frame."""
    return skin_measures.Take(skin, FRAMES, 0, skin_measures.HEIGHT).lowest("shin")


def soles_after(source, arms=0.9):
    """With other `arms` it is another skeleton, whose legs are as long."""
    skin = skin_of(add_skinned(stretched(rigs.human_layout(), arms=arms)))
    bpy.context.view_layer.objects.active = skin.rig
    assert bpy.ops.mmcp.take_from_action(armature=source.name) == {"FINISHED"}
    return soles(skin)


@pytest.mark.parametrize("arms", [1, 0.9])
def test_a_jump_that_hangs_in_the_air_keeps_its_height(source, arms):
    heights = np.interp(FRAMES, (15, 20, 40, 45), (0, 0.18, 0.18, 0))
    key_rise(source, "Hips", heights)
    assert soles_after(source, arms) == pytest.approx(heights, abs=0.015)


def test_a_foot_that_digs_into_its_own_floor_stands_on_the_characters(source):
    key_rise(source, "Foot.L", np.interp(FRAMES, (20, 24), (0, -0.07)))
    assert soles_after(source) == pytest.approx(0, abs=0.01)


def test_feet_that_skate_on_legs_that_stretch_do_not_hover(source):
    swing = 0.5 * np.sin(np.array(FRAMES) / 5)
    for side, sign in (("L", 1), ("R", -1)):
        key_pitch(source, f"Thigh.{side}", sign * swing)
        key_pitch(source, f"Foot.{side}", -sign * swing)
        key_rise(source, f"Foot.{side}", 0.86 * (1 - 1 / np.cos(swing)))
    assert soles(skin_of(source)) == pytest.approx(0, abs=0.01)
    assert soles_after(source) == pytest.approx(0, abs=0.025)


def test_a_take_whose_joints_only_slide_is_not_said_to_stand_still(source):
    key_rise(source, "Foot.L", np.interp(FRAMES, (20, 24), (0, 0.07)))
    rig = bpy.context.view_layer.objects.active = add_skinned(rigs.human_layout())
    findings = finished(taking_from(source.name, "", Destination(bpy.context.scene, Path(), [rig])))
    assert [finding.code for finding in findings if finding.severity != "info"] == []


@pytest.mark.parametrize("rise", [-0.5, 0.5])
def test_a_clip_that_leaves_its_floor_goes_up_or_down(scene, tmp_path, rise):
    scene.render.fps = 30
    turns, root, _ = walks.walk(len(FRAMES))
    root[:, 1] += np.interp(FRAMES, (25, 50), (0, rise))
    skin = skin_of(add_skinned(rigs.human_layout()))
    walks.bring(walks.bare_nodes(tmp_path / "slope.gltf", turns, root), skin.rig)
    assert soles(skin)[[5, -3]] == pytest.approx((0, rise * 0.95 / 0.85), abs=0.04)
