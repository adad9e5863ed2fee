"""`penalty_weights`, bounds, `standardize` and the selected features, for every loss."""

import numpy as np
import pandas as pd
import pytest
from estimator_data import either_form, mean_response, problem
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from sklearn.exceptions import NotFittedError
from sklearn.preprocessing import StandardScaler

import lassorace
from lassorace import (
    ElasticNet,
    Lasso,
    SparseLogisticRegression,
    SparsePoissonRegression,
    SparseTweedieRegression,
)
from lassorace.fitting.estimator.spreads import column_spreads

pytestmark = pytest.mark.filterwarnings("error")
KINDS = {
    "squared": ElasticNet,
    "logistic": SparseLogisticRegression,
    "poisson": SparsePoissonRegression,
    "tweedie": SparseTweedieRegression,
}
every_loss = pytest.mark.parametrize("loss", KINDS)


@every_loss
@either_form
@given(
    seed=st.integers(0, 1000),
    alpha=st.sampled_from([0.3, 0.01]),
    l1_ratio=st.sampled_from([0, 0.3, 1]),
    fit_intercept=st.booleans(),
    standardize=st.booleans(),
)
def test_a_fit_meets_the_optimality_conditions(loss, form, seed, alpha, l1_ratio, fit_intercept, standardize):
    X, y, weights = problem(loss, seed=seed)
    w = np.array([1, 2, 0.5, 1, 0, 3, 1, 1])
    options = {"l1_ratio": l1_ratio, "fit_intercept": fit_intercept, "standardize": standardize}
    model = KINDS[loss](alpha, penalty_weights=w, tol=1e-12, **options).fit(form(X), y, weights)
    spreads = StandardScaler().fit(X, sample_weight=weights).scale_ if standardize else 1
    residual = (y - mean_response(model, X)) * weights / weights.sum()
    if loss == "tweedie":
        residual *= model.predict(X) ** (1 - model.power)
    coef = model.coef_.ravel() * spreads
    pulls = residual @ X / spreads - alpha * (1 - l1_ratio) * w * coef
    limits = alpha * l1_ratio * w
    assert_allclose(pulls, np.where(coef, np.sign(coef) * limits, pulls.clip(-limits, limits)), atol=1e-5)
    assert abs(residual.sum()) < 1e-8 if fit_intercept else not np.any(model.intercept_)


@every_loss
@either_form
def test_standardize_is_a_scaler_in_front_with_coefficients_in_the_original_units(loss, form):
    X, y, weights = problem(loss)
    X[:, 5], X[:, 6], X[:, 7] = 0, np.where(weights, 0.1, 0), X[:, 7] + 1e6
    scaler = StandardScaler().fit(X, sample_weight=weights)
    ours = KINDS[loss](0.02, l1_ratio=0.5, tol=1e-12, standardize=True).fit(form(X), y, weights)
    theirs = KINDS[loss](0.02, l1_ratio=0.5, tol=1e-12).fit(scaler.transform(X), y, weights)
    assert_allclose(ours.coef_ * scaler.scale_, theirs.coef_, atol=1e-5)
    assert_allclose(mean_response(ours, X), mean_response(theirs, scaler.transform(X)), atol=1e-4)


@pytest.mark.parametrize("form", [np.ascontiguousarray, np.asfortranarray, np.float32, sparse.csc_array])
@pytest.mark.parametrize("shape", [(70_000, 3), (20, 5000)])
def test_spreads_are_standard_deviations_over_many_blocks(form, shape):
    rng = np.random.default_rng(0)
    X, counts = rng.integers(0, 3, shape) * 1.0, rng.integers(0, 3, shape[0])
    X[:, 0] += 1e7
    X[:, 1] = np.where(counts, 0.1, 0)
    expected = X.repeat(counts, axis=0).std(axis=0)
    expected[1] = 1
    assert_allclose(column_spreads(form(X), counts * 1.0), expected, rtol=1e-9)


@every_loss
def test_a_free_covariate_survives_any_alpha_and_is_selected_by_name(loss):
    X, y, _ = problem(loss, p=4)
    frame = pd.DataFrame(X, columns=["dose", "age", "sex", "bmi"])
    alone = KINDS[loss](0, tol=1e-12).fit(X[:, [1]], y)
    series = pd.Series({"bmi": 1, "sex": 1, "age": 0, "dose": 1})
    for weights in ([1, 0, 1, 1], {"age": 0}, series, series.set_axis(series.index.astype("category"))):
        model = KINDS[loss](1e3, penalty_weights=weights).fit(frame, y)
        assert model.selected_features_.to_dict() == pytest.approx({"age": alone.coef_.item()})


@every_loss
def test_a_regularization_path_is_the_fit_at_each_alpha_from_the_least_that_selects_nothing(loss):
    X, y, weights = problem(loss)
    model = KINDS[loss](l1_ratio=0.7, tol=1e-13, standardize=True, penalty_weights=[0, *[1] * 7])
    alphas, coefs, intercepts = model.regularization_path(X, y, weights, alphas=4, eps=0.1)
    assert vars(model) == model.get_params()
    assert not coefs[1:, 0].any()
    assert model.set_params(alpha=0.999 * alphas[0]).fit(X, y, weights).selected_features_.size == 2
    for alpha, coef, intercept in zip(alphas, coefs.T, intercepts, strict=True):
        model.set_params(alpha=alpha).fit(X, y, weights)
        assert_allclose([*coef, intercept], np.append(model.coef_, model.intercept_), atol=1e-5)


