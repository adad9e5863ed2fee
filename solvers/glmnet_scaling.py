"""Our problem in glmnet's terms, for the R package and for the libraries that follow it."""

import math
from collections.abc import Sequence

import numpy as np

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
    """
    model, total = problem.model, problem.total_weight
    l1, l2 = model.l1_ratio, 1 - model.l1_ratio
    if model.loss == "squared" and l2:
        y, loss = problem.with_offset_in_y().y, model.loss_function.on(problem)
        l2 *= math.sqrt(2 * loss.value(y, np.full(len(y), loss.best_constant(y) if centred else 0.0)) / total)
    mean_weight = 1.0 if model.penalty_weights is None else float(model.penalty_weights.mean())
    return l1 / (l1 + l2), np.multiply(lams, (l1 + l2) * mean_weight / total)


def require_mode(solver: str, mode: str, problem: Problem) -> None:
    """Raises UnsupportedError if its `type.gaussian` or `type.logistic` does not suit the problem."""
    if mode == "modified.Newton" and problem.model.loss != "logistic":
        raise UnsupportedError("glmnet has modified Newton steps only for logistic loss. Use mode=auto.")
    if mode == "covariance":
        if problem.model.loss != "squared":
            raise UnsupportedError("glmnet has covariance updates only for squared loss. Use mode=auto.")
        require_modest_gram(problem.X, f"{solver}[mode=covariance]", "Use mode=naive.")
