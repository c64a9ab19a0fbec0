"""Fit a request to a model: its rate, its limits and its skeleton."""

import json
import math

import bpy
import numpy as np
import pytest
from example import add_shot
from mathutils import Matrix
from motionmcp import client

from ..support import oracle, rigs, servers
from ..support.retargeting import limb_errors
from ..support.rigs import add_object, add_rig, human_layout

BUILDS = {
    "a-pose": lambda: add_rig(human_layout()),
    "mixamo": rigs.add_mixamo,
    "unreal": rigs.add_unreal,
    "twists": lambda: add_rig(rigs.with_twists(human_layout())),
    "biped": lambda: add_rig(rigs.reparented(human_layout(), Thigh="Spine", Shoulder="Neck")),
    "no hands": lambda: add_rig(rigs.without(human_layout(), "Hand")),
    "sideways": lambda: add_rig(rigs.moved(human_layout(), Matrix.Rotation(2, 4, "Z"))),
}


@pytest.mark.parametrize("build", BUILDS)
def test_any_humanoid_reaches_a_server_that_cannot_retarget(scene, export, strict_server, build):
    rig = BUILDS[build]()
    rigs.dance(rig)
    own = export("--key-poses")
    with pytest.raises(client.MmcpError):
        strict_server.answer(own.request)
    fitted = export("--capabilities", strict_server.url, "--key-poses", "--reference")
    strict_server.answer(fitted.request)
    oracle.assert_same(fitted.request["skeleton"]["joints"], servers.t_pose()["joints"], 0)
    assert max(limb_errors(fitted, rig, own.heading)) < 0.5
    assert fitted.heading == 0
    _, turns = oracle.kinematics(*next(oracle.poses(fitted.request))[1:])
    forward = turns["Pelvis"] @ (0, 0, 1)
    assert oracle.turn_between(math.atan2(forward[0], forward[2]), 0) < 2
    assert fitted.finding("retimed") and fitted.finding("retargeted")


def test_a_mirrored_rig_does_not_cross_its_limbs(hero, export, strict_server):
    hero.scale.x = -1
    assert export("--capabilities", strict_server.url).mapping["LeftHand"] == "Hand.R"


@pytest.mark.parametrize("height", [1.2, 9])
def test_any_size_stands_on_the_floor_and_its_scene_scales_with_it(hero, export, height):
    hero.scale, hero.location = (size := height / 1.8,) * 3, (size, 0, 0)
    add_object("Ball", location=np.array([1.58, 0, 1.07]) * size)
    with servers.serving(servers.Echo(servers.strict_spec(id="other"))) as server:
        fitted = export("--capabilities", server.url, "--key-frames", "1", "--pin", "Hand.L=Ball")
    places = next(oracle.kinematics(*next(oracle.poses(fitted.request))[1:]))
    assert places["LeftToe"][1] == pytest.approx(0.02, abs=0.01)
    (pin,) = fitted.constraints("effector_target")
    assert pin["joint"] == "LeftHand"
    assert np.linalg.norm(pin["positions"][0] - places["LeftHand"]) < 0.1
    assert fitted.root_path["positions_xz"][0] == pytest.approx(places["Pelvis"][::2], abs=1e-5)


def test_the_mapping_can_be_overridden(dancer, export, strict_server):
    fit = "--capabilities", strict_server.url
    assert [export(*fit).mapping[j] for j in ("Back1", "Back2", "Back3", "Neck2")] == [
        "Spine",
        "Spine",
        "Chest",
        "Neck",
    ]
    assert export(*fit, "--map", "Back2=Chest").mapping["Back2"] == "Chest"
    export(*fit, "--map", "Tail=Chest", fails="bad-mapping")


def test_fingers_go_to_fingers(scene, export):
    canonical = add_rig(rigs.with_fingers(human_layout()), "Canonical")
    skeleton = export().request["skeleton"]
    bpy.data.objects.remove(canonical)
    rigs.add_mixamo()
    with servers.serving(servers.Echo(servers.strict_spec(canonical_skeleton=skeleton))) as server:
        mapping = export("--capabilities", server.url).mapping
    assert mapping == {
        joint["name"]: rigs.mixamo_name(joint["name"]) for joint in skeleton["joints"]
    }


@pytest.mark.parametrize("kind", ["basic_quadruped", "bird", "shark"])
def test_what_is_not_humanoid_is_refused(rigify, export, strict_server, kind):
    rigify(kind)
    export("--capabilities", strict_server.url, fails="not-humanoid")


def limited(**limits):
    return servers.serving(servers.Echo(servers.generous_spec(limits=limits)))


def test_keys_and_references_are_thinned_to_the_limits(scene, export):
    scene.render.fps, scene.frame_end = 30, 61
    rig = add_rig(rigs.with_fingers(human_layout()))
    rigs.dance(rig, frames=range(1, 62, 10))
    with limited(max_reference_frames=31, max_constraints_per_request=4) as server:
        fitted = export("--capabilities", server.url, "--reference", "--key-poses")
        server.answer(fitted.request)
    (clip,) = fitted.request["segments"]
    assert (len(clip["rotations"]), clip["fps"], clip["duration_frames"]) == (31, 15, 61)
    assert len(fitted.constraints("pose_keyframe")) == 3
    assert oracle.mismatch(fitted.request, rig) < 1e-4
    assert fitted.finding("keys-thinned") and fitted.finding("reference-thinned")
    for size, thinned in ((80_000, False), (40_000, True)):
        with limited(max_request_bytes=size) as server:
            fitted = export("--capabilities", server.url, "--reference")
            server.answer(fitted.request)
        assert set(fitted.request["segments"][0]["joint_names"]) == set(human_layout())
        assert fitted.finding("fingers-dropped")
        assert bool(fitted.finding("reference-thinned")) == thinned


@pytest.mark.parametrize(
    "limit",
    [{"max_duration_seconds": 0.5}, {"max_request_bytes": 4000}, {"max_reference_frames": 2}],
)
def test_what_cannot_be_fitted_names_the_limit(dancer, export, limit):
    with limited(**limit) as server:
        refused = export("--capabilities", server.url, "--reference", fails="over-limit")
    assert next(iter(limit)) in refused.finding("over-limit")["message"]


def test_stored_capabilities_work_offline_and_the_model_is_picked_among_them(
    hero, export, strict_server, tmp_path
):
    document = client.get_capabilities(strict_server.url, use_cache=False)
    document["models"].append({**document["models"][0], "id": "slow", "fps": 20})
    (tmp_path / "caps.json").write_text(json.dumps(document), encoding="utf-16")
    bpy.ops.mmcp.load_capabilities(filepath=str(tmp_path / "caps.json"))
    assert export().request["timing"] == {"fps": 30}
    bpy.ops.mmcp.pick_model(model="slow")
    assert export(rigs.save(tmp_path / "a.blend")).request["timing"] == {"fps": 20}
    assert (
        '"slow"'
        in export("--model", "other", fails="unknown-model").finding("unknown-model")["cure"]
    )


def test_the_example_reaches_the_open_servers_twin_as_the_manual_says(scene, export, kimodo_server):
    add_shot()
    fit = "--capabilities", kimodo_server.url
    assert "--no-ground" in export(*fit, fails="unsupported").finding("unsupported")["cure"]
    kimodo_server.answer(export(*fit, "--no-ground").request)
    assert export(*fit, "--no-ground", "--pin", "Head=Handle").problems == {"unusual-pin"}
    assert export(*fit, "--no-ground", "--no-pins").constraints("effector_target") == []
