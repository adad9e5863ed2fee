"""From the held-out losses of every fold to a choice of alpha."""

from typing import NamedTuple

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector


class Curve(NamedTuple):
    """The mean over the folds at each alpha, and its standard error."""

    alphas: Vector
    means: Vector
    errors: Vector
    label: str


class Choice(NamedTuple):
    """The places of the best l1_ratio, its best alpha, and the largest within a standard error of that."""

    ratio: int
    least: int
    within_one_error: int
    means: Vector
    errors: Vector


def choose(losses: Vector) -> Choice:
    """`losses` go by l1_ratio, fold and falling alpha. A tie goes to the first."""
    means, n_folds = losses.mean(axis=1), losses.shape[1]
    if np.isnan(means).all():
        raise InputError(
            "at every alpha, scoring gave NaN for some fold. Use larger folds, or another scoring."
        )
    ratio, least = map(int, np.unravel_index(np.nanargmin(means), means.shape))
    with np.errstate(invalid="ignore"):  # A held-out Poisson deviance can overflow.
        errors = losses[ratio].std(axis=0) / np.sqrt(max(n_folds - 1, 1))
    within = int(np.argmax(means[ratio] <= means[ratio, least] + errors[least]))
    return Choice(ratio, least, within, means[ratio], errors)
