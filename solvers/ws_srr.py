"""Ray refinement on a working set: this project's fastest solver."""

import functools
from typing import TYPE_CHECKING

import numpy as np

import lassorace
from lassorace.problem import Problem, Solution, Vector
from lassorace.solvers.working_set.state import Parts

if TYPE_CHECKING:
    from lassorace.solvers.working_set.proximal_newton import ProximalNewtonSolver
    from lassorace.solvers.working_set.solver import WorkingSetSolver


@lassorace.solver(
    "ws-srr",
    unit="round",
    sparse=True,
    requires="numba",
    warm_start=True,
    checks_finite=True,
    tol_floor=1e-15,
    models=["lasso", "elastic-net", "logistic", "poisson"],
    intercept=True,
    penalty_weights=True,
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
    if not problem.model.is_plain_lasso:
        found = _by_proximal_newton(problem, np.array([problem.lam]), tol, max_iter, parts)
        return Solution(found.coef[0], found.n_iter, found.converged, float(found.intercept[0]))
    solver = _solver_class()(problem.X, problem.y, coef_init=problem.coef_init, parts=parts)
    summary = solver.solve(problem.lam, tol, max_iter)
    return Solution(solver.coef(), summary.n_iter, summary.converged)


@ws_srr.path
def path(problem: Problem, lams: Vector, tol: float, max_iter: int, **parts: bool) -> Solution:
    if not problem.model.is_plain_lasso:
        return _by_proximal_newton(problem, lams, tol, max_iter, Parts(**parts))
    solver = _solver_class()(problem.X, problem.y, points=len(lams), parts=Parts(**parts))
    coefs = np.zeros((len(lams), problem.X.shape[1]))
    summaries = []
    for lam, coef in zip(lams, coefs, strict=True):
        summaries.append(solver.solve(lam, tol, max_iter))
        solver.coef(into=coef)
    return Solution(coefs, sum(each.n_iter for each in summaries), all(each.converged for each in summaries))


def _by_proximal_newton(problem: Problem, lams: Vector, tol: float, max_iter: int, parts: Parts) -> Solution:
    solver = _proximal_newton_class()(problem.model, problem.X, problem.y, parts, len(lams))
    if problem.coef_init is not None:
        solver.start_at(problem.coef_init, problem.intercept_init)
    coefs, intercepts = np.zeros((len(lams), problem.X.shape[1])), np.zeros(len(lams))
    n_iter, all_converged = 0, True
    for index, lam in enumerate(lams):
        rounds, converged = solver.solve(lam, tol, max_iter)
        n_iter, all_converged = n_iter + rounds, all_converged and converged
        intercepts[index] = solver.answer(coefs[index])
    return Solution(coefs, n_iter, all_converged, intercepts)


@functools.cache
def _proximal_newton_class() -> "type[ProximalNewtonSolver]":
    from lassorace.solvers.working_set.proximal_newton import ProximalNewtonSolver

    return ProximalNewtonSolver


@functools.cache
def _solver_class() -> "type[WorkingSetSolver]":
    from lassorace.solvers.working_set.solver import WorkingSetSolver

    return WorkingSetSolver
