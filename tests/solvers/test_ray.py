import numpy as np
import pytest
from hard_inputs import f, gaussian, lam_max, lasso_optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from lassorace.fitting.kernels.forms import columns_of
from lassorace.fitting.kernels.paper.design import Extras
from lassorace.fitting.kernels.paper.refinement import Ends, refine
from lassorace.fitting.kernels.ray import Breaks

either_search = pytest.mark.parametrize("bisect", [False, True], ids=["sort", "bisect"])


def search(X, y, lam, origin, through, bisect):
    point, residual, p = through.copy(), y - X @ through, len(origin)
    data = (columns_of(X), (X**2).sum(axis=0), Extras(*np.empty((4, 0))), lam)
    state = (point, residual, origin.copy(), y - X @ origin, np.arange(p, dtype=np.uint64))
    room = Ends(*np.empty((2, p))), Breaks(*np.empty((2, p)))
    alpha, _ = refine(*data, *state, *room, True, bisect, p, 1e-14)
    np.testing.assert_allclose(residual, y - X @ point, atol=1e-9)
    return alpha, point


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.integers(1, 60), st.sampled_from([0.0, 0.1, 3.0, 50.0]), st.booleans())
def test_both_searches_find_the_brute_force_minimum(seed, p, lam, ties):
    X, y = gaussian(8, p, seed)
    ends = np.random.default_rng(seed).normal(size=(2, p))
    origin, through = ends.round() if ties else ends * (np.abs(ends) > 0.3)
    (by_sort, _), (by_bisection, point) = (search(X, y, lam, origin, through, each) for each in (False, True))
    assert by_sort == pytest.approx(by_bisection, rel=1e-10, abs=1e-12)
    brute = minimize_scalar(
        lambda alpha: f(X, y, lam, origin + alpha * (through - origin)),
        bounds=(0, 1000),
        options={"xatol": 1e-12},
    )
    assert f(X, y, lam, point) <= brute.fun + 1e-10


@either_search
@given(st.integers(0, 10**6), st.floats(0.1, 20))
def test_theorem_2_a_ray_through_an_optimum_finds_it(bisect, seed, gamma):
    X, y = gaussian(12, 9, seed)
    lam = 0.2 * lam_max(X, y)
    best, origin = lasso_optimum(X, y, lam), np.random.default_rng(seed).normal(size=9)
    _, point = search(X, y, lam, origin, origin + (best - origin) / gamma, bisect)
    assert f(X, y, lam, point) == pytest.approx(f(X, y, lam, best), rel=1e-10)


@either_search
@given(st.floats(0.1, 10), st.floats(0.01, 0.99))
def test_a_breakpoint_gives_an_exact_zero(bisect, start, fraction):
    origin = np.array([start])
    _, point = search(np.eye(1), np.array([0.5]), 1.0, origin, fraction * origin, bisect)
    assert point[0] == 0


@either_search
def test_a_null_space_ray_follows_the_penalty_alone(bisect):
    column, y = gaussian(7, 1)
    X = column * [1, 3]
    origin, through = np.array([3.0, 0.0]), np.array([2.7, 0.1])
    alpha, point = search(X, y, 0.5, origin, through, bisect)
    assert alpha == pytest.approx(10)
    assert point[0] == 0
    assert search(X, y, 0.0, origin, through, bisect)[0] == 1
