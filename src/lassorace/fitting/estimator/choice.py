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
    scores_tie: bool
    """The choice, the means and the errors are then the deviance's."""


def choose(losses: Vector, deviances: Vector) -> Choice:
    """Both go by l1_ratio, fold and falling alpha. A tie goes to the first, unless every fit is in it."""
    means, fallback = losses.mean(axis=1), deviances.mean(axis=1)
    known = np.isfinite(fallback) & ~np.isnan(means)
    if scores_tie := _all_equal(means[known]) and not _all_equal(fallback[known]):
        losses, means = deviances, fallback
    if np.isnan(means).all():
        raise InputError(
            "at every alpha, scoring gave NaN for some fold. Use larger folds, or another scoring."
        )
    ratio, least = map(int, np.unravel_index(np.nanargmin(means), means.shape))
    with np.errstate(invalid="ignore"):  # A held-out Poisson deviance can overflow.
        errors = losses[ratio].std(axis=0) / np.sqrt(max(losses.shape[1] - 1, 1))
    within = int(np.argmax(means[ratio] <= means[ratio, least] + errors[least]))
    return Choice(ratio, least, within, means[ratio], errors, scores_tie)


def _all_equal(values: Vector) -> bool:
    """But for rounding."""
    return bool(np.isclose(values, values[:1], rtol=1e-12, atol=0).all())
