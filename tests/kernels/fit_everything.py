"""Fit each loss on each form of X, check the optimality conditions, and print the build that did it.

It is a script, to be run where there is no pytest. With --no-estimators it needs no scikit-learn either.
"""

import sys

import numpy as np
from scipy import sparse

import lassorace
from lassorace.fitting.kernels.library import chosen_build

N, ALPHA = 70, 0.05
random = np.random.default_rng(0)
X = random.normal(size=(N, 90)).astype(np.float32).astype(float)
SIGNAL = X[:, :3].sum(axis=1) / 2 + random.normal(size=N) / 4
FORMS = [X, np.asfortranarray(X), X.astype(np.float32), X.astype(np.float32, "F"), sparse.csc_array(X)]
# A model, its estimator, y, and the slope of the loss in z.
LOSSES = [
    ("lasso[{}]", "Lasso", SIGNAL, lambda y, z: z - y),
    ("logistic[{}]", "SparseLogisticRegression", np.sign(SIGNAL), lambda y, z: -y / (1 + np.exp(y * z))),
    ("poisson[{}]", "SparsePoissonRegression", np.floor(np.exp(SIGNAL)), lambda y, z: np.exp(z) - y),
    (
        "tweedie[power=1.5,{}]",
        "SparseTweedieRegression",
        np.floor(np.exp(SIGNAL)),
        lambda y, z: np.exp(z / 2) - y * np.exp(-z / 2),
    ),
]


def require_optimal(coef, intercept, y, slope):
    coef = np.ravel(coef)
    slopes = slope(y, X @ coef + intercept)
    pulls = -X.T @ slopes / N / ALPHA
    assert coef.any()
    np.testing.assert_allclose(slopes.mean(), 0, atol=1e-4)
    np.testing.assert_allclose(pulls, np.where(coef, np.sign(coef), pulls.clip(-1, 1)), atol=1e-3)


for model, estimator, y, slope in LOSSES:
    for stored in FORMS:
        found = lassorace.solve(stored, y, N * ALPHA, model=model.format("intercept=true"), tol=1e-10)
        require_optimal(found.coef, found.intercept, y, slope)
        if "--no-estimators" not in sys.argv:
            fitted = getattr(lassorace, estimator)(ALPHA, tol=1e-10).fit(stored, y)
            require_optimal(fitted.coef_, fitted.intercept_, y, slope)
    if "--no-estimators" not in sys.argv:
        fitted = getattr(lassorace, f"{estimator}CV")(alphas=[ALPHA], tol=1e-10, n_jobs=2).fit(X, y)
        require_optimal(fitted.coef_, fitted.intercept_, y, slope)
for solver in ("cd", "cd-srrt", "fista"):
    found = lassorace.solve(X, SIGNAL, N * ALPHA, solver=solver, model="lasso[intercept=true]", tol=1e-10)
    require_optimal(found.coef, found.intercept, *LOSSES[0][2:])
assert not {"numba", "llvmlite"} & sys.modules.keys()
print(chosen_build().title)
