import math

import numpy as np
import pytest
from bpy_extras.io_utils import axis_conversion

from mmcp_export.geometry import axes, conventions, rotations
from mmcp_export.geometry.conventions import CONVENTIONS, UPSIDE_DOWN_Z_UP_AS_PUBLISHED

from ..support.oracle import matrix

X, Y, Z = POINT = 1.0, 2.0, 3.0
QX, QY, QZ, QW = TURN = 0.1, 0.3, 0.5, math.sqrt(0.65)
PAIRS = [(f, u) for f in axes.AXES for u in axes.AXES if f[1] != u[1]]


def xyzw(convention, quaternion):
    return [quaternion[convention.order.index(part)] for part in "xyzw"]


def own(convention, quaternion):
    return [quaternion["xyzw".index(part)] for part in convention.order]


@pytest.mark.parametrize(
    ("convention", "position", "quaternion", "sign"),
    [
        (conventions.BLENDER, (X, Z, -Y), (QX, QZ, -QY, QW), 1),
        (conventions.GENESIS, (X, Z, -Y), (QX, QZ, -QY, QW), 1),
        (conventions.UNITY, (X, Y, -Z), (-QX, -QY, QZ, QW), -1),
        (conventions.UNREAL, (X, Z, Y), (-QX, -QZ, -QY, QW), -1),
        (UPSIDE_DOWN_Z_UP_AS_PUBLISHED, (X, -Z, -Y), (-QX, -QZ, QY, QW), -1),
    ],
)
def test_the_published_rows(convention, position, quaternion, sign):
    assert tuple(convention.direction_to_mmcp(POINT)) == position
    assert tuple(convention.rotation_to_mmcp(own(convention, TURN))) == quaternion
    assert convention.turn(0.5) == 0.5 * sign


def test_the_published_inverse_and_the_units():
    assert tuple(conventions.BLENDER.position_from_mmcp(POINT)) == (X, -Z, Y)
    assert tuple(conventions.BLENDER.rotation_from_mmcp(TURN)) == (QW, QX, -QZ, QY)
    assert tuple(conventions.UNREAL.position_from_mmcp(POINT)) == (100, 300, 200)
    quarter = conventions.GENESIS.rotation_from_mmcp([0, 0.707, 0, 0.707])
    assert list(quarter) == [0.707, 0, 0, 0.707]


@pytest.mark.parametrize("convention", [*CONVENTIONS.values(), UPSIDE_DOWN_Z_UP_AS_PUBLISHED])
def test_round_trips_and_the_law_of_rotation(convention):
    chance, lawful = np.random.default_rng(1), []
    for _ in range(50):
        point, turn, heading = chance.normal(size=3), chance.normal(size=4), chance.uniform(-3, 3)
        there = convention.position_from_mmcp(point), convention.rotation_from_mmcp(turn)
        assert convention.position_to_mmcp(there[0]) == pytest.approx(point)
        assert convention.rotation_to_mmcp(there[1]) == pytest.approx(turn)
        assert convention.facing_to_mmcp(convention.facing_from_mmcp(heading)) == pytest.approx(
            heading
        )
        turned = convention.position_from_mmcp(matrix(turn) @ point)
        lawful.append(np.allclose(turned, matrix(xyzw(convention, there[1])) @ there[0]))
    assert set(lawful) == {convention is not UPSIDE_DOWN_Z_UP_AS_PUBLISHED}


@pytest.mark.parametrize(
    ("name", "at_zero", "at_quarter"),
    [
        ("mmcp", 0, 90),
        ("blender", 0, 90),
        ("unity", 180, 90),
        ("unreal", 90, 0),
        ("genesis", -90, 0),
        ("mach1", 0, -90),
    ],
)
def test_a_facing_comes_from_the_converted_vector(name, at_zero, at_quarter):
    facings = [math.degrees(CONVENTIONS[name].facing_from_mmcp(h)) for h in (0, math.pi / 2)]
    assert facings == pytest.approx([at_zero, at_quarter])


def test_mach1_angles_are_right_up_and_right():
    def axis_after(angles, axis):
        return matrix(conventions.from_yaw_pitch_roll(*angles)) @ axis

    # A body that faces +Z has its right toward -X.
    assert axis_after((0.3, 0, 0), (0, 0, 1))[0] < 0
    assert axis_after((0, 0.3, 0), (0, 0, 1))[1] > 0
    assert axis_after((0, 0, 0.3), (0, 1, 0))[0] < 0
    for angles in np.random.default_rng(2).uniform(-1.5, 1.5, (50, 3)) * (2, 1, 2):
        turn = conventions.from_yaw_pitch_roll(*angles)
        assert conventions.yaw_pitch_roll(turn) == pytest.approx(angles)
    assert conventions.yaw_pitch_roll(
        conventions.from_yaw_pitch_roll(1, math.pi / 2, 0)
    ) == pytest.approx((1, math.pi / 2, 0))


@pytest.mark.parametrize(("forward", "up"), PAIRS)
def test_the_24_corrections_are_blenders_own(forward, up):
    theirs = axis_conversion(forward.lstrip("+"), up.lstrip("+"), "-Y", "Z")
    assert axes.standing(forward, up) == pytest.approx(np.array(theirs))


def test_the_nearest_rotation_sees_through_scale():
    chance = np.random.default_rng(3)
    turns = [*chance.normal(size=(200, 4)), *np.eye(4)]
    truth = np.array([matrix(turn) for turn in turns])
    for scale in (np.eye(3) * 0.01, np.diag([1, 3, 0.5])):
        found = rotations.nearest_rotation(truth @ scale)
        assert np.array([matrix(turn) for turn in found]) == pytest.approx(truth)
