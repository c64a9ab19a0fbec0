"""Third-party characters. The folder's index holds the facts to compare with."""

import json
import math
import os
from pathlib import Path

import bpy
import pytest

from mmcp_export.formats import opening

from ..support import oracle
from ..support.retargeting import limb_errors

_INDEX = Path(os.environ.get("MMCP_SHARED", ""), "rigs", "index.json")
ENTRIES = json.loads(_INDEX.read_text()) if _INDEX.exists() else [{"file": "rigs"}]
SAVED_BY_BLENDER_5 = {"m2m_rig_human.blend", "m2m_human_backflip.blend", "arp_rig.blend"}
HEADINGS = {"-Y": 0.0, "+X": math.pi / 2, "+Y": math.pi, "-X": -math.pi / 2}


@pytest.fixture(params=ENTRIES, ids=lambda entry: entry["file"])
def entry(request, shared):
    if request.param["file"] in SAVED_BY_BLENDER_5 and bpy.app.version < (4, 5):
        pytest.skip("Blender before 4.5 cannot open the files of Blender 5")
    opening.load(shared / "rigs" / request.param["file"])
    bpy.context.scene.frame_end = min(
        bpy.context.scene.frame_end, bpy.context.scene.frame_start + 60
    )
    return request.param


def test_it_exports_whole_and_facing_the_right_way(entry, export, open_server):
    rig, result = bpy.data.objects[entry["armature"]], export()
    open_server.answer(result.request)
    places = oracle.rest_places(result.request)
    assert oracle.furthest(places, oracle.at_rest(rig)) < 1e-4
    assert {entry["hips"], entry["head"], entry["right_thigh"]} <= set(places)
    assert entry["left_foot"] is None or result.descends(entry["left_foot"], entry["left_thigh"])

    rest = oracle.at_rest(rig)
    across = rest[entry["left_thigh"]] - rest[entry["right_thigh"]]
    askew = any("rest pose" in oddity for oddity in entry["oddities"])
    expected = math.atan2(-across[2], across[0]) if askew else HEADINGS[entry["facing"]]
    rig.animation_data_clear()
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    assert oracle.turn_between(export().heading, expected) < 10


def test_its_motion_matches_or_the_true_mismatch_is_told(entry, export):
    rig = bpy.data.objects[entry["armature"]]
    result = export("--reference")
    worst, told = oracle.mismatch(result.request, rig), result.finding("joint-slides")
    if worst > 1.2e-4:
        number, unit = told["message"].split(" from where")[0].split()[-2:]
        assert float(number) * {"mm": 1e-3, "cm": 1e-2, "m": 1}[unit] == pytest.approx(
            worst, rel=0.05, abs=1e-4
        )
    assert worst > 1e-3 or "joint-slides" not in result.problems
    if (span := entry["active_frame_range"]) and span[1] - span[0] > 2:
        assert oracle.travel(result.request) > 1e-3


def test_the_open_servers_twin_takes_every_humanoid(entry, export, kimodo_server):
    options = "--capabilities", kimodo_server.url, "--key-frames", "1,2"
    if not entry["biped"] or entry["left_foot"] is None:
        export(*options, fails="not-humanoid")
        return
    own, fitted = export(), export(*options)
    kimodo_server.answer(fitted.request)
    left = entry["right_thigh" if entry["left_right_names_mirrored"] else "left_thigh"]
    assert (fitted.mapping["LeftLeg"], fitted.mapping["Head"]) == (left, entry["head"])
    assert max(limb_errors(fitted, bpy.data.objects[entry["armature"]], own.heading)) < 5
    assert fitted.heading == 0


def test_the_open_servers_twin_takes_rigify(rigify, export, kimodo_server):
    rig = rigify("human")
    rig.pose.bones["hand_ik.L"].location = -0.2, -0.1, 0.1
    rig.pose.bones["torso"].location.z = -0.2
    fitted = export("--capabilities", kimodo_server.url, "--key-frames", "1", "--prompt", "wave")
    kimodo_server.answer(fitted.request)
    assert fitted.mapping["LeftShin"] == "DEF-shin.L"
    assert max(limb_errors(fitted, rig)) < 5
