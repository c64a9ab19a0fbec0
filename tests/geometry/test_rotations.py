import numpy as np
import pytest
from mathutils import Euler

from mmcp_export.geometry import rotations


@pytest.mark.parametrize("order", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"])
def test_euler_angles_give_blender_the_same_turn_with_no_jump(order):
    path = np.cumsum(np.random.default_rng(3).normal(0.03, 0.03, (400, 3)), axis=0)
    path[:3] = (0, np.pi / 2, 0), (np.pi / 2, 0.1, 0), (0.2, 0, -np.pi / 2)
    turns = [Euler(angles, order).to_quaternion() for angles in path]
    found = rotations.to_euler(np.array([[q.x, q.y, q.z, q.w] for q in turns]), order)
    for angles, turn in zip(found, turns, strict=True):
        assert abs(Euler(angles, order).to_quaternion().dot(turn)) > 1 - 1e-6
    assert abs(np.diff(found[4:], axis=0)).max() < 0.2
