"""scikit-survival's `CoxnetSurvivalAnalysis`."""

import functools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import lassorace
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.models.risk_sets import has_tied_events
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.glmnet_scaling import glmnet_penalty
from lassorace.racing.solvers.lead_in import completed, lams_down_to
from lassorace.racing.solvers.sklearn_settings import quiet_and_unchecked
from lassorace.racing.solvers.survival import ranked_times, refuse_efron


class Outcomes(NamedTuple):
    records: NDArray[Any]
    tied: bool


@lassorace.solver(
    "sksurv",
    unit="pass",
    requires="scikit-survival",
    # Its tol bounds the square of a step.
    tol_floor=1e-28,
    # The second only where no events tie.
    models=("cox[ties=breslow]", "cox"),
    penalty_weights=True,
    allowed={"points": "[1, 1000]"},
    variants=("points=7",),
)
def sksurv(problem: Problem, tol: float, max_iter: int, *, points: int = 1) -> Solution:
    """scikit-survival's Coxnet: coordinate descent, cold or along a path of `points` lambdas."""
    return Solution(path(problem, lams_down_to(problem, points), tol, max_iter).coef[-1])


@sksurv.path
def path(
    problem: Problem, lams: Sequence[float] | Vector, tol: float, max_iter: int, *, points: int = 1
) -> Solution:
    if problem.prepared.tied:
        refuse_efron("scikit-survival's Coxnet", problem.model)
    l1_ratio, alphas = glmnet_penalty(problem, lams, centred=False)
    estimator = _estimator()(
        l1_ratio=l1_ratio, penalty_factor=problem.model.penalty_weights, tol=tol, max_iter=max_iter
    )
    coefs = np.empty((0, problem.X.shape[1]))
    # It ends a path once the fit improves little, and has no switch for that and no warm start.
    while len(coefs) < len(lams):
        estimator.alphas = alphas[len(coefs) :]
        try:
            found = estimator.fit(problem.X, problem.prepared.records).coef_.T
        except ArithmeticError:  # Its Newton steps diverged.
            break
        if not len(found):
            break
        coefs = np.vstack([coefs, found]) if len(coefs) else found
    return completed(problem, coefs, np.zeros(len(coefs)), len(lams))


@sksurv.prepare
def prepare(X: Matrix, y: Vector) -> Outcomes:
    return Outcomes(
        np.rec.fromarrays([y[:, 1] != 0, ranked_times(y)], formats="?,f8", names="event,time"),
        has_tied_events(y),
    )


@sksurv.setup
def setup() -> Iterator[None]:
    _estimator()
    with quiet_and_unchecked(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "all coefficients are zero")
        yield


@functools.cache
def _estimator() -> Any:
    from sksurv.linear_model import CoxnetSurvivalAnalysis

    return CoxnetSurvivalAnalysis
