"""Findings in the sidebar: their words, their buttons, and how long they stay."""

import json
import random
import re

import bpy
import pytest
from example import add_shot

from mmcp_export.findings import warning
from mmcp_export.protocol.capabilities import parse_capabilities
from mmcp_export.protocol.validation.documents import validate
from mmcp_export.ui import results
from mmcp_export.ui.labels import with_labels

from ..support import rigs, samples, servers


def place_of(rig, code):
    codes = [finding.code for finding in results.findings_of(rig)]
    return codes.index(code) if code in codes else None


def capabilities(**changes):
    return {"models": [servers.generous_spec(**changes).model_dump(mode="json")]}


def test_a_finding_leads_to_its_bone_and_frame(dancer):
    dancer.mmcp.key_poses = "KEYED"
    rigs.key(dancer.pose.bones["Hand.L"], "location", {1: (0, 0, 0), 8: (0, 0.1, 0), 20: (0, 0, 0)})
    bpy.ops.mmcp.check()
    bpy.ops.mmcp.show_finding(index=0)
    assert [bone.name for bone in bpy.context.selected_pose_bones] == ["Hand.L"]
    assert bpy.context.scene.frame_current == 8


def test_on_a_control_rig_it_leads_to_a_control_that_can_be_seen(rigify):
    rig = rigify("basic_human")
    results.remember(rig, [warning("joint-slides", "It slides.", bone="DEF-hand.L")])
    bpy.ops.mmcp.show_finding(index=0)
    (shown,) = bpy.context.selected_pose_bones
    assert shown.name in ("hand_ik.L", "hand_fk.L", "hand_tweak.L")


def too_long(rig):
    bpy.context.scene.frame_end = 1000


def in_centimetres(rig):
    rig.scale = 100, 100, 100


def off_the_path(rig):
    rig.animation_data_clear()
    rig.mmcp.key_poses, rig.mmcp.key_frames = "CHOSEN", "60"


def without_ground_or_pins(rig):
    rig.mmcp.capabilities = json.dumps(capabilities(supported_constraints=["root_path"]))


def curve_deleted(rig):
    bpy.context.scene.collection.objects.unlink(rig.mmcp.curve)


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (too_long, "over-limit"),
        (in_centimetres, "unusual-size"),
        (off_the_path, "contradiction"),
        (without_ground_or_pins, "unsupported"),
        (curve_deleted, "left-the-scene"),
    ],
)
def test_a_button_applies_the_cure_and_checks_again(scene, spoil, code):
    spoil(rig := add_shot())
    if spoil == too_long:
        rig.mmcp.path = "START"
    bpy.ops.mmcp.check()
    assert place_of(rig, code) is not None
    for _ in range(3):
        if (index := place_of(rig, code)) is not None:
            bpy.ops.mmcp.cure(index=index)
    assert place_of(rig, code) is None


@pytest.mark.parametrize(
    "change",
    [
        lambda rig: setattr(rig.mmcp, "height", 1.5),
        lambda rig: setattr(rig.mmcp.blocks[0], "end", 70),
        lambda rig: setattr(bpy.context.scene, "frame_end", 90),
        lambda rig: setattr(rig.mmcp.pins[0].target, "location", (0, 0, 0)),
        lambda rig: rig.keyframe_insert("scale"),
        lambda rig: bpy.ops.mmcp.flip(),
    ],
)
def test_findings_go_with_what_they_describe_and_not_before(scene, change):
    rig = add_shot()
    bpy.ops.mmcp.check()
    scene.frame_set(30)
    bpy.ops.object.mode_set(mode="POSE")
    bpy.context.view_layer.update()
    assert results.findings_of(rig) is not None
    change(rig)
    bpy.context.view_layer.update()
    assert results.findings_of(rig) is None


def test_no_json_path_or_wire_name_of_a_limit_reaches_the_window():
    chance, count = random.Random(3), 0
    limits = {"max_duration_seconds": 0.2, "max_num_samples": 1, "max_prompt_length": 2}
    known = parse_capabilities(capabilities(limits=limits, supported_constraints=[]))
    for request in samples.valid_requests():
        for document in (request, *(samples.mutated(request, chance) for _ in range(30))):
            for finding in validate(document, known):
                count += 1
                words = with_labels(finding).sentence
                assert not re.search(r"\$|--[a-z]|max_|\w\[\d", words), words
    assert count > 200
