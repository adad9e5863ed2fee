"""Ray refinement on a working set: this project's fastest solver."""

from typing import Any

import lassorace
from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks.solver import solver_of
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.kernels.working_set.solver import Fits
from lassorace.fitting.problem import Problem, Solution


@lassorace.solver(
    "ws-srr",
    unit="round",
    layout="any",
    sparse=True,
    warm_start=True,
    checks_finite=True,
    tol_floor=1e-15,
    models=["lasso", "elastic-net", "logistic", "poisson", "tweedie", "cox", "multi-task", "multinomial"],
    penalties=["l1", "group"],
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    strata=True,
    bounds=True,
)
def ws_srr(
    problem: Problem,
    tol: float,
    max_iter: int,
    *,
    working_set: bool = True,
    refine: bool = True,
    gram: bool = True,
    newton: bool = True,
    skip: bool = True,
    single: bool = True,
    continuation: bool = True,
    interpolate: bool = True,
) -> Solution:
    """Ray refinement on a working set, with a Gram matrix and Newton steps where they pay."""
    switches = (working_set, refine, gram, newton, skip, single, continuation, interpolate)
    fits = _fit(problem, (problem.lam,), tol, max_iter, None if all(switches) else Parts(*switches))
    intercept = fits.intercept[0] if fits.intercept.ndim > 1 else float(fits.intercept[0])
    return Solution(fits.coef[0], int(fits.n_iter[0]), bool(fits.converged[0]), intercept)


@ws_srr.path
def path(problem: Problem, lams: Vector, tol: float, max_iter: int, **parts: bool) -> Solution:
    fits = _fit(problem, lams, tol, max_iter, Parts(**parts))
    return Solution(fits.coef, int(fits.n_iter.sum()), bool(fits.converged.all()), fits.intercept)


def _fit(problem: Problem, lams: Any, tol: float, max_iter: int, parts: Parts | None) -> Fits:
    model = problem.model
    solver = solver_of(model, problem, parts)
    if model.penalty_weights is not None and not solver.has_null_model:
        model.null_point(problem)  # Names the cause, if there is no such point.
    if problem.coef_init is not None:
        solver.start_at(problem.coef_init, problem.intercept_init)
    return solver.solve(lams, tol, max_iter)