def test_selected_features_without_names_and_of_several_targets():
    with pytest.raises(NotFittedError):
        _ = Lasso().selected_features_
    model, y = Lasso(1 / 3, fit_intercept=False), np.array([[3, 0], [0, -2], [-4, 0]])
    assert model.fit(np.eye(3), y[:, 0]).selected_features_.to_dict() == pytest.approx({"x0": 2, "x2": -3})
    assert_array_equal(model.fit(np.eye(3), y).selected_features_[1].index, ["x1"])
    assert Lasso(9).fit(np.eye(3), y[:, 0]).selected_features_.empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty_weights": [1, 1]}, "2 penalty_weights, but X has 3 columns"),
        ({"penalty_weights": [1, -1, 1]}, "at least 0, but that of b is -1"),
        ({"penalty_weights": np.array([1, np.nan, 1])}, "at least 0, but that of b is nan"),
        ({"penalty_weights": np.ones((3, 1))}, "list of numbers"),
        ({"penalty_weights": [0, 0, 0]}, "use alpha=0"),
        ({"penalty_weights": "age"}, "penalty_weights"),
        ({"penalty_weights": {"Age": 0}}, 'Did you mean "age"'),
        ({"lower_bounds": -1, "positive": True}, "positive=True.*or lower_bounds, not both"),
        ({"lower_bounds": {"b": 1}}, "lower_bounds must be at most 0"),
        ({"upper_bounds": [1, 1]}, "2 upper_bounds, but X has 3 columns"),
        ({"upper_bounds": {"Age": 0}}, 'upper_bounds: no column "Age"'),
    ],
)
def test_bad_penalty_weights_and_bounds_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Lasso(**options).fit(pd.DataFrame(np.eye(3), columns=["age", "b", "c"]), np.arange(3))


def test_weights_by_name_need_columns_with_names():
    with pytest.raises(ValueError, match=r"Give X as a DataFrame.*set_output"):
        Lasso(penalty_weights={"x0": 0}).fit(np.eye(3), np.arange(3))


@either_form
def test_standardizing_names_a_value_that_is_not_finite(form):
    X, y, _ = problem("squared")
    X[3, 5] = np.inf
    with pytest.raises(ValueError, match=r"X contains inf, first at X\[3, 5\]"):
        Lasso(standardize=True).fit(form(X), y)


@pytest.mark.parametrize("standardize", [False, True])
@either_form
def test_bounds_are_in_the_units_of_x(form, standardize):
    X, y, _ = problem("squared")
    lower, upper = np.full(8, -0.05), np.linspace(0, 0.3, 8)
    expected = optimize.lsq_linear(X - X.mean(axis=0), y - y.mean(), (lower, upper), method="bvls").x
    model = Lasso(0, lower_bounds=-0.05, upper_bounds=upper, standardize=standardize, tol=1e-12)
    assert_allclose(model.fit(form(X), y).coef_, expected, atol=1e-8)
    assert ((expected == lower) | (expected == upper)).sum() >= 2


def test_positive_is_a_bound_on_free_columns_too():
    X, y, _ = problem("squared")
    model = Lasso(1e3, positive=True, penalty_weights=[0, 0, 0, *[1] * 5], tol=1e-12).fit(X, y)
    expected = optimize.nnls(X[:, :3] - X[:, :3].mean(axis=0), y - y.mean())[0]
    assert_allclose(model.coef_, [*expected, *[0] * 5], atol=1e-8)
    assert expected[1] == 0


def test_a_path_function_takes_bounds_and_infinite_weights_by_name():
    X, y = pd.DataFrame(np.eye(4), columns=list("abcd")), np.array([5.0, -5, 5, -5])
    options = {
        "lower_bounds": pd.Series({"b": -1}),
        "upper_bounds": {"a": 2},
        "penalty_weights": {"c": np.inf},
    }
    coefs = lassorace.lasso_path(X, y, alphas=[1.125, 0.25], tol=1e-12, **options)[1]
    assert_allclose(coefs.T, [[0.5, -0.5, 0, -0.5], [2, -1, 0, -4]])


@every_loss
def test_the_reciprocals_of_a_fits_coefficients_give_the_adaptive_lasso(loss):
    X, y, _ = problem(loss, 100, 20)
    first = KINDS[loss](0.1, l1_ratio=1).fit(X, y).coef_
    sizes, kept = np.abs(first.ravel()), first.ravel() != 0
    with np.errstate(divide="ignore"):
        model = KINDS[loss](0.01, l1_ratio=1, penalty_weights=1 / abs(first), tol=1e-13).fit(X, y)
    scaled = KINDS[loss](0.01, l1_ratio=1, tol=1e-13).fit((X * sizes)[:, kept], y)
    assert_allclose(model.coef_.ravel()[kept], scaled.coef_.ravel() * sizes[kept], atol=1e-6)
    assert 0 < kept.sum() < 20
    assert not model.coef_.ravel()[~kept].any()


@every_loss
@pytest.mark.parametrize("options", [None, {}, {"relax": True}, {"criterion": "ebic"}, {"max_features": 1}])
def test_weights_that_are_all_infinite_give_the_null_model(loss, options):
    X, y, _ = problem(loss)
    kind = KINDS[loss] if options is None else getattr(lassorace, f"{KINDS[loss].__name__}CV")
    model = kind(penalty_weights=np.full(8, np.inf), **options or {}).fit(X, y)
    assert not model.coef_.any()
    assert_allclose(mean_response(model, X), y.mean())
