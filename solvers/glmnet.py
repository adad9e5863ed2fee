"""glmnet's Fortran code, through python-glmnet."""

import functools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.problem import Problem, Solution, Vector
from lassorace.solvers.lead_in import lams_down_to


@lassorace.solver(
    "glmnet",
    unit="sweep",
    sparse=True,
    requires="python-glmnet",
    # Its tol bounds the square of a step.
    tol_floor=1e-28,
    allowed={"points": "[1, 1000]"},
    variants=("points=7",),
    known_faults={"ties": "glmnet returns zeros for a constant y, even with no intercept."},
)
def glmnet(problem: Problem, tol: float, max_iter: int, *, points: int = 1) -> Solution:
    """python-glmnet: coordinate descent with strong rules, cold or along a path of `points` lambdas."""
    alphas = [lam / len(problem.y) for lam in lams_down_to(problem, points)]
    return Solution(_solve(problem, np.array(alphas), tol, max_iter)[-1])


@glmnet.path
def path(
    problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int, *, points: int = 1
) -> Solution:
    return Solution(_solve(problem, np.divide(lams, len(problem.y)), tol, max_iter))


@glmnet.setup
def setup() -> Iterator[None]:
    _library()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def _solve(problem: Problem, alphas: Vector, tol: float, max_iter: int) -> Vector:
    """A row of coefficients for each alpha."""
    X, y = problem.X, problem.y
    if not (y[0] or y.any()):  # It divides y by its norm. The first value nearly always spares the pass.
        return np.zeros((len(alphas), X.shape[1]))
    model = _library().ElasticNet(
        alpha=1,
        lambda_path=alphas,
        standardize=False,
        fit_intercept=False,
        n_splits=0,
        tol=tol,
        max_iter=max_iter,
    )
    try:
        # `fit` adds only checks, for which it would convert sparse X to CSR and back.
        model._fit(X, y, np.ones(len(y)), None)
        solved: Vector = model.coef_path_.T
    except ValueError:
        # Its wrapper can't unpack a path of no points, and refuses an X whose columns are all constant.
        if getattr(model, "n_lambda_", None) != 0:
            raise
        solved = np.empty((0, X.shape[1]))
    if len(solved) < len(alphas):
        # It ends the path where it runs out of sweeps. The last point that it solved stands for the rest.
        last = solved[-1] if len(solved) else np.zeros(X.shape[1])
        solved = np.vstack([solved, np.tile(last, (len(alphas) - len(solved), 1))])
    return solved


@functools.cache
def _library() -> Any:
    import glmnet

    return glmnet
