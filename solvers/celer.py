"""celer, through `celer_path`, with the pruning that its own estimator uses."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.problem import Problem, Solution, Vector, is_sparse
from lassorace.solvers.sklearn_settings import quiet_and_unchecked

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
    _, coefs, _, counts = _solve(problem, [problem.lam / len(problem.y)], tol, max_iter)
    return Solution(coefs[:, 0], int(counts[0]))


@celer.path
def path(problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int) -> Solution:
    _, coefs, _, counts = _solve(problem, np.divide(lams, len(problem.y)), tol, max_iter)
    return Solution(coefs.T, int(counts.sum()))


@celer.setup
def setup() -> Iterator[None]:
    _library()
    with quiet_and_unchecked():
        yield


def _solve(problem: Problem, alphas: list[float] | Vector, tol: float, max_iter: int) -> Any:
    start = problem.coef_init
    return _library().celer_path(
        _writable(problem.X),
        _writable(problem.y),
        "lasso",
        alphas=alphas,
        coef_init=None if start is None else np.asarray(start, dtype=np.float64),
        tol=tol,
        max_iter=min(max_iter, _MOST_OUTER_ITERATIONS),
        prune=1,
        return_n_iter=True,
    )


def _writable(array: Any) -> Any:
    """celer refuses read-only data, though it writes to none."""
    if not is_sparse(array):
        return array if array.flags.writeable else array.copy(order="F")
    parts = (array.data, array.indices, array.indptr)
    return array if all(part.flags.writeable for part in parts) else array.copy()


@functools.cache
def _library() -> Any:
    import celer

    return celer
