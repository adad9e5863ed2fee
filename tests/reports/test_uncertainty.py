import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lassorace.racing.reports.ranking.uncertainty import (
    Difference,
    Spread,
    Timing,
    interval,
    speed_up,
    spread,
)


def timings(logs, team="a"):
    """`logs` has a row for each time and a column for each process."""
    return [Timing({f"{team}{k}": math.exp(log) for k, log in enumerate(each)}) for each in logs]


def between(old, new, slowdown=1.0):
    pairs = list(zip(timings(old), timings(new, "b"), strict=True))
    return speed_up(math.exp(np.mean(old) - np.mean(new)) / slowdown, pairs)


def share_called(verdicts, slowdown, noise, trials=600):
    """Simulates processes with lasting luck, of the standard deviation in `noise` on each side."""
    rng = np.random.default_rng(0)
    called = 0
    for _ in range(trials):
        old, new = (rng.normal(0, sd, 3) + rng.normal(0, sd / 2, (8, 3)) for sd in noise)
        called += between(old, new, slowdown).difference in verdicts
    return called / trials


@pytest.mark.parametrize(
    ("dof", "quantile"), [(0.5, 63.657), (1, 63.657), (2, 9.925), (30, 2.750), (math.inf, 2.576)]
)
def test_the_quantile_is_that_of_the_printed_tables_from_one_degree_of_freedom_to_infinity(dof, quantile):
    assert math.log(interval(1.0, Spread(1.0, dof))[1]) == pytest.approx(quantile, abs=5e-4)


@pytest.mark.parametrize("dof", [1.5, 2.7, 11.2])
def test_fractional_degrees_of_freedom_leave_half_a_percent_in_each_tail(dof):
    assert stats.t.sf(math.log(interval(1.0, Spread(1.0, dof))[1]), dof) == pytest.approx(0.005)


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(2, 5))
def test_the_interval_is_that_of_a_t_test_on_the_processes_means(seed, cells, processes):
    old, new = np.random.default_rng(seed).normal(0, 0.1, (2, cells, processes))
    expected = stats.ttest_ind(old.mean(axis=0), new.mean(axis=0)).confidence_interval(0.99)
    found = between(old, new)
    assert np.log([found.low, found.high]) == pytest.approx(expected, abs=1e-3)


def test_more_problems_in_the_same_processes_add_no_certainty():
    luck = np.array([[0.1, 0.0, -0.1]])
    many = spread(timings(luck + np.arange(50)[:, None]), 50)
    assert (many.variance, many.dof) == pytest.approx((0.01 / 3, 2))


def test_a_second_team_of_processes_counts_by_its_share():
    luck = [[0.1, 0.0, -0.1]]
    halves = spread(timings(luck) + timings(luck, "b"), 2)
    assert (halves.variance, halves.dof) == pytest.approx((0.01 / 6, 4))
    assert spread(timings(luck * 30) + timings(luck, "b"), 31).dof == pytest.approx(2, abs=0.01)


def test_constants_in_the_mean_add_no_variance():
    assert spread(timings([[0.1, 0.0, -0.1]]), terms=2).variance == pytest.approx(0.01 / 3 / 4)
    assert interval(3.0, spread(timings(np.zeros((0, 3))), terms=2)) == (3, 3)


def test_one_process_proves_nothing():
    assert between([[5.0], [6.0]], [[0.0], [1.0]]).difference is Difference.UNCLEAR


def test_a_quiet_side_lends_few_degrees_of_freedom_to_a_noisy_one():
    _, high = interval(1.0, Spread(1.0, 2), Spread(1e-9, 100))
    assert math.log(high) == pytest.approx(stats.t.ppf(0.995, 4), rel=1e-3)


@pytest.mark.parametrize(("noise", "most"), [((0.1, 0.1), 0.02), ((0.1, 0.02), 0.05)])
def test_a_copy_is_seldom_called_different(noise, most):
    assert share_called({Difference.FASTER, Difference.SLOWER}, 1.0, noise) <= most


def test_a_copy_slowed_by_a_quarter_is_caught_nine_times_in_ten():
    assert share_called({Difference.SLOWER}, 1.25, (0.035, 0.035)) >= 0.9
