"""glum, through `GeneralizedLinearRegressor`."""

import functools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.clipping import clipped
from lassorace.racing.solvers.gram_limit import require_modest_gram
from lassorace.racing.solvers.lead_in import rough_lam_max
from lassorace.racing.solvers.sklearn_settings import quiet_and_unchecked

_FAMILIES = {
    "squared": "normal",
    "logistic": "binomial",
    "poisson": "poisson",
    "tweedie": "tweedie ({power})",
}


@lassorace.solver(
    "glum",
    unit="Newton step",
    sparse=True,
    requires="glum",
    warm_start=True,
    # It has no test for a stall, so a tolerance that is lost in rounding would never end.
    tol_floor=1e-10,
    models=("lasso", "elastic-net", "logistic", "poisson", "tweedie"),
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    bounds=True,
)
def glum(problem: Problem, tol: float, max_iter: int) -> Solution:
    """glum: proximal Newton steps, by coordinate descent on the Hessian. It is meant for tall X."""
    estimator = _fitted(problem, tol, max_iter, alpha=problem.lam / problem.total_weight)
    return Solution(
        clipped(problem.model, estimator.coef_), estimator.n_iter_, intercept=estimator.intercept_
    )


@glum.path
def path(problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int) -> Solution:
    """It keeps the count of the last point alone, so none is reported."""
    estimator = _fitted(
        problem, tol, max_iter, alpha=np.divide(lams, problem.total_weight), alpha_search=True
    )
    return Solution(clipped(problem.model, estimator.coef_path_), intercept=estimator.intercept_path_)


@glum.setup
def setup() -> Iterator[None]:
    _library()
    with quiet_and_unchecked():
        warnings.filterwarnings("ignore", "(lower|upper)_bounds (above|below) starting value")
        yield


def _fitted(problem: Problem, tol: float, max_iter: int, **options: Any) -> Any:
    X, y, model = problem.X, problem.y, problem.model
    require_modest_gram(X, "glum", "It is meant for tall X.")
    if model.penalty_weights is not None:
        options.update(P1=model.penalty_weights, P2=model.penalty_weights)
    # It never recovers from a start outside the bounds, and with no intercept it misreads a start's scale.
    if problem.coef_init is not None and (model.intercept or model.is_positive or not model.has_bounds):
        start = clipped(model, problem.coef_init)
        options["start_params"] = np.append([problem.intercept_init] * model.intercept, start)
    estimator = _library().GeneralizedLinearRegressor(
        family=_FAMILIES[model.loss].format(**model.loss_function.parameters),
        l1_ratio=model.l1_ratio,
        fit_intercept=model.intercept,
        lower_bounds=model.lower_bounds,
        upper_bounds=model.upper_bounds,
        solver="irls-cd",
        # It bounds the summed violations of the optimality conditions, in the units of alpha.
        gradient_tol=tol * (problem.lam or rough_lam_max(problem) or 1.0) / problem.total_weight,
        max_iter=max_iter,
        check_input=False,
        **options,
    )
    return estimator.fit(X, (y + 1) / 2 if model.loss_function.has_classes else y, **problem.per_row)


@functools.cache
def _library() -> Any:
    import glum

    return glum
