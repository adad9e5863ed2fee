"""Choosing alpha by the AIC, the BIC or the extended BIC."""

import math

import numpy as np
import pandas as pd
import pytest
from estimator_data import CV_FORMS, either_form, every_loss, mean_deviance, mean_response, problem
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.datasets import load_diabetes

from lassorace import ElasticNetCV, LassoCV, SparseLogisticRegressionCV, SparsePoissonRegressionCV

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")


def freedom_of(model, loss, X, y, **more):
    """From an AIC with no correction."""
    deviances = [
        len(y) * mean_deviance(loss, y, mean_response(model, X, alpha=a, **more)) for a in model.alphas_
    ]
    return (model.criterion_path_ - np.array(deviances) / model.dispersion_) / 2


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@either_form
def test_the_choice_is_that_of_scikit_learns_lars(form, criterion):
    X, y = load_diabetes(return_X_y=True)
    theirs = linear_model.LassoLarsIC(criterion).fit(X, y)
    ours = LassoCV(criterion=criterion, alphas=theirs.alphas_[:-1] * (1 + 1e-5)).fit(form(X), y)
    assert ours.alpha_ == pytest.approx(theirs.alpha_, rel=1e-4)
    assert_allclose(ours.coef_, theirs.coef_, atol=0.01)
    assert ours.dispersion_ == pytest.approx(theirs.noise_variance_, rel=0.01)


@every_loss
@pytest.mark.parametrize("criterion", ["aic", "bic", "ebic"])
def test_a_criterion_is_the_scaled_deviance_and_a_price_for_each_coefficient(loss, criterion):
    X, y, weights = problem(loss, 120)
    offset, rows = np.sin(np.arange(120)) / 3, np.count_nonzero(weights)
    options = {"penalty_weights": [1, 1, 1, 1, 1, 1, 0, np.inf], "upper_bounds": 0.1}
    model = CV_FORMS[loss](criterion=criterion, alphas=8, eps=0.01, **options).fit(X, y, weights, offset)
    for alpha, coef, value in zip(model.alphas_, model.coef_path_.T, model.criterion_path_, strict=True):
        means = mean_response(model, X, offset=offset, alpha=alpha)
        price = (1 + np.count_nonzero(coef[coef < 0.1])) * (2 if criterion == "aic" else math.log(rows))
        price += 2 * math.log(math.comb(6, np.count_nonzero(coef[:6]))) * (criterion == "ebic")
        deviance = weights.sum() * mean_deviance(loss, y, means, weights)
        assert value == pytest.approx(deviance / model.dispersion_ + price, rel=1e-5)
    assert model.alpha_ == model.alphas_[model.criterion_path_.argmin()]
    assert (model.dispersion_ == 1) == (loss in ("logistic", "poisson"))


@pytest.mark.parametrize("shape", [(60, 8), (20, 40)])
@either_form
def test_the_elastic_nets_freedom_is_how_far_its_fit_follows_y(form, shape):
    X, y, _ = problem("squared", *shape)
    options = {
        "l1_ratio": 0.01,
        "standardize": True,
        "penalty_weights": [0, *[1] * (shape[1] - 1)],
        "tol": 1e-15,
    }
    model = ElasticNetCV(alphas=[0.5], criterion="bic", **options).fit(form(X), y)
    nudged = model._single(0.5, **options).fit(X, y[:, None] + 1e-4 * np.eye(len(y))).predict(X)
    price = model.criterion_path_[0] - np.sum((y - model.predict(X)) ** 2) / model.dispersion_
    assert price / math.log(len(y)) == pytest.approx(
        (nudged.diagonal() - model.predict(X)).sum() / 1e-4, abs=0.05
    )


def test_the_indicators_of_a_column_count_as_one_less_than_its_levels():
    X, y, _ = problem("squared", p=1)
    table = pd.DataFrame({"dose": X[:, 0], "site": list("abcd") * 15})
    model = LassoCV(criterion="aic", alphas=[100, 1e-4], penalty_weights={"site": 0}).fit(table, y)
    assert_allclose(freedom_of(model, "squared", table, y), [4, 5], atol=1e-6)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("criterion", ["aic", "bic", "ebic"])
