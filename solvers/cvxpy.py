"""An interior-point method: Clarabel, through cvxpy."""

import functools
import math
import warnings
from collections.abc import Iterator
from typing import Any

import lassorace
from lassorace.fitting.data import Data
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.normalising import scales_of


@lassorace.solver(
    "cvxpy",
    unit="Newton step",
    sparse=True,
    requires=("cvxpy", "clarabel"),
    tol_floor=1e-13,
    default_run=False,
    models=("lasso", "elastic-net", "logistic", "poisson"),
    intercept=True,
    penalty_weights=True,
)
def clarabel(problem: Problem, tol: float, max_iter: int) -> Solution:
    """The interior-point method Clarabel, through cvxpy, whose modelling is on the clock."""
    cp, X, y, model = _library(), problem.X, problem.y, problem.model
    # Unscaled, large data comes back "infeasible".
    if (scales := scales_of(problem)) is None:
        coef, intercept = model.split(model.null_point(Data(X, y)))
        return Solution(coef, 0, intercept=intercept)
    scaled, constant = cp.Variable(X.shape[1]), cp.Variable()
    z = (X * scales.column_factors) @ scaled
    if model.intercept:
        z += constant
    size = 1.0
    if model.loss == "squared":
        f = 0.5 * cp.sum_squares(z - (y - scales.y_offset) / scales.y_norm)
    elif model.loss == "logistic":
        f = cp.sum(cp.logistic(cp.multiply(-y, z)))
    else:
        size = float(y.mean()) or 1.0  # f is divided by this, which keeps large counts out of the cones.
        f = cp.sum(cp.exp(z - math.log(size))) - (y / size) @ z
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


@functools.cache
def _library() -> Any:
    import cvxpy

    return cvxpy
