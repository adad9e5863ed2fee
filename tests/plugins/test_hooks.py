"""Preparing the data off the clock, reporting one's own time, and the versions of other programs."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.calling.driver import BadAnswerError, call_path, own_seconds
from lassorace.racing.measuring.workers import clock
from lassorace.racing.plugins.registry import SOLVERS

# The harness's clock is moved on, so that no test rests on how long something takes.
PLUGINS = """
real_clock, skipped = time.perf_counter, 0
time.perf_counter = lambda: real_clock() + skipped

def skip(seconds):
    global skipped
    skipped += seconds

@lassorace.solver("outside", tol_floor=10)
def outside(problem, tol, max_iter):
    skip(50)
    copied = lassorace.fitting.problem.Problem(*problem.prepared, problem.lam)
    return lassorace.Solution(ista_after(copied, 60), seconds=0.25)

@outside.prepare
def copy(X, y):
    skip(1000)
    return X.copy(), y.copy()

@lassorace.solver("overstates", tol_floor=10)
def overstates(problem, tol, max_iter):
    return lassorace.Solution(ista_after(problem, 60), seconds=3600)

@lassorace.solver("hides-a-long-call", tol_floor=10)
def hides(problem, tol, max_iter):
    skip(1000 * real(problem))
    return lassorace.Solution(ista_after(problem, 60), seconds=1e-6)

@lassorace.solver("remembers", tol_floor=10)
def remembers(problem, tol, max_iter):
    seconds = 0.1 if problem.lam in problem.prepared else 1
    problem.prepared.add(problem.lam)
    skip(1)
    return lassorace.Solution(ista_after(problem, 60), seconds=seconds)

@remembers.prepare
def memory(X, y):
    return set()
"""
X, y = np.eye(2), np.ones(2)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hooks")
    lassorace.run(
        [DATASET], [write_plugins(folder / "hooks.py", PLUGINS)], [0.5], [1e-6], folder, timeout=500
    )
    return lassorace.load(folder).table.set_index("solver")


@pytest.fixture
def declare():
    with SOLVERS.diverted():
        yield lassorace.solver("mine")


def test_a_reported_time_is_ranked_and_preparing_is_conversion(table):
    row = table.loc["outside"]
    assert (row.status, row.self_timed, row.seconds) == ("reached", True, pytest.approx(0.25))
    assert round(row.convert_seconds, -2) == 1000


@pytest.mark.parametrize(
    ("solver", "status", "words"),
    [
        ("overstates", "crashed", "reports seconds=3.6e+03, but the whole call took"),
        ("hides-a-long-call", "timeout", "limit of 500 s"),
        ("remembers", "kept-state", "profits from the one before"),
    ],
)
def test_the_hooks_free_a_solver_from_no_rule(table, solver, status, words):
    assert table.status[solver] == status
    assert words in table.message[solver]
    assert math.isnan(table.seconds[solver])


@given(st.one_of(st.floats(), st.integers(-3, 3), st.booleans(), st.text(max_size=2)))
def test_a_reported_time_is_a_positive_number_no_longer_than_the_call(seconds):
    if type(seconds) in (int, float) and 0 < seconds <= 2:
        assert own_seconds(Solution(y, seconds=seconds), 2.0) == seconds
    else:
        with pytest.raises(BadAnswerError, match="it reports seconds="):
            own_seconds(Solution(y, seconds=seconds), 2.0)


@pytest.mark.parametrize(("times", "total"), [([1, 2], 3), ([1, None], None)])
def test_a_path_is_self_timed_only_if_every_point_is(declare, times, total):
    left = iter(times)
    plugin = declare(lambda problem, tol, max_iter: Solution(y, seconds=next(left)))
    assert call_path(plugin, {}, Problem(X, y, 0.1), np.array([0.2, 0.1]), 1e-3, 10).seconds == total


def test_solve_prepares_with_the_parameters_named_and_cleans_up_after_a_failure(declare):
    events = []

    @declare
    def mine(problem, tol, max_iter, *, copies: int = 3, other: int = 1):
        events.append(problem.prepared)
        raise KeyError

    @mine.prepare
    def prepare(X, y, *, copies):
        yield X.shape, copies
        events.append("cleaned up")

    with pytest.raises(KeyError):
        lassorace.solve(X, y, 0.1, solver=mine)
    assert events == [((2, 2), 3), "cleaned up"]


def test_a_hook_that_asks_for_more_than_it_can_be_given_is_refused(declare):
    plugin = declare(lambda problem, tol, max_iter, *, copies=3: y)
    with pytest.raises(ValueError, match=r"must take \(X, y\)"):
        plugin.prepare(lambda X, y, lam: None)
    with pytest.raises(ValueError, match='Did you mean "copies"'):
        plugin.versions(lambda *, copy: {})


@pytest.mark.parametrize(
    ("children", "own_wait", "cpu", "expected"),
    [([], 3, 9, 7), ([8], 0, 1, 4), ([8], 4, 5, 5), ([8], 0, 30, 10)],
    ids=["no child", "a child that queues", "each behind the other", "several threads"],
)
def test_warm_up_and_conversion_leave_out_a_childs_wait_for_a_core(
    monkeypatch, children, own_wait, cpu, expected
):
    """In 10 s, the child waits for 6."""
    done = 0
    monkeypatch.setattr(
        clock, "time", SimpleNamespace(perf_counter=lambda: 10 * done, process_time=lambda: 0)
    )
    monkeypatch.setattr(clock, "descendants", lambda: children)
    monkeypatch.setattr(clock, "waits", lambda processes: dict.fromkeys(processes, 100 + 6 * done))
    monkeypatch.setattr(clock, "cpu_seconds", lambda living: 50 + cpu * done)
    elapsed = clock.stopwatch(lambda: (10 - own_wait) * done)
    done = 1
    assert elapsed() == expected