def test_with_more_columns_than_rows_no_fit_through_every_row_is_chosen(loss, criterion):
    random = np.random.default_rng(0)
    X, noise = random.normal(size=(100, 400)), random.normal(size=100)
    for signal in (0, 2):
        y = signal * X[:, :2].sum(axis=1) + noise
        model = CV_FORMS[loss](criterion=criterion).fit(X, y if loss == "squared" else y > 0)
        assert np.count_nonzero(model.coef_) <= {"aic": 35, "bic": 8, "ebic": 2 * signal}[criterion]
        assert model.coef_.ravel()[:2].all() == bool(signal)


@pytest.mark.parametrize("loss", ["squared", "tweedie"])
def test_the_units_of_y_and_of_the_weights_change_only_the_dispersion(loss):
    X, y, weights = problem(loss, 200, 20)
    one, other = (CV_FORMS[loss](criterion="bic").fit(X, k * y, k * weights) for k in (1, 100))
    assert_allclose(one.criterion_path_, other.criterion_path_, rtol=1e-5)
    assert other.dispersion_ / one.dispersion_ == pytest.approx(
        100 ** (3 if loss == "squared" else 1.5), 1e-4
    )


def test_the_dispersion_of_amounts_that_are_mostly_zero_is_the_true_one():
    random = np.random.default_rng(0)
    X = random.normal(size=(20_000, 5))
    means = np.exp(0.3 * X[:, 0])
    # At a power of 1.5 and a dispersion of 30, a sum of a Poisson number of exponential claims.
    y = random.gamma(random.poisson(2 * np.sqrt(means) / 30), 15 * np.sqrt(means))
    model = CV_FORMS["tweedie"](criterion="bic").fit(X, y)
    assert model.dispersion_ == pytest.approx(30, rel=0.1)
    assert model.selected_features_.index.tolist() == ["x0"]


def test_rates_weighted_by_their_exposure_are_counts_with_an_offset():
    (X, y, _), exposure = problem("poisson"), np.linspace(100, 900, 60)
    rates = SparsePoissonRegressionCV(criterion="bic").fit(X, y / exposure, exposure)
    counts = SparsePoissonRegressionCV(criterion="bic").fit(X, y, offset=np.log(exposure))
    assert_allclose(rates.criterion_path_, counts.criterion_path_, rtol=1e-5)


def test_weights_too_small_to_be_counts_are_warned_of():
    X, y, weights = problem("logistic")
    with pytest.warns(UserWarning, match="scale them to a mean of 1"):
        SparseLogisticRegressionCV(criterion="aic").fit(X, y, weights / weights.sum())


def test_the_default_grid_waits_for_a_column_in_small_units():
    X, y, _ = problem("logistic", 600)
    model = SparseLogisticRegressionCV(criterion="bic").fit(sparse.csc_array(X * [1e-6, *[1] * 7]), y)
    assert model.coef_[0, 0] > 1e4


def test_it_chooses_l1_ratio_too_and_keeps_nothing_of_an_earlier_cross_validation():
    X, y, _ = problem("squared")
    model = ElasticNetCV(l1_ratio=[0.1, 1], alphas=9).fit(X, y).set_params(criterion="bic").fit(X, y)
    ratio, place = np.unravel_index(model.criterion_path_.argmin(), (2, 9))
    assert_array_equal([model.l1_ratio_, model.alpha_], [[0.1, 1][ratio], model.alphas_[ratio, place]])
    assert not {"mse_path_", "alpha_1se_"} & vars(model).keys()


@pytest.mark.parametrize("option", [{"cv": 3}, {"scoring": "r2"}, {"rule": "1se"}, {"relax": True}, {}])
def test_what_needs_folds_is_refused_by_name(option):
    X, y, weights = problem("squared")
    with pytest.raises(ValueError, match=f"can't be combined with {next(iter(option), 'groups')}"):
        LassoCV(criterion="bic", **option).fit(X, y, groups=None if option else weights)


@pytest.mark.parametrize("class_weight", ["balanced", {True: 30}])
def test_class_weights_are_refused_since_a_likelihood_would_take_them_for_counts(class_weight):
    X, rare = np.random.default_rng(0).normal(size=(300, 5)), np.arange(300) < 10
    with pytest.raises(ValueError, match="can't be combined with class_weight"):
        SparseLogisticRegressionCV(criterion="bic", class_weight=class_weight).fit(X, rare)
