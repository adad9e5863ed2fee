"""celer, through `celer_path` or `mtl_path`, with the pruning that its own Lasso uses.

Its `tol` bounds the duality gap over the null model's f, or over twice that for squared loss. Its own
LogisticRegression does not prune, hence that variant.
"""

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
from lassorace.racing.solvers.groups import Groups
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
        "elastic-net[penalty_weights=positive,feature_groups=false]",
        "elastic-net[l1_ratio=1,penalty_weights=positive]",
        "logistic[l1_ratio=1,intercept=false,penalty_weights=positive,"
        "sample_weight=false,offset=false,bounds=false,feature_groups=false]",
        "multi-task[l1_ratio=1,penalty_weights=false,feature_groups=false]",
    ),
    penalties=("l1", "group"),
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
) -> tuple[Vector, Any, int | None]:
    """A row of coefficients for each lam, any intercepts, and the number of outer iterations."""
    options = {"tol": tol, "max_iter": min(max_iter, _MOST_OUTER_ITERATIONS), "prune": prune}
    if problem.model.loss_function.has_responses:
        return _solve_responses(problem, lams, options)
    if problem.sample_weight is not None and is_sparse(problem.X):
        raise UnsupportedError("celer ignores sample weights on sparse X. Use dense X, or another solver.")
    model, groups = problem.model, None
    squared, weights, kind = model.loss == "squared", model.penalty_weights, _PROBLEMS[model.loss]
    if model.has_blocks:
        # It takes lists of columns too, but then centres sparse X by the means of others.
        groups = Groups.of(problem)
        problem, weights, kind = groups.side_by_side(problem), groups.weights, "grouplasso"
    start, data = problem.coef_init, centred(problem)
    _, coefs, _, counts = _library().celer_path(
        _writable(data.X),
        _writable(data.y),
        kind,
        groups=groups and np.diff(groups.starts).tolist(),
        alphas=np.divide(lams, problem.total_weight if squared else 1),  # Its logistic loss is a sum.
        l1_ratio=model.l1_ratio,
        weights=None if weights is None else _writable(weights),
        use_PN=newton and weights is None,  # Its Newton steps would silently ignore weights.
        coef_init=None if start is None else np.asarray(start, dtype=np.float64),
        positive=model.has_bounds,
        return_n_iter=True,
        **options,
        **data.options,
    )
    coefs = clipped(model, coefs.T)
    return groups.restored(coefs) if groups else coefs, data.intercept(coefs), int(counts.sum())


def _solve_responses(
    problem: Problem, lams: Sequence[float] | Vector, options: dict[str, Any]
) -> tuple[Vector, Any, None]:
    """`mtl_path` reports no count."""
    if is_sparse(problem.X):
        raise UnsupportedError("celer takes several responses only on dense X. Use another solver.")
    start, data = problem.coef_init, centred(problem)
    _, coefs, _ = _library().homotopy.mtl_path(
        _writable(data.X),
        _writable(data.y),
        alphas=np.divide(lams, problem.total_weight),
        coef_init=None
        if start is None
        else np.array(start, dtype=np.float64, order="C").T,  # It writes to this.
        **options,
    )
    return coefs.T, data.intercept(coefs.T), None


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
