"""celer, through `celer_path`, with the pruning that its own estimator uses."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.problem import Problem, Solution, Vector, is_sparse

# celer allocates an array of max_iter gaps. Each outer iteration aims to cut the gap to 0.3 of itself, so a
# solve takes tens of them. Its cap on inner epochs only starts the next outer iteration, so it is kept.
_MOST_OUTER_ITERATIONS = 10_000


@lassorace.solver(
    "celer",
    unit="outer iteration",
    sparse=True,
    requires=("celer", "scikit-learn"),
    warm_start=True,
    tol_floor=1e-14,
    zero_lam=False,
)
def celer(problem: Problem, tol: float, max_iter: int) -> Solution:
    """celer: coordinate descent on working sets, with dual extrapolation."""
    answer = path(problem, [problem.lam], tol, max_iter)
    return Solution(answer.coef[0], answer.n_iter)


@celer.path
def path(problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int) -> Solution:
    from celer import celer_path
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning

    start = problem.coef_init
    # Like every other solver in a race, it is spared the check that X is finite.
    with warnings.catch_warnings(), config_context(assume_finite=True):
        warnings.simplefilter("ignore", ConvergenceWarning)
        _, coefs, _, counts = celer_path(
            _writable(problem.X),
            _writable(problem.y),
            "lasso",
            alphas=np.divide(lams, len(problem.y)),
            coef_init=None if start is None else np.asarray(start, dtype=np.float64),
            tol=tol,
            max_iter=min(max_iter, _MOST_OUTER_ITERATIONS),
            prune=1,
            return_n_iter=True,
        )
    return Solution(coefs.T, int(counts.sum()))


def _writable(array: Any) -> Any:
    """celer refuses read-only data, though it writes to none."""
    if not is_sparse(array):
        return array if array.flags.writeable else array.copy(order="F")
    parts = (array.data, array.indices, array.indptr)
    return array if all(part.flags.writeable for part in parts) else array.copy()
