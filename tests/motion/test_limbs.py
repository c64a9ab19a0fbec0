import numpy as np
import pytest
from walker import about

from mmcp_export.geometry.kinematics import joint_positions
from mmcp_export.geometry.rotations import steps
from mmcp_export.motion.body_fit import fit_to_body
from mmcp_export.motion.fingers import Fingers
from mmcp_export.motion.retarget import Retarget
from mmcp_export.motion.two_bone_ik import limbs_of

from .walking import FPS, NAMES, body, walk


def reached(limb, targets_about):
    motion, figure = walk()[0], limb.body.figure
    places = joint_positions(figure, motion)
    targets = places[:, limb.upper] + targets_about
    solved = limb.reaching(motion, places, targets)
    assert solved.rotations[:, limb.end] == pytest.approx(motion.rotations[:, limb.end])
    return joint_positions(figure, solved)[:, limb.end] - places[:, limb.upper]


@pytest.mark.parametrize("seed", range(8))
def test_a_limb_reaches_what_it_can_and_points_at_the_rest(seed):
    rng, limb = np.random.default_rng(seed), limbs_of(body())[seed % 4]
    ways = rng.normal(size=(61, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    spans = rng.uniform(0.2, 1.5, (61, 1)) * limb.reach
    wanted = ways * np.minimum(spans, limb.reach)
    assert reached(limb, ways * spans) == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("legs", [0.4, 1.0, 1.5])
def test_legs_of_any_length_stand_still_on_the_floor(legs):
    (motion, stands), own = walk(), body(legs)
    options = {"plant_feet": True, "arm_space": 0, "fingers": Fingers()}
    fitted = fit_to_body(Retarget(body(), own), motion, {}, [], None, FPS, **options).motion
    ankle = NAMES.index("LeftFoot")
    track = joint_positions(own.figure, fitted)[:, ankle]
    assert stands["LeftFoot"][30:48].all() and np.ptp(track[30:48], axis=0).max() < 0.002
    assert track[40, 1] == pytest.approx(own.figure.positions[ankle, 1], abs=0.002)
    assert fitted.root[-1, 2] - fitted.root[0, 2] == pytest.approx(1.2 * legs, rel=0.15)


def test_toes_do_not_flip_under_a_foot_that_whips_over():
    (motion, _), own = walk(), body()
    foot, toe = NAMES.index("LeftFoot"), NAMES.index("LeftToe")
    pitch = np.interp(np.arange(61), (34, 37, 40, 43), np.radians((0, 150, 150, 0)))
    motion.rotations[:, [foot, toe]] = about(0, pitch)[:, None]
    options = {"plant_feet": True, "arm_space": 0, "fingers": Fingers()}
    turns = fit_to_body(Retarget(own, own), motion, {}, [], None, FPS, **options).motion.rotations
    assert np.degrees(steps(turns[:, toe])).max() < 51
