"""A clip's limbs may spin, or twist further than a joint can. The skin must not be wrung."""

import math

import numpy as np
import pytest

from mmcp_export.geometry.kinematics import Motion, joint_positions, world_rotations
from mmcp_export.motion.spins import unspun

from ..motion.walking import FPS, NAMES, body
from ..support import clips, oracle, rigs, walks
from ..support.skins import add_skinned

FRAMES = 40


def turning(first, last, **joints):
    """Each joint makes a whole turn about an axis, one way or the other, between two frames."""
    turns = np.tile([0.0, 0, 0, 1], (FRAMES, len(NAMES), 1))
    angles = np.interp(np.arange(FRAMES), (first, last), (0, 2 * math.pi))
    turns[:, NAMES.index("Skull")] = walks.about(0, np.linspace(0, 0.2, FRAMES))
    for name, (axis, way) in joints.items():
        turns[:, NAMES.index(name)] = walks.about(axis, way * angles)
    return turns, np.tile((0, 0.92, 0), (FRAMES, 1))


def turns_of(rig, bones):
    rows = []
    for frame in range(1, FRAMES + 1):
        oracle.go_to(frame)
        rows.append([rig.pose.bones[bone].matrix.to_quaternion() for bone in bones])
    return np.array(rows)


def degrees_apart(a, b):
    return np.degrees(2 * np.arccos(np.minimum(abs((a * b).sum(axis=-1)), 1)))


@pytest.mark.parametrize("kind", ["plain", "rigify"])
@pytest.mark.parametrize(
    "joints",
    [
        {"LeftArm": (0, 1), "LeftHand": (0, -1)},
        {"LeftArm": (0, -1)},
        {"LeftHand": (0, 1)},
    ],
)
def test_a_straight_arm_that_spins_in_the_clip_is_calm(scene, rigify, tmp_path, kind, joints):
    rig, cast = clips.character(kind, rigify)
    answer = walks.write_answer(tmp_path / "spin.gltf", *turning(10, 15, **joints))
    assert not walks.warned(walks.bring(answer, rig))
    turns = turns_of(rig, [cast[f"left_{part}"] for part in ("upper_arm", "forearm", "hand")])
    assert degrees_apart(turns, turns[0]).max() < 5


def test_an_arm_that_swings_in_a_circle_is_left_alone():
    turns, root = turning(10, 20, LeftArm=(0, 1))
    own = body()
    # From straight down, and round through the front.
    turns[:, NAMES.index("LeftCollar")] = turns[:, NAMES.index("LeftArm")]
    turns[:, NAMES.index("LeftArm")] = walks.about(2, -math.pi / 2)
    turns = world_rotations(own.figure, turns)
    turns[:, NAMES.index("LeftCollar")] = 0, 0, 0, 1
    motion = Motion(turns, root)
    heights = joint_positions(own.figure, motion)[:, NAMES.index("LeftHand"), 1]
    assert np.ptp(heights) > 1
    assert unspun(own, motion, FPS).rotations == pytest.approx(turns)


def test_a_twist_bone_does_not_stay_wrung_after_a_whole_turn_of_the_wrist(scene, tmp_path):
    scene.render.fps, scene.frame_end = FPS, FRAMES
    rig = add_skinned(rigs.with_twists(rigs.human_layout()))
    answer = walks.write_answer(tmp_path / "turn.gltf", *turning(4, 34, LeftHand=(0, 1)))
    walks.bring(answer, rig)
    twist, hand = turns_of(rig, ["Forearm.L2", "Hand.L"]).swapaxes(0, 1)
    assert degrees_apart(hand, hand[0]).max() > 170
    assert degrees_apart(twist[-1], twist[0]) < 1
    assert degrees_apart(twist[1:], twist[:-1]).max() < 25
