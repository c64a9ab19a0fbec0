"""Generate a part of a shot again."""

import bpy
import numpy as np
import pytest

from mmcp_export.generation import delivery
from mmcp_export.generation.pending import pending_request
from mmcp_export.protocol.capabilities import parse_capabilities
from mmcp_export.scene.takes import keeping, review

from ..support import oracle, rigs, servers, walks

FRAMES = range(1, 91)


def everything(rig):
    bones = {bone.name: bone.name for bone in rig.data.bones}
    return np.array(list(walks.tracks(rig, bones, FRAMES).values()))


def ordered(rig, server, frames=None):
    document = servers.client.get_capabilities(server.url, use_cache=False)
    changes = {"capabilities": parse_capabilities(document)}
    return pending_request(rig, bpy.context.scene, changes, frames)


def generate(rig, server, folder, frames=None):
    pending = ordered(rig, server, frames)
    delivery.deliver(pending, server.answer(pending.request), folder)
    assert pending.landed, pending.findings
    return pending.request


def of_type(request, kind):
    return [entry for entry in request["constraints"] if entry["type"] == kind]


@pytest.fixture
def walker(hero, model, tmp_path):
    bpy.context.scene.render.fps, bpy.context.scene.frame_end = 30, 90
    hero.location, hero.rotation_euler.z = (4, 2, 0), 1
    for text, start in (("walks", 1), ("hops", 31), ("stops", 61)):
        block = hero.mmcp.blocks.add()
        block.text, block.start, block.end = text, start, start + 29
    generate(hero, model, tmp_path)
    return hero


@pytest.mark.parametrize("kept", [False, True])
@pytest.mark.parametrize("frames", [(31, 60), (1, 30), (50, 90)])
def test_the_rest_of_the_shot_does_not_move(walker, strict_server, tmp_path, frames, kept):
    if kept:
        keeping.keep(walker)
    before, inside = everything(walker), slice(frames[0] - 1, frames[1])
    generate(walker, strict_server, tmp_path, frames)
    gaps = np.linalg.norm(everything(walker) - before, axis=2).max(axis=0)
    assert gaps[inside].max() > 0.3
    assert np.delete(gaps, inside).max() < 1e-5
    review.discard(walker, review.playing(walker))
    assert everything(walker) == pytest.approx(before, abs=1e-5)


def test_the_poses_on_either_side_are_those_of_the_take(walker, open_server):
    request = ordered(walker, open_server, (31, 60)).request
    assert [(s["prompt"], s["duration_frames"]) for s in request["segments"]] == [("hops", 32)]
    assert [pose["frame"] for pose in of_type(request, "pose_keyframe")] == [0, 31]
    assert oracle.mismatch(request, walker, start=30) < 1e-4


def test_a_mapped_part_sets_out_from_the_pose_before_it(walker, strict_server, tmp_path):
    before = oracle.shown(walker, 30)
    request = generate(walker, strict_server, tmp_path, (31, 60))
    assert of_type(request, "root_path")[0]["positions_xz"] == [[0, 0]]
    # The echo holds that pose.
    assert oracle.furthest(oracle.shown(walker, 45), before) < 0.03


def test_the_users_own_keys_path_and_pins_within_the_part_go_along(walker, open_server):
    with review.own_animation(walker):
        rigs.key(walker.pose.bones["Head"], "scale", dict.fromkeys((10, 40, 80), (1, 1, 1)))
    stored = walker.mmcp
    stored.key_poses, stored.path = "KEYED", "CURVE"
    stored.curve, pin = rigs.add_curve([(4, 2, 0), (4, -3, 0)]), stored.pins.add()
    pin.bone, pin.target, pin.start, pin.end = "Hand.L", rigs.add_object("Handle"), 55, 70
    whole, part = (ordered(walker, open_server, f).request for f in (None, (25, 60)))
    assert [(s["prompt"], s["duration_frames"]) for s in part["segments"]] == [
        ("walks", 7),
        ("hops", 31),
    ]
    assert [pose["frame"] for pose in of_type(part, "pose_keyframe")] == [0, 16, 37]
    assert of_type(part, "effector_target")[0]["frames"] == list(range(31, 37))
    # It is bent to the poses on either side, so it sets out from the first without a jump.
    paths = [of_type(request, "root_path")[0]["positions_xz"] for request in (whole, part)]
    assert [len(path) for path in paths] == [90, 37]
    assert paths[1][0] == of_type(part, "pose_keyframe")[0]["root_position"][::2]
    assert np.linalg.norm(np.diff(paths[1], 2, axis=0), axis=1).max() < 0.05


@pytest.mark.parametrize("fps", [12, 24, 25, 60])
@pytest.mark.parametrize("frames", [(2, 40), (20, 31), (45, 89)])
def test_a_part_fits_at_any_rate(walker, model, tmp_path, fps, frames):
    bpy.context.scene.render.fps = fps
    before = everything(walker)
    generate(walker, model, tmp_path, frames)
    gaps = np.linalg.norm(everything(walker) - before, axis=2).max(axis=0)
    assert np.delete(gaps, slice(frames[0] - 1, frames[1])).max() < 1e-5


@pytest.mark.parametrize("frames", [(91, 150), (31, 60)])
def test_a_part_goes_on_smoothly_from_the_frame_before_it(walker, model, tmp_path, frames):
    keeping.keep(walker)
    bpy.context.scene.frame_end = 150
    generate(walker, model, tmp_path, frames)
    hips = walks.tracks(walker, {0: "Hips"}, range(20, frames[1] + 2 * (frames[1] < 90)))[0]
    assert np.linalg.norm(np.diff(hips, axis=0), axis=1).max() < 0.04


def test_a_saved_part_is_imported_onto_its_own_frames(walker, strict_server, tmp_path):
    pending = ordered(walker, strict_server, (31, 60))
    reply = strict_server.answer(pending.request)
    delivery.save(pending, reply, tmp_path / "saved")
    delivery.deliver(pending, reply, tmp_path)
    landed = everything(walker)
    review.discard(walker, 1)
    walks.bring(next((tmp_path / "saved").iterdir()), walker)
    assert everything(walker) == pytest.approx(landed, abs=1e-4)
