"""All of a character goes along with a take: its coat, its size and what carries it."""

import bpy
import numpy as np
import pytest

from mmcp_export.character.settings import Pin
from mmcp_export.scene.takes import review

from ..support import oracle, rigs, walks
from ..support.exporters import KINDS, clips_of, heads
from ..support.rigs import human_layout, key
from ..support.skins import add_skinned


def vertices(mesh, frame):
    oracle.go_to(frame)
    shown = mesh.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return np.array([shown.matrix_world @ vertex.co for vertex in shown.data.vertices])


def test_a_coat_with_its_own_armature_is_no_second_character(skinned, walk, model):
    coat = add_skinned(human_layout(), "Coat")
    for bone in coat.pose.bones:
        copy = bone.constraints.new("COPY_TRANSFORMS")
        copy.target, copy.subtarget = skinned, bone.name
    skinned.select_set(True)
    bpy.ops.mmcp.generate(server=model.url)
    assert (len(model.backbone.requests), coat.animation_data) == (1, None)
    assert heads(coat, [20]) == pytest.approx(heads(skinned, [20]), abs=1e-5)


@pytest.mark.parametrize("mode", ["root", "object"])
def test_a_skin_that_is_not_parented_goes_along(skinned, walk, mode):
    (mesh,) = skinned.children
    walks.bring(walk, skinned, root_motion="hips")
    wanted, mesh.parent = vertices(mesh, 20), None
    assert "not-parented" in walks.bring(walk, skinned, root_motion=mode)
    assert vertices(mesh, 20) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mode", ["hips", "root", "object"])
def test_a_scale_on_the_root_bone_plays_as_one_on_the_object(scene, walk, tmp_path, mode, kind):
    rig = add_skinned(rigs.on_floor_root(human_layout()))
    rig.scale = (1.3,) * 3
    walks.bring(walk, rig, root_motion=mode)
    wanted = heads(rig, range(1, 21))
    review.discard(rig)
    rig.scale, rig.pose.bones["root"].scale = (1, 1, 1), (1.3,) * 3
    assert walks.warned(walks.bring(walk, rig, root_motion=mode)) == set()
    assert heads(rig, range(1, 21)) == pytest.approx(wanted, abs=1e-4)
    bpy.ops.mmcp.take_keep()
    assert clips_of(kind, tmp_path)["walk"].heads == pytest.approx(wanted, abs=2e-3)


def test_a_scale_on_rigifys_root_survives(rigify, walk):
    rig, bones = rigify("basic_human"), ["DEF-foot.L", "DEF-hand.R", "DEF-spine.006"]
    bpy.context.scene.render.fps = 30
    walks.bring(walk, rig)
    plain = heads(rig, [1, 20], bones)
    review.discard(rig)
    rig.pose.bones["root"].scale = (1.2,) * 3
    assert walks.warned(walks.bring(walk, rig)) == set()
    assert heads(rig, [1, 20], bones) == pytest.approx(1.2 * plain, abs=0.01)


def test_an_object_under_follow_path_lands_where_the_answer_says(hero, walk):
    walks.bring(walk, hero)
    wanted = heads(hero, [1, 20])
    review.discard(hero)
    follow = hero.constraints.new("FOLLOW_PATH")
    follow.target, follow.use_fixed_location = rigs.add_curve([(0, 0, 0), (5, 0, 0)]), True
    key(follow, "offset_factor", {1: 0, 20: 1})
    oracle.go_to(12)
    assert walks.warned(walks.bring(walk, hero)) == set()
    assert heads(hero, [1, 20]) == pytest.approx(wanted, abs=1e-3)


def test_an_axis_angle_object_turns_right_round_between_frames_too(hero, walk):
    turns, root, _ = walks.walk(40, 0)
    turns[:, 0] = walks.about(1, np.linspace(0, 8, 40))
    path, frames = walks.write_answer(walk, turns, root), np.arange(1, 40, 0.5)
    walks.bring(path, hero, root_motion="object")
    wanted = heads(hero, frames)
    review.discard(hero)
    hero.rotation_mode, hero.delta_rotation_euler.z = "AXIS_ANGLE", 0.6
    walks.bring(path, hero, root_motion="object")
    assert heads(hero, frames) == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("mode", ["hips", "object"])
def test_on_a_moving_boat_the_user_is_told_and_can_go_along(hero, walk, mode):
    hero.parent = boat = rigs.add_object("Boat")
    wheel, pins = (
        rigs.add_object("Wheel", location=(0.3, -0.5, 1.2)),
        (Pin("Hand.L", "Wheel", (12, 15)),),
    )
    wheel.parent = boat
    walks.bring(walk, hero, pins=pins, root_motion=mode)
    on_deck = heads(hero, range(1, 21))
    key(boat, "location", {1: (0, 0, 0), 20: (5, 0, 0)})
    assert walks.bring(walk, hero)["parent-moves"].use == {"follow_parent": True}
    found = walks.bring(walk, hero, pins=pins, root_motion=mode, follow_parent=True)
    sailed = [oracle.go_to(f) or oracle.swap(boat.location) for f in range(1, 21)]
    assert walks.warned(found) == set()
    assert heads(hero, range(1, 21)) - sailed == pytest.approx(on_deck, abs=1e-4)
