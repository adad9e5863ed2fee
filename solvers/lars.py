"""scikit-learn's least angle regression, through `lars_path`."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.centring import Centred, centred
from lassorace.racing.solvers.gram_limit import require_modest_gram
from lassorace.racing.solvers.sklearn_settings import quiet_and_unchecked


@lassorace.solver(
    "lars",
    unit="pivot",
    requires="scikit-learn",
    tol_floor=10,
    models=("lasso", "elastic-net[l1_ratio=1]"),
    intercept=True,
    # No bounds: with positive=True it goes wrong between the path's last knot and lam = 0.
    offset=True,
    variants=("gram=true",),
    known_faults={
        "ties": "scikit-learn's LARS goes wrong when several columns enter at once.",
        **dict.fromkeys(
            ("duplicate columns", "elastic-net: duplicate columns"),
            "scikit-learn's LARS can go wrong when a column ties with its copies.",
        ),
    },
)
def lars(problem: Problem, tol: float, max_iter: int, *, gram: bool = False) -> Solution:
    """scikit-learn's LARS homotopy. It has no tolerance, and can go wrong on ties."""
    data = centred(problem)
    scale = _scale_of_y(data.y, problem.lam)
    _, coef, pivots = _follow(data, problem.lam, scale, max_iter, gram, return_path=False)
    coef /= scale
    return Solution(coef, pivots, intercept=data.intercept(coef))


@lars.path
def path(
    problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int, *, gram: bool = False
) -> Solution:
    data = centred(problem)
    scale = _scale_of_y(data.y, lams[-1])
    alphas, coefs, pivots = _follow(data, lams[-1], scale, max_iter, gram, return_path=True)
    knots = alphas * (len(problem.y) / scale)
    # The coefficients are linear in lam between knots. Rounding can put the knots out of order.
    places = np.interp(np.negative(lams), -np.minimum.accumulate(knots), np.arange(len(knots)))
    before = places.astype(int)
    after = np.minimum(before + 1, len(knots) - 1)
    share = (places - before)[:, None]
    rows = coefs.T[before] * ((1 - share) / scale) + coefs.T[after] * (share / scale)
    return Solution(rows, pivots, intercept=data.intercept(rows))


@lars.setup
def setup() -> Iterator[None]:
    _library()
    with quiet_and_unchecked():
        yield


def _scale_of_y(y: Vector, lam: float) -> float:
    """It stops within an absolute 1.2e-7 of the last alpha, so y is scaled to make that alpha 1."""
    return len(y) / (lam or float(np.abs(y).max()) or 1.0)


def _follow(
    data: Centred, lam: float, scale: float, max_iter: int, gram: bool, *, return_path: bool
) -> tuple[Vector, Vector, int]:
    """For y times `scale`: the alpha of each knot down to `lam`, the coefficients, and the pivots made."""
    X = data.X
    if gram:
        require_modest_gram(X, "lars[gram=true]")
    alphas, _, coefs, pivots = _library().lars_path(
        X,
        data.y * scale,
        Gram=X.T @ X if gram else None,
        # Without a Gram matrix it swaps columns, so it needs a copy, which centred X already is.
        copy_X=data.column_means is None,
        copy_Gram=False,
        method="lasso",
        alpha_min=1.0 if lam else 0.0,
        # It sizes its arrays by this limit. A path has a few times min(n, p) knots, unless it cycles.
        max_iter=min(max_iter, 500 + 20 * min(X.shape)),
        return_path=return_path,
        return_n_iter=True,
    )
    return alphas, coefs, int(pivots)


@functools.cache
def _library() -> Any:
    from sklearn import linear_model

    return linear_model
