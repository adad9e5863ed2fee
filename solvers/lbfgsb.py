"""scipy's L-BFGS-B on the split problem: b = u - v with u, v >= 0, which makes f smooth."""

import functools
from typing import Any

import numpy as np

import lassorace
from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.normalising import scales_of


@lassorace.solver(
    "lbfgsb",
    unit="quasi-Newton step",
    sparse=True,
    requires="scipy",
    warm_start=True,
    tol_floor=1e-12,
    default_run=False,
    sample_weight=True,
    offset=True,
    bounds=True,
)
def lbfgsb(problem: Problem, tol: float, max_iter: int) -> Solution:
    """scipy's L-BFGS-B, on positive and negative parts."""
    optimize = _library()
    X, p = problem.X, problem.X.shape[1]
    if (scales := scales_of(problem)) is None:
        return Solution(np.zeros(p), 0)
    y, factors, penalties = scales.y, scales.column_factors, np.tile(scales.penalties, 2)
    transposed, weights = X.T, scales.sample_weight

    def value_and_gradient(parts: Vector) -> tuple[float, Vector]:
        error = X @ (factors * (parts[:p] - parts[p:])) - y
        weighted = error if weights is None else weights * error
        slope = factors * (transposed @ weighted)
        return 0.5 * error @ weighted + penalties @ parts, np.concatenate([slope, -slope]) + penalties

    start = np.zeros(p)
    if problem.coef_init is not None:
        np.divide(problem.coef_init, factors * scales.y_norm, out=start, where=factors > 0)
    result = optimize.minimize(
        value_and_gradient,
        np.concatenate([start, -start]).clip(min=0),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(0, np.concatenate([scales.upper, -scales.lower])),
        options={"gtol": tol, "ftol": 0, "maxiter": max_iter, "maxfun": max(max_iter, 10**9)},
    )
    return Solution(scales.coef(result.x[:p] - result.x[p:]), result.nit)


@functools.cache
def _library() -> Any:
    from scipy import optimize

    return optimize
