"""Actions, strips and time: which keys are sent, and when."""

import bpy
import pytest

from mmcp_export.scene.animation.actions import SLOTTED

from ..support import oracle, rigs
from ..support.rigs import add_rig, human_layout, key
from ..support.scenes import assert_matches, key_frames, state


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
