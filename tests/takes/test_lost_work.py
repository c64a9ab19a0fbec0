"""Nothing that the user has made is lost or changed, whatever is done with takes."""

import json
import random

import bpy
import numpy as np
import pytest
from motionmcp.gltf import build_gltf
from walker import t_pose

from mmcp_export.scene.animation import actions, curve_keys
from mmcp_export.scene.takes import review
from mmcp_export.ui import results

from ..support import oracle, rigs, walks
from ..support.exporters import heads
from ..support.rigs import key


def reopened(path):
    bpy.ops.wm.open_mainfile(filepath=str(rigs.save(path)), load_ui=False)
    return next(obj for obj in bpy.context.scene.objects if obj.type == "ARMATURE")


def keys_of(action):
    curves = actions.curves_of(action, actions.first_slot(action))
    return [(c.data_path, curve_keys.read(c).tobytes(), len(c.modifiers)) for c in curves]


def play(rig, name):
    """As the Action Editor's menu does, for a user who shields the action that they leave."""
    rig.animation_data.action.use_fake_user = True
    rig.animation_data.action = bpy.data.actions[name]
    if actions.SLOTTED:
        rig.animation_data.action_slot = bpy.data.actions[name].slots[0]
    return heads(rig, [1, 9, 30])


@pytest.mark.parametrize("seed", range(6))
def test_no_sequence_of_steps_changes_the_users_clips(hero, walk, tmp_path, seed):
    chance, rig = random.Random(seed), hero
    bpy.context.scene.frame_end = 40
    rig.pose.bones["Shin.L"].rotation_quaternion = 0.9, 0.3, 0, 0
    for name in ("Bow", "Nod"):
        if rig.animation_data:
            rig.animation_data.action.use_fake_user = True
            rig.animation_data.action = None
        key(
            rig.pose.bones["Neck"],
            "rotation_quaternion",
            {1: (1, 0, 0, 0), 30: (1, chance.random(), 0, 0)},
        )
        rig.animation_data.action.name = name
    own = {name: (keys_of(bpy.data.actions[name]), play(rig, name)) for name in ("Bow", "Nod")}
    kept = {}
    for _ in range(25):
        step = chance.choice(
            ["generate", "generate", "keep", "discard", "switch", "reopen", "pick"]
        )
        oracle.go_to(chance.randint(1, 40))
        if step == "generate":
            first, mode = chance.choice([1, 1, 15]), chance.choice(["hips", "object"])
            walks.bring(walk, rig, frames=(first, first + 19), root_motion=mode)
        elif step == "reopen":
            rig = reopened(tmp_path / "shot.blend")
        elif step == "switch":
            name = chance.choice([*own, *kept])
            assert play(rig, name) == pytest.approx((own | kept)[name][1], abs=1e-5), name
        elif step == "pick" and rig.mmcp.takes:
            rig.mmcp.takes_index = chance.randrange(len(rig.mmcp.takes))
        elif step == "discard" and rig.mmcp.takes:
            bpy.ops.mmcp.take_discard(all=chance.random() < 0.5)
        elif step == "keep" and rig.mmcp.takes:
            bpy.ops.mmcp.take_keep(as_clip=chance.random() < 0.5)
            action = rig.animation_data.action
            kept[action.name] = keys_of(action), heads(rig, [1, 9, 30])
    rig = reopened(tmp_path / "shot.blend")
    assert len(bpy.data.actions) == len(own) + len(kept) + len(rig.mmcp.takes)
    assert not rig.animation_data.nla_tracks
    for name, (keys, shown) in (kept | own).items():
        assert keys_of(bpy.data.actions[name]) == keys
        assert play(rig, name) == pytest.approx(shown, abs=1e-5), name


