"""From the held-out losses of every fold to a choice of alpha."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector

# Means that differ by a smaller share are the same but for rounding.
_TIE = 1e-12


class Curve(NamedTuple):
    """The mean over the folds at each alpha and its standard error, or a criterion, which has none.

    With `relax`, it is that of the best gamma, and `blends` has each gamma with its means.
    """

    alphas: Vector
    means: Vector
    errors: Vector | None
    label: str
    blends: Sequence[tuple[float, Vector]] = ()


class OverFolds(NamedTuple):
    """Averages values that go by fold and then by alpha. The folds' `shares` sum to 1."""

    shares: Vector

    def mean(self, values: Vector) -> Vector:
        return np.asarray((values * self.shares[:, None]).sum(axis=-2))

    @np.errstate(invalid="ignore", over="ignore")  # A held-out Poisson deviance can overflow.
    def error(self, values: Vector) -> Vector:
        """The standard error of the mean, as `cv.glmnet` has it."""
        variances = self.mean(np.square(values - self.mean(values)[..., None, :]))
        return np.sqrt(variances / max(len(self.shares) - 1, 1))


class Choice(NamedTuple):
    """The places of the best l1_ratio, its best alpha, and the largest within a standard error of that.

    `gammas` has the places of the gammas that go with those two. `means` goes by gamma and alpha, and
    `errors` is that of the best gamma.
    """

    ratio: int
    least: int
    within_one_error: int
    gammas: tuple[int, int]
    means: Vector
    errors: Vector
    scores_tie: bool
    """The choice, the means and the errors are then the deviance's."""


def choose(losses: Vector, deviances: Vector, over_folds: OverFolds) -> Choice:
    """Both go by l1_ratio, gamma, fold and falling alpha, with NaN where there is no fit to choose.

    A tie goes to the first l1_ratio, alpha and gamma, unless every fit is in it.
    """
    means, fallback = over_folds.mean(losses), over_folds.mean(deviances)
    known = np.isfinite(fallback) & ~np.isnan(means)
    if scores_tie := _all_equal(means[known]) and not _all_equal(fallback[known]):
        losses, means = deviances, fallback
    if np.isnan(means).all():
        raise InputError(
            "at every alpha, scoring gave NaN for some fold. Use larger folds, or another scoring."
        )
    lowest, by_alpha = float(np.nanmin(means)), means.swapaxes(1, 2)
    tied = by_alpha <= lowest * (1 + _TIE * np.sign(lowest))
    ratio, least, gamma = map(int, np.unravel_index(tied.argmax(), tied.shape))
    errors = over_folds.error(losses[ratio, gamma])
    near = by_alpha[ratio] <= by_alpha[ratio, least, gamma] + errors[least]
    within, its_gamma = map(int, np.unravel_index(near.argmax(), near.shape))
    return Choice(ratio, least, within, (gamma, its_gamma), means[ratio], errors, scores_tie)


def _all_equal(values: Vector) -> bool:
    """But for rounding."""
    return bool(np.isclose(values, values[:1], rtol=_TIE, atol=0).all())
