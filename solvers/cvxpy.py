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
)
def clarabel(problem: Problem, tol: float, max_iter: int) -> Solution:
    """The interior-point method Clarabel, through cvxpy, whose modelling is on the clock."""
    cp, X, y, model = _library(), problem.X, problem.y, problem.model
    # Unscaled, large data comes back "infeasible".
    if (scales := scales_of(problem)) is None:
        coef, intercept = model.split(model.null_point(problem))
        return Solution(coef, 0, intercept=intercept)
    scaled, constant = cp.Variable(X.shape[1]), cp.Variable()
    z = (X * scales.column_factors) @ scaled
    if model.intercept:
        z += constant
    f, size = _LOSSES[model.loss](z, (y - scales.y_offset) / scales.y_norm, **model.loss_function.parameters)
    if problem.lam:
        f += (scales.penalties / size) @ cp.abs(scaled)
    if problem.lam and model.l1_ratio < 1:
        f += (scales.ridges / (2 * size)) @ cp.square(scaled)
    program = cp.Problem(cp.Minimize(f))
    program.solve(
        cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol, max_iter=max_iter, accept_unknown=True
    )
    intercept = scales.y_offset + scales.y_norm * float(constant.value) if model.intercept else 0.0
    return Solution(scales.coef(scaled.value), program.solver_stats.num_iters, intercept=intercept)


@clarabel.setup
def setup() -> Iterator[None]:
    _library()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        yield


def _squared(z: Any, y: Vector) -> tuple[Any, float]:
    return 0.5 * _library().sum_squares(z - y), 1.0


def _logistic(z: Any, y: Vector) -> tuple[Any, float]:
    cp = _library()
    return cp.sum(cp.logistic(cp.multiply(-y, z))), 1.0


def _poisson(z: Any, y: Vector) -> tuple[Any, float]:
    cp, mean = _library(), float(y.mean()) or 1.0
    return cp.sum(cp.exp(z - math.log(mean))) - (y / mean) @ z, mean


def _tweedie(z: Any, y: Vector, power: float) -> tuple[Any, float]:
    cp, mean, q, r = _library(), float(y.mean()) or 1.0, 2 - power, power - 1
    z, rows = z - math.log(mean), y.nonzero()[0]
    f = cp.sum(cp.exp(q * z)) / q if q else cp.sum(z)
    if len(rows):  # With y inside exp, the cones hold values near 1, and Clarabel stalls less often.
        f += cp.sum(cp.exp(np.log(y[rows] / mean) - r * z[rows])) / r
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
