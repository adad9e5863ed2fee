"""skglm's `AndersonCD` and `GramCD` solvers, without the estimator around them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.problem import Problem, Solution, Vector, is_sparse, lam_max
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
    answer = path(problem, [problem.lam], tol, max_iter, gram=gram, greedy=greedy)
    return Solution(answer.coef[0], answer.n_iter)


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
    from skglm.datafits import Quadratic
    from skglm.penalties import L1

    X, y, start = problem.X, problem.y, problem.coef_init
    alphas = np.divide(lams, len(y))
    # Its tol bounds the violation of the optimality conditions, in the units of alpha.
    solver = _configured(problem, tol * (lams[-1] or lam_max(X, y)) / len(y), max_iter, gram, greedy)
    coef = np.zeros(X.shape[1]) if start is None else np.array(start, dtype=np.float64)
    if len(lams) > 1 and not gram and not is_sparse(X):
        _, coefs, _, counts = solver.path(X, y, Quadratic(), L1(alphas[0]), alphas, coef, return_n_iter=True)
        return Solution(coefs.T, int(counts.sum()))

    # The same loop as its `path`, which GramCD lacks, and which reads sparse X once in uncompiled Python.
    fitted = np.zeros(len(y)) if start is None else X @ coef
    coefs, count = np.empty((len(lams), X.shape[1])), 0
    for point, alpha in enumerate(alphas):
        datafit = None if gram else Quadratic()
        coef, objectives, _ = solver.solve(X, y, datafit, L1(alpha), coef, fitted, run_checks=False)
        coefs[point] = coef
        count += len(objectives)
    # GramCD counts epochs, which must not be ranked against outer iterations.
    return Solution(coefs, None if gram else count)


def _configured(problem: Problem, tol: float, max_iter: int, gram: bool, greedy: bool) -> Any:
    from skglm.solvers import AndersonCD, GramCD

    if not gram:
        return AndersonCD(max_iter=max_iter, tol=tol, fit_intercept=False)
    n, p = problem.X.shape
    if p > max(n, _ALWAYS_TRIED_COLUMNS):
        raise UnsupportedError(f"skglm's GramCD is meant for tall X, and this is {n} x {p}. Use gram=false.")
    require_modest_gram(problem.X, "skglm[gram=true]")
    return GramCD(max_iter=max_iter, tol=tol, fit_intercept=False, greedy_cd=greedy, use_acc=not greedy)
