"""Landing can be stopped after any step, and gives the same takes however it is cut up."""

import itertools
import json
from types import SimpleNamespace

import bpy
import numpy as np
import pytest
from walker import answer

from mmcp_export.importer.pipeline import Destination, bringing_in
from mmcp_export.scene.evaluation import key_evaluator, scratch, steps
from mmcp_export.scene.takes import review
from mmcp_export.ui.sliced_work import Landing

from ..support import clips, rigs, scenes, walks


@pytest.fixture
def two_walks(tmp_path):
    document = answer(*walks.walk(20)[:2])
    document["animations"] *= 2
    (path := tmp_path / "a.gltf").write_text(json.dumps(document))
    return path


@pytest.fixture
def slow_clock(monkeypatch):
    ticks = itertools.count()
    clock = SimpleNamespace(monotonic=lambda: next(ticks) / 200)
    for module in (steps, key_evaluator):
        monkeypatch.setattr(module, "time", clock)


def landing(path, rig):
    return Landing(bringing_in(path, Destination(bpy.context.scene, path.parent, [rig])))


def test_the_pose_on_show_is_the_first_takes_once_all_have_landed(hero, two_walks):
    bpy.context.scene.frame_set(9)
    walks.bring(two_walks, hero)
    bpy.context.view_layer.update()
    shown = np.array(hero.pose.bones["Foot.L"].matrix)
    bpy.context.scene.frame_set(9)
    assert shown == pytest.approx(np.array(hero.pose.bones["Foot.L"].matrix))


@pytest.mark.parametrize("is_self_contained", [True, False])
def test_the_first_take_plays_while_the_second_is_solved(
    scene, rigify, two_walks, slow_clock, is_self_contained
):
    rig, cast = clips.character("rigify", rigify)
    if not is_self_contained:
        (carried := rigs.add_object("Carried")).parent = rig
        rig.pose.bones["root"].constraints.new("COPY_SCALE").target = carried
    walks.bring(two_walks, rig)
    whole = clips.played(rig, cast, 1, 20)
    review.discard(rig)
    work, shares, watched = landing(two_walks, rig), [], 0
    while not work.is_over:
        work.step()
        shares.append(work.share)
        if len(rig.mmcp.takes) == 1:
            watched += 1
            assert clips.played(rig, cast, 1, 20) == pytest.approx(whole, abs=1e-5)
    assert watched > 2 and shares == sorted(shares)
    rig.mmcp.takes_index = 1
    assert clips.played(rig, cast, 1, 20) == pytest.approx(whole, abs=1e-5)


@pytest.mark.parametrize("has_a_take", [False, True])
def test_stopping_at_any_step_leaves_the_scene_as_it_was(dancer, two_walks, has_a_take):
    dancer.pose.bones["Head"].constraints.new("LIMIT_SCALE")
    if has_a_take:
        walks.bring(two_walks, dancer)
    bpy.context.scene.frame_set(5)
    before, takes = scenes.state(), len(dancer.mmcp.takes)
    for count in itertools.count(1):
        into = Destination(bpy.context.scene, two_walks.parent, [dancer])
        own = bringing_in(two_walks, into)
        with steps.for_at_most(-1):
            if len(list(itertools.islice(own, 3 * count))) < 3 * count:
                break
        own.close()
        bpy.context.view_layer.update()
        assert (scenes.state(), len(dancer.mmcp.takes)) == (before, takes)
    assert count > 10


def test_a_rig_is_probed_again_only_when_it_has_changed(scene, rigify, tmp_path, monkeypatch):
    rig, _ = clips.character("rigify", rigify)
    path = walks.write_answer(tmp_path / "a.gltf", *walks.walk(5)[:2])
    walks.bring(path, rig)
    stepped, step, counts = [], scratch.step, []
    monkeypatch.setattr(scratch, "step", lambda *given: stepped.append(1) or step(*given))
    for stretch in (None, 0.37):
        if stretch:
            rig.pose.bones["upper_arm_parent.L"]["IK_FK"] = stretch
            rigs.set_stretch(rig, 0)
        stepped.clear()
        walks.bring(path, rig)
        counts.append(len(stepped))
    assert counts[0] < 40 < 100 < np.diff(counts)[0]
