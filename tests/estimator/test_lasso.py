import inspect
import tracemalloc
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from hard_inputs import ARRAY_TYPES
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from optimality import duality_gap, without_intercept
from scipy import sparse
from sklearn import linear_model
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from lassorace import ElasticNet, Lasso

pytestmark = pytest.mark.filterwarnings("error")
either_form = pytest.mark.parametrize("form", [np.asarray, sparse.csc_array], ids=["dense", "sparse"])
EXACT = {"tol": 1e-13, "max_iter": 100_000}
ADDED = {"standardize": False} | dict.fromkeys(
    ["penalty_weights", "lower_bounds", "upper_bounds", "max_features", "feature_groups"]
)


def data(n=40, p=12, seed=0):
    """Whole numbers that are not centred, in columns from nearly empty to full."""
    rng = np.random.default_rng(seed)
    X = rng.integers(1, 6, (n, p)) * (rng.random((n, p)) < np.linspace(0.15, 1.2, p)) * 1.0
    return X, X @ rng.normal(size=p) + rng.normal(size=n) + 3, rng.integers(0, 4, n) * 1.0


@pytest.mark.parametrize("ours", [Lasso, ElasticNet])
def test_takes_scikit_learns_arguments(ours):
    theirs = getattr(linear_model, ours.__name__)
    assert isinstance(ours(), theirs)
    assert ours().get_params() == theirs().get_params() | ADDED
    assert inspect.signature(ours.fit).parameters.keys() == {
        *inspect.signature(theirs.fit).parameters,
        "offset",
    }


@either_form
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("positive", [False, True])
def test_agrees_with_scikit_learn(form, fit_intercept, weighted, positive):
    X, y, weights = data()
    y = np.column_stack([y, y[::-1]])
    ours, theirs = (
        model(0.1, fit_intercept=fit_intercept, positive=positive, **EXACT).fit(
            design, y, weights if weighted else None
        )
        for model, design in [(Lasso, form(X)), (linear_model.Lasso, X)]
    )
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-4)
    assert_allclose(ours.predict(form(X)), theirs.predict(X), atol=1e-4)
    assert_array_equal(ours.sparse_coef_.toarray(), ours.coef_)


@either_form
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("l1_ratio", [0.01, 0.5, 1])
def test_the_elastic_net_agrees_with_scikit_learn(form, fit_intercept, positive, l1_ratio):
    X, y, weights = data()
    options = {"l1_ratio": l1_ratio, "fit_intercept": fit_intercept, "positive": positive, **EXACT}
    ours = ElasticNet(0.3, **options).fit(form(X), y, weights)
    theirs = linear_model.ElasticNet(0.3, **options).fit(X, y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-4)


@either_form
@pytest.mark.parametrize("p", [12, 90])
def test_an_l1_ratio_of_zero_is_ridge_regression(form, p):
    X, y, weights = data(p=p)
    ours = ElasticNet(0.3, l1_ratio=0, tol=1e-13).fit(form(X), y, weights)
    assert_allclose(ours.coef_, linear_model.Ridge(0.3 * weights.sum()).fit(X, y, weights).coef_, atol=1e-5)


@either_form
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
@pytest.mark.parametrize("columns", [None, 1, 3])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_attributes_have_scikit_learns_types_and_shapes(form, dtype, columns, fit_intercept):
    X, y, _ = data()
    X, y = form(X.astype(dtype)), y if columns is None else np.tile(y[:, None], columns)
    ours, theirs = (model(fit_intercept=fit_intercept).fit(X, y) for model in (Lasso, linear_model.Lasso))
    assert vars(ours).keys() == vars(theirs).keys() | ADDED
    for name in ("coef_", "intercept_", "dual_gap_", "n_iter_", "n_features_in_"):
        mine, expected = getattr(ours, name), getattr(theirs, name)
        assert type(mine) is type(expected), name
        assert (np.shape(mine), np.asarray(mine).dtype) == (np.shape(expected), np.asarray(expected).dtype)


