"""An offset in the fit, and in all that comes after it."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from estimator_data import CV_FORMS, ESTIMATORS, every_loss, mean_deviance, mean_response, problem
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model, metrics
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from lassorace import Lasso, LassoCV, SparsePoissonRegression

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")
OFFSET = np.sin(np.arange(60.0))


def test_squared_loss_fits_each_target_less_the_offset():
    X, y, weights = problem("squared")
    Y = np.column_stack([y, y[::-1]])
    ours = Lasso(0.1, tol=1e-12).fit(X, Y, weights, OFFSET)
    theirs = linear_model.Lasso(0.1, tol=1e-12).fit(X, rest := Y - OFFSET[:, None], weights)
    assert_allclose(ours.predict(X, OFFSET), theirs.predict(X) + OFFSET[:, None], atol=1e-6)
    assert ours.score(X, Y, weights, OFFSET) == pytest.approx(theirs.score(X, rest, weights))
    assert_array_equal(Lasso(0.1).fit(X, y, None, True).coef_, Lasso(0.1).fit(X, y, check_input=True).coef_)


def test_counts_with_the_log_of_an_exposure_are_rates_weighted_by_it():
    (X, y, _), exposure = problem("poisson"), np.exp(OFFSET)
    ours = SparsePoissonRegression(0.2, l1_ratio=0, tol=1e-13).fit(X, y, offset=OFFSET)
    theirs = linear_model.PoissonRegressor(alpha=0.2 / exposure.mean(), tol=1e-10, solver="newton-cholesky")
    theirs.fit(X, y / exposure, exposure)
    assert_allclose(ours.predict(X, offset=0), theirs.predict(X), rtol=1e-5)
    assert_allclose(ours.predict(X, OFFSET), theirs.predict(X) * exposure, rtol=1e-5)
    assert_allclose(
        ours.regularization_path(X, y, offset=OFFSET, alphas=[0.2])[1][:, 0], theirs.coef_, atol=1e-6
    )


@pytest.mark.parametrize("loss", ["squared", "poisson", "tweedie"])
def test_a_score_is_against_the_fit_of_the_offset_and_an_intercept(loss):
    X, y, weights = problem(loss)
    model, null = (ESTIMATORS[loss](alpha).fit(X, y, weights, OFFSET) for alpha in (0.05, 1e9))
    left, total = (mean_deviance(loss, y, each.predict(X, OFFSET), weights) for each in (model, null))
    assert model.score(X, y, weights, OFFSET) == pytest.approx(1 - left / total)


@every_loss
@pytest.mark.parametrize("kinds", [ESTIMATORS, CV_FORMS])
def test_a_model_needs_an_offset_exactly_if_its_fit_had_one(kinds, loss):
    X, y, _ = problem(loss)
    model = kinds[loss]().fit(X, y, offset=OFFSET)
    names = ["predict", "predict_proba", "predict_log_proba", "decision_function"]
    methods = [
        lambda X, **more: model.score(X, y, **more),
        *(getattr(model, n) for n in names if hasattr(model, n)),
    ]
    for method in methods:
        with pytest.raises(ValueError, match=r"fitted with an offset.*offset=0"):
            method(X)
        assert np.any(method(X, offset=OFFSET + 3) != method(X, offset=0))
    model.fit(X, y)
    for method in methods:
        assert_array_equal(method(X), method(X, offset=0))
        with pytest.raises(ValueError, match="fitted with no offset"):
            method(X, offset=OFFSET)


@pytest.mark.parametrize(
    ("offset", "message"),
    [
        (OFFSET[1:], "one value for each of 60 rows"),
        (np.append(OFFSET[1:], -np.inf), "log of an exposure"),
        (np.append(OFFSET[1:], np.nan), "offset contains NaN"),
        (pd.Series(OFFSET)[::-1], "X and offset have the same row labels in different orders"),
    ],
)
def test_a_bad_offset_is_refused_everywhere(offset, message):
    X, y, _ = problem("squared")
    model = Lasso().fit(X := pd.DataFrame(X), y, offset=OFFSET)
    for method in (Lasso().fit, LassoCV().fit, model.regularization_path, model.score):
        with pytest.raises(ValueError, match=message):
            method(X, y, offset=offset)
    with pytest.raises(ValueError, match=message):
        model.predict(X, offset=offset)


@pytest.mark.parametrize(
    ("loss", "scoring", "metric"),
    [
        ("logistic", "roc_auc", metrics.roc_auc_score),
        ("logistic", "neg_brier_score", lambda *given: -metrics.brier_score_loss(*given)),
        ("poisson", "neg_mean_absolute_error", lambda *given: -metrics.mean_absolute_error(*given)),
        ("poisson", "r2", metrics.r2_score),
        ("squared", "neg_mean_absolute_error", lambda *given: -metrics.mean_absolute_error(*given)),
    ],
)
def test_a_scorer_sees_predictions_with_the_held_out_offsets(loss, scoring, metric):
    X, y, _ = problem(loss, p=4)
    model = CV_FORMS[loss](alphas=[0.03], cv=KFold(3), scoring=scoring, tol=1e-12).fit(X, y, offset=OFFSET)
    for score, (train, test) in zip(model.score_path_, KFold(3).split(X), strict=True):
        one = ESTIMATORS[loss](0.03, tol=1e-12).fit(X[train], y[train], offset=OFFSET[train])
        assert score == pytest.approx(
            metric(y[test], mean_response(one, X[test], offset=OFFSET[test])), abs=1e-5
        )


@every_loss
def test_metadata_routing_takes_an_offset_through_a_search_and_a_pipeline_unasked(loss):
    X, y, _ = problem(loss)
    options, alphas = {"cv": KFold(3), "scoring": lambda model, X, y: model.score(X, y)}, [0.1, 0.01]
    expected = CV_FORMS[loss](alphas=alphas, tol=1e-12, standardize=True, **options).fit(X, y, offset=OFFSET)
    with sklearn.config_context(enable_metadata_routing=True):
        one = ESTIMATORS[loss](tol=1e-12, standardize=True)
        search = GridSearchCV(one, {"alpha": alphas}, cv=KFold(3)).fit(X, y, offset=OFFSET)
        pipeline = make_pipeline(StandardScaler(), sklearn.clone(expected)).fit(X, y, offset=OFFSET)
        assert_allclose(*(mean_response(each, X, offset=OFFSET) for each in (pipeline, expected)), atol=1e-5)
    assert_allclose(search.cv_results_["mean_test_score"], expected.score_path_.mean(axis=1), atol=1e-5)


@pytest.mark.parametrize("forms", [ESTIMATORS, CV_FORMS])
@pytest.mark.parametrize("loss", ["poisson", "tweedie"])
def test_days_without_their_logarithm_are_pointed_out(loss, forms):
    X, y, _ = problem(loss)
    with pytest.raises(ValueError, match=r"overflows.*give its logarithm"):
        forms[loss]().fit(X, y, offset=np.linspace(1, 3650, 60))
    with pytest.raises(UserWarning, match=r"from 1 to 365,.*give its logarithm"):
        forms[loss]().fit(X, y, offset=np.linspace(1, 365, 60))