def overridden(tmp_path):
    rigs.save(tmp_path / "lib.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = 30
    with bpy.data.libraries.load(str(tmp_path / "lib.blend"), link=True) as (_, linked):
        linked.objects = ["Hero"]
    rig = linked.objects[0].override_create(remap_local_usages=True)
    rig.override_library.is_system_override = False
    bpy.context.scene.collection.objects.link(rig)
    bpy.context.view_layer.objects.active = rig
    return rig


@pytest.mark.parametrize("linked", [0, 3])
def test_an_override_keeps_every_entry_of_its_lists(hero, walk, tmp_path, linked):
    for number in range(linked):
        hero.mmcp.pins.add().start = 100 + number
    rig = overridden(tmp_path)
    for number in range(5):
        rig.mmcp.blocks.add().start = rig.mmcp.waypoints.add().frame = number
        rig.mmcp.pins.add().start = number
        rig.override_library.operations_update()  # As each undo step does.
        walks.bring(walk, rig, pins=())
    for _ in range(2):
        stored = reopened(tmp_path / "shot.blend").mmcp
        assert (
            [b.start for b in stored.blocks] == [p.frame for p in stored.waypoints] == [*range(5)]
        )
        assert [pin.start for pin in stored.pins] == [*range(100, 100 + linked), *range(5)]
        assert len({take.action for take in stored.takes} - {None}) == 5


def test_takes_of_a_library_are_refused_in_words_and_ones_own_are_kept(hero, walk, tmp_path):
    walks.bring(walk, hero)
    rig = overridden(tmp_path)
    for operator in (bpy.ops.mmcp.take_keep, bpy.ops.mmcp.take_discard):
        with pytest.raises(RuntimeError, match=r"^Error: This take comes from the linked file"):
            operator()
    walks.bring(walk, rig)
    bpy.ops.mmcp.take_keep()
    assert (len(rig.mmcp.takes), rig.animation_data.action.library) == (1, None)


@pytest.mark.parametrize(
    "edit",
    [
        lambda curve: curve.modifiers.new("NOISE"),
        lambda curve: setattr(curve.keyframe_points[0], "interpolation", "CONSTANT"),
        lambda curve: setattr(curve, "mute", True),
        lambda curve: setattr(curve, "extrapolation", "LINEAR"),
        None,
    ],
)
def test_discard_spares_a_take_with_any_edit(dancer, walk, tmp_path, edit):
    walks.bring(walk, dancer, frames=(5, 24))
    if edit:
        edit(actions.played_curves(dancer.animation_data)[0])
    review.discard(reopened(tmp_path / "a.blend"))
    assert ("walk" in bpy.data.actions) == bool(edit)


def test_add_this_frame_keeps_the_list_while_poses_are_off(hero, scene):
    hero.mmcp.key_frames, scene.frame_current = "1, 7", 7
    bpy.ops.mmcp.key_frame_toggle()
    assert (hero.mmcp.key_frames, hero.mmcp.key_poses) == ("1, 7", "CHOSEN")


def test_a_part_lands_over_keyed_modes_and_dead_curves(hero, walk, model):
    bpy.context.scene.frame_end, bone = 40, hero.pose.bones["Chest"]
    bone["gone"], bone.rotation_mode = 1.0, "XYZ"
    for path in ('["gone"]', "rotation_mode"):
        bone.keyframe_insert(path, frame=1)
    bpy.ops.mmcp.generate(server=model.url)
    del bone["gone"]
    before = heads(hero, [5, 35])
    scene = bpy.context.scene
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 10, 30
    bpy.ops.mmcp.generate(server=model.url, part="PREVIEW")
    assert (len(hero.mmcp.takes), heads(hero, [5, 35])) == (2, pytest.approx(before, abs=1e-5))


def test_each_take_shows_its_own_findings(hero, walk):
    turns, root, _ = walks.walk(20)
    names = [joint["name"] for joint in t_pose()["joints"]]
    samples = np.array([turns, turns[[0] * 20]], "f4"), np.array([root, root[[0] * 20]], "f4")
    document = build_gltf(
        skeleton=t_pose(),
        joint_names=names,
        rotations_quat=samples[0],
        root_translations=samples[1],
        fps=30,
        model_id="m",
    )
    walk.write_text(json.dumps(document))
    bpy.ops.import_scene.mmcp(filepath=str(walk))
    for index in (0, 1):
        hero.mmcp.takes_index = index
        assert ("no-motion" in [finding.code for finding in results.findings_of(hero)]) == index