@given(
    shape=st.tuples(st.integers(2, 40), st.integers(1, 60)),
    seed=st.integers(0, 1000),
    alpha=st.sampled_from([3, 0.3, 0.01]),
    tol=st.sampled_from([1e-2, 1e-4, 1e-10]),
    positive=st.booleans(),
)
@either_form
def test_the_gap_meets_tol_and_dual_gap_bounds_the_excess(form, shape, seed, alpha, tol, positive):
    X, y, weights = data(*shape, seed)
    weights[:2] += 1
    n = len(y)
    model, best = (
        Lasso(alpha, tol=each, positive=positive).fit(form(X), y, weights) for each in (tol, 1e-12)
    )
    assert abs(np.average(y - model.predict(X), weights=weights)) < 1e-9
    assert not positive or model.coef_.min() >= 0
    X, y = without_intercept(X, y, weights * n / weights.sum())
    assert model.dual_gap_ <= tol * (y @ y) / n
    assert duality_gap(X, y, n * alpha, best.coef_, positive) <= 2e-12 * (y @ y)
    ours, least = (np.mean((y - X @ b) ** 2) / 2 + alpha * abs(b).sum() for b in (model.coef_, best.coef_))
    assert ours - least <= model.dual_gap_ + 1e-13 * (y @ y)


def test_tol_and_dual_gap_are_on_scikit_learns_scale():
    # At zero with alpha half of its greatest, the dual point is y / 2 and the gap is ||y||^2 / 8n.
    X, y, _ = data()
    alpha = np.abs(X.T @ y).max() / len(y) / 2
    content = Lasso(alpha, fit_intercept=False, tol=0.126).fit(X, y)
    assert content.n_iter_ == 0
    assert content.dual_gap_ == pytest.approx(y @ y / 8 / len(y))
    assert Lasso(alpha, fit_intercept=False, tol=0.124).fit(X, y).coef_.any()


@pytest.mark.parametrize("kind", ARRAY_TYPES)
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_any_array_type_gives_the_same_fit_and_is_left_alone(kind, fit_intercept):
    X, y, weights = data()
    given_X = ARRAY_TYPES[kind](X)
    parts = ("data", "indices", "indptr") if sparse.issparse(given_X) else ()
    arrays = [getattr(given_X, part) for part in parts if hasattr(given_X, part)] or [given_X]
    arrays += [y, weights]
    before = [array.copy() for array in arrays]
    ours = Lasso(0.1, fit_intercept=fit_intercept, copy_X=False, **EXACT).fit(given_X, y, weights)
    for array, copy in zip(arrays, before, strict=True):
        assert_array_equal(array, copy)
    theirs = linear_model.Lasso(0.1, fit_intercept=fit_intercept, **EXACT).fit(X, y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)


@either_form
def test_a_huge_mean_changes_only_the_intercept(form):
    X, y, weights = data()
    shifted = X + 1e9 * (np.arange(12) % 3 == 0)
    shifted[weights == 0] = 0
    ours = Lasso(0.01, **EXACT).fit(form(shifted), y, weights)
    theirs = linear_model.Lasso(0.01, **EXACT).fit(X, y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert_allclose(ours.predict(shifted[weights > 0]), theirs.predict(X[weights > 0]), atol=1e-4)


@either_form
def test_alpha_zero_is_least_squares_and_constant_columns_get_nothing(form):
    X, y, weights = data()
    constants = np.where(weights[:, None] > 0, [0.1, 1e9 / 3, -7.7], 0)
    ours = Lasso(0, tol=1e-12).fit(form(np.hstack([X, constants])), y, weights)
    theirs = linear_model.LinearRegression().fit(X, y, weights)
    assert_allclose(ours.coef_[:12], theirs.coef_, atol=1e-7)
    assert not ours.coef_[12:].any()
    assert ours.intercept_ == pytest.approx(theirs.intercept_, abs=1e-6)


@either_form
@pytest.mark.parametrize("alpha", [0, 0.1])
def test_a_constant_target_is_all_intercept_even_from_a_warm_start(form, alpha):
    X, y, _ = data()
    model = Lasso(alpha, warm_start=True).fit(form(X), y).fit(form(X), np.full(40, 0.1))
    assert not model.coef_.any()
    assert model.intercept_ == 0.1


def test_tall_row_major_data_is_fitted_in_full():
    X, y, _ = data(n=1300)
    ours, theirs = (model(0.1, **EXACT).fit(X, y) for model in (Lasso, linear_model.Lasso))
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)


