"""The CV forms against R's cv.glmnet."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from estimator_data import CV_FORMS, mean_response, problem
from numpy.testing import assert_allclose
from peers import installed
from sklearn.base import clone
from sklearn.model_selection import PredefinedSplit

from benchmarks.speed.cv_glmnet import CvGlmnet
from lassorace import LassoCV, SparseLogisticRegressionCV, SparsePoissonRegressionCV

# The folds have equal weight, where glmnet's weighted mean over them is the plain one of LassoCV.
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


LOWER, UPPER = [-1, -0.1, 0, -np.inf, -np.inf, 0, -1, -1], [0.15, np.inf, 1, 0, 1, np.inf, 1, 1]
# glmnet counts an infinite one as 1 in their mean.
WITH_INFINITY = [2, 1, 0.5, 1, 0, 1.5, np.inf, 1]
OFFSET = np.sin(np.arange(150.0))
CASES = {"squared": True, "logistic": True, "poisson": True, "tweedie": False}


@pytest.fixture(scope="module")
def with_every_option(tmp_path_factory):
    """For each loss, the data, our fit, and what glmnet made of the same. It relaxes where it is quick to."""
    installed("r-glmnet")
    folder, ours = tmp_path_factory.mktemp("glmnet"), {}
    np.savetxt(folder / "columns", np.c_[LOWER, UPPER, WITH_INFINITY])
    for loss, relax in CASES.items():
        X, y, _ = problem(loss, 150)
        y = y + OFFSET * (loss == "squared")
        folds = FOLDS if loss == "squared" else np.minimum(np.arange(150) % 7, 3)
        model = CV_FORMS[loss](alphas=12, eps=0.01, cv=PredefinedSplit(folds), tol=1e-12, relax=relax)
        model.set_params(
            standardize=True, penalty_weights=WITH_INFINITY, lower_bounds=LOWER, upper_bounds=UPPER
        )
        ours[loss] = X, y, model.fit(X, y, WEIGHTS, OFFSET)
        np.savetxt(folder / f"{loss}.rows", np.c_[y, WEIGHTS, OFFSET, folds + 1, X])
        np.savetxt(folder / f"{loss}.alphas", model.alphas_)
    script = Path(__file__).with_name("every_option.R")
    subprocess.run(["Rscript", script, *CASES], cwd=folder, check=True, timeout=300)
    return {
        loss: (*each, {file.suffix[1:]: np.loadtxt(file) for file in folder.glob(f"{loss}.*")})
        for loss, each in ours.items()
    }


@pytest.mark.parametrize("loss", CASES)
def test_weights_offsets_bounds_and_relaxing_give_glmnets_curves_and_choices(with_every_option, loss):
    X, y, model, theirs = with_every_option[loss]
    path = model.mse_path_ if loss == "squared" else model.deviance_path_
    totals = np.bincount(model.cv.test_fold, WEIGHTS)
    assert_allclose(np.average(path, -1, totals), theirs["curves"], rtol=2e-5)
    within = clone(model).set_params(rule="1se").fit(X, y, WEIGHTS, OFFSET)
    choices = [[each.alpha_, getattr(each, "gamma_", 1)] for each in (model, within)]
    assert_allclose(choices, theirs["choices"], rtol=1e-12)
    assert_allclose(
        [[*each.intercept_.flat, *each.coef_.flat] for each in (model, within)], theirs["coefs"], atol=5e-5
    )
    assert ((model.coef_ == UPPER) & (model.coef_ > 0)).any()


@pytest.mark.parametrize("loss", CASES)
def test_a_prediction_between_two_alphas_is_glmnets(with_every_option, loss):
    X, _, model, theirs = with_every_option[loss]
    alpha = model.alphas_[2:4] @ [0.3, 0.7]
    assert_allclose(
        mean_response(model, X, offset=OFFSET, alpha=alpha), theirs["between"], rtol=1e-4, atol=1e-4
    )
