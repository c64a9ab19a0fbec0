"""Any humanoid clip, from a file or from another armature, onto any character."""

import math

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from mmcp_export.findings import failed
from mmcp_export.formats import opening
from mmcp_export.importer.pipeline import Destination, bring_in

from ..support import clips, oracle, rigs, scenes, walks
from ..support.running import command
from ..support.skins import add_skinned, stretched

FRAMES = range(1, 31)


@pytest.fixture
def source(scene, tmp_path):
    """A Mixamo rig that walks."""
    scene.render.fps, scene.frame_end = 30, 30
    rig = rigs.add_mixamo()
    rigs.add_skin(rig).parent = rig
    walks.bring(walks.write_answer(tmp_path / "walk.gltf", *walks.walk(30)[:2]), rig, hands="fist")
    bpy.ops.mmcp.take_keep()
    return rig


def written(path):
    if path.suffix == ".bvh":
        bpy.ops.export_anim.bvh(filepath=str(path), frame_start=1, frame_end=30)
    elif path.suffix == ".fbx":
        bpy.ops.export_scene.fbx(filepath=str(path), bake_anim_simplify_factor=0)
    else:
        bpy.ops.export_scene.gltf(filepath=str(path))
    return path


def limbs(rig, frames=FRAMES):
    heads = walks.tracks(rig, walks.cast_of(rig), frames)
    return np.array([heads[end] - heads[start] for *_, start, end in walks.LIMBS])


@pytest.mark.parametrize(
    ("suffix", "kind"),
    [(".bvh", "plain"), (".fbx", "plain"), (".glb", "plain"), (".fbx", "rigify")],
)
def test_a_clip_lands_where_the_character_stands_and_nothing_else_stays(
    source, rigify, tmp_path, suffix, kind
):
    wanted, path = limbs(source), written(tmp_path / f"clip{suffix}")
    opening.empty_scene()
    rig, cast = clips.character(kind, rigify)
    rig.location, rig.rotation_euler.z = (3, 2, 1), math.pi / 2
    before = set(bpy.data.user_map())
    assert walks.warned(walks.bring(path, rig)) == set()
    assert set(bpy.data.user_map()) - before == {rig.animation_data.action}
    turned = wanted @ np.array(Matrix.Rotation(math.pi / 2, 3, "Y")).T
    assert walks.degrees(limbs(rig), turned).mean() < 3
    heads = walks.tracks(rig, cast, (1, 30))
    assert heads["hips"][0, ::2] == pytest.approx((3, -2), abs=0.08)
    # The model's stride is 0.58 m, with hips 0.85 m high.
    stride = 0.58 / 0.85 * rig.data.bones[cast["left_thigh"]].head_local.z
    assert (heads["hips"][1] - heads["hips"][0])[::2] == pytest.approx((stride, 0), abs=0.03)
    sole = heads["left_foot"][0, 1] - rig.data.bones[cast["left_foot"]].head_local.z
    assert sole == pytest.approx(1, abs=0.02)


def test_each_clip_of_a_file_is_a_take_by_its_name(source, tmp_path):
    source.animation_data.action = None
    rigs.dance(source, (1, 12))
    source.animation_data.action.name = "odd dance"
    paths = [written(tmp_path / name) for name in ("two.glb", "two.fbx")]
    opening.empty_scene()
    rigs.add_rig(rigs.human_layout())
    scene, out = rigs.save(tmp_path / "hero.blend"), tmp_path / "out.blend"
    for path in paths:
        for more, names in ((), {"walk", "odd dance"}), (("--action", "walk"), {"walk"}):
            assert command("import", path, "--onto", scene, "-o", out, *more).returncode == 0
            bpy.ops.wm.open_mainfile(filepath=str(out))
            assert {take.action.name for take in bpy.data.objects["Hero"].mmcp.takes} == names
    said = command("import", paths[0], "--onto", scene, "-o", out, "--action", "run").stderr
    assert '"odd dance"' in said and "[no-action]" in said


def test_a_take_from_another_armature_has_its_fingers_and_can_be_updated(source):
    wanted = limbs(source)
    layout = rigs.without(rigs.with_fingers(rigs.human_layout()), "Ring")
    rig = add_skinned(stretched(layout, legs=0.8), "Other")
    rig.location.x, bpy.context.view_layer.objects.active = 2, rig
    assert bpy.ops.mmcp.take_from_action(armature=source.name) == {"FINISHED"}
    assert walks.degrees(limbs(rig), wanted).mean() < 3
    heads = oracle.shown(rig, 5)
    spans = (heads[f"Index{n + 1}.L"] - heads[f"Index{n}.L"] for n in (1, 2))
    assert oracle.degrees_between(*spans) == pytest.approx(95, abs=2)
    rig.mmcp.root_motion = "INPLACE"
    assert bpy.ops.mmcp.take_update() == {"FINISHED"}
    assert oracle.shown(rig, 30)["Hips"][::2] == pytest.approx((2, 0), abs=0.05)
    assert walks.degrees(limbs(rig), wanted).mean() < 3


def test_a_walk_on_the_spot_stays_there_with_its_feet_on_the_floor(scene, tmp_path):
    scene.render.fps = 30
    turns, root, stands = walks.walk()
    rig = add_skinned(stretched(rigs.human_layout(), legs=0.6))
    path = walks.bare_nodes(tmp_path / "a.gltf", turns, root * (1, 1, 0) + (5, 0.4, 5))
    assert walks.warned(walks.bring(path, rig)) == set()
    heads = walks.tracks(rig, {name: name for name in ("Hips", "Foot.L")}, range(1, 61))
    assert abs(heads["Hips"][:, ::2]).max() < 0.03
    assert heads["Foot.L"][stands["LeftFoot"], 1] == pytest.approx(0.09, abs=0.01)


def test_a_slim_body_lies_on_the_floor_where_a_stout_one_did(scene):
    layout = rigs.human_layout()
    stout = add_skinned(layout, "Stout", sizes=dict.fromkeys(("Hips", "Spine", "Chest"), 0.25))
    hips = stout.pose.bones["Hips"]
    hips.matrix = Matrix.Translation((0, 0, 0.25)) @ Matrix.Rotation(0.01, 4, "X")
    for name in ("location", "rotation_quaternion"):
        rigs.key(hips, name, dict.fromkeys((1, 20), getattr(hips, name)[:]))
    rig = bpy.context.view_layer.objects.active = add_skinned(layout)
    bpy.ops.mmcp.take_from_action(armature="Stout")
    assert oracle.shown(rig, 10)["Hips"][1] < 0.08


def test_a_clip_that_is_no_humanoid_is_refused_in_words(hero, tmp_path):
    (path := tmp_path / "worm.bvh").write_text(rigs.BVH)
    before = scenes.state()
    (found,) = bring_in(path, Destination(bpy.context.scene, tmp_path, [hero]))
    assert (found.code, "is not of a humanoid" in found.message) == ("not-humanoid", True)
    assert scenes.state() == before


@pytest.mark.parametrize("kind", ["plain", "rigify"])
@pytest.mark.parametrize(
    "file",
    ["rigs/ozz_walk.fbx", "rigs/cesium_man.gltf", "wild/pymo_walk.bvh", "rigs/godot_robot.glb"],
)
def test_real_clips_land_clean(scene, shared, rigify, tmp_path, file, kind):
    rig, _ = clips.character(kind, rigify)
    findings = bring_in(shared / file, Destination(bpy.context.scene, tmp_path, [rig]))
    assert rig.mmcp.takes and not failed(findings, strict=True), findings
