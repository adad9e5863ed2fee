"""`@plugin.setup`: what surrounds each call, off the clock."""

import itertools
import time
import warnings

import numpy as np
import pytest

import lassorace
from lassorace.racing.measuring.workers.trials import Trial, observe
from lassorace.racing.plugins.registry import SOLVERS

X, y = np.eye(2), np.ones(2)


def logged(function, events):
    with SOLVERS.diverted():
        plugin = lassorace.solver("logged")(function)

    @plugin.setup
    def setup():
        events.append("enter")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
        events.append("leave")

    return plugin


def test_solve_makes_its_call_within_the_setup():
    events = []
    plugin = logged(lambda problem, tol, max_iter: events.append("call") or np.zeros(2), events)
    lassorace.solve(X, y, 1.0, solver=plugin)
    assert events == ["enter", "call", "leave"]


def test_settings_are_undone_when_the_solver_raises():
    before = list(warnings.filters)
    with pytest.raises(ZeroDivisionError):
        lassorace.solve(X, y, 1.0, solver=logged(lambda problem, tol, max_iter: 1 / 0, []))
    assert warnings.filters == before


def test_iterates_leaves_the_setup_before_each_item():
    events = []

    def steps(problem):
        while True:
            events.append("step")
            yield np.zeros(2)

    for _ in itertools.islice(lassorace.iterates(X, y, 1.0, solver=logged(steps, events)), 2):
        events.append("caller")
    assert events == ["enter", "step", "leave", "caller"] * 2


def test_check_reads_the_clock_within_the_setup(monkeypatch):
    events = []
    plugin = logged(lambda problem, tol, max_iter: np.zeros(2), events)
    monkeypatch.setattr(time, "perf_counter", lambda: events.append("clock") or 0.0)
    observe(plugin, {}, Trial(X, y, (1.0,), 0.0))
    assert events == ["enter", "clock", "clock", "leave"]


@pytest.mark.parametrize("function", [lambda: None, lambda problem: (yield)])
def test_a_setup_that_takes_data_or_does_not_yield_is_refused(function):
    with pytest.raises(ValueError, match="takes no arguments, and yields once"):
        logged(lambda problem: (yield), []).setup(function)


PLUGINS = """
import numpy as np
import lassorace

ready = []

@lassorace.solver("library", tol_floor=10)
def library(problem, tol, max_iter):
    assert ready == [True]
    return lassorace.solve(problem.X, problem.y, problem.lam, solver="cd").coef

@lassorace.solver("generator")
def generator(problem):
    for step in lassorace.iterates(problem.X, problem.y, problem.lam, solver="cd"):
        assert ready == [True]
        yield step.coef

@library.setup
@generator.setup
def setup():
    ready.append(True)
    try:
        yield
    finally:
        ready.pop()

@lassorace.solver("absent", requires="no-such-library")
def absent(problem, tol, max_iter):
    return np.zeros(problem.X.shape[1])

@absent.setup
def import_it():
    import no_such_library
    yield
"""


def test_a_race_makes_every_call_within_the_setup_and_reports_an_absent_library(tmp_path):
    (file := tmp_path / "with_setup.py").write_text(PLUGINS)
    table = lassorace.run(["example"], [str(file)], [0.1], [1e-6]).table.set_index("solver")
    assert table.status.to_dict() == {"library": "reached", "generator": "reached", "absent": "missing"}
