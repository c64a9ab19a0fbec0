"""Generate and its takes, with no window. There the operator waits for its answer."""

import os
import time
from pathlib import Path

import bpy
import numpy as np
import pytest
from motionmcp import GenerateRequest, ProtocolError

import mmcp_export
from mmcp_export.ui import jobs, preferences, results

from ..support import oracle, rigs, scenes, servers, walks
from ..support.running import load


@pytest.fixture(autouse=True)
def folder(hero, tmp_path, monkeypatch):
    bpy.context.scene.render.fps, bpy.context.scene.frame_end, hero.mmcp.prompt = 30, 61, "walks"
    monkeypatch.setattr(jobs, "answers_folder", lambda: tmp_path / "answers")
    yield tmp_path / "answers"
    jobs.stop_all()
    jobs.saved.clear()
    preferences.models.clear()
    preferences.token = ""


def ahead(rig):
    return (oracle.shown(rig, 61)["Hips"] - oracle.shown(rig, 1)["Hips"])[2]


def test_three_takes_are_played_saved_and_one_is_kept(hero, model, tmp_path):
    hero.mmcp.samples, hero.mmcp.use_seed, hero.mmcp.seed = 3, True, 5
    assert bpy.ops.mmcp.generate(server=model.url) == {"FINISHED"}
    step = ahead(hero)
    bpy.ops.wm.open_mainfile(filepath=str(rigs.save(tmp_path / "a.blend")))
    rig = bpy.data.objects["Hero"]
    assert [(take.prompt, take.seed) for take in rig.mmcp.takes] == [("walks", "5")] * 3
    rig.mmcp.takes_index = 2
    assert ahead(rig) == pytest.approx(3 * step, rel=0.01) and step > 1
    bpy.ops.mmcp.take_discard(all=False)
    bpy.ops.mmcp.take_save_request(filepath=str(tmp_path / "sent"))
    sent = GenerateRequest.model_validate(load(tmp_path / "sent.mmcp.json"))
    assert [sent] == model.backbone.requests
    bpy.ops.mmcp.take_keep()
    assert (len(rig.mmcp.takes), ahead(rig)) == (0, pytest.approx(2 * step, rel=0.01))
    assert [action.name for action in bpy.data.actions if action.get("mmcp_take")] == ["walks 2"]


@pytest.mark.parametrize("rest", [False, True])
def test_discarding_all_leaves_the_file_as_it_was(dancer, model, rest):
    dancer.mmcp.key_poses, dancer.data.pose_position = "KEYED", "REST" if rest else "POSE"
    bpy.context.scene.frame_set(1)
    before = scenes.state()
    for _ in range(2):
        bpy.ops.mmcp.generate(server=model.url)
    first, second = model.backbone.requests
    bpy.ops.mmcp.take_discard()
    assert (first, scenes.state(), dancer.mmcp.capabilities) == (second, before, "")


def test_keys_set_on_a_take_are_told_and_are_not_thrown_away(hero, model):
    hero.mmcp.samples = 2
    bpy.ops.mmcp.generate(server=model.url)
    rigs.key(hero.pose.bones["UpperArm.L"], "rotation_quaternion", {30: (0.7, 0.7, 0, 0)})
    bpy.ops.mmcp.check()
    assert "take-edited" in [finding.code for finding in results.findings_of(hero)]
    bpy.ops.mmcp.take_discard()
    assert [(action.name, action.users) for action in bpy.data.actions] == [("walks 1", 1)]


def test_selected_characters_go_together_and_the_models_are_asked_for_once(hero):
    other, seen = rigs.add_rig(rigs.human_layout(), "Other"), []
    hero.select_set(True)
    backbone = servers.OpenServer(servers.strict_spec(), *walks.walk()[:2])
    with servers.serving(backbone, servers.recording(seen)) as server:
        for _ in range(2):
            bpy.ops.mmcp.generate(server=server.url)
    assert [scope["method"] for scope in seen] == ["GET", "POST", "POST"]
    assert min(ahead(hero), ahead(other)) > 1


@pytest.mark.parametrize("part", ["BLOCK", "PREVIEW"])
def test_a_block_or_the_preview_range_is_generated_again(hero, model, part):
    scene = bpy.context.scene
    with pytest.raises(RuntimeError, match=r"No prompt block|no preview range"):
        bpy.ops.mmcp.generate(server=model.url, part=part)
    block, scene.use_preview_range = hero.mmcp.blocks.add(), True
    block.text, block.start, block.end = "hops", 20, 40
    scene.frame_preview_start, scene.frame_preview_end = 20, 40
    bpy.ops.mmcp.generate(server=model.url, part=part)
    assert (model.backbone.requests[0].total_frames, hero.mmcp.takes[0].prompt) == (
        23,
        "hops (20 to 40)",
    )


def test_a_shot_keeps_its_name_when_a_block_is_generated_again(hero, model):
    for text, start in (("walks", 1), ("hops", 31)):
        block = hero.mmcp.blocks.add()
        block.text, block.start, block.end = text, start, start + 30 - (start == 1)
    hero.mmcp.blocks_index = 1
    for part in ("WHOLE", "BLOCK", "BLOCK"):
        bpy.ops.mmcp.generate(server=model.url, part=part)
    assert [take.action.name for take in hero.mmcp.takes] == ["walks", "walks 2", "walks 3"]


