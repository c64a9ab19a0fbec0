"""Our reading of the NLA, against Blender's own evaluation."""

import math
import random

import bpy
import pytest

from mmcp_export.scene.animation import unkeyed
from mmcp_export.scene.animation.animated_values import transforms_at

from ..support import oracle, rigs

BLENDS = ["REPLACE", "REPLACE", "COMBINE", "ADD", "SUBTRACT", "MULTIPLY"]
HOLDS = ["NOTHING", "HOLD", "HOLD_FORWARD"]
SIZES = {"location": 3, "scale": 3, "rotation_quaternion": 4}


def keyed_at_random(obj, chance):
    for name in chance.sample(sorted(SIZES), 2):
        frames = chance.sample(range(1, 20), 3)
        rigs.key(
            obj, name, {f: [chance.uniform(0.2, 2) for _ in range(SIZES[name])] for f in frames}
        )
    return obj.animation_data


def stacked(chance):
    obj = rigs.add_object("Thing")
    obj.rotation_mode = "QUATERNION"
    for _ in range(chance.randrange(4)):
        track = (obj.animation_data or obj.animation_data_create()).nla_tracks.new()
        for start in (chance.randrange(10), 120)[: chance.choice((1, 2))]:
            data = keyed_at_random(obj, chance)
            strip, data.action = track.strips.new("Strip", start, data.action), None
            strip.blend_type, strip.extrapolation = chance.choice(BLENDS), chance.choice(HOLDS)
            strip.scale, strip.repeat = chance.choice((0.5, 1, 2)), chance.choice((1, 1.5, 2))
            strip.blend_in, strip.use_reverse = chance.choice((0, 0, 1)), chance.random() < 0.2
            strip.mute = chance.random() < 0.1
        track.mute, track.is_solo = chance.random() < 0.1, chance.random() < 0.05
    data = keyed_at_random(obj, chance)
    data.action_blend_type, data.action_extrapolation = chance.choice(BLENDS), chance.choice(HOLDS)
    data.action_influence, data.use_nla = chance.choice((1, 1, 0.4)), chance.random() < 0.9
    return obj


def test_any_stack_of_strips_gives_what_blender_gives(scene):
    chance, compared = random.Random(4), 0
    objects = [stacked(chance) for _ in range(150)]
    for frame in (-3, 2, 7, 11.5, 19, 30, 100, 121, 126, 400):
        oracle.go_to(frame)
        for obj in objects:
            for path, parts in transforms_at(obj.animation_data, frame).items():
                known = {n: value for n, value in parts.items() if not math.isnan(value)}
                truth = {n: obj.path_resolve(path)[n] for n in known}
                assert known == pytest.approx(truth, abs=1e-4), (obj.name, frame, path)
                compared += len(known)
    assert compared > 10_000


def test_only_what_keys_would_overwrite_is_a_change(dancer):
    scene, hand = bpy.context.scene, dancer.pose.bones["Hand.L"]
    dancer.parent = rigs.add_object("Platform")
    rigs.key(dancer.parent, "location", {1: (0, 0, 0), 20: (1, 0, 0)})
    rigs.key(hand, "rotation_euler", {1: (0, 0, 0)})
    scene.frame_set(5)
    dancer.location.x, hand.rotation_euler.x = 3, 1
    assert unkeyed.changes([dancer], scene) == []
    hand.rotation_quaternion.x, dancer.parent.location.z = 0.9, 1
    found = unkeyed.changes([dancer], scene)
    assert {(change.owner, change.bone) for change in found} == {
        ("Hero", "Hand.L"),
        ("Platform", None),
    }
    shown = oracle.shown(dancer)
    unkeyed.key(found)
    scene.frame_set(9)
    assert oracle.furthest(oracle.shown(dancer, 5), shown) < 1e-5
