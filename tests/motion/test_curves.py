from itertools import pairwise

import numpy as np
import pytest

from mmcp_export.motion import curves

SEEDS = pytest.mark.parametrize("seed", range(10))


@SEEDS
def test_runs_are_the_flags_again(seed):
    flags = np.random.default_rng(seed).random(40) < 0.6
    spans = curves.runs(flags)
    assert [row for span in spans for row in span] == np.flatnonzero(flags).tolist()
    assert all(a.stop < b.start for a, b in pairwise(spans))


@pytest.mark.parametrize("count", [1, 2, 5, 50])
def test_smoothing_keeps_a_straight_line_to_its_ends(count):
    line = np.outer(np.arange(count), (0.5, -2)) + 3
    assert curves.smoothed(line, 4) == pytest.approx(line)


@SEEDS
def test_an_envelope_is_never_below_and_is_smoother(seed):
    values = np.random.default_rng(seed).random(60) ** 8
    above = curves.envelope(values, 5)
    assert (above >= values - 1e-12).all() and above.max() <= values.max() + 1e-12
    assert abs(np.diff(above, 2)).max() < abs(np.diff(values, 2)).max() / 5


@SEEDS
def test_a_bridge_keeps_what_is_known_and_fades_to_nothing(seed):
    rng = np.random.default_rng(seed)
    values, known = rng.normal(size=(50, 3)), np.append(rng.random(30) < 0.4, [False] * 20)
    bridged = curves.bridged(values, known, 8)
    assert bridged[known] == pytest.approx(values[known])
    assert not bridged[38:].any()


def test_a_steady_track_keeps_the_travel_and_loses_the_sway():
    time = np.arange(61) / 30
    travel = np.outer(time, (0, 1.2))
    swaying = travel + np.outer(np.sin(2 * np.pi * time), (0.03, 0))
    assert curves.steady(swaying, 0.1, 15, is_closed=False) == pytest.approx(travel)
