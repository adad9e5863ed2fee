"""An interior-point method: Clarabel, through cvxpy."""

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import lassorace
from lassorace.problem import Problem, Solution
from lassorace.solvers.normalising import scales_of


@lassorace.solver(
    "cvxpy",
    unit="Newton step",
    sparse=True,
    requires=("cvxpy", "clarabel"),
    tol_floor=1e-13,
    default_run=False,
)
def clarabel(problem: Problem, tol: float, max_iter: int) -> Solution:
    """The interior-point method Clarabel, through cvxpy, whose modelling is on the clock."""
    cp, p = _library(), problem.X.shape[1]
    # Unscaled, large data comes back "infeasible".
    if (scales := scales_of(problem)) is None:
        return Solution(np.zeros(p), 0)
    z = cp.Variable(p)
    loss = 0.5 * cp.sum_squares((problem.X * scales.column_factors) @ z - problem.y / scales.y_norm)
    model = cp.Problem(cp.Minimize(loss + scales.penalties @ cp.abs(z) if problem.lam else loss))
    model.solve(
        cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol, max_iter=max_iter, accept_unknown=True
    )
    return Solution(scales.coef(z.value), model.solver_stats.num_iters)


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
