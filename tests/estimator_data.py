"""Small problems for every loss of the estimators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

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


def mean_response(model, X):
    return model.predict_proba(X)[:, 1] if hasattr(model, "predict_proba") else model.predict(X)
