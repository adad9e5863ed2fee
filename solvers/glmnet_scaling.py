"""Our problem in glmnet's terms, for the R package and for the libraries that follow it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Problem
from lassorace.racing.solvers.gram_limit import require_modest_gram


def glmnet_penalty(
    problem: Problem, lams: Sequence[float] | Vector, *, centred: bool
) -> tuple[float, Vector]:
    """Its `alpha` and `lambda`.

    It divides the loss by the total sample weight, and the penalty weights by their mean. It divides the
    ridge term of squared loss by the weighted root mean square of y - offset, which may first be `centred`.
    That of several responses it leaves as it is.
    """
    model, total = problem.model, problem.total_weight
    l1, l2 = model.l1_ratio, 1 - model.l1_ratio
    if model.loss == "squared" and l2:
        y, loss = problem.with_offset_in_y().y, model.loss_function.on(problem)
        l2 *= math.sqrt(2 * loss.value(y, np.full(len(y), loss.best_constant(y) if centred else 0.0)) / total)
    mean_weight = 1.0 if model.penalty_weights is None else float(model.penalty_weights.mean())
    return l1 / (l1 + l2), np.multiply(lams, (l1 + l2) * mean_weight / total)


def left_out(problem: Problem) -> NDArray[np.intp]:
    """The columns for its `exclude`, which spares it visits to them. It refuses to exclude them all."""
    model, p = problem.model, problem.X.shape[1]
    if model.lower_bounds is None or model.upper_bounds is None:
        return np.empty(0, np.intp)
    columns = np.flatnonzero(np.equal(*model.limits(p)))
    return columns[:0] if len(columns) == p else columns


def excluding(problem: Problem, columns: NDArray[np.intp]) -> Problem:
    """With penalty weights of 1 on these columns, as it sets them before it takes their mean.

    On blocks, the only bounds are those that leave columns out, and so it needs none.
    """
    model = problem.model
    if not len(columns):
        return problem
    if model.penalty_weights is not None:
        weights = model.penalty_weights.copy()
        weights[columns] = 1.0
        model = model.with_penalty(weights=weights)
    if model.has_blocks:
        model = replace(model, lower_bounds=None, upper_bounds=None)
    return replace(problem, model=model)


def require_mode(solver: str, mode: str, problem: Problem) -> None:
    """Raises UnsupportedError if its `type.gaussian` or `type.logistic` does not suit the problem."""
    if mode == "modified.Newton" and problem.model.loss not in ("logistic", "multinomial"):
        raise UnsupportedError(
            "glmnet has modified Newton steps only for logistic loss and the multinomial. Use mode=auto."
        )
    if mode == "covariance":
        if problem.model.loss != "squared":
            raise UnsupportedError("glmnet has covariance updates only for squared loss. Use mode=auto.")
        require_modest_gram(problem.X, f"{solver}[mode=covariance]", "Use mode=naive.")
