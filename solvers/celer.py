"""celer, through `celer_path`, with the pruning that its own Lasso uses."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.centring import centred
from lassorace.racing.solvers.clipping import clipped
from lassorace.racing.solvers.sklearn_settings import quiet_and_unchecked

_PROBLEMS = {"squared": "lasso", "logistic": "logreg"}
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
    models=(
        "lasso[penalty_weights=positive]",
        "elastic-net[penalty_weights=positive]",
        "logistic[l1_ratio=1,intercept=false,penalty_weights=positive,"
        "sample_weight=false,offset=false,bounds=false]",
    ),
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    bounds="positive",
    variants={"newton=false": "logistic[penalty_weights=false]", "prune=false": "logistic"},
)
def celer(
    problem: Problem, tol: float, max_iter: int, *, newton: bool = True, prune: bool = True
) -> Solution:
    """celer: coordinate descent or proximal Newton steps on working sets, with dual extrapolation."""
    coefs, intercepts, count = _solve(problem, [problem.lam], tol, max_iter, newton, prune)
    return Solution(coefs[0], count, intercept=intercepts[0] if problem.model.intercept else 0.0)


@celer.path
def path(
    problem: Problem,
    lams: Sequence[float] | Vector,
    tol: float,
    max_iter: int,
    *,
    newton: bool = True,
    prune: bool = True,
) -> Solution:
    coefs, intercepts, count = _solve(problem, lams, tol, max_iter, newton, prune)
    return Solution(coefs, count, intercept=intercepts)


@celer.setup
def setup() -> Iterator[None]:
    _library()
    with quiet_and_unchecked():
        yield


def _solve(
    problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int, newton: bool, prune: bool
) -> tuple[Vector, Any, int]:
    """A row of coefficients for each lam, any intercepts, and the number of outer iterations."""
    if problem.sample_weight is not None and is_sparse(problem.X):
        raise UnsupportedError("celer ignores sample weights on sparse X. Use dense X, or another solver.")
    model, start, data = problem.model, problem.coef_init, centred(problem)
    squared, weights = model.loss == "squared", model.penalty_weights
    _, coefs, _, counts = _library().celer_path(
        _writable(data.X),
        _writable(data.y),
        _PROBLEMS[model.loss],
        alphas=np.divide(lams, problem.total_weight if squared else 1),  # Its logistic loss is a sum.
        l1_ratio=model.l1_ratio,
        weights=None if weights is None else _writable(weights),
        use_PN=newton and weights is None,  # Its Newton steps would silently ignore weights.
        coef_init=None if start is None else np.asarray(start, dtype=np.float64),
        tol=tol,
        max_iter=min(max_iter, _MOST_OUTER_ITERATIONS),
        prune=prune,
        positive=model.has_bounds,
        return_n_iter=True,
        **data.options,
    )
    coefs = clipped(model, coefs.T)
    return coefs, data.intercept(coefs), int(counts.sum())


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
