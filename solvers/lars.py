"""scikit-learn's least angle regression, through `lars_path`."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.problem import Problem, Solution, Vector
from lassorace.solvers.gram_limit import require_modest_gram


@lassorace.solver(
    "lars",
    unit="pivot",
    requires="scikit-learn",
    tol_floor=10,
    variants=("gram=true",),
    known_faults={"ties": "scikit-learn's LARS goes wrong when several columns enter at once."},
)
def lars(problem: Problem, tol: float, max_iter: int, *, gram: bool = False) -> Solution:
    """scikit-learn's LARS homotopy. It has no tolerance, and can go wrong on ties."""
    _, coef, pivots = _follow(problem, problem.lam, max_iter, gram, return_path=False)
    return Solution(coef, pivots)


@lars.path
def path(
    problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int, *, gram: bool = False
) -> Solution:
    knots, coefs, pivots = _follow(problem, lams[-1], max_iter, gram, return_path=True)
    # The coefficients are linear in lam between knots. Rounding can put the knots out of order.
    places = np.interp(np.negative(lams), -np.minimum.accumulate(knots), np.arange(len(knots)))
    before = places.astype(int)
    after = np.minimum(before + 1, len(knots) - 1)
    share = (places - before)[:, None]
    return Solution(coefs.T[before] * (1 - share) + coefs.T[after] * share, pivots)


def _follow(
    problem: Problem, lam: float, max_iter: int, gram: bool, *, return_path: bool
) -> tuple[Vector, Vector, int]:
    """The lam of each knot down to `lam`, the coefficients, and the number of pivots."""
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path

    X, y = problem.X, problem.y
    options: dict[str, Any] = {}
    if gram:
        require_modest_gram(X, "lars[gram=true]")
        options = {"Gram": X.T @ X, "copy_Gram": False}
    # It stops within an absolute 1.2e-7 of the last alpha, so y is scaled to make that alpha 1.
    scale = len(y) / (lam or float(np.abs(y).max()) or 1.0)
    with warnings.catch_warnings(), config_context(assume_finite=True, skip_parameter_validation=True):
        warnings.simplefilter("ignore", ConvergenceWarning)
        alphas, _, coefs, pivots = lars_path(
            X,  # Without a Gram matrix it swaps columns, so it needs its default copy.
            y * scale,
            method="lasso",
            alpha_min=1.0 if lam else 0.0,
            # It sizes its arrays by this limit. A path has a few times min(n, p) knots, unless it cycles.
            max_iter=min(max_iter, 500 + 20 * min(X.shape)),
            return_path=return_path,
            return_n_iter=True,
            **options,
        )
    coefs /= scale
    return alphas * (len(y) / scale), coefs, int(pivots)
