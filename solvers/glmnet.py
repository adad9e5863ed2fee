"""glmnet's Fortran code, through python-glmnet, which has no Poisson loss."""

import functools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.classes import class_numbers
from lassorace.racing.solvers.glmnet_module import require_own_module
from lassorace.racing.solvers.glmnet_scaling import glmnet_penalty
from lassorace.racing.solvers.lead_in import completed, lams_down_to, without_signal

_ESTIMATORS = {"squared": "ElasticNet", "logistic": "LogitNet", "multinomial": "LogitNet"}


@lassorace.solver(
    "glmnet",
    unit="sweep",
    sparse=True,
    requires="python-glmnet",
    # Its tol bounds the square of a step.
    tol_floor=1e-28,
    models=(
        "lasso",
        "elastic-net",
        "logistic[offset=false]",
        "multinomial[grouped=false,offset=false,bounds=false]",
    ),
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    bounds=True,
    allowed={"points": "[1, 1000]"},
    variants=("points=7",),
    known_faults={"ties": "glmnet returns zeros for a constant y, even with no intercept."},
)
def glmnet(problem: Problem, tol: float, max_iter: int, *, points: int = 1) -> Solution:
    """python-glmnet: coordinate descent with strong rules, cold or along a path of `points` lambdas."""
    solved = _solve(problem, lams_down_to(problem, points), tol, max_iter)
    return Solution(solved.coef[-1], intercept=solved.intercept[-1])


@glmnet.path
def path(
    problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int, *, points: int = 1
) -> Solution:
    return _solve(problem, lams, tol, max_iter)


@glmnet.versions
def versions() -> dict[str, str]:
    """So that a race finds it `missing` where the other library hides it."""
    require_own_module("python-glmnet")
    return {}


@glmnet.setup
def setup() -> Iterator[None]:
    _library()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def _solve(problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int) -> Solution:
    problem = problem.with_offset_in_y()
    X, y, model = problem.X, problem.y, problem.model
    if zeros := without_signal(problem, len(lams)):
        return zeros
    squared = model.loss == "squared"
    if several := model.loss_function.has_responses:
        y = class_numbers("python-glmnet", y)
    alpha, lambdas = glmnet_penalty(problem, lams, centred=True)  # Even with no intercept.
    weights = None if model.penalty_weights is None else model.penalty_weights.copy()  # It writes to them.
    estimator = getattr(_library(), _ESTIMATORS[model.loss])(
        alpha=alpha,
        lambda_path=lambdas,
        standardize=False,
        fit_intercept=model.intercept,
        lower_limits=-np.inf if model.lower_bounds is None else model.lower_bounds,
        upper_limits=np.inf if model.upper_bounds is None else model.upper_bounds,
        n_splits=0,
        tol=tol,
        max_iter=max_iter,
    )
    sample_weight = np.ones(len(y)) if squared and problem.sample_weight is None else problem.sample_weight
    try:
        # `fit` adds only checks, for which it would convert sparse X to CSR and back.
        estimator._fit(X, y, sample_weight, weights)
    except ValueError:
        # Its wrapper can't unpack a path of no points, and refuses an X whose columns are all constant.
        if getattr(estimator, "n_lambda_", None) != 0:
            raise
        return completed(problem, np.empty((0, X.shape[1])), np.empty(0), len(lams))
    if several:
        return completed(problem, estimator.coef_path_.T, estimator.intercept_path_.T, len(lams))
    coefs = estimator.coef_path_ if squared else estimator.coef_path_[0]
    return completed(problem, coefs.T, estimator.intercept_path_.ravel(), len(lams))


@functools.cache
def _library() -> Any:
    require_own_module("python-glmnet")
    import glmnet

    return glmnet
