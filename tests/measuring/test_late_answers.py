"""Answers that are handed over before they are ready, as those of JAX and PyTorch are."""

import pytest
from plugin_files import DATASET, write_plugins

import lassorace

WAIT = 0.25
# Nothing sleeps: the wait moves the worker's clock on.
SOLVERS = f"""
from dataclasses import replace

real_clock, skipped = time.perf_counter, [0.0]
time.perf_counter = lambda: real_clock() + skipped[0]

class Late:
    def __init__(self, value):
        self.value, self.wait = value, {WAIT}

    def __array__(self, dtype=None, copy=None):
        skipped[0], self.wait = skipped[0] + self.wait, 0.0
        return np.asarray(self.value, dtype)

def solved(problem, lam=None):
    X, y = problem.X, problem.y
    means, mean = X.mean(axis=0), y.mean()
    coef = ista_after(replace(problem, X=X - means, y=y - mean, lam=lam or problem.lam), 60)
    return coef, mean - means @ coef

exact = dict(intercept=True, tol_floor=10)

@lassorace.solver("coef", **exact)
def coef(problem, tol, max_iter):
    coef, intercept = solved(problem)
    return lassorace.Solution(Late(coef), intercept=intercept)

@lassorace.solver("intercept", **exact)
def intercept(problem, tol, max_iter):
    coef, intercept = solved(problem)
    return lassorace.Solution(coef, intercept=Late(intercept))

@intercept.path
def rows(problem, lams, tol, max_iter):
    coefs, intercepts = zip(*(solved(problem, lam) for lam in lams))
    return lassorace.Solution([Late(each) for each in coefs], intercept=np.array(intercepts))

@lassorace.solver("self-timed", **exact)
def self_timed(problem, tol, max_iter):
    coef, intercept = solved(problem)
    return lassorace.Solution(Late(coef), intercept=intercept, seconds=1e-6)

@lassorace.solver("generator", intercept=True)
def generator(problem):
    coef, intercept = solved(problem)
    while True:
        yield lassorace.Solution(Late(coef), intercept=intercept)

@lassorace.solver("bare", tol_floor=10)
def bare(problem, tol, max_iter):
    return Late(ista_after(problem, 60))

@lassorace.solver("slow-steps")
def slow_steps(problem):
    return (yield from map(Late, ista(problem)))

unwritten = []

@lassorace.solver("written-later", tol_floor=10)
def written_later(problem, tol, max_iter):
    unwritten.append((problem, coef := np.zeros(problem.X.shape[1])))
    return coef

@written_later.setup
def synchronise():
    yield
    while unwritten:
        problem, coef = unwritten.pop()
        coef[:] = ista_after(problem, 60)
"""


@pytest.fixture(scope="module")
def plugins(tmp_path_factory):
    return write_plugins(tmp_path_factory.mktemp("late") / "late.py", SOLVERS)


def race(plugins, names, **options):
    return lassorace.run([DATASET], [f"{plugins}:{name}" for name in names], [0.1], [1e-6], **options)


@pytest.mark.parametrize("points", [None, 3])
def test_the_wait_for_any_part_of_an_answer_is_on_the_clock(plugins, points):
    names = ["coef", "intercept", "self-timed", "generator"]
    table = race(plugins, names, model="lasso[intercept=true]", path=points).table
    assert list(table.status) == ["reached"] * 4
    assert (table.seconds >= WAIT * (points or 1)).all()


def test_a_bare_array_and_each_point_of_a_curve_are_waited_for(plugins):
    results = race(plugins, ["bare", "slow-steps", "written-later"])
    table, curve = results.table.set_index("solver"), results.curves.query("solver == 'slow-steps'")
    assert table.seconds["bare"] >= WAIT
    # Every step waits as long as any other, so the curve's times are in proportion to its iterations.
    first, last = curve.iloc[0], curve.iloc[-1]
    assert last.iteration > 3
    assert first.seconds / first.iteration == pytest.approx(last.seconds / last.iteration, rel=0.2)
    assert table.status["written-later"] == "stalled"