def test_sparse_data_is_not_densified():
    rng = np.random.default_rng(0)
    n, p = 4000, 5000
    X = sparse.csc_array((rng.random(p * 4), (rng.integers(0, n, p * 4), np.arange(p).repeat(4))), (n, p))
    X = sparse.hstack([X, sparse.csc_array(rng.random((n, 2)) + 1e6)], format="csr")
    y, weights = X[:, :20] @ np.ones(20), rng.random(n)
    model = Lasso(1e-4).fit(X, y, weights)
    tracemalloc.start()
    model.fit(X, y, weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.coef_.any()
    assert peak < 8 * n * p / 10


@either_form
def test_a_warm_start_resumes_and_leaves_the_old_coefficients_alone(form):
    X, y, _ = data()
    y = np.column_stack([y, y[::-1]])
    model = Lasso(0.1, tol=1e-12, warm_start=True).fit(form(X), y)
    assert min(model.n_iter_) > 0
    assert model.set_params(tol=1e-8).fit(form(X), y).n_iter_ == [0, 0]
    old, copy = model.coef_, model.coef_.copy()
    model.set_params(alpha=0.5, positive=True, **EXACT).fit(form(X), y)
    assert_array_equal(old, copy)
    assert_allclose(model.coef_, linear_model.Lasso(0.5, positive=True, **EXACT).fit(X, y).coef_, atol=1e-5)
    with pytest.raises(ValueError, match=r"warm_start.*shape \(2, 12\).*needs \(2, 5\)"):
        model.fit(X[:, :5], y)


def test_a_warm_start_needs_only_coef_to_be_set():
    X, y, _ = data()
    model = Lasso(0.1, warm_start=True)
    model.coef_ = linear_model.Lasso(0.1, **EXACT).fit(X, y).coef_
    assert model.fit(X, y).n_iter_ == 0


def test_falling_short_warns_at_the_callers_line():
    X, y, _ = data(60, 400)
    with pytest.warns(ConvergenceWarning, match="did not converge.*raise max_iter") as caught:
        model = Lasso(1e-3, tol=1e-12, max_iter=1).fit(X, y)
    assert caught[0].filename == __file__
    assert model.n_iter_ == 1
    assert model.dual_gap_ > 1e-12 * y.var()


def test_strategy_arguments_change_nothing():
    X, y, _ = data()
    model = Lasso(0.1, precompute=X.T @ X, copy_X=False, selection="random", random_state=1, max_iter=None)
    assert_array_equal(model.fit(X, y, 2.5, check_input=False).coef_, Lasso(0.1).fit(X, y).coef_)


def test_a_grid_search_over_a_pipeline_scores_as_with_scikit_learn():
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    ours, theirs = (
        GridSearchCV(
            make_pipeline(StandardScaler().set_output(transform="pandas"), model(**EXACT)),
            {"lasso__alpha": [0.1, 1, 10]},
            cv=3,
        ).fit(X, y)
        for model in (Lasso, linear_model.Lasso)
    )
    assert_allclose(ours.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"], atol=1e-6)
    assert list(ours.best_estimator_[-1].feature_names_in_) == list(X.columns)


def test_feature_names_are_checked_and_forgotten_on_a_refit_without_them():
    X, y, _ = data()
    frame = pd.DataFrame(X).add_prefix("x")
    model = Lasso().fit(frame, pd.Series(y))
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame.iloc[:, ::-1])
    assert not hasattr(model.fit(X, y), "feature_names_in_")


@either_form
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("weight", [None, 0, 1])
def test_values_that_are_not_finite_are_refused(form, value, fit_intercept, weight):
    X, y, weights = data()
    X[3, 5], weights[3] = value, weight or 0
    with pytest.raises(ValueError, match=r"X contains (NaN|inf), first at X\[3, 5\]"):
        Lasso(fit_intercept=fit_intercept).fit(form(X), y, None if weight is None else weights)


@pytest.mark.parametrize(
    ("weights", "message"),
    [([1, -1, 1], "negative"), ([0, 0, 0], "zero"), ([1, 1], "each of 3 rows"), ([1, np.nan, 1], "NaN")],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        Lasso().fit(np.eye(3), np.arange(3), weights)


@pytest.mark.parametrize("weight", [np.nan, -1, 0, np.inf, np.float32(-2), 1j])
def test_a_bad_single_weight_is_refused(weight):
    with pytest.raises(ValueError, match="sample_weight must be finite and above 0"):
        Lasso().fit(np.eye(3), np.arange(3), weight)


@pytest.mark.parametrize(
    "bad", [{"standardize": "no"}, {"alpha": -1}, {"alpha": np.nan}, {"tol": -1}, {"max_iter": 0}]
)
def test_bad_parameters_are_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Lasso(**bad).fit(np.eye(3), np.arange(3))


def test_a_subclass_has_its_own_constraints_checked():
    class Damped(Lasso):
        _parameter_constraints: ClassVar = {**Lasso._parameter_constraints, "damped": ["boolean"]}

        def __init__(self, alpha=1.0, damped=True):
            super().__init__(alpha)
            self.damped = damped

    with pytest.raises(ValueError, match="'damped' parameter of Damped"):
        Damped(damped="no").fit(np.eye(3), np.arange(3))
