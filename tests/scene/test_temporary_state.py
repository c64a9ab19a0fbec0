"""An export reads a scene in any state, and gives it back as it was."""

import bpy
import pytest

from mmcp_export.export import pipeline

from ..support import rigs
from ..support.rigs import add_object, key
from ..support.scenes import assert_matches, state


@pytest.mark.parametrize("mode", ["OBJECT", "POSE"])
def test_tab_still_leads_back_to_the_mode_before_edit_mode(dancer, mode):
    bpy.ops.object.mode_set(mode=mode)
    bpy.ops.object.mode_set(mode="EDIT", toggle=True)
    bpy.ops.mmcp.check()
    assert dancer.mode == "EDIT"
    bpy.ops.object.mode_set(mode="EDIT", toggle=True)
    assert dancer.mode == mode


def test_rest_position(dancer, export):
    dancer.data.pose_position = "REST"
    result = export("--reference")
    assert dancer.data.pose_position == "REST"
    dancer.data.pose_position = "POSE"
    assert_matches(result, dancer)


def test_edit_mode_with_a_bone_just_added(dancer, export):
    bpy.ops.object.mode_set(mode="EDIT")
    bone = dancer.data.edit_bones.new("Hat")
    bone.head, bone.tail, bone.parent = (0, 0, 1.8), (0, 0, 1.9), dancer.data.edit_bones["Head"]
    result = export("--reference")
    assert (result.parents["Hat"], dancer.mode) == ("Head", "EDIT")
    bpy.ops.object.mode_set(mode="OBJECT")
    assert_matches(result, dancer)


@pytest.mark.parametrize("how", ["disabled", "excluded", "unlinked"])
def test_a_rig_that_is_not_shown(dancer, export, how):
    scene, hidden = bpy.context.scene, bpy.data.collections.new("Hidden")
    scene.collection.children.link(hidden)
    scene.collection.objects.unlink(dancer)
    if how != "unlinked":
        hidden.objects.link(dancer)
    layer = bpy.context.view_layer.layer_collection.children["Hidden"]
    dancer.hide_viewport, layer.exclude = how == "disabled", how == "excluded"
    result = export("--reference")
    assert (dancer.hide_viewport, layer.exclude) == (how == "disabled", how == "excluded")
    dancer.hide_viewport = False
    scene.collection.objects.link(dancer)
    assert_matches(result, dancer)


@pytest.mark.parametrize("at_home", [False, True])
@pytest.mark.parametrize("options", [(), ("--action", "Other"), ("--rest-rotations", "bone")])
def test_tweaks_subframe_and_selection_survive(dancer, export, options, at_home):
    first, dancer.animation_data.action = dancer.animation_data.action, None
    rigs.dance(dancer, seed=2)
    dancer.animation_data.action.name, dancer.animation_data.action = "Other", first
    prop, _ = add_object("Prop"), rigs.add_curve([(0, 0, 0), (1, 0, 0)])
    key(prop, "location", {1: (0, 0, 0), 20: (1, 1, 1)})
    if at_home:
        bpy.app.handlers.frame_change_post.append(lambda *_: None)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.context.scene.frame_set(6, subframe=0.25)
    dancer.pose.bones["Head"].rotation_quaternion, prop.location.x = (0.5, 0.5, 0.5, 0.5), 9
    before = state()
    export(
        "--reference",
        "--curve",
        "Path",
        "--pin",
        "Hand.L=Prop",
        *options,
        fails="bone" in options and "bone-form",
    )
    assert state() == before


def test_an_interrupted_export_gives_everything_back(dancer):
    def interrupt(_):
        raise KeyboardInterrupt

    dancer.data.pose_position = "REST"
    before = state()
    with pytest.raises(KeyboardInterrupt):
        pipeline.build(dancer, bpy.context.scene, {"path": "travel", "frames": (1, 99)}, interrupt)
    assert state() == before


def test_a_strip_that_is_being_tweaked_keeps_its_length(dancer, export):
    data = dancer.animation_data
    track = data.nla_tracks.active = data.nla_tracks.new()
    strip = track.strips.new("Dance", 1, data.action)
    data.action, strip.use_sync_length, strip.select, track.select = None, True, True, True
    data.use_tweak_mode = True
    rigs.dance(dancer, frames=[50])
    export("--action", strip.action.name)
    assert (strip.frame_end, strip.use_sync_length, data.use_tweak_mode) == (20, True, True)
