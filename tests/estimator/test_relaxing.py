"""`relax=True`. test_against_glmnet.py compares its curves and choices."""

import numpy as np
import pytest
from estimator_data import (
    CV_FORMS,
    ESTIMATORS,
    deviance_path,
    either_form,
    every_loss,
    mean_deviance,
    problem,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from sklearn import linear_model
from sklearn.model_selection import KFold

from lassorace import ElasticNetCV, LassoCV, SparseLogisticRegressionCV

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")
GAMMAS = [0, 0.25, 0.5, 0.75, 1]
UNPENALISED = {
    "squared": linear_model.LinearRegression(),
    "logistic": linear_model.LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-10),
    "poisson": linear_model.PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-10),
    "tweedie": linear_model.TweedieRegressor(power=1.5, alpha=0, solver="newton-cholesky", tol=1e-10),
}


def blend(loss, alpha, gamma, X, y, weights):
    """The intercept, and then the coefficients."""
    fit = ESTIMATORS[loss](alpha, tol=1e-13).fit(X, y, weights)
    point, kept = np.append(fit.intercept_, fit.coef_), fit.coef_.ravel() != 0
    refit = UNPENALISED[loss].fit(X[:, kept], y, weights)
    point[np.append(True, kept)] *= gamma
    point[np.append(True, kept)] += (1 - gamma) * np.append(refit.intercept_, refit.coef_)
    return point


@every_loss
@either_form
def test_the_curves_and_the_model_are_blends_with_scikit_learns_unpenalised_fit(loss, form):
    X, y, weights = problem(loss, 150)
    model = CV_FORMS[loss](alphas=[0.15, 0.05], cv=KFold(3), relax=True, tol=1e-12).fit(form(X), y, weights)
    inverse_link = {"squared": np.array, "logistic": special.expit}.get(loss, np.exp)
    train, test = list(KFold(3).split(X))[1]
    for k, alpha in enumerate(model.alphas_):
        for g in (0, 2):
            point = blend(loss, alpha, GAMMAS[g], X[train], y[train], weights[train])
            expected = mean_deviance(
                loss, y[test], inverse_link(point[0] + X[test] @ point[1:]), weights[test]
            )
            assert deviance_path(model)[g, k, 1] == pytest.approx(expected, rel=1e-4)
        point = blend(loss, alpha, model.gamma_, X, y, weights)
        assert_allclose([model.intercept_path_[k], *model.coef_path_[:, k]], point, atol=1e-5)
    assert_array_equal(model.predict(X), model.predict(X, alpha=model.alpha_))


def test_a_few_strong_features_among_many_are_found_and_not_shrunk():
    X, y, _ = problem("squared", 100, 300)
    model = ElasticNetCV(l1_ratio=[0.9, 1], alphas=30, standardize=True, relax=True).fit(X, y)
    plain = ElasticNetCV(l1_ratio=[0.9, 1], alphas=30, standardize=True).fit(X, y)
    assert model.gamma_ < 0.5
    assert len(model.selected_features_) < len(plain.selected_features_)
    assert model.mse_path_.shape == (2, 5, 30, 5)
    assert_allclose(model.mse_path_[:, -1, :15], plain.mse_path_[:, :15], rtol=1e-3)
    # The last supports are nearly as large as the 80 rows of a fold.
    assert np.isnan(model.mse_path_[0, :-1, -1]).all()
    assert not hasattr(model.set_params(relax=False).fit(X, y), "gamma_")


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
@pytest.mark.parametrize("coding", ["its own column", "the level left out"])
@either_form
def test_columns_that_separate_some_rows_are_never_refitted(form, coding, loss):
    X, y, _ = problem(loss, 150, 4)
    level = np.arange(150) % 3
    y = y * (level > 0)
    X = np.c_[X * 1e3, level == 0] if coding == "its own column" else np.c_[X * 1e3, level == 1, level == 2]
    model = CV_FORMS[loss](alphas=20, eps=0.01, standardize=True, relax=True).fit(form(X), y)
    assert np.isnan(deviance_path(model)[:-1, -10:]).all()
    assert np.isfinite(deviance_path(model)[-1]).all()
    assert np.abs(model.coef_path_).max() < 10


def test_rows_that_are_fitted_all_but_perfectly_do_not_prevent_a_refit():
    X, y, _ = problem("logistic", 150, 4)
    X[:20, 0] = 300 * (2 * y[:20] - 1)
    model = SparseLogisticRegressionCV(alphas=[0.05, 0.01], relax=True).fit(X, y)
    assert np.isfinite(model.deviance_path_).all()


@either_form
def test_columns_that_depend_on_each_other_have_a_refit(form):
    X, y, _ = problem("squared", 100, 4)
    model = ElasticNetCV(alphas=[0.5], relax=True).fit(form(np.c_[X, X]), y)
    assert model.gamma_ < 1
    assert_allclose(model.coef_[:4], model.coef_[4:], atol=1e-3)


def test_a_scoring_chooses_gamma_too():
    X, y, _ = problem("squared", 60, 30)
    model = LassoCV(alphas=6, eps=0.05, relax=True, scoring="r2").fit(X, y)
    gamma, alpha = np.unravel_index(model.score_path_.mean(axis=2).argmax(), (5, 6))
    assert (model.gamma_, model.alpha_) == (GAMMAS[gamma], model.alphas_[alpha])
    assert_allclose(model.score_path_, 1 - model.mse_path_ / y.reshape(5, -1).var(axis=1))
