import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lassorace.racing.measuring.curves import first_within, traced_curve
from lassorace.racing.measuring.judge import Score
from lassorace.racing.measuring.search import Probe, bisected, brackets, decades
from lassorace.racing.measuring.timing import estimate


def searched(gap_at, targets, *, count_at=lambda tol: None, seconds=1e-3, floor=1e-16, iterative=False):
    tried = []

    def probe(tol):
        tried.append(tol)
        return Probe(tol, seconds, Score(gap_at(tol), 0.0, 0, count_at(tol)))

    found = {
        each.target: [each.enough, *bisected(probe, each, iterative=iterative)][-1]
        for each in brackets(probe, decades(floor), targets)
    }
    return {target: each.tol for target, each in found.items()}, tried


def test_decades_run_from_ten_to_the_floor():
    assert decades(1e-2) == [10, 1, 0.1, 0.01]
    assert decades(0.03) == [10, 1, 0.1, 0.03]
    assert decades(10) == [10]


@given(st.floats(1e-4, 1e4), st.floats(0.7, 2))
def test_the_chosen_tol_is_within_four_bisections_of_the_loosest_that_works(factor, power):
    chosen, _ = searched(lambda tol: factor * tol**power, [1e-3, 1e-6], floor=1e-20)
    for target in (1e-3, 1e-6):
        loosest = min((target / factor) ** (1 / power), 10)
        assert loosest / 10 ** (1 / 16) / 1.000001 <= chosen[target] <= loosest * 1.000001


def test_bisection_ends_once_both_ends_cost_the_same():
    by_count = searched(lambda tol: 2 * tol, [1e-3], count_at=lambda tol: 100, iterative=True)
    by_time = searched(lambda tol: 2 * tol, [1e-3], seconds=1.0)
    assert by_count == by_time == ({1e-3: 1e-4}, [10, 1, 0.1, 0.01, 1e-3, 1e-4])


def test_a_library_with_a_coarse_count_is_still_bisected():
    chosen, _ = searched(lambda tol: 2 * tol, [1e-3], count_at=lambda tol: 3)
    assert chosen[1e-3] > 4e-4


def test_a_target_out_of_reach_is_tried_down_to_the_floor():
    chosen, tried = searched(lambda tol: 1e-5, [1e-3, 1e-6], floor=1e-8)
    assert chosen == {1e-3: 10}
    assert tried[-1] == 1e-8


@given(st.lists(st.lists(st.floats(1e-6, 10), min_size=1, max_size=5), min_size=2, max_size=7))
def test_the_interval_is_students_over_the_processes(samples):
    logs = np.log([np.median(each) for each in samples])
    reach = stats.t.ppf(0.995, len(logs) - 1) * logs.std(ddof=1) / math.sqrt(len(logs))
    assert np.log(estimate(samples)) == pytest.approx(
        logs.mean() + np.array([0, -reach, reach]), rel=1e-3, abs=0.05
    )


def test_a_thinned_curve_keeps_its_ends_and_the_counted_iterations():
    gaps = 0.99 ** np.arange(1, 5001)
    count = first_within(gaps, 1e-9)
    iterations = [point[0] for point in traced_curve(gaps, np.arange(5000.0), [count]).points]
    assert count == math.ceil(math.log(1e-9) / math.log(0.99))
    assert {1, count, 5000} <= set(iterations)
    assert len(iterations) <= 201
