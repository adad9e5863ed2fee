"""Ray refinement on a working set: this project's fastest solver."""

import functools
from typing import TYPE_CHECKING

import numpy as np

import lassorace
from lassorace.problem import Problem, Solution, Vector
from lassorace.solvers.working_set.state import Parts

if TYPE_CHECKING:
    from lassorace.solvers.working_set.solver import WorkingSetSolver


@lassorace.solver(
    "ws-srr",
    unit="round",
    sparse=True,
    requires="numba",
    warm_start=True,
    checks_finite=True,
    tol_floor=1e-15,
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
) -> Solution:
    """Ray refinement on a working set, with a Gram matrix and Newton steps where they pay."""
    parts = Parts(
        working_set=working_set,
        refine=refine,
        gram=gram,
        newton=newton,
        skip=skip,
        single=single,
        continuation=continuation,
    )
    solver = _solver_class()(problem.X, problem.y, coef_init=problem.coef_init, parts=parts)
    summary = solver.solve(problem.lam, tol, max_iter)
    return Solution(solver.coef(), summary.n_iter, summary.converged)


@ws_srr.path
def path(problem: Problem, lams: Vector, tol: float, max_iter: int, **parts: bool) -> Solution:
    solver = _solver_class()(problem.X, problem.y, points=len(lams), parts=Parts(**parts))
    coefs = np.zeros((len(lams), problem.X.shape[1]))
    summaries = []
    for lam, coef in zip(lams, coefs, strict=True):
        summaries.append(solver.solve(lam, tol, max_iter))
        solver.coef(into=coef)
    return Solution(coefs, sum(each.n_iter for each in summaries), all(each.converged for each in summaries))


@functools.cache
def _solver_class() -> "type[WorkingSetSolver]":
    from lassorace.solvers.working_set.solver import WorkingSetSolver

    return WorkingSetSolver
