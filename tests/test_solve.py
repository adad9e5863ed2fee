import itertools

import numpy as np
import pytest
from hard_inputs import OWN_SOLVERS, f, gaussian, lam_max, lasso_optimum

import lassorace
from lassorace.fitting.problem import Problem
from lassorace.racing.calling import driver

X, y = gaussian(30, 50)
LAM = 0.05 * lam_max(X, y)


@pytest.mark.parametrize("solver", OWN_SOLVERS)
@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-10])
def test_converged_means_within_tol_of_the_optimum(solver, tol):
    solution = lassorace.solve(X, y, LAM, solver=solver, tol=tol)
    assert solution.converged is True
    assert f(X, y, LAM, solution.coef) - f(X, y, LAM, lasso_optimum(X, y, LAM)) <= tol * 0.5 * (y @ y)


@pytest.mark.parametrize("solver", OWN_SOLVERS)
def test_converged_without_penalty_bounds_the_gradient(solver):
    solution = lassorace.solve(X, y, 0, solver=solver, tol=1e-6)
    assert solution.converged
    assert lam_max(X, y - X @ solution.coef) <= 1e-6 * lam_max(X, y)


@pytest.mark.parametrize("limit", [1, 2, 7, 23])
def test_max_iter_stops_at_that_very_iterate(limit):
    solution = lassorace.solve(X, y, LAM, solver="cd-srrt", max_iter=limit)
    steps = list(itertools.islice(lassorace.iterates(X, y, LAM, solver="cd-srrt"), limit))
    assert (solution.n_iter, solution.converged) == (limit, False)
    np.testing.assert_array_equal(solution.coef, steps[-1].coef)


@pytest.mark.parametrize("steps", [itertools.repeat(np.zeros(50)), [np.zeros(50)] * 2], ids=["stall", "end"])
def test_a_generator_that_stalls_or_ends_has_not_converged(steps):
    solution = driver.drive(steps, Problem(X, y, LAM), 1e-8, 10**5)
    assert solution.converged is False
    assert solution.n_iter < 1000


@pytest.mark.parametrize("steps", [[], [np.zeros(3)], [None]])
def test_a_generator_must_yield_coefficients(steps):
    with pytest.raises(driver.BadAnswerError):
        driver.drive(steps, Problem(X, y, LAM), 1e-8, 10)


def test_a_library_is_not_sent_after_a_tolerance_below_its_floor():
    coef = lassorace.solve(X, y, LAM, solver="sklearn", tol=0).coef
    np.testing.assert_allclose(coef, lasso_optimum(X, y, LAM), atol=1e-8)


def test_iterates_keep_their_own_coefficients():
    one, two = itertools.islice(lassorace.iterates(X, y, LAM, solver="cd"), 2)
    assert f(X, y, LAM, two.coef) < f(X, y, LAM, one.coef)
    assert two.refinement_factor is None


def test_iterates_refuses_before_the_first_item():
    with pytest.raises(ValueError, match="NaN"):
        lassorace.iterates(X * np.nan, y, LAM)
    with pytest.raises(ValueError, match="does not show its iterates"):
        lassorace.iterates(X, y, LAM, solver="sklearn")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"tol": -1}, "tol"),
        ({"tol": np.nan}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"max_iter": 1.5}, "max_iter"),
        ({"solver": "fsta"}, "fista"),
        ({"solver": 3}, "name or a spec"),
        ({"solver": "sor[omega=2]"}, r"\(0, 2\)"),
        ({"solver": "cd-srrt[search=sorted]"}, "sort"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        lassorace.solve(X, y, LAM, **arguments)
