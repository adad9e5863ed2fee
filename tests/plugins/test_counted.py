"""A plugin that takes a count of iterations in place of a tolerance."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso

import lassorace
from lassorace.fitting.models.model import LASSO
from lassorace.racing.measuring.workers.host import SolverHost
from lassorace.racing.plugins.origins import Origin
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.studies.solvers import resolve_solvers

DATA, RATIO, TARGETS = "gaussian[n=20,p=8]", 0.1, [1e-3, 1e-7]
X, Y = (getattr(lassorace.load_dataset(DATA), name) for name in ("X", "y"))
LAM = RATIO * np.abs(X.T @ Y).max()
BEST = Lasso(LAM / len(Y), fit_intercept=False, tol=1e-15, max_iter=10**6).fit(X, Y).coef_


@pytest.fixture(scope="module")
def ista():
    def steps(problem, n_iter, *, share: float = 1.0):
        X, coef = problem.X, np.zeros(problem.X.shape[1])
        step = share / np.linalg.norm(X, 2) ** 2
        for _ in range(n_iter):
            moved = coef + step * (X.T @ (problem.y - X @ coef))
            coef = np.sign(moved) * np.maximum(np.abs(moved) - step * problem.lam, 0)
        return lassorace.Solution(coef, n_iter=1)  # Its own count flatters it.

    with SOLVERS.diverted():
        return lassorace.solver("counted-ista")(steps)


def gap(coef):
    found, best = (((Y - X @ b) ** 2).sum() / 2 + LAM * np.abs(b).sum() for b in (coef, BEST))
    return (found - best) / (Y @ Y / 2)


def test_solve_finds_a_count_that_meets_tol(ista):
    found = lassorace.solve(X, Y, LAM, solver=ista, tol=1e-11)
    assert found.converged
    assert found.coef == pytest.approx(BEST, abs=1e-7)
    limited = lassorace.solve(X, Y, LAM, solver=ista, tol=1e-11, max_iter=5)
    assert (limited.n_iter, limited.converged) == (5, False)


def test_a_race_gives_it_the_least_count_that_reaches_each_target(ista):
    gaps = np.array(
        [gap(lassorace.solve(X, Y, LAM, solver=ista, tol=0, max_iter=k).coef) for k in range(1, 80)]
    )
    table = lassorace.run([DATA], [ista], lam_ratios=[RATIO], targets=TARGETS).table
    assert list(table["iterations"]) == [1 + np.flatnonzero(gaps <= target)[0] for target in TARGETS]
    assert table["tol"].isna().all()
    assert table["message"].str.contains("need not check when to stop").all()


def test_a_warm_up_asks_for_no_more_iterations_than_its_problem_needs(monkeypatch):
    counts = []

    def exact(problem, n_iter):
        counts.append(n_iter)
        return lassorace.solve(problem.X, problem.y, problem.lam, tol=1e-12).coef

    with SOLVERS.diverted():
        plugin = lassorace.solver("exact")(exact)
    monkeypatch.setattr(Origin, "load", lambda _: plugin)
    host = SolverHost()
    host.load(Origin("exact"), {}, LASSO)
    host.warm_up(sparse=False, zero_lam=False, path=False, per_row=())
    assert counts == [1, 1]


def test_it_is_given_no_tol(ista, monkeypatch):
    monkeypatch.setattr(SOLVERS, "get", lambda name: ista)
    with pytest.raises(ValueError, match="takes no tol"):
        resolve_solvers(["counted-ista[tol=1e-3]"])
    with pytest.raises(ValueError, match=r"must take \(problem, lams, n_iter\)"):
        ista.path(lambda problem, lams, tol, max_iter: None)


def test_a_library_that_only_lacks_max_iter_is_not_taken_for_one():
    with pytest.raises(ValueError, match=r"must take \(problem, tol, max_iter\).*\(problem, n_iter\)"):
        lassorace.solver("short")(lambda problem, tol: None)
