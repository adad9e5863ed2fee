"""A peer for every model: Newton steps, each solved by scikit-learn's LARS or coordinate descent.

With bounds, scipy's L-BFGS-B solves them.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize
from sklearn.linear_model import lars_path, lasso_path

from benchmarks.fuzz.judge import Judge, Long

_STEPS = 25


def answers(judge: Judge, lam: float) -> Iterator[Long]:
    """In double precision."""
    assert judge.null is not None
    if not judge.penalised.any():
        yield judge.null
        return
    for method in (_lars, _descent) if judge.case.bounds is None else (None,):
        point = judge.null
        for _ in range(1 if judge.case.loss == "squared" else _STEPS):
            step = _newton_point(judge, point, lam, method) - point
            trials = ((point + step / 2**k).astype(float).astype(np.longdouble) for k in range(30))
            trials = (each.clip(judge.lower, judge.upper) for each in trials)
            before = judge.f(point, lam)
            if (better := next((each for each in trials if judge.f(each, lam) < before), None)) is None:
                break
            point = better
        yield point


def _newton_point(judge: Judge, point: Long, lam: float, method: Any) -> Long:
    """The minimum of the quadratic model, posed as a plain Lasso.

    Weights scale the columns, ridges are further rows, and the free columns are projected out.
    """
    z, chosen = judge.z(point), judge.penalised
    curvature = np.maximum(judge.curvature(z), 1e-12)
    roots = np.sqrt(judge.s * curvature)
    A, target = (
        (judge.A * roots[:, None]).astype(float),
        (roots * (judge.A @ point + judge.residual(z) / curvature)).astype(float),
    )
    if method is None:
        return _within_bounds(judge, A, target, lam)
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


def _within_bounds(judge: Judge, A: Any, target: Any, lam: float) -> Long:
    """On the positive and negative parts of the coefficients, with columns and target at unit norm."""
    norms, size = np.linalg.norm(A, axis=0), np.linalg.norm(target) or 1.0
    units = np.divide(size, norms, out=np.zeros(len(norms)), where=norms > 0)
    X, y = A * (units / size), target / size
    l1, l2 = (
        (lam * judge.l1 * units / size**2).astype(float),
        (lam * judge.l2 * (units / size) ** 2).astype(float),
    )

    def value_and_gradient(parts: Any) -> tuple[float, Any]:
        up, down = parts.reshape(2, -1)
        left = X @ (up - down) - y
        smooth = X.T @ left + l2 * (up - down)
        return (left @ left + l2 @ (up - down) ** 2) / 2 + l1 @ (up + down), np.r_[l1 + smooth, l1 - smooth]

    ends = np.r_[judge.upper * norms / size, -judge.lower * norms / size].astype(float)
    found = optimize.minimize(
        value_and_gradient,
        np.zeros(len(ends)),
        method="L-BFGS-B",
        jac=True,
        bounds=optimize.Bounds(0, np.nan_to_num(ends, posinf=np.inf)),
        options={"ftol": 0, "gtol": 1e-13, "maxiter": 1000},
    )
    return np.array(np.subtract(*found.x.reshape(2, -1)) * units, np.longdouble)


def _lars(X: Any, y: Any, positive: bool) -> Any:
    return lars_path(X, y, method="lasso", alpha_min=1.0, max_iter=2000, positive=positive)[2][:, -1]


def _descent(X: Any, y: Any, positive: bool) -> Any:
    sweeps = max(50, 20_000_000 // X.size)
    return lasso_path(X, y, alphas=[1.0], tol=1e-14, max_iter=sweeps, positive=positive)[1][:, 0]
