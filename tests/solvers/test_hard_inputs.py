import pickle

import numpy as np
import pytest
from hard_inputs import ARRAY_TYPES, OWN_SOLVERS, f, frozen, gaussian, lam_max, lasso_optimum
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import lassorace
from lassorace.fitting.data import Data
from lassorace.fitting.models.model import LASSO
from lassorace.fitting.problem import Problem
from lassorace.racing.calling import driver
from lassorace.racing.plugins.registry import SOLVERS

pytestmark = pytest.mark.filterwarnings("error")
either_storage = pytest.mark.parametrize("stored", [np.asarray, sparse.csc_array], ids=["dense", "sparse"])


@pytest.fixture(params=OWN_SOLVERS)
def name(request):
    return request.param


@pytest.fixture
def solve(name):
    def solve(X, y, lam, tol=1e-13):
        solution = lassorace.solve(X, y, lam, solver=name, tol=tol)
        assert solution.converged
        return solution

    return solve


def test_ties_enter_together(solve):
    assert_allclose(solve(np.eye(3), np.ones(3), 0.1).coef, 0.9, atol=1e-6)


def test_tiny_scale_changes_only_the_scale(solve):
    X, y = gaussian(30, 50)
    lam = 0.1 * lam_max(X, y)
    usual, tiny = solve(X, y, lam, 1e-8), solve(X, 1e-8 * y, 1e-8 * lam, 1e-8)
    assert_allclose(1e8 * tiny.coef, usual.coef, atol=1e-7)
    assert tiny.n_iter == usual.n_iter


@either_storage
@pytest.mark.parametrize("lam", [0.0, 0.1])
def test_nothing_to_fit_gives_exact_zeros(solve, stored, lam):
    X, y = gaussian(30, 50)
    assert_array_equal(solve(stored(X), 0 * y, lam).coef, 0)
    assert_array_equal(solve(stored(0 * X), y, lam).coef, 0)


@either_storage
@pytest.mark.parametrize("ratio", [1, 2])
def test_large_penalty_gives_exact_zeros_at_once(solve, stored, ratio):
    for seed in range(20):
        X, y = gaussian(30, 50, seed)
        solution = solve(stored(X), y, ratio * lam_max(X, y))
        assert_array_equal(solution.coef, 0)
        assert solution.n_iter <= 1


@either_storage
def test_zero_column_is_ignored(solve, stored):
    X, y = gaussian(30, 50)
    X[:, 3] = 0
    lam = 0.1 * lam_max(X, y)
    coef = solve(stored(X), y, lam).coef
    assert coef[3] == 0
    assert_allclose(np.delete(coef, 3), lasso_optimum(np.delete(X, 3, axis=1), y, lam), atol=1e-7)


@pytest.mark.parametrize("ratio", [0.1, 0.01])
def test_duplicate_columns_leave_the_optimal_value(solve, ratio):
    X, y = gaussian(30, 50)
    lam = ratio * lam_max(X, y)
    repeated = np.hstack([X, X[:, [0, 0]]])
    best = f(X, y, lam, lasso_optimum(X, y, lam))
    assert f(repeated, y, lam, solve(repeated, y, lam).coef) == pytest.approx(best, rel=1e-10)


@pytest.mark.parametrize("shape", [(50, 10), (10, 50), (1, 5), (5, 1)])
def test_no_penalty_gives_least_squares(solve, shape):
    X, y = gaussian(*shape)
    assert_allclose(X @ solve(X, y, 0.0).coef, X @ np.linalg.lstsq(X, y, rcond=None)[0], atol=1e-10)


@pytest.mark.parametrize("kind", ARRAY_TYPES)
def test_array_type_changes_nothing_and_is_left_unchanged(solve, kind):
    X, y = gaussian(30, 20)
    X = np.asfortranarray(X.round())
    lam = 0.1 * lam_max(X, y)
    given = ARRAY_TYPES[kind](X), y.copy()
    values = [getattr(given[0], part, None) for part in ("indices", "indptr", "coords")]
    values += [given[0].data if sparse.issparse(given[0]) else given[0], given[1]]
    before = pickle.dumps(values)
    assert_allclose(solve(*given, lam).coef, solve(X, frozen(y), lam).coef, atol=1e-9)
    assert pickle.dumps(values) == before


def test_gap_at_full_precision_is_tiny_and_never_negative(name):
    for seed in range(5):
        X, y = gaussian(30, 50, seed)
        lam = 0.1 * lam_max(X, y)
        coef = lassorace.solve(X, y, lam, solver=name, tol=0).coef
        assert 0 <= LASSO.stopping_measure(Data(X, y), lam)(coef)[0] < 1e-13


@either_storage
@pytest.mark.parametrize(("bad", "word"), [(np.nan, "NaN"), (np.inf, "inf"), (1e200, "overflow")])
def test_values_that_are_not_finite_are_named(solve, stored, bad, word):
    X, y = gaussian(5, 4)
    with pytest.raises(ValueError, match=f"^y .*{word}"):
        solve(stored(X), np.append(y[1:], bad), 0.1)
    X[2, 3] = bad
    with pytest.raises(ValueError, match=f"^X .*{word}"):
        solve(stored(X), y, 0.1)


@pytest.mark.parametrize(
    ("shape", "length", "lam", "cause"),
    [
        ((3, 2), 3, -1.0, "lam"),
        ((3, 2), 4, 1, "lengths"),
        ((0, 2), 0, 1, "no rows"),
        ((3, 0), 3, 1, "no col"),
    ],
)
def test_bad_shapes_and_penalties_are_named(solve, shape, length, lam, cause):
    with pytest.raises(ValueError, match=cause):
        solve(np.ones(shape), np.ones(length), lam)


@either_storage
def test_warm_start_is_used_and_left_unchanged(name, stored):
    X, y = gaussian(30, 50)
    lam = 0.1 * lam_max(X, y)
    start = frozen(lasso_optimum(X, y, lam))
    problem = Problem(stored(np.asfortranarray(X)), y, lam, start)
    assert_allclose(driver.call(SOLVERS.get(name), {}, problem, 1e-8, 1).coef, start, atol=1e-9)
