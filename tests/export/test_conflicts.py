"""Constraints that contradict each other, or that no person could meet."""

import math

import bpy
import pytest

from ..support import oracle, rigs


@pytest.fixture(autouse=True)
def stop(hero):
    bpy.context.scene.render.fps, bpy.context.scene.frame_end = 30, 61
    return rigs.add_object("Stop", location=(1, -2, 0))


def test_a_key_pose_off_its_waypoint_can_be_moved_onto_it(export):
    options = "--waypoint", "Stop@61", "--key-frames", "31,61"
    found = export(*options).finding("contradiction")
    assert (found["frame"], "2.24 m" in found["message"]) == (61, True)
    assert "--poses-on-path" in found["cure"]
    moved = export(*options, "--poses-on-path")
    poses = moved.constraints("pose_keyframe")
    assert ([p["root_position"] for p in poses], moved.problems) == (
        [[0.5, 1, 1], [1, 1, 2]],
        set(),
    )
    forward = oracle.matrix(poses[1]["joint_rotations"]["Hips"]) @ (0, 0, 1)
    assert oracle.degrees_between(forward, (1, 0, 2)) < 0.01


def test_a_key_pose_that_faces_away_from_the_path(hero, export):
    rigs.key(hero, "location", {1: (0, 0, 0), 61: (1, -2, 0)})
    options = "--waypoint", "Stop@61", "--key-frames", "61"
    assert export(*options).problems == set()
    hero.rotation_euler.z = math.pi
    assert "153°" in export(*options).finding("contradiction")["message"]


@pytest.mark.parametrize("size", [1, 10])
def test_a_speed_that_nobody_has(hero, stop, export, size):
    hero.scale = size, size, size
    for speed, told in ((9, False), (30, True)):
        stop.location = 0, -2 * speed * size, 0
        rigs.add_curve([(0, 0, 0), stop.location]).name = f"Way {speed}"
        rigs.key(hero, "location", {1: (0, 0, 0), 61: stop.location})
        for options in (("--waypoint", "Stop@61"), ("--curve", f"Way {speed}"), ("--key-poses",)):
            found = export(*options).finding("too-fast")
            assert bool(found) == told
            assert not found or f"{speed * size} m/s" in found["message"]


def test_a_key_pose_just_before_its_waypoint_is_too_far_from_it(stop, export):
    stop.location.y = -5
    found = export("--waypoint", "Stop@61", "--key-frames", "59").finding("too-fast")
    assert "--poses-on-path" in found["cure"]


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("--pin Hand.L=Near@9:20 --pin Hand.L=Stop@21:30", None),
        ("--pin Hand.L=Near@9:20 --pin Hand.L=Stop@20:30", "its other pin"),
        ("--pin Hand.R=Near@9:20 --pin Hand.L=Stop@20:30", "Hand.R"),
        ("--pin Hand.L=Near@9:20 --key-frames 9", None),
        ("--pin Hand.R=Near@9:20 --key-frames 9", "the key pose"),
        ("--pin Hand.L=Stop@61:61 --waypoint Stop@61", None),
        ("--pin Hand.L=Near@61:61 --waypoint Stop@61", "the path"),
    ],
)
def test_pins(export, options, told):
    rigs.add_object("Near", location=(0.58, 0, 1.07))
    found = export(*options.split()).finding("contradiction")
    assert told in found["message"] if told else found is None
