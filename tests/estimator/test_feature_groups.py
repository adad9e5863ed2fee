"""Selecting columns in groups."""

import numpy as np
import pandas as pd
import pytest
from estimator_data import (
    CV_FORMS,
    ESTIMATORS,
    assert_blocks_are_optimal,
    deviance_path,
    either_form,
    every_loss,
    mean_deviance,
    mean_response,
    problem,
    survival_problem,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold

from lassorace import ElasticNet, Lasso, LassoCV, SparseCoxRegression, SparseCoxRegressionCV, lasso_path
from lassorace.fitting.data import Data
from lassorace.fitting.models.losses.cox import Cox

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")
GROUPS = np.array([0, 1, 0, 2, 3, 3, 3, 2])
ROOTS = np.sqrt(np.bincount(GROUPS))[GROUPS]


def table(n=120):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"site": rng.choice(list("abcd"), n), "age": rng.normal(size=n)})
    X = X.assign(age2=X["age"] ** 2, sex=rng.choice(list("fm"), n), month=rng.choice(list("uvw"), n))
    return X, 2.0 * (X["site"] == "b") + X["age"] + (X["sex"] == "m") + rng.normal(size=n)


@every_loss
@either_form
def test_each_estimator_meets_the_conditions_of_the_group_lasso(form, loss):
    X, y, weights = problem(loss)
    alpha = 0.1 if loss == "logistic" else 0.2
    model = ESTIMATORS[loss](
        alpha, feature_groups=np.array(list("zyxw"))[GROUPS], standardize=True, tol=1e-12
    )
    means = mean_response(model.fit(form(X), y, weights), X)
    residuals = (y - means) * means ** (-0.5 * (loss == "tweedie")) * weights / weights.sum()
    spreads = np.sqrt(np.cov(X.T, aweights=weights, ddof=0).diagonal())
    assert_blocks_are_optimal(residuals @ X / spreads, model.coef_ * spreads, GROUPS, alpha * ROOTS)
    assert 0 < np.count_nonzero(model.coef_) < 8


def test_cox_regression_meets_them_too_at_the_alpha_that_it_chooses():
    X, y, _ = survival_problem()
    model = SparseCoxRegressionCV(feature_groups=GROUPS, cv=3, rule="1se").fit(X, y)
    pulls = Cox().on(Data(X, y)).residual(y, X @ model.coef_) @ X / len(y)
    assert_blocks_are_optimal(pulls, model.coef_, GROUPS, model.alpha_ * ROOTS, atol=1e-5)
    one = SparseCoxRegression(model.alpha_, feature_groups=GROUPS).fit(X, y)
    assert_allclose(model.predict_survival_function(X, 1), one.predict_survival_function(X, 1), atol=1e-4)


@settings(max_examples=20)
@given(groups=st.lists(st.integers(0, 4), min_size=8, max_size=8), seed=st.integers(0, 99))
def test_any_grouping_is_optimal_in_any_order_of_the_columns(groups, seed):
    X, y, _ = problem("squared", 20, seed=seed)
    model = ElasticNet(0.5, feature_groups=groups, tol=1e-12).fit(X, y)
    strengths = 0.5 * np.sqrt(np.bincount(groups))[groups]
    assert_blocks_are_optimal((y - model.predict(X)) @ X / 20, model.coef_, groups, strengths, 0.5, 1e-5)


