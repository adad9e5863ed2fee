"""What depends on `power`. The tests for every loss cover the rest."""

import numpy as np
import pytest
from estimator_data import assert_alike, either_form, problem
from numpy.testing import assert_allclose
from sklearn import linear_model, metrics
from sklearn.model_selection import KFold

from lassorace import SparseTweedieRegression, SparseTweedieRegressionCV

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")
every_power = pytest.mark.parametrize("power", [1.1, 1.5, 1.9, 2])


def amounts(power):
    X, y, weights = problem("tweedie")
    return X, y + 0.05 * (power == 2), weights


@either_form
@every_power
@pytest.mark.parametrize("alpha", [0, 0.2])
def test_with_a_ridge_or_no_penalty_it_is_scikit_learns(form, power, alpha):
    X, y, weights = amounts(power)
    ours = SparseTweedieRegression(alpha, power=power, l1_ratio=0, tol=1e-13).fit(form(X), y, weights)
    theirs = linear_model.TweedieRegressor(power=power, alpha=alpha, tol=1e-10, solver="newton-cholesky")
    theirs.fit(X, y, weights)
    assert_alike(ours.coef_, theirs.coef_, atol=1e-6)
    assert_alike(ours.predict(form(X)), theirs.predict(X), rtol=1e-5)
    assert ours.score(X, y, weights) == pytest.approx(theirs.score(X, y, weights), abs=1e-6)


@every_power
@pytest.mark.parametrize("l1_ratio", [0.5, 1])
def test_with_an_l1_term_it_is_glums(power, l1_ratio):
    glum = pytest.importorskip("glum")
    X, y, weights = amounts(power)
    options = {"alpha": 0.2 / l1_ratio, "l1_ratio": l1_ratio}
    ours = SparseTweedieRegression(power=power, tol=1e-13, **options).fit(X, y, weights)
    family = glum.TweedieDistribution(power)
    theirs = glum.GeneralizedLinearRegressor(family=family, link="log", gradient_tol=1e-6, **options)
    theirs.fit(X[weights > 0], y[weights > 0], weights[weights > 0])  # It divides by the weights.
    assert 0 < np.count_nonzero(ours.coef_) < 8
    assert_allclose([*ours.coef_, ours.intercept_], [*theirs.coef_, theirs.intercept_], atol=1e-5)


@every_power
def test_the_folds_and_the_estimator_that_a_scorer_sees_have_the_power(power):
    def own_score(model, X, y, sample_weight):
        return model.score(X, y, sample_weight)

    X, y, weights = amounts(power)
    model = SparseTweedieRegressionCV(power=power, alphas=3, eps=0.1, cv=3, tol=1e-12, scoring=own_score)
    model.fit(X, y, weights)
    for k, alpha in enumerate(model.alphas_):
        for fold, (train, test) in enumerate(KFold(3).split(X)):
            one = SparseTweedieRegression(alpha, power=power, tol=1e-12).fit(
                X[train], y[train], weights[train]
            )
            pair, options = (y[test], one.predict(X[test])), {"sample_weight": weights[test], "power": power}
            expected = (
                metrics.mean_tweedie_deviance(*pair, **options),
                metrics.d2_tweedie_score(*pair, **options),
            )
            assert_allclose([model.deviance_path_[k, fold], model.score_path_[k, fold]], expected, atol=1e-4)


@pytest.mark.parametrize("kind", [SparseTweedieRegression, SparseTweedieRegressionCV])
@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        *(
            ({"power": power}, [1, 2, 3, 4], r"power must be a number in \(1, 2\]")
            for power in (1, 2.5, np.nan, "2", None, [1.2, 1.5])
        ),
        ({}, [1, -2, 0, 3], "negative in 1 rows, first -2 in row 2"),
        ({}, [0, 0, 0, 0], "every amount is 0"),
        ({"power": 2}, [1, 2, 0, 3], "gamma, needs y above 0.*row 3"),
        ({"penalty_weights": [1, 0]}, [0, 1, 2, 0], "no minimum"),
    ],
)
def test_bad_input_is_refused_with_its_cause(kind, options, y, message):
    with pytest.raises(ValueError, match=message):
        kind(**options).fit(np.array([[0.0, 1], [1, 0], [2, 0], [3, 1]]), y)
