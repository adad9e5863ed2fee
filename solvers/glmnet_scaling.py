"""Our penalty in glmnet's terms, for the R package and for its Python wrapper."""

import math
from collections.abc import Sequence

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Problem


def glmnet_penalty(
    problem: Problem, lams: Sequence[float] | Vector, *, centred: bool
) -> tuple[float, Vector]:
    """Its `alpha` and `lambda`.

    It divides the loss by n, the penalty weights by their mean, and the ridge term of squared loss by the
    root mean square of y, which may first be `centred`.
    """
    y, model = problem.y, problem.model
    l1, l2 = model.l1_ratio, 1 - model.l1_ratio
    if model.loss == "squared" and l2:
        l2 *= float(y.std()) if centred else math.sqrt(y @ y / len(y))
    mean_weight = 1.0 if model.penalty_weights is None else float(model.penalty_weights.mean())
    return l1 / (l1 + l2), np.multiply(lams, (l1 + l2) * mean_weight / len(y))
