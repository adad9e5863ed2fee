"""scikit-learn's `LogisticRegression`, the only public entry to its solvers for classes."""

import functools
import math
from typing import Any

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.classes import class_numbers


def by_rows(X: Matrix, y: Vector) -> Matrix:
    """As both solvers read it. Dense X arrives so."""
    return X.tocsr() if is_sparse(X) else X


def fitted(problem: Problem, solver: str, tol: float, max_iter: int) -> Solution:
    estimator_class, needs_penalty = library()
    model, weights, largest = problem.model, problem.sample_weight, 1.0
    if weights is not None:
        # SAGA's step is set without a look at the weights, and is safe only if none is above 1.
        largest = float(weights.max())
        weights = weights / largest
    options: dict[str, Any] = {"l1_ratio": model.l1_ratio}
    if needs_penalty:
        options = {"penalty": "l1"} if model.l1_ratio == 1 else {"penalty": "elasticnet", **options}
    estimator = estimator_class(
        C=largest / problem.lam if problem.lam else math.inf,
        solver=solver,
        fit_intercept=model.intercept,
        tol=tol,
        max_iter=max_iter,
        random_state=0,
        warm_start=problem.coef_init is not None,
        **options,
    )
    if problem.coef_init is not None:
        estimator.coef_ = np.array(problem.coef_init.T, dtype=np.float64, ndmin=2)
        estimator.intercept_ = np.full(len(estimator.coef_), problem.intercept_init)
    if model.loss_function.has_responses:
        estimator.fit(problem.prepared, class_numbers("scikit-learn", problem.y), sample_weight=weights)
        return Solution(estimator.coef_.T, int(estimator.n_iter_[0]), intercept=estimator.intercept_)
    estimator.fit(problem.prepared, problem.y, sample_weight=weights)
    intercept = float(estimator.intercept_[0]) if model.intercept else 0.0
    return Solution(estimator.coef_[0], int(estimator.n_iter_[0]), intercept=intercept)


@functools.cache
def library() -> tuple[Any, bool]:
    """The estimator's class, and whether this version of it has to be told the kind of penalty."""
    from sklearn.linear_model import LogisticRegression

    return LogisticRegression, LogisticRegression().get_params().get("penalty") == "l2"
