"""Small problems for every loss of the estimators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import metrics

import lassorace

_NAMES = {
    "squared": "Lasso",
    "logistic": "SparseLogisticRegression",
    "poisson": "SparsePoissonRegression",
    "tweedie": "SparseTweedieRegression",
}
ESTIMATORS = {loss: getattr(lassorace, name) for loss, name in _NAMES.items()}
CV_FORMS = {loss: getattr(lassorace, f"{name}CV") for loss, name in _NAMES.items()}
every_loss = pytest.mark.parametrize("loss", _NAMES)
either_form = pytest.mark.parametrize("form", [np.asarray, sparse.csc_array], ids=["dense", "sparse"])


def assert_alike(ours, theirs, **options):
    """Close, and of the same shape and type."""
    assert (np.shape(ours), np.asarray(ours).dtype) == (np.shape(theirs), np.asarray(theirs).dtype)
    assert_allclose(ours, theirs, **options)


def problem(loss, n=60, p=8, seed=0):
    """X has zeros, unequal scales and means that are not 0. Some of the rows' weights are 0."""
    rng = np.random.default_rng(seed)
    X = rng.normal(1, 1, (n, p)) * (rng.random((n, p)) < 0.7)
    z = X[:, :4] @ [1, -1, 0.5, -0.5][:p]
    amounts = (other := np.random.default_rng([seed, 1])).gamma(2, 0.5, n) * (other.random(n) < 0.8)
    y = {
        "squared": z + 3 + rng.normal(size=n),
        "logistic": 1 * (z + rng.logistic(size=n) > 0),
        "poisson": rng.poisson(np.exp(z / 2)),
        "tweedie": np.exp(z / 2) * amounts,
    }[loss]
    return X * rng.uniform(0.3, 5, p), y, rng.integers(0, 4, n) * 1.0


def mean_response(model, X, **more):
    return (
        model.predict_proba(X, **more)[:, 1] if hasattr(model, "predict_proba") else model.predict(X, **more)
    )


def deviance_path(model):
    return model.mse_path_ if hasattr(model, "mse_path_") else model.deviance_path_


def mean_deviance(loss, y, means, weights=None):
    if loss == "logistic":
        return 2 * metrics.log_loss(y, means, sample_weight=weights)
    power = {"squared": 0, "poisson": 1, "tweedie": 1.5}[loss]
    return metrics.mean_tweedie_deviance(y, means, sample_weight=weights, power=power)


def survival_problem(n=60, p=8, seed=0, steps=4):
    """As `problem`, with times that are rounded up to 1 / `steps`. With an offset, and three strata."""
    X, signal, weights = problem("squared", n, p, seed)
    rng = np.random.default_rng([seed, 2])
    times, ends = rng.exponential(np.exp(3 - signal)), rng.exponential(3, n)
    y = np.c_[np.ceil(steps * np.minimum(times, ends)) / steps, times <= ends]
    return (
        X,
        y,
        {"sample_weight": weights, "offset": rng.normal(0, 0.3, n), "strata": rng.choice(list("cab"), n)},
    )


def responses_problem(n=60, p=8, seed=0, count=3):
    """As `problem`, with a column of y for each response. Only the first three features matter."""
    X, _, weights = problem("squared", n, p, seed)
    rng = np.random.default_rng([seed, 3])
    z = (X / X.std(axis=0))[:, :3] @ rng.normal(size=(3, count))
    return X, z + rng.normal(np.arange(count), 1, (n, count)), weights


def classes_problem(n=90, p=8, seed=0, count=3):
    """As `responses_problem`, with a letter for each row."""
    X, y, weights = responses_problem(n, p, seed, count)
    return X, np.array(list("dbacefgh"))[(y - y.mean(axis=0)).argmax(axis=1)], weights


def assert_blocks_are_optimal(pulls, coef, blocks, strengths, l1_ratio=1.0, atol=1e-6):
    """`pulls` is minus the mean loss's gradient. It, `blocks` and `strengths` go by coefficient."""
    pulls, coef, blocks, strengths = map(np.ravel, np.broadcast_arrays(pulls, coef, blocks, strengths))
    for block in np.unique(blocks):
        b, pull, strength = coef[blocks == block], pulls[blocks == block], strengths[blocks == block][0]
        if b.any():
            assert_allclose(pull, strength * b * (l1_ratio / np.linalg.norm(b) + 1 - l1_ratio), atol=atol)
        else:
            assert np.linalg.norm(pull) <= strength * l1_ratio + atol
