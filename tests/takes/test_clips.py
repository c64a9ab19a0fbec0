"""A kept take is a clean clip in Blender's own exporters, and no other clip changes."""

import bpy
import numpy as np
import pytest
from mathutils import Quaternion

from mmcp_export.scene.animation import actions

from ..support import oracle, rigs, walks
from ..support.exporters import KINDS, clips_of, heads
from ..support.rigs import human_layout, key
from ..support.running import run
from ..support.skins import add_skinned

SIMPLIFIED = {"fbx": 5e-3, "glb": 1e-4}
"""In metres. By default the FBX exporter drops keys that change little."""
each_exporter = pytest.mark.parametrize("kind", KINDS)


def nod(rig, bone="Neck", last=12):
    key(rig.pose.bones[bone], "rotation_quaternion", {1: (1, 0, 0, 0), last: (0.9, 0.4, 0, 0)})
    rig.animation_data.action.name = "Nod"
    oracle.go_to(1)
    return rig.animation_data.action


def hero():
    return bpy.data.objects["Hero"]


@each_exporter
@pytest.mark.parametrize("root_motion", ["hips", "object"])
def test_three_kept_takes_are_three_clips_beside_the_users_own(
    skinned, tmp_path, kind, root_motion
):
    bpy.context.scene.render.fps = 30
    for curve in actions.curves_of(own := nod(skinned), actions.first_slot(own)):
        curve.modifiers.new("CYCLES")
    own.update_tag()
    oracle.go_to(1)
    before, shown = clips_of(kind, tmp_path)["Nod"], {}
    for name, frames in (("long", 25), ("short", 8), ("middle", 15)):
        path = walks.write_answer(tmp_path / f"{name}.gltf", *walks.walk(frames, frames / 50)[:2])
        walks.bring(path, hero(), root_motion=root_motion)
        shown[name] = heads(hero(), range(1, frames + 1))
        bpy.ops.mmcp.take_keep(as_clip=True)
    clips = clips_of(kind, tmp_path)
    assert {n: c.frames for n, c in clips.items()} == {
        "Nod": 12,
        "long": 25,
        "short": 8,
        "middle": 15,
    }
    assert clips["Nod"].heads == pytest.approx(before.heads, abs=1e-4)
    for name in shown:
        assert clips[name].heads == pytest.approx(shown[name], abs=SIMPLIFIED[kind]), name


@each_exporter
def test_a_take_that_is_shorter_than_the_scene_has_its_own_length(skinned, walk, tmp_path, kind):
    bpy.context.scene.frame_end, rest = 250, heads(skinned, [100])
    walks.bring(walk, skinned, frames=(11, 30))
    bpy.ops.mmcp.take_keep()
    assert heads(skinned, [100]) == pytest.approx(rest, abs=1e-6)
    assert {name: clip.frames for name, clip in clips_of(kind, tmp_path).items()} == {"walk": 20}


@each_exporter
def test_the_face_and_fingers_go_in_and_old_twists_do_not(scene, walk, tmp_path, kind):
    layout = rigs.with_fingers(human_layout())
    layout["Jaw"] = "Head", (0, -0.02, 1.62), (0, -0.1, 1.6)
    layout["Chin"] = "Jaw", (0, -0.1, 1.6), (0, -0.12, 1.6)
    layout["Twist.L"] = "Forearm.L", (0.47, 0, 1.17), layout["Forearm.L"][2]
    layout["Cuff.L"] = "Twist.L", (0.5, 0.05, 1.2), (0.5, 0.08, 1.2)
    rig = add_skinned(layout)
    for bone in ("Jaw", "Index1.L", "Twist.L"):
        nod(rig, bone)
    rig.pose.bones["Thumb1.R"].rotation_quaternion = Quaternion((1, 0, 0), 0.7)
    walks.bring(walk, rig)
    shown = heads(rig, range(1, 21))
    turned = {bone.name: bone.matrix_basis.to_quaternion() for bone in rig.pose.bones}
    for name in ("Jaw", "Index1.L"):
        assert turned[name][:] == pytest.approx(
            Quaternion((0.9, 0.4, 0, 0)).normalized()[:], abs=1e-5
        )
    assert (turned["Twist.L"].x, turned["Thumb1.R"].angle) == pytest.approx((0, 0.7), abs=1e-3)
    bpy.ops.mmcp.take_keep()
    assert clips_of(kind, tmp_path)["walk"].heads == pytest.approx(shown, abs=2e-3)