@every_loss
@pytest.mark.parametrize("n", [21, 90])
def test_the_curve_is_that_of_a_fit_to_each_fold(loss, n):
    X, y, _ = problem(loss, n)
    model = CV_FORMS[loss](alphas=[0.5, 0.1], cv=KFold(3), feature_groups=GROUPS, tol=1e-12).fit(X, y)
    one = ESTIMATORS[loss](0.1, feature_groups=GROUPS, tol=1e-12).fit(X[n // 3 :], y[n // 3 :])
    expected = mean_deviance(loss, y[: n // 3], mean_response(one, X[: n // 3]))
    assert deviance_path(model)[1, 0] == pytest.approx(expected, 1e-4)


def test_a_path_starts_where_the_first_group_enters_and_max_features_counts_columns():
    X, y, _ = problem("squared")
    alphas, coefs, _ = lasso_path(X, y, feature_groups=GROUPS, alphas=30, tol=1e-12, max_features=5)
    assert alphas[0] == pytest.approx(
        np.sqrt(np.bincount(GROUPS, (y @ X) ** 2) / np.bincount(GROUPS)).max() / 60
    )
    assert_blocks_are_optimal(
        (y - X @ coefs[:, -1]) @ X / 60, coefs[:, -1], GROUPS, alphas[-1] * ROOTS, atol=1e-5
    )
    assert len(alphas) < 30
    assert 3 <= np.count_nonzero(coefs[:, -1]) <= 5


def test_a_factor_is_selected_whole_whichever_level_comes_first():
    X, y = table()
    model = Lasso(0.05, feature_groups="columns", tol=1e-12).fit(X, y)
    coded = pd.get_dummies(X, prefix_sep="=", dtype=float)[model.coef_names_]
    labels = [name.partition("=")[0] for name in coded]
    assert_allclose(model.coef_, Lasso(0.05, feature_groups=labels, tol=1e-12).fit(coded, y).coef_, atol=1e-6)
    chosen = set(model.selected_features_.index)
    assert {f"site={level}" for level in "abcd"} <= chosen
    assert not any(name.startswith("month") for name in chosen)
    turned = X.assign(site=pd.Categorical(X["site"], list("dbca")))
    assert_allclose(model.predict(X), model.fit(turned, y).predict(turned), atol=1e-6)


def test_groups_may_go_by_column_by_coefficient_or_by_name_and_an_unnamed_factor_stays_whole():
    X, y = table()
    by_column = ["site", "age", "age", "sex", "month"]
    forms = (
        by_column,
        [0, 0, 0, 0, 1, 1, 2, 3, 3, 3],
        {"age": 1, "age2": 1},
        pd.Series(by_column, X.columns)[::-1],
    )
    first, *others = (Lasso(0.1, feature_groups=each, tol=1e-12).fit(X, y).coef_ for each in forms)
    for coef in others:
        assert_allclose(coef, first, atol=1e-7)
    assert first[5] != 0


def test_groups_of_one_column_are_the_lasso_with_its_bounds():
    X, y, _ = problem("squared")
    expected = Lasso(0.1, positive=True).fit(X, y).coef_
    assert_array_equal(Lasso(0.1, positive=True, feature_groups=list("abcdefgh")).fit(X, y).coef_, expected)
    with pytest.warns(UserWarning, match="no text or categories"):
        model = Lasso(0.1, positive=True, feature_groups="columns").fit(pd.DataFrame(X), y)
    assert_allclose(model.coef_, expected)


def test_a_weight_frees_a_factor_or_leaves_it_out_and_the_relaxed_fit_is_least_squares():
    X, y = table()
    options = {"feature_groups": "columns", "penalty_weights": {"month": 0, "sex": np.inf}}
    model = LassoCV(alphas=[0.15], relax=True, tol=1e-12, **options).fit(X, y)
    penalised = Lasso(0.15, tol=1e-12, **options).fit(X, y)
    assert {name.partition("=")[0] for name in penalised.selected_features_.index} == {"site", "age", "month"}
    kept = pd.get_dummies(X[["site", "age", "month"]], dtype=float).to_numpy()
    refit = kept @ np.linalg.lstsq(kept, y, rcond=None)[0]
    assert model.gamma_ < 1
    assert_allclose(
        model.predict(X), model.gamma_ * penalised.predict(X) + (1 - model.gamma_) * refit, atol=1e-5
    )


def test_a_criterion_has_yuan_and_lins_degrees_of_freedom_on_orthonormal_columns_and_counts_groups():
    X, y, _ = problem("squared")
    X = np.linalg.qr(X - X.mean(axis=0))[0] * 60**0.5
    options = {"alphas": [0.4], "feature_groups": GROUPS, "tol": 1e-12}
    model, extended = (LassoCV(criterion=name, **options).fit(X, y) for name in ("bic", "ebic"))
    ours, full = (np.sqrt(np.bincount(GROUPS, each**2)) for each in (model.coef_, y @ X / 60))
    freedom = 1 + (ours > 0).sum() + (np.bincount(GROUPS) - 1) @ (ours / full)
    misfit = np.square(y - model.predict(X)).sum() / model.dispersion_
    assert model.criterion_path_[0] == pytest.approx(misfit + freedom * np.log(60))
    assert (ours > 0).sum() == 2
    assert extended.criterion_path_[0] - model.criterion_path_[0] == pytest.approx(2 * np.log(6))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feature_groups": [0, 1]}, "2 labels in feature_groups, but X has 5 columns"),
        ({"feature_groups": "factors"}, "feature_groups"),
        ({"feature_groups": {"aeg": 1}}, 'Did you mean "age"'),
        ({"feature_groups": [0, 1, None, 2, 3]}, "feature_groups.*age2"),
        ({"feature_groups": [[0, 1], [2], [3, 4]]}, "feature_groups"),
        (
            {"feature_groups": "columns", "penalty_weights": {"site=c": 2}},
            "site=a, site=c are in one group.*weights of 1 and 2",
        ),
        ({"feature_groups": "columns", "positive": True}, "bound"),
    ],
)
def test_groups_that_can_not_be_used_are_refused_with_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        Lasso(**options).fit(*table())


def test_an_array_has_no_factors_to_group():
    for fit in (
        Lasso(feature_groups="columns").fit,
        lambda *data: lasso_path(*data, feature_groups="columns"),
    ):
        with pytest.raises(ValueError, match="label for each column"):
            fit(*problem("squared")[:2])
