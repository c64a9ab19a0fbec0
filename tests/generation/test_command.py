"""`mmcp-export generate`."""

import math

import bpy
import numpy as np
import pytest
from motionmcp import GenerateRequest, ProtocolError

from mmcp_export.scene.animation import actions

from ..support import oracle, rigs, servers, walks
from ..support.running import load, run


@pytest.fixture
def shot(hero, tmp_path):
    bpy.context.scene.render.fps, bpy.context.scene.frame_end = 30, 61
    hero.location.x, hero.rotation_euler.z = 5, math.pi / 2
    return rigs.save(tmp_path / "shot.blend")


def generate(shot, server, *options):
    out = shot.with_name("out.blend")
    code = run("generate", shot, "--server", server.url, "-o", out, "--prompt", "walks", *options)
    if out.exists():
        bpy.ops.wm.open_mainfile(filepath=str(out))
    return code


def test_it_sends_what_export_writes_and_the_character_walks(shot, model, export, tmp_path):
    options = "--samples", "2", "--seed", "7"
    assert generate(shot, model, *options, "--report", tmp_path / "r.json") == 0
    rig = bpy.data.objects["Hero"]
    way = oracle.shown(rig, 61)["Hips"] - oracle.shown(rig, 1)["Hips"]
    assert way == pytest.approx((1.2 * 0.95 / 0.85, 0, 0), abs=0.05)
    assert [(take.prompt, take.seed) for take in rig.mmcp.takes] == [("walks", "7")] * 2
    assert load(tmp_path / "r.json")["inputs"][0]["outputs"] == [str(tmp_path / "out.blend")]
    exported = export(shot, "--capabilities", model.url, "--prompt", "walks", *options)
    assert model.backbone.requests == [GenerateRequest.model_validate(exported.request)]


def test_a_budget_works_on_a_server_that_takes_none(shot):
    spec = servers.strict_spec(supports_keyframe_reduction=False)
    with servers.serving(servers.OpenServer(spec, *walks.walk()[:2])) as server:
        assert generate(shot, server, "--keyframe-budget", "0.02") == 0
    action = bpy.data.objects["Hero"].animation_data.action
    curves = actions.curves_of(action, actions.first_slot(action))
    assert max(len(curve.keyframe_points) for curve in curves) < 40


def test_a_servers_error_is_in_its_words_and_writes_nothing(shot, model, capfd):
    model.backbone.faults.append(ProtocolError("invalid_options", "The GPU is on fire"))
    assert generate(shot, model) == 1
    assert "The GPU is on fire" in capfd.readouterr().err
    assert [path.name for path in shot.parent.iterdir()] == ["shot.blend"]


def test_strict_sends_nothing_that_has_a_warning(shot, model):
    assert generate(shot, model, "--strict", "--key-poses") == 1
    assert model.backbone.requests == []


@pytest.mark.parametrize(("most", "posts"), [(16, 1), (2, 2), (0, 3)])
def test_characters_go_as_batches_where_the_server_takes_them(hero, tmp_path, most, posts):
    for x in (3, 6):
        rigs.add_rig(rigs.human_layout(), f"Extra {x}").location.x = x
    spec, seen = servers.strict_spec(limits={"max_batch_size": most or 1}), []

    with servers.serving(
        servers.OpenServer(spec, *walks.walk()[:2]), servers.recording(seen)
    ) as server:
        assert generate(rigs.save(tmp_path / "shot.blend"), server) == 0
    assert [scope["method"] for scope in seen] == ["GET", *["POST"] * posts]
    ends = [oracle.shown(rig, 20)["Hips"] for rig in bpy.data.objects]
    assert np.array(sorted(map(tuple, ends)))[:, ::2] == pytest.approx(
        np.array([(0, 0.53), (3, 0.53), (6, 0.53)]), abs=0.05
    )
