"""The bounds on f* at lam = 0, against exact rational arithmetic."""

from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import lassorace
from lassorace.fitting.data import Data
from lassorace.fitting.models import exact_rank, least_squares
from lassorace.fitting.models.model import LASSO
from lassorace.racing.calling.answers import Answer
from lassorace.racing.measuring.judge import Judge

FACTORISED = ["dense", "sparse", "Gram matrix"]
METHODS = [*FACTORISED, "LSMR"]
seeds = st.integers(0, 9999)


def exact(X, y):
    """f* and the rank, by Gram-Schmidt on fractions."""
    *columns, residual = (np.array([Fraction(value) for value in each]) for each in [*X.T, y])
    rank = 0
    while columns:
        column = columns.pop()
        if square := column @ column:
            *columns, residual = (each - column * (column @ each / square) for each in [*columns, residual])
            rank += 1
    return residual @ residual / 2, rank


def width(X, y, method):
    """Of bounds that hold f*, over f(0)."""
    largest = {"Gram matrix": int(X.any(axis=0).sum()) ** 2, "LSMR": 0}.get(method, X.size)
    with mock.patch.object(least_squares, "_LARGEST_DENSE_COPY", largest):
        bounds = LASSO.unpenalized_bounds(Data(X if method == "dense" else sparse.csc_array(X), y))
    assert Fraction(bounds.lower) <= exact(X, y)[0] <= Fraction(bounds.upper)
    return bounds.width / (0.5 * y @ y or 1.0)


def gaussian(n, p, seed):
    rng = np.random.RandomState(seed)
    return rng.randn(n, p), rng.randn(n), rng


@pytest.mark.parametrize("method", METHODS)
@given(seeds, st.floats(0, 18), st.sampled_from(["copy", "sum", "spectrum", "powers", "rows"]))
def test_bounds_hold_the_optimum_however_nearly_dependent_the_columns(method, seed, digits, kind):
    X, y, rng = gaussian(12, 5, seed)
    if kind == "spectrum":
        X = np.linalg.qr(X)[0] * np.logspace(0, -digits, 5) @ np.linalg.qr(rng.randn(5, 5))[0]
    elif kind == "powers":
        X = np.vander(1 + 10 ** (-digits / 4) * X[:, 0], 5)
    elif kind == "rows":
        X, y = X.T, y[:5]
        X[0] = X[1] + 10**-digits * X[0]
    else:
        X[:, 0] = (X[:, 1] if kind == "copy" else X[:, 1:].sum(axis=1)) + 10**-digits * X[:, 0]
    width(X * 10.0 ** rng.randint(-9, 9, X.shape[1]), y, method)


@pytest.mark.parametrize("method", METHODS)
def test_a_copy_that_differs_in_one_bit_leaves_the_bounds_wide(method):
    X, y, _ = gaussian(20, 3, 0)
    X[:, 0] = X[:, 1]
    X[7, 0] = np.nextafter(X[7, 0], 9)
    assert width(X, y, method) > 0.1


@pytest.mark.parametrize("method", FACTORISED)
@given(seeds, st.sampled_from(["plain", "scales", "copies", "one-hot", "low rank", "equal rows", "zeros"]))
def test_bounds_are_tight_where_columns_are_independent_or_exactly_dependent(method, seed, kind):
    X, y, rng = gaussian(16, 4, seed)
    one_hot = np.eye(4)[rng.randint(4, size=16)]
    X = {
        "plain": X,
        "scales": X * [1e-200, 1e-9, 1e9, 1e200],
        "copies": np.column_stack([X, X[:, 0], -4 * X[:, 2]]),
        "one-hot": np.column_stack([X, one_hot, np.full(16, 0.1), one_hot[:, :2].sum(axis=1)]),
        "low rank": np.round(9 * X) @ rng.randint(-9, 9, size=(4, 9)),
        "equal rows": one_hot @ rng.randn(4, 30),
        "zeros": X * rng.randint(2, size=4) * rng.randint(2),
    }[kind]
    assert width(X, y, method) < 1e-14


@pytest.mark.parametrize("method", METHODS)
@given(seeds)
def test_wide_data_is_certified_even_when_centred(method, seed):
    X, y, _ = gaussian(6, 14, seed)
    assert width(X, y, method) < 1e-20
    assert width(X - X.mean(axis=0), y - y.mean(), method) < 1e-20


def test_bounds_widen_only_in_step_with_the_condition_number():
    X, y, _ = gaussian(30, 5, 0)
    X[:, 0] = X[:, 1] + 1e-8 * X[:, 0]
    assert width(X, y, "dense") < 1e10 * np.finfo(np.longdouble).eps


def test_the_papers_example_is_certified():
    data = lassorace.load_dataset("example")
    assert width(data.X, data.y, "dense") < 1e-25


@given(seeds, st.integers(1, 7), st.integers(1, 7), st.integers(1, 7), st.booleans(), st.booleans())
def test_the_rank_is_that_of_the_exact_entries(seed, n, p, inner, rounded, as_sparse):
    rng = np.random.RandomState(seed)
    X = rng.randint(-2, 3, size=(n, inner)) @ rng.randint(-2, 3, size=(inner, p)) * (0.1 if rounded else 1.0)
    X = np.ldexp(X, rng.choice([-1070, 0, 1000], size=p))
    with mock.patch.object(exact_rank, "_VALUES_AT_ONCE", 20):
        assert exact_rank.exact_rank(sparse.csc_array(X) if as_sparse else X) == exact(X, np.zeros(n))[1]


def test_rounding_in_an_answers_objective_does_not_close_the_bounds():
    random = np.random.RandomState(0)
    X, y = random.randn(30, 5), random.randn(30)
    X[:, 4] = X[:, 0] + 1e-12 * X[:, 4]
    bounds = LASSO.unpenalized_bounds(Data(X, y))
    judge = Judge(LASSO, Data(X, y), np.zeros(1), [bounds])
    coef = np.linalg.lstsq(X, y)[0]
    for nudge in range(20):
        assert judge.score(Answer.of(coef[None] * (1 + 1e-15 * nudge))).objective >= bounds.lower
    assert judge.tightened(1e-9).width() == pytest.approx(bounds.width / judge.scale)
