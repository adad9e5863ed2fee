import inspect

import numpy as np
import pytest
from hard_inputs import frozen, gaussian
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from optimality import duality_gap
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning

from lassorace import ElasticNet, enet_path, lasso_path

pytestmark = pytest.mark.filterwarnings("error")
either_form = pytest.mark.parametrize("form", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
EXACT = {"tol": 1e-13, "max_iter": 100_000}


@pytest.mark.parametrize("path", [lasso_path, enet_path])
def test_takes_scikit_learns_arguments(path):
    ours, theirs = (
        inspect.signature(each).parameters for each in (path, getattr(linear_model, path.__name__))
    )
    assert set(theirs) <= set(ours)


@pytest.mark.parametrize("arguments", [{}, {"l1_ratio": 0.1, "positive": True}])
def test_the_elastic_nets_path_agrees_with_scikit_learn(arguments):
    X, y = gaussian(30, 10)
    ours, theirs = (path(X, y, **arguments, **EXACT) for path in (enet_path, linear_model.enet_path))
    assert_allclose(ours[0], theirs[0], rtol=1e-12)
    assert_allclose(ours[1], theirs[1], atol=1e-6)


def test_a_path_weighs_and_standardizes_as_the_estimator_does():
    X, y = gaussian(30, 4)
    options = {"penalty_weights": [0, 1, 2, 1], "standardize": True, **EXACT}
    alphas, coefs, _ = enet_path(X * [1, 10, 1, 0.1], y, alphas=[9, 0.1], **options)
    for alpha, coef in zip(alphas, coefs.T, strict=True):
        expected = ElasticNet(alpha, fit_intercept=False, **options).fit(X, y).coef_
        assert_allclose(coef * [1, 10, 1, 0.1], expected, atol=1e-6)
    with pytest.raises(ValueError, match=r"l1_ratio=0.*list of alphas"):
        enet_path(X, y, l1_ratio=0)


@either_form
@pytest.mark.parametrize(
    "arguments", [{}, {"eps": 0.1}, {"alphas": [0.01, 0.2, 0.05]}, {"alphas": [0.1, 0.01], "positive": True}]
)
def test_agrees_with_scikit_learn(form, arguments):
    X, y = gaussian(30, 10)
    alphas, coefs, gaps = lasso_path(form(frozen(X)), frozen(y), **arguments, **EXACT)
    expected = linear_model.lasso_path(X, y, **arguments, **EXACT)
    assert_allclose(alphas, expected[0], rtol=1e-12)
    assert_allclose(coefs, expected[1], atol=1e-6)
    assert_allclose(gaps, expected[2], atol=1e-12)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
@pytest.mark.parametrize("shape", [(30,), (30, 1), (30, 2)])
def test_results_have_scikit_learns_types_and_shapes(dtype, shape):
    X, y = gaussian(30, 10)
    X, y = (3 * X).astype(dtype), np.resize(y, shape)
    ours, theirs = (path(X, y, eps=0.1, return_n_iter=True) for path in (lasso_path, linear_model.lasso_path))
    for mine, expected in zip(ours, theirs, strict=True):
        assert type(mine) is type(expected)
        assert (np.shape(mine), np.asarray(mine).dtype) == (np.shape(expected), np.asarray(expected).dtype)


@pytest.mark.parametrize("count", ["alphas", "n_alphas"])
@pytest.mark.parametrize(("positive", "top"), [(False, 2), (True, 1)])
def test_a_grid_falls_geometrically_from_the_least_alpha_that_gives_zeros(count, positive, top):
    y = np.array([3.0, -6.0, 0.0])
    alphas, coefs, _ = lasso_path(np.eye(3), y, eps=0.01, positive=positive, **{count: 3}, **EXACT)
    assert_allclose(alphas, [top, top / 10, top / 100])
    shrunk = np.sign(y)[:, None] * np.maximum(np.abs(y)[:, None] - 3 * alphas, 0)
    assert_allclose(coefs, shrunk.clip(min=0) if positive else shrunk, atol=1e-12)


def test_a_target_of_zeros_gives_zeros():
    X, y = gaussian(8, 3)
    alphas, coefs, _ = lasso_path(X, 0 * y)
    assert_array_equal(alphas, linear_model.lasso_path(X, 0 * y)[0])
    assert not coefs.any()


@given(n=st.integers(1, 30), p=st.integers(1, 60), seed=st.integers(0, 1000), positive=st.booleans())
@either_form
def test_every_point_meets_tol(form, n, p, seed, positive):
    X, y = gaussian(n, p, seed)
    alphas, coefs, gaps = lasso_path(form(X), y, alphas=8, eps=0.01, positive=positive, tol=1e-9)
    assert gaps.max() <= 1e-9 * (y @ y) / n
    for alpha, coef in zip(alphas, coefs.T, strict=True):
        assert duality_gap(X, y, n * alpha, coef, positive) <= 1.001e-9 * (y @ y)


def test_several_targets_pose_the_multi_task_lasso():
    X, y = gaussian(30, 10)
    y = np.column_stack([y, y[::-1]])
    alphas, coefs, _ = lasso_path(X, y, alphas=4, eps=0.1, **EXACT)
    assert alphas[0] == pytest.approx(np.linalg.norm(X.T @ y, axis=1).max() / 30)
    expected = linear_model.MultiTaskLasso(alphas[1], fit_intercept=False, **EXACT).fit(X, y)
    assert_allclose(coefs[..., 1], expected.coef_, atol=1e-6)
    with pytest.raises(ValueError, match="one column"):
        lasso_path(X, y, positive=True)


def test_coef_init_is_the_start_and_is_left_alone():
    X, y = gaussian(30, 10)
    start = linear_model.Lasso(0.1, fit_intercept=False, **EXACT).fit(X, y).coef_
    copy = start.copy()
    *_, rounds = lasso_path(X, y, alphas=[0.1, 0.01], coef_init=start, return_n_iter=True)
    assert rounds[0] == 0 < rounds[1]
    assert_array_equal(start, copy)


def test_strategy_arguments_change_nothing(capsys):
    X, y = gaussian(30, 10)
    strategy = {
        "precompute": X.T @ X,
        "Xy": X.T @ y,
        "copy_X": False,
        "selection": "random",
        "random_state": 0,
    }
    assert_array_equal(lasso_path(X, y, alphas=5, verbose=True, **strategy)[1], lasso_path(X, y, alphas=5)[1])
    assert capsys.readouterr().err == "....."


def test_points_that_fall_short_share_one_warning():
    X, y = gaussian(60, 400)
    with pytest.warns(ConvergenceWarning, match="in 2 of 3 fits") as caught:
        lasso_path(X, y, alphas=[10, 1e-3, 1e-4], tol=1e-12, max_iter=1)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    "bad",
    [
        {"alphas": 0},
        {"alphas": []},
        {"alphas": 0.5},
        {"alphas": [1, -1]},
        {"alphas": [np.nan]},
        {"n_alphas": 0},
        {"eps": 0},
        {"tol": -1},
        {"max_iter": 0},
        {"positive": "no"},
        {"selection": "best"},
        {"coef_init": [1, 2]},
        {"coef_init": [1, 2, np.nan]},
        {"sample_weight": np.ones(8)},
        {"fit_intercept": True},
    ],
)
def test_bad_arguments_are_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        lasso_path(*gaussian(8, 3), **bad)


@either_form
@pytest.mark.parametrize("alphas", [3, [0.1]])
def test_values_that_are_not_finite_are_refused(form, alphas):
    X, y = gaussian(8, 3)
    X[2, 1] = np.inf
    with pytest.raises(ValueError, match="X contains inf"):
        lasso_path(form(X), y, alphas=alphas)