@pytest.mark.parametrize("same", [False, True])
def test_a_second_character_can_be_given_the_same_prompt(hero, model, same):
    other = rigs.add_rig(rigs.human_layout(), "Other")
    hero.select_set(True)
    bpy.context.view_layer.objects.active = hero
    bpy.ops.mmcp.generate(server=model.url, same_prompt=same)
    assert (other.mmcp.takes[0].prompt, other.mmcp.prompt) == ("walks" * same, "")


def test_check_and_export_use_the_model_that_generate_fetched(hero, model, tmp_path, monkeypatch):
    monkeypatch.setattr(preferences, "address", lambda: model.url)
    bpy.ops.mmcp.generate()
    bpy.ops.export_scene.mmcp(filepath=str(tmp_path / "a.json"))
    assert [GenerateRequest.model_validate(load(tmp_path / "a.json"))] == model.backbone.requests
    bpy.context.scene.frame_end = 2000
    bpy.ops.mmcp.check()
    assert results.findings_of(hero)[0].code == "over-limit"


def test_an_error_is_in_the_servers_words_and_changes_nothing(hero, model):
    before = scenes.state()
    with pytest.raises(RuntimeError, match="address of an MMCP server"):
        bpy.ops.mmcp.generate()
    model.backbone.faults.append(ProtocolError("invalid_options", "No walking today"))
    with pytest.raises(RuntimeError, match="No walking today"):
        bpy.ops.mmcp.generate(server=model.url)
    assert "No walking today" in results.findings_of(hero)[0].message
    assert (scenes.state(), jobs.running) == (before, [])


def test_a_typed_token_is_sent_and_is_not_saved(hero, tmp_path):
    bpy.context.window_manager.mmcp.token, seen = "s3cr3t-t0ken", []
    backbone = servers.OpenServer(servers.strict_spec(), *walks.walk()[:2])
    path = rigs.save(tmp_path / "a.blend")
    bpy.ops.wm.open_mainfile(filepath=str(path))
    with servers.serving(backbone, servers.recording(seen)) as server:
        bpy.ops.mmcp.generate(server=server.url)
    assert {dict(scope["headers"])[b"authorization"] for scope in seen} == {b"Bearer s3cr3t-t0ken"}
    bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=False)
    assert b"s3cr3t" not in path.read_bytes()


def sent(rig, server):
    """A job as the window's timer has it, once its request is with the server."""
    jobs.running.append(job := jobs.Generation(server.url, [rig], None))
    while job.tick() and job.state != "Generating":
        time.sleep(0.01)
    while not server.backbone.requests:
        time.sleep(0.01)
    return job


def finish(job):
    while job.tick():
        time.sleep(0.01)


def children():
    own = Path(f"/proc/{os.getpid()}/task/{os.getpid()}/children").read_text().split()
    return [pid for pid in own if b"http_worker" in Path(f"/proc/{pid}/cmdline").read_bytes()]


def test_it_lands_with_the_settings_and_the_placement_that_were_sent(hero, model):
    hero.location.x = 2
    job = sent(hero, model)
    hero.name, hero.location.x, hero.rotation_euler.z = "Renamed", -5, 2
    hero.mmcp.root_motion, bpy.context.scene.frame_start = "INPLACE", 30
    finish(job)
    assert oracle.shown(hero, 1)["Hips"][::2] == pytest.approx(np.array([2, 0]), abs=0.03)
    assert ahead(hero) > 1


def edit_bones(rig):
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.remove(rig.data.edit_bones["Neck"])
    bpy.ops.object.mode_set(mode="OBJECT")


def disable(rig):
    mmcp_export.unregister()
    mmcp_export.register()


UPSETS = {
    "deleted": lambda rig: bpy.data.objects.remove(rig),
    "edited": edit_bones,
    "another file": lambda rig: bpy.ops.wm.read_homefile(use_empty=True),
    "disabled": disable,
}


@pytest.mark.parametrize("upset", UPSETS)
def test_an_answer_that_has_arrived_and_cannot_land_is_saved(hero, model, folder, upset):
    job = sent(hero, model)
    while children():
        time.sleep(0.01)
    UPSETS[upset](hero)
    finish(job)
    (path,) = folder.iterdir()
    assert (str(path) in jobs.saved[0].message, jobs.running, len(bpy.data.actions)) == (
        True,
        [],
        0,
    )
    rig = rigs.add_rig(rigs.human_layout(), "New")
    bpy.context.scene.render.fps = 30
    walks.bring(path, rig)
    assert ahead(rig) > 1


@pytest.mark.parametrize("upset", ["another file", "disabled", "cancelled"])
def test_no_child_is_left_waiting(hero, model, folder, upset):
    model.backbone.seconds = 1.5
    sent(hero, model)
    assert len(children()) == 1
    UPSETS.get(upset, lambda rig: bpy.ops.mmcp.cancel())(hero)
    assert (children(), jobs.running, folder.exists()) == ([], [], False)
