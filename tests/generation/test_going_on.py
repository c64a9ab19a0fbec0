"""One take after another makes one shot."""

import math

import bpy
import numpy as np
import pytest
from mathutils import Quaternion

from mmcp_export.scene.takes import keeping

from ..support import clips, oracle, rigs, servers, walks
from .test_parts import generate, of_type, ordered


def walk_up(path, slope):
    turns, root, _ = walks.walk(67)
    tilt = Quaternion((1, 0, 0), -math.atan(slope))
    turns[:, 0] = tilt.x, tilt.y, tilt.z, tilt.w
    # 47 frames, so that no take ends as the next one starts.
    return walks.write_answer(path, turns[:47], (root @ np.array(tilt.to_matrix()).T)[:47])


def three_takes(rig, cast, answers):
    bpy.context.view_layer.objects.active, seams = rig, []
    for answer in answers:
        walks.bring(answer, rig)
        assert bpy.ops.mmcp.take_continue() == {"FINISHED"}
        seams.append(rig.mmcp.start - 1)
    heads = clips.played(rig, cast, 1, seams[-1])
    jolts = clips.jolts(heads)
    around = [frame - 2 + step for frame in seams[:-1] for step in (-1, 0, 1, 2)]
    assert jolts[around].max() <= np.delete(jolts, around).max()
    assert bpy.context.scene.frame_end > seams[-1]
    return heads


@pytest.mark.parametrize("slope", [0, 0.1])
@pytest.mark.parametrize(
    ("kind", "mode", "fps"),
    [("plain", "HIPS", 30), ("plain", "OBJECT", 24), ("rigify", "ROOT", 30)],
)
def test_three_takes_in_a_row_are_one_shot(scene, rigify, tmp_path, kind, mode, fps, slope):
    rig, cast = clips.character(kind, rigify, fps)
    rig.mmcp.root_motion = mode
    heads = three_takes(rig, cast, [walk_up(tmp_path / "a.gltf", slope)] * 3)
    _, rise, ahead = (heads[:, -1] - heads[:, 0]).mean(axis=0)
    assert ahead > 2.5 and rise == pytest.approx(slope * ahead, abs=0.06)


@pytest.mark.parametrize(("kind", "fps"), [("plain", 24), ("plain", 30), ("rigify", 30)])
def test_also_with_recorded_answers(scene, shared, rigify, kind, fps):
    rig, cast = clips.character(kind, rigify, fps)
    names = ("walk_pick_up", "walk_turn_sneak", "walk_pick_up")
    three_takes(rig, cast, [shared / "answers" / f"{name}.gltf" for name in names])
    feet = walks.tracks(rig, {0: cast["left_foot"]}, range(rig.mmcp.start - 30, rig.mmcp.start))[0]
    assert feet[:, 1].min() == pytest.approx(
        rig.data.bones[cast["left_foot"]].head_local.z, abs=0.02
    )


@pytest.fixture
def walked(hero, model, tmp_path):
    """Along a curve, on frames 1 to 60 of 120."""
    scene, stored = bpy.context.scene, hero.mmcp
    scene.render.fps, scene.frame_end, stored.prompt = 30, 60, "walks"
    stored.path, stored.curve = "CURVE", rigs.add_curve([(0, 0, 0), (0, -1.27, 0)])
    generate(hero, model, tmp_path)
    keeping.keep(hero)
    scene.frame_end = 120
    return hero


def test_the_next_request_starts_from_the_takes_last_pose(walked, export):
    sent = export("--frames", "61:120")
    hips = oracle.shown(walked, 60)["Hips"]
    assert sent.finding("path-spent") and sent.problems == set()
    assert sent.root_path["positions_xz"] == [pytest.approx(hips[::2], abs=0.03)]
    (pose,) = sent.constraints("pose_keyframe")
    assert (pose["frame"], pose["root_position"]) == (0, pytest.approx(hips, abs=0.03))


def test_it_walks_the_rest_of_a_curve_that_was_made_longer(walked, export):
    walked.mmcp.curve.data.splines[0].points[1].co.y = -3
    path = np.array(export("--frames", "61:120").root_path["positions_xz"])
    assert path[[0, -1], 1] == pytest.approx([oracle.shown(walked, 60)["Hips"][2], 3], abs=0.04)


def test_a_new_block_leaves_the_curve_on_its_frames(walked, open_server, export):
    bpy.ops.mmcp.entry_add(list="BLOCKS")
    first, second = walked.mmcp.blocks
    second.text = "waves"
    assert (first.text, first.end, second.start) == ("walks", 60, 61)
    assert export().root_path["frames"][-1] == 59
    bpy.context.scene.frame_end = 200
    part = ordered(walked, open_server, (61, 120)).request
    assert [pose["frame"] for pose in of_type(part, "pose_keyframe")] == [0]
    hips = oracle.shown(walked, 60)["Hips"]
    assert of_type(part, "root_path")[0]["positions_xz"] == [pytest.approx(hips[::2], abs=1e-4)]


def test_after_keep_the_key_poses_are_still_the_animators(hero, export, tmp_path):
    bpy.context.scene.frame_end = 48
    rigs.dance(hero, (1, 17, 40))
    hero.mmcp.key_poses, hero.mmcp.prompt = "KEYED", "walks"
    before = export().request
    backbone = servers.OpenServer(servers.strict_spec(), *walks.walk()[:2])
    with servers.serving(backbone) as server:
        generate(hero, server, tmp_path)
    keeping.keep(hero)
    after = export()
    oracle.assert_same(after.request, before)
    assert not after.finding("poses-from-take")
