"""The CV forms against R's cv.glmnet."""

import numpy as np
import pytest
from estimator_data import problem
from numpy.testing import assert_allclose
from peers import installed
from sklearn.model_selection import PredefinedSplit

from benchmarks.speed.cv_glmnet import CvGlmnet
from lassorace import LassoCV, SparseLogisticRegressionCV, SparsePoissonRegressionCV

# The folds have equal weight, where glmnet's weighted mean over them is scikit-learn's plain one.
FOLDS, WEIGHTS = np.arange(150) % 5, np.arange(150) // 5 % 3 + 1.0
# They have a mean of 1, to which glmnet scales them.
PENALTIES = [2, 1, 0.5, 1, 0, 1.5, 1, 1]


@pytest.fixture(scope="module")
def r():
    installed("r-glmnet")
    return CvGlmnet()


@pytest.mark.parametrize(
    ("loss", "family", "kind", "mix"),
    [
        ("squared", "gaussian", LassoCV, {}),
        ("logistic", "binomial", SparseLogisticRegressionCV, {}),
        ("logistic", "binomial", SparseLogisticRegressionCV, {"l1_ratio": 0.5}),
        ("poisson", "poisson", SparsePoissonRegressionCV, {"l1_ratio": 0.8}),
    ],
)
@pytest.mark.parametrize(
    "options", [{}, {"standardize": True}, {"standardize": True, "penalty_weights": PENALTIES}]
)
def test_the_curve_the_choices_and_the_coefficients_are_glmnets(r, loss, family, kind, mix, options):
    X, y, _ = problem(loss, 150)
    weights = WEIGHTS if options else None
    ours = kind(alphas=40, cv=PredefinedSplit(FOLDS), tol=1e-10, **mix, **options).fit(X, y, weights)
    r.load(X, y)
    theirs = r.fit(
        family,
        ours.alphas_,
        FOLDS,
        thresh=1e-18,
        maxit=10**8,
        weights=WEIGHTS if options else (),
        **mix,
        **options,
    )
    assert_allclose(
        (ours.mse_path_ if kind is LassoCV else ours.deviance_path_).mean(axis=1), theirs.curve, rtol=1e-5
    )
    assert_allclose([ours.alpha_, ours.alpha_1se_], [theirs.alpha_min, theirs.alpha_1se], rtol=1e-12)
    assert_allclose(np.append(ours.coef_, ours.intercept_), [*theirs.coef, theirs.intercept], atol=1e-5)
