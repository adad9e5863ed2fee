"""What one call breaks in a worker spoils no later call."""

from contextlib import closing

import numpy as np
import pytest
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.fitting.models.model import LASSO
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.calling.limits import Limits
from lassorace.racing.measuring.workers.pool import WorkerPool
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.studies.solvers import resolve_solvers

# Its helper is started once in each process, and killed by the call that finds the file "kill".
WITH_HELPER = """
import functools, pathlib, subprocess

@functools.cache
def helper():
    return subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)

def ask():
    if (order := pathlib.Path(__file__).with_name("kill")).exists():
        order.unlink()
        helper().kill()
        helper().wait()
    helper().stdin.write(b"x")
    assert helper().stdout.read(1)

@lassorace.solver("helped")
def helped(problem, tol, max_iter):
    ask()
    if tol > 1:
        raise ValueError("tol is too loose")
    return ista_after(problem, 200)

@helped.prepare
def send(X, y):
    ask()
"""


@pytest.fixture
def next_problem(tmp_path):
    """Gives the solver's processes, set to a new problem on the same data."""
    (solver,) = resolve_solvers([str(write_plugins(tmp_path / "helped.py", WITH_HELPER))])
    random = np.random.RandomState(0)
    dataset = Dataset(random.randn(20, 5), random.randn(20), [])
    with closing(WorkerPool({})) as pool, closing(SharedDataset(dataset, LASSO)) as data:
        yield lambda: pool.processes(solver, data, np.array([1.0]), Limits())


@pytest.mark.parametrize("request_", ["call", "repeat"])
def test_the_call_after_a_helpers_death_is_answered(tmp_path, next_problem, request_):
    process = next_problem()[0]
    before = process.call(0.1).answer.values
    (tmp_path / "kill").touch()
    with pytest.raises(SolverError, match="Broken pipe"):
        getattr(process, request_)(0.1)
    assert np.array_equal(process.call(0.1).answer.values, before)


def test_a_helper_that_dies_in_the_warm_up_costs_no_call(tmp_path, next_problem):
    (tmp_path / "kill").touch()
    assert next_problem()[0].call(0.1).seconds > 0
    assert not (tmp_path / "kill").exists()


def test_a_helper_that_dies_before_any_answer_is_back_for_the_next_problem(tmp_path, next_problem):
    next_problem()[0].warm_up()
    (tmp_path / "kill").touch()
    with pytest.raises(SolverError, match="Broken pipe"):
        next_problem()[0].call(0.1)
    assert next_problem()[0].call(0.1).seconds > 0


def test_refusing_a_loose_tol_costs_no_new_worker(next_problem):
    names = set()
    for _ in range(2):
        process = next_problem()[0]
        with pytest.raises(SolverError, match="too loose"):
            process.call(10)
        process.call(1)
        with pytest.raises(SolverError, match="too loose"):
            process.call(3)
        process.call(1)
        names.add(process.name)
    assert len(names) == 1


def test_state_that_is_spoilt_on_one_problem_leaves_the_rest_to_be_solved(tmp_path):
    source = """
    spoilt = []

    @lassorace.solver("fragile")
    def fragile(problem):
        if real(problem) and problem.lam > 0.8 * np.abs(problem.X.T @ problem.y).max():
            spoilt.append(True)
        assert not spoilt
        yield from ista(problem)
    """
    plugin = write_plugins(tmp_path / "fragile.py", source)
    table = lassorace.run([DATASET], [plugin], [0.9, 0.5, 0.1], [1e-6]).table
    assert list(table.status) == ["crashed", "reached", "reached"]
