import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.linear_model import lasso_path

from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import Bounds
from lassorace.fitting.models.model import LASSO
from lassorace.racing.calling.answers import Answer
from lassorace.racing.measuring.judge import Judge
from lassorace.racing.status import Status


def gaussian(n, p, seed=0):
    rng = np.random.RandomState(seed)
    return rng.randn(n, p), rng.randn(n)


def f(X, y, lam, coef):
    return 0.5 * np.sum((X @ coef - y) ** 2) + lam * np.abs(coef).sum()


def scikit_learn_optimum(X, y, lam):
    coef = lasso_path(X, y, alphas=[lam / len(y)], tol=1e-13, max_iter=10**6)[1][:, 0]
    return f(X, y, lam, coef)


problems = st.tuples(st.integers(2, 12), st.integers(1, 12), st.integers(0, 999), st.floats(0.02, 1.2))


@given(problems, st.floats(0, 3))
def test_any_point_brackets_the_optimum(problem, size):
    n, p, seed, ratio = problem
    X, y = gaussian(n, p, seed)
    lam = ratio * np.abs(X.T @ y).max()
    bounds = LASSO.polish(Data(X, y), lam, size * np.random.RandomState(seed + 1).randn(p), width=0, steps=0)
    assert bounds.lower - 1e-11 <= scikit_learn_optimum(X, y, lam) <= bounds.upper + 1e-11


@given(problems, st.booleans())
def test_polishing_from_zero_closes_on_the_optimum(problem, as_sparse):
    n, p, seed, ratio = problem
    X, y = gaussian(n, p, seed)
    lam = ratio * np.abs(X.T @ y).max()
    with_copies = np.hstack([X, X[:, :2], np.zeros((n, 1))])
    with_copies = sparse.csc_array(with_copies) if as_sparse else with_copies
    bounds = LASSO.polish(Data(with_copies, y), lam, np.zeros(with_copies.shape[1]), width=1e-13, steps=150)
    assert bounds.width < 1e-11
    assert bounds.lower == pytest.approx(scikit_learn_optimum(X, y, lam), abs=1e-10)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csc_array])
def test_least_squares_stands_for_the_optimum_whatever_the_scales_and_copies(convert):
    X, y = gaussian(50, 10)
    expected = f(X, y, 0, np.linalg.lstsq(X, y)[0])
    awkward = (X * np.logspace(-9, 9, 10))[:, [*range(10), 0]]
    bounds = LASSO.unpenalized_bounds(Data(convert(awkward), y))
    assert (bounds.lower, bounds.upper) == pytest.approx((expected, expected), rel=1e-12)


def identity_judge(width):
    # f(0) = 1.5, and the optimum, 0.9 three times, has f* = 0.285.
    return Judge(LASSO, Data(np.eye(3), np.ones(3)), np.array([0.1]), [Bounds(0.285 - 1.5 * width, 0.285)])


def test_gaps_are_measured_from_the_lower_bound():
    assert identity_judge(1e-4).score(Answer.of(np.full((1, 3), 0.9))).gap == pytest.approx(1e-4)


def test_a_target_is_judged_only_where_the_bounds_are_within_a_tenth_of_it():
    judge = identity_judge(1e-4)
    assert judge.exemption(1.1e-3) is None
    assert judge.exemption(0.9e-3) is Status.UNCERTIFIED
    assert judge.exemption(0.82) is Status.TRIVIAL
    assert identity_judge(0).exemption(1e-17) is Status.UNCERTIFIED


def test_an_answer_whose_objective_overflows_is_infinitely_far():
    assert identity_judge(0).score(Answer.of(np.array([[1e308, -1e308, 1e308]]))).gap == np.inf


def test_a_path_is_as_good_as_its_worst_point():
    bounds = [Bounds(1.125, 1.125), Bounds(0.285, 0.285)]
    judge = Judge(LASSO, Data(np.eye(3), np.ones(3)), np.array([0.5, 0.1]), bounds)
    assert judge.score(Answer.of(np.array([[0.0] * 3, [0.9] * 3]))).gap == pytest.approx(0.25)
