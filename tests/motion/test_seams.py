"""Loops and key poses."""

from dataclasses import replace

import numpy as np
import pytest

from mmcp_export.geometry import rotations
from mmcp_export.geometry.kinematics import joint_positions
from mmcp_export.motion import key_poses, loops
from mmcp_export.motion.cycles import best_cycle
from mmcp_export.motion.placing import Placement

from .walking import FPS, body, walk


def places(motion):
    return joint_positions(body().figure, motion)


def jolts(motion):
    return np.linalg.norm(np.diff(places(motion), 2, axis=0), axis=2).max(axis=1)


@pytest.mark.parametrize("frames", [47, 73, 100])
def test_the_best_cycle_is_whole_strides(frames):
    cycle = best_cycle(body(), walk(frames)[0], FPS)
    assert (cycle.last - cycle.first) % 30 == 0 and cycle.mismatch < 0.005


@pytest.mark.parametrize("frames", [29, 33, 35])
def test_a_cycle_that_was_cut_badly_is_closed_in_pose_and_speed(frames):
    loop = loops.closed(body().figure, walk(frames)[0], FPS)
    travel = loop.root[-1] - loop.root[0]
    assert places(loop)[-1] - travel == pytest.approx(places(loop)[0], abs=1e-6)
    assert jolts(loops.repeated(loop, 1)[0])[0] <= jolts(loop).max()


def test_a_steady_turn_is_taken_out():
    motion, _ = walk()
    turn = Placement(np.zeros(3), np.linspace(0, 0.8, 61))
    steps = turn.points(np.diff(motion.root, axis=0, prepend=motion.root[:1]))
    curved = replace(turn.motion(motion), root=motion.root[0] + np.cumsum(steps, axis=0))
    assert places(loops.straightened(body(), curved)) == pytest.approx(places(motion), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_key_poses_are_met_and_far_frames_stay(seed):
    rng, (motion, _) = np.random.default_rng(seed), walk(150)
    rows = sorted(rng.choice(range(0, 80, 16), 2, replace=False).tolist())
    poses = motion.at(rows)
    turns = rotations.from_vector(rng.normal(0, 0.1, (*poses.rotations.shape[:2], 3)))
    poses = replace(poses, rotations=rotations.multiply(turns, poses.rotations))
    met = key_poses.through(body().figure, motion, key_poses.KeyPoses(rows, poses), FPS, ())
    assert places(met)[rows] == pytest.approx(places(poses), abs=1e-9)
    assert places(met)[120:] == pytest.approx(places(motion)[120:], abs=1e-9)
    assert jolts(met).max() < 1.5 * jolts(motion).max()
