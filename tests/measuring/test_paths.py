"""Racing a whole grid of lambdas, seen through the real command."""

import numpy as np
import pytest
from command import lassorace_command
from hard_inputs import gaussian, lam_max
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.fitting.problem import Problem
from lassorace.racing.calling.driver import call_path
from lassorace.racing.plugins.registry import SOLVERS

PLUGINS = """
from dataclasses import replace

def exact(problem, lam):
    return ista_after(replace(problem, lam=lam), 60)

@lassorace.solver("cold", tol_floor=10)
def cold(problem, tol, max_iter):
    assert problem.coef_init is None
    return lassorace.Solution(exact(problem, problem.lam), 1)

@lassorace.solver("warm", tol_floor=10, warm_start=True)
def warm(problem, tol, max_iter):
    return lassorace.Solution(exact(problem, problem.lam), int(problem.coef_init is not None))

@lassorace.solver("own", tol_floor=10)
def own(problem, tol, max_iter):
    raise AssertionError("the path code was passed over")

@own.path
def own_path(problem, lams, tol, max_iter):
    return lassorace.Solution(np.array([exact(problem, lam) for lam in lams]), 7)

@lassorace.solver("skips-one", tol_floor=10)
def skips_one(problem, tol, max_iter):
    return exact(problem, problem.lam)

@skips_one.path
def skipping_path(problem, lams, tol, max_iter):
    coefs = np.array([exact(problem, lam) for lam in lams])
    coefs[len(lams) // 2] = 0
    return coefs

@lassorace.solver("ends-early", tol_floor=10)
def ends_early(problem, tol, max_iter):
    return exact(problem, problem.lam)

@ends_early.path
def short_path(problem, lams, tol, max_iter):
    return np.array([exact(problem, lam) for lam in lams[:-1]])
"""


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paths")
    plugins = write_plugins(folder / "plugins.py", PLUGINS)
    words = ["run", "-d", DATASET, "-s", plugins, "--path", 10, "--targets", "1e-6", "-o", folder]
    done = lassorace_command(*words, cwd=folder)
    assert (folder / "report.html").exists(), done.stderr
    return lassorace.load(folder).table.set_index("solver"), done.stdout, (folder / "report.html").read_text()


def test_a_path_ends_at_a_hundredth_of_lam_max(raced):
    row = raced[0].loc["own"]
    assert (row.path_points, row.lam_ratio) == (10, 0.01)
    assert row.lam == pytest.approx(0.01 * lam_max(*gaussian(20, 5)))


def test_a_target_counts_only_if_every_point_reaches_it(raced):
    table = raced[0]
    assert table.status["skips-one"] == "stalled"
    assert table.objective["skips-one"] == table.objective["own"]
    assert table.status["ends-early"] == "crashed"
    assert "wrong shape" in table.message["ends-early"]


def test_own_code_is_used_and_only_plugins_that_ask_are_warm_started(raced):
    table = raced[0].loc[["own", "warm", "cold"]]
    assert set(table.status) == {"reached"}
    assert list(table.iterations) == [7, 9, 10]


@pytest.mark.parametrize("place", [1, 2], ids=["terminal", "report"])
def test_the_reader_is_told_who_was_not_warm_started(raced, place):
    text = " ".join(raced[place].split())
    assert "Not warm-started, so each point of the path began at zero: cold." in text
    assert "to the next: warm." in text
    assert "own path code: own, skips-one, ends-early." in text


def test_warm_starts_save_a_generator_sweeps():
    X, y = gaussian(30, 50)
    X, lams = np.asfortranarray(X), lam_max(X, y) * np.geomspace(1, 0.05, 100)
    path = call_path(SOLVERS.get("cd"), {}, Problem(X, y, lams[-1]), lams, 1e-3, 10**6)
    assert path.n_iter < 0.8 * sum(lassorace.solve(X, y, lam, solver="cd", tol=1e-3).n_iter for lam in lams)


def test_a_path_of_100_is_certified_and_reached_by_a_library_and_a_generator():
    table = lassorace.run(["gaussian[n=30,p=50]"], ["lars", "cd-srrt"], targets=[1e-9], path=100).table
    assert list(table.status) == ["reached", "reached"]
    assert not table.iterations_exact.any()