@each_exporter
def test_a_constraint_that_a_take_keys_off_is_on_in_other_clips(skinned, walk, tmp_path, kind):
    reach = skinned.pose.bones["Shin.L"].constraints.new("IK")
    reach.target, reach.chain_count = rigs.add_object("Step", location=(0.1, -0.2, 0.3)), 2
    nod(skinned)
    before = clips_of(kind, tmp_path)["Nod"].heads
    for _ in range(2):
        assert walks.warned(walks.bring(walk, hero())) == {"constraints-off"}
        bpy.ops.mmcp.take_keep()
    oracle.go_to(10)
    assert clips_of(kind, tmp_path)["Nod"].heads == pytest.approx(before, abs=1e-4)


def test_keep_in_shot_leaves_the_users_keys_and_keep_as_clip_only_its_frames(hero, walk):
    rigs.dance(hero, (1, 7.5, 45, 100))
    outside = [*range(1, 30), *range(50, 101)]
    before = heads(hero, outside)
    walks.bring(walk, hero, frames=(30, 49))
    take, inside = hero.animation_data.action, heads(hero, range(30, 50))
    assert heads(hero, outside) == pytest.approx(before, abs=1e-5)
    assert max(len(c.keyframe_points) for c in actions.played_curves(hero.animation_data)) < 30
    bpy.ops.mmcp.take_keep(as_clip=True)
    assert (take.frame_range[:], take.use_frame_range) == ((30, 49), False)
    assert heads(hero, range(30, 50)) == pytest.approx(inside, abs=1e-5)


@pytest.mark.parametrize("posed", [False, True])
@pytest.mark.parametrize("as_clip", [False, True])
def test_among_strips_a_take_is_one_more(hero, walk, as_clip, posed):
    bpy.context.scene.frame_end, data = 60, nod(hero, last=60) and hero.animation_data
    data.nla_tracks.new().strips.new("Nod", 1, data.action)
    data.action = None
    if posed:
        hero.pose.bones["Shin.R"].rotation_quaternion = 0.9, 0.4, 0, 0
    before = heads(hero, range(1, 61))
    walks.bring(walk, hero, frames=(21, 40))
    shown = heads(hero, range(1, 61))
    assert np.delete(shown - before, range(20, 40), axis=1) == pytest.approx(0, abs=1e-5)
    bpy.ops.mmcp.take_keep(as_clip=as_clip)
    strips = [strip.action.name for track in data.nla_tracks for strip in track.strips]
    assert (strips, data.action) == (["Nod"] if as_clip else ["Nod", "walk"], None)
    assert heads(hero, range(1, 61)) == pytest.approx(before if as_clip else shown, abs=1e-5)
    assert sorted(action.name for action in bpy.data.actions if action.users) == ["Nod", "walk"]


@each_exporter
def test_one_key_on_the_polish_layer_is_no_spike_and_is_merged(skinned, walk, tmp_path, kind):
    walks.bring(walk, skinned)
    bpy.ops.mmcp.take_keep()
    before = heads(skinned, range(1, 21))
    bpy.ops.mmcp.polish_add()
    assert heads(skinned, range(1, 21)) == pytest.approx(before, abs=1e-5)
    oracle.go_to(10)
    skinned.pose.bones["Hips"].location.y += 0.2
    skinned.pose.bones["Hips"].keyframe_insert("location")
    polished = heads(skinned, range(1, 21))
    assert np.linalg.norm(polished - before, axis=2) == pytest.approx(0.2, abs=1e-4)
    bpy.ops.mmcp.polish_merge()
    clips = clips_of(kind, tmp_path)
    assert (list(clips), clips["walk"].heads) == (["walk"], pytest.approx(polished, abs=2e-3))


def test_a_script_builds_a_set_of_named_clips(skinned, tmp_path):
    bpy.context.scene.render.fps = 30
    path = rigs.save(tmp_path / "hero.blend")
    for name, frames in (("Run", 20), ("Hop", 9)):
        answer = walks.write_answer(tmp_path / "a.gltf", *walks.walk(frames)[:2])
        assert run("import", answer, "--onto", path, "-o", path, "--keep", "--name", name) == 0
    bpy.ops.wm.open_mainfile(filepath=str(path))
    assert {a.name: a.frame_range[1] for a in bpy.data.actions} == {"Run": 20, "Hop": 9}
    assert not hero().mmcp.takes
