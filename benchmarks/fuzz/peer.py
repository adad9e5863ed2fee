"""A peer for every model: Newton steps, each solved by scikit-learn's LARS or coordinate descent."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.linear_model import lars_path, lasso_path

from benchmarks.fuzz.judge import Judge, Long

_STEPS = 25


def answers(judge: Judge, lam: float) -> Iterator[Long]:
    """In double precision."""
    assert judge.null is not None
    if not judge.penalised.any():
        yield judge.null
        return
    for method in (_lars, _descent):
        point = judge.null
        for _ in range(1 if judge.case.loss == "squared" else _STEPS):
            step = _newton_point(judge, point, lam, method) - point
            trials = ((point + step / 2**k).astype(float).astype(np.longdouble) for k in range(30))
            before = judge.f(point, lam)
            if (better := next((each for each in trials if judge.f(each, lam) < before), None)) is None:
                break
            point = better
        yield point


def _newton_point(judge: Judge, point: Long, lam: float, method: Any) -> Long:
    """The minimum of the quadratic model, posed as a plain Lasso.

    Weights scale the columns, ridges are further rows, and the free columns are projected out.
    """
    z, chosen = judge.A @ point, judge.penalised
    curvature = np.maximum(judge.curvature(z), 1e-12)
    roots = np.sqrt(judge.s * curvature)
    A, target = (
        (judge.A * roots[:, None]).astype(float),
        (roots * (z + judge.residual(z) / curvature)).astype(float),
    )
    free = A[:, judge.free] / (norms := np.linalg.norm(A[:, judge.free], axis=0))
    inverse, weights = np.linalg.pinv(free), judge.l1[chosen].astype(float)
    X, y = A[:, chosen] - free @ (inverse @ A[:, chosen]), target - free @ (inverse @ target)
    if judge.case.l1_ratio < 1:
        X, y = (
            np.vstack([X, np.diag(np.sqrt(lam * judge.l2[chosen]).astype(float))]),
            np.append(y, 0 * weights),
        )
    # LARS has absolute thresholds, so alpha is made 1.
    X = X / weights
    x_unit = np.linalg.norm(X, axis=0).max() or 1.0
    y_unit = lam / x_unit / len(y)
    with warnings.catch_warnings(action="ignore"):
        coef = method(X / x_unit, y / y_unit, judge.case.positive) * y_unit / x_unit / weights
    result = np.zeros_like(point)
    result[chosen] = np.maximum(coef, 0) if judge.case.positive else coef
    result[judge.free] = inverse @ (target - A @ result.astype(float)) / norms
    return result


def _lars(X: Any, y: Any, positive: bool) -> Any:
    return lars_path(X, y, method="lasso", alpha_min=1.0, max_iter=2000, positive=positive)[2][:, -1]


def _descent(X: Any, y: Any, positive: bool) -> Any:
    sweeps = max(50, 20_000_000 // X.size)
    return lasso_path(X, y, alphas=[1.0], tol=1e-14, max_iter=sweeps, positive=positive)[1][:, 0]
