"""Keys that are read in bulk give what Blender shows."""

import random

import bpy
import numpy as np
import pytest

from mmcp_export.scene.animation import actions
from mmcp_export.scene.evaluation import scratch
from mmcp_export.scene.evaluation.evaluator import evaluating

from ..support import oracle, rigs

MODES = ["QUATERNION", "AXIS_ANGLE", "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"]
FRAMES = [*range(-2, 24), 7.3]


def steps_to_sample(rig, monkeypatch):
    """Asserts that the sample is right, and gives how many frames were stepped for it."""
    steps, step = [], scratch.step
    monkeypatch.setattr(scratch, "step", lambda *given: steps.append(1) or step(*given))
    with evaluating(rig, bpy.context.scene) as evaluator:
        names = evaluator.bones.names
        sample = evaluator.sample(FRAMES, range(len(names)))
    for frame, world, pose in zip(FRAMES, sample.world, sample.pose, strict=True):
        oracle.go_to(frame)
        shown = rig.evaluated_get(bpy.context.evaluated_depsgraph_get())
        assert world == pytest.approx(np.array(shown.matrix_world), abs=1e-4)
        matrices = np.array([shown.pose.bones[name].matrix for name in names])
        assert np.allclose(pose, matrices, atol=1e-4), frame
    return len(steps)


@pytest.mark.parametrize("seed", range(12))
def test_on_any_rig_that_only_its_own_keys_move(hero, monkeypatch, seed):
    chance = random.Random(seed)
    rigs.roll(hero, seed)
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in chance.sample(list(hero.data.edit_bones), 6):
        bone.use_connect = bool(bone.parent)
    bpy.ops.object.mode_set(mode="OBJECT")
    for owner in (hero, *hero.pose.bones):
        owner.rotation_mode = chance.choice(MODES)
    frames = range(1, 21) if seed % 2 else (1, 8, 20)
    rigs.dance(hero, frames, seed)
    hero.parent = rigs.add_object("Carrier", location=(1, 2, 3))
    for owner in (hero, *chance.sample(list(hero.pose.bones), 5)):
        name = chance.choice(["location", "scale"])
        rigs.key(owner, name, {f: [chance.uniform(0.7, 1.3) for _ in "xyz"] for f in frames})
    muted, cyclic, stepped, *_ = chance.sample(actions.all_curves(hero), 3)
    muted.mute, stepped.keyframe_points[0].interpolation = True, "CONSTANT"
    cyclic.modifiers.new("CYCLES")
    hero.pose.bones["Head"].scale.x = 1.2
    assert steps_to_sample(hero, monkeypatch) == 3


def constrained(rig):
    constraint = rig.pose.bones["Head"].constraints.new("LIMIT_ROTATION")
    constraint.use_limit_x, constraint.min_x, constraint.max_x = True, -0.1, 0.1


def layered(rig):
    rig.animation_data.nla_tracks.new().strips.new("Old", 5, rig.animation_data.action)
    rig.animation_data.action_blend_type = "COMBINE"


def carried(rig):
    rig.parent = rigs.add_object("Boat")
    rigs.key(rig.parent, "location", {3: (0, 0, 0), 5: (1, 0, 0), 7: (0, 0, 0)})


def driven(rig):
    rig.pose.bones["Head"].driver_add("location", 0).driver.expression = "frame == 5"


def hinged(rig):
    rig.data.bones["Head"].use_inherit_rotation = False


@pytest.mark.parametrize("change", [constrained, layered, carried, driven, hinged])
def test_any_other_is_stepped(dancer, monkeypatch, change):
    change(dancer)
    assert steps_to_sample(dancer, monkeypatch) == len(FRAMES)
