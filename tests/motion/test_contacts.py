from dataclasses import replace

import numpy as np
import pytest
import walker

from mmcp_export.geometry.kinematics import Motion, joint_positions, world_rotations
from mmcp_export.motion.contacts import belt_speed, contacts_of

from .walking import FPS, NAMES, body, walk


def left_foot(motion):
    return contacts_of(body(), motion, {}, FPS, 1.0)[0]["left"]


def test_a_foot_is_planted_while_it_stands_and_not_in_mid_swing():
    motion, stands = walk(70)
    planted = left_foot(motion).planted
    assert planted[stands["LeftFoot"]].all() and not planted[[22, 24, 26, 52, 54, 56]].any()


def test_the_ground_rises_with_a_ramp():
    motion, stands = walk(100)
    ankles = joint_positions(body().figure, motion)[:, NAMES.index("LeftFoot")]
    # The whole body rises with the left foot, which thus stands still on each level.
    rise = 0.1 * (ankles[:, 2] - ankles[0, 2])
    ground = left_foot(replace(motion, root=motion.root + np.outer(rise, (0, 1, 0)))).ground
    rows = stands["LeftFoot"]
    assert (ground - ground[0])[rows] == pytest.approx(rise[rows], abs=0.005)


def test_toes_that_drag_under_a_locked_ankle_are_no_slip():
    """As in the open server's answers, where a heel lifts straight up."""
    local, pitch = np.tile([0.0, 0, 0, 1], (20, len(NAMES), 1)), np.linspace(0, 0.6, 20) ** 2 * 1.5
    local[:, NAMES.index("LeftFoot")] = walker.about(0, pitch)
    height = 0.92 + 0.12 * np.sin(pitch) + 0.05 * (np.cos(pitch) - 1)
    motion = Motion(world_rotations(body().figure, local), np.outer(height, (0, 1, 0)))
    toes = joint_positions(body().figure, motion)[:, NAMES.index("LeftToe")]
    assert np.ptp(toes[:, 2]) > 0.03 and not left_foot(motion).slips.any()


def test_a_whole_foot_that_glides_is_a_slip():
    still = walk()[0].at([0] * 20)
    gliding = replace(still, root=still.root + np.outer(np.arange(20), (0.005, 0, 0)))
    assert left_foot(gliding).slips[1:] == pytest.approx(np.tile((0.005, 0, 0), (19, 1)))


def test_a_walk_on_the_spot_has_the_speed_that_was_taken_out():
    motion, _ = walk()
    on_the_spot = replace(motion, root=motion.root * (1, 1, 0))
    assert belt_speed(body(), on_the_spot, FPS) == pytest.approx((0, 0, 0.6 / FPS), abs=1e-3)
    assert not belt_speed(body(), motion, FPS).any()
