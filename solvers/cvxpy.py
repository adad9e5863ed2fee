"""An interior-point method: Clarabel, through cvxpy."""

import functools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import lassorace
from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.normalising import scales_of


@lassorace.solver(
    "cvxpy",
    unit="Newton step",
    sparse=True,
    requires=("cvxpy", "clarabel"),
    tol_floor=1e-13,
    default_run=False,
    models=("lasso", "elastic-net", "logistic", "poisson", "tweedie"),
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    bounds=True,
)
def clarabel(problem: Problem, tol: float, max_iter: int) -> Solution:
    """The interior-point method Clarabel, through cvxpy, whose modelling is on the clock."""
    cp, X, model = _library(), problem.X, problem.model
    # Unscaled, large data comes back "infeasible".
    if (scales := scales_of(problem)) is None:
        coef, intercept = model.split(model.null_point(problem))
        return Solution(coef, 0, intercept=intercept)
    scaled, constant = cp.Variable(X.shape[1]), cp.Variable()
    z = (X * scales.column_factors) @ scaled
    if model.intercept:
        z += constant
    if scales.offset is not None:
        z += scales.offset
    f, size = _LOSSES[model.loss](z, scales.y, scales.sample_weight, **model.loss_function.parameters)
    if problem.lam:
        f += (scales.penalties / size) @ (scaled if model.is_positive else cp.abs(scaled))
    if problem.lam and model.l1_ratio < 1:
        f += (scales.ridges / (2 * size)) @ cp.square(scaled)
    bounds = []
    for sign, limits in ((-1, scales.lower), (1, scales.upper)):
        if len(columns := np.flatnonzero(np.isfinite(limits))):
            bounds.append(sign * scaled[columns] <= sign * limits[columns])
    program = cp.Problem(cp.Minimize(f), bounds)
    program.solve(
        cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol, max_iter=max_iter, accept_unknown=True
    )
    intercept = scales.y_level + scales.y_norm * float(constant.value) if model.intercept else 0.0
    return Solution(scales.coef(scaled.value), program.solver_stats.num_iters, intercept=intercept)


@clarabel.setup
def setup() -> Iterator[None]:
    _library()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        yield


def _total(terms: Any, weights: Vector | None) -> Any:
    return _library().sum(terms) if weights is None else weights @ terms


def _squared(z: Any, y: Vector, weights: Vector | None) -> tuple[Any, float]:
    cp = _library()
    return 0.5 * cp.sum_squares(z - y if weights is None else cp.multiply(np.sqrt(weights), z - y)), 1.0


def _logistic(z: Any, y: Vector, weights: Vector | None) -> tuple[Any, float]:
    cp = _library()
    return _total(cp.logistic(cp.multiply(-y, z)), weights), 1.0


def _poisson(z: Any, y: Vector, weights: Vector | None) -> tuple[Any, float]:
    cp, mean = _library(), float(y.mean()) or 1.0
    return _total(cp.exp(z - math.log(mean)), weights) - (
        y if weights is None else weights * y
    ) / mean @ z, mean


def _tweedie(z: Any, y: Vector, weights: Vector | None, power: float) -> tuple[Any, float]:
    cp, mean, q, r = _library(), float(y.mean()) or 1.0, 2 - power, power - 1
    z, rows = z - math.log(mean), y.nonzero()[0]
    f = _total(cp.exp(q * z), weights) / q if q else _total(z, weights)
    if len(rows):  # With y inside exp, the cones hold values near 1, and Clarabel stalls less often.
        falling = cp.exp(np.log(y[rows] / mean) - r * z[rows])
        f += _total(falling, None if weights is None else weights[rows]) / r
    return f, mean**q


# Each gives its loss over some size, and that size, which keeps large y out of the cones.
_LOSSES: dict[str, Callable[..., tuple[Any, float]]] = {
    "squared": _squared,
    "logistic": _logistic,
    "poisson": _poisson,
    "tweedie": _tweedie,
}


@functools.cache
def _library() -> Any:
    import cvxpy

    return cvxpy
