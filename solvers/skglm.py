"""skglm's `AndersonCD` and `GramCD` solvers, without the estimator around them."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.problem import Problem, Solution, Vector, lam_max
from lassorace.solvers.gram_limit import require_modest_gram

# skglm documents GramCD for p < n. Up to this many columns it is cheap enough to try on any shape.
_ALWAYS_TRIED_COLUMNS = 1000


@lassorace.solver(
    "skglm",
    unit="outer iteration",
    sparse=True,
    requires="skglm",
    warm_start=True,
    # It has no test for a stall, so a tolerance that is lost in rounding would never end.
    tol_floor=1e-11,
    variants=("gram=true", "gram=true,greedy=false"),
)
def skglm(
    problem: Problem, tol: float, max_iter: int, *, gram: bool = False, greedy: bool = True
) -> Solution:
    """skglm: coordinate descent on working sets, with Anderson acceleration."""
    X, y, library = problem.X, problem.y, _library()
    solver, datafit = _configured(problem, problem.lam, tol, max_iter, gram, greedy)
    penalty = library.penalties.L1(problem.lam / len(y))
    coef, objectives, _ = solver.solve(X, y, datafit, penalty, *_start(problem, gram), run_checks=False)
    # GramCD counts epochs, which must not be ranked against outer iterations.
    return Solution(coef, None if gram else len(objectives))


@skglm.path
def path(
    problem: Problem,
    lams: Sequence[float] | Vector,
    tol: float,
    max_iter: int,
    *,
    gram: bool = False,
    greedy: bool = True,
) -> Solution:
    """The loop of `AndersonCD.path`, without its scans of X and its checks. `GramCD` has no path code."""
    X, y, library = problem.X, problem.y, _library()
    solver, datafit = _configured(problem, lams[-1], tol, max_iter, gram, greedy)
    coef, fitted = _start(problem, gram)
    if fitted is None:
        fitted = np.zeros(len(y))  # AndersonCD keeps it up to date, for the next point.
    coefs, count = np.empty((len(lams), X.shape[1])), 0
    for point, lam in enumerate(lams):
        penalty = library.penalties.L1(lam / len(y))
        coef, objectives, _ = solver.solve(X, y, datafit, penalty, coef, fitted, run_checks=False)
        coefs[point] = coef
        count += len(objectives)
    return Solution(coefs, None if gram else count)


def _start(problem: Problem, gram: bool) -> tuple[Vector | None, Vector | None]:
    """The first coefficients and X times them, where the solver needs those. It writes to both."""
    if problem.coef_init is None:
        return None, None
    coef = np.array(problem.coef_init, dtype=np.float64)
    return coef, None if gram else problem.X @ coef


def _configured(
    problem: Problem, lam: float, tol: float, max_iter: int, gram: bool, greedy: bool
) -> tuple[Any, Any]:
    """The solver and its datafit."""
    library, (n, p) = _library(), problem.X.shape
    # Its tol bounds the violation of the optimality conditions, in the units of alpha.
    tol = tol * (lam or lam_max(problem.X, problem.y)) / n
    if not gram:
        solver = library.solvers.AndersonCD(max_iter=max_iter, tol=tol, fit_intercept=False)
        return solver, library.datafits.Quadratic()
    if p > max(n, _ALWAYS_TRIED_COLUMNS):
        raise UnsupportedError(f"skglm's GramCD is meant for tall X, and this is {n} x {p}. Use gram=false.")
    require_modest_gram(problem.X, "skglm[gram=true]")
    solver = library.solvers.GramCD(
        max_iter=max_iter, tol=tol, fit_intercept=False, greedy_cd=greedy, use_acc=not greedy
    )
    return solver, None


@functools.cache
def _library() -> Any:
    import skglm.datafits
    import skglm.penalties
    import skglm.solvers

    return skglm
