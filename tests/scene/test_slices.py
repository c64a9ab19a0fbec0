"""A long export goes in slices, between which the scene is as it was."""

from types import SimpleNamespace

import bpy
import pytest
from example import add_shot

from mmcp_export.export import pipeline
from mmcp_export.scene.evaluation import slices
from mmcp_export.ui.sliced_work import Work

from ..support import rigs, scenes


@pytest.mark.parametrize("in_the_scene", [False, True])
def test_slices_give_the_same_request_and_read_no_frame_twice(scene, monkeypatch, in_the_scene):
    rig, frames = add_shot(), []
    rigs.key(rig.mmcp.pins[0].target, "delta_location", {1: (0, 0, 0), 120: (0, 0, 0.1)})
    for block, action in zip(rig.mmcp.blocks, (None, rig.animation_data.action), strict=True):
        block.kind, block.action = "REFERENCE", action
    rig.pose.bones["Head"].constraints.new("LIMIT_SCALE")  # So that its keys are not read in bulk.
    scene.frame_set(7)
    if in_the_scene:
        bpy.app.handlers.frame_change_post.append(lambda own, _: frames.append(own.frame_current))
    whole, state, outcomes = pipeline.build(rig, scene).text, scenes.state(), []
    steps = iter(range(10**6))
    monkeypatch.setattr(slices, "time", SimpleNamespace(monotonic=lambda: next(steps) / 100))
    work = Work([lambda progress: outcomes.append(pipeline.build(rig, scene, {}, progress)) or []])
    count, seen = 0, frames.count(50)
    while not work.is_over:
        work.step()
        count += 1
        assert scenes.state() == state
    assert (outcomes[0].text, count > 5, frames.count(50)) == (whole, True, 2 * seen)
