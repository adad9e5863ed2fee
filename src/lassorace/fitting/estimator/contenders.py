"""Which alphas of a roughly solved validation curve could still be chosen.

A mean over the folds may be off by its *doubt*. Means and doubts go by l1_ratio and alpha.
"""

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.choice import Choice, OverFolds


def first_doubts(
    means: Vector, gaps: Vector, rounds: Vector, over_folds: OverFolds, *, is_deviance: bool
) -> Vector:
    """Before any has been measured. `gaps` and `rounds` go by fold too.

    A deviance is doubted by twice its gap, and by the curve's bend where it was interpolated. Any other score
    is doubted by the bend alone, which for a score that moves in steps is their size.
    """
    with np.errstate(invalid="ignore"):
        bends = np.nan_to_num(np.abs(np.diff(np.pad(means, ((0, 0), (1, 1)), "edge"), 2)), posinf=0.0)
    interpolated = over_folds.mean(1.0 * ((rounds == 0) & (gaps > 0)))
    return np.asarray(2 * over_folds.mean(gaps) + 4 * interpolated * bends if is_deviance else 2 * bends)


def contenders(means: Vector, doubts: Vector, choice: Choice, most: int) -> NDArray[np.bool_]:
    """Those to solve further: the `most` best rivals of the best, or else those that 1-SE may take."""
    means, least = np.where(np.isnan(means), np.inf, means), (choice.ratio, choice.least)
    lowest, highest = means - doubts, means + doubts
    rivals = lowest < highest[least]
    rivals[least] = False
    rivals[least] = rivals.any()
    rivals &= doubts > 0
    if rivals.sum() > most:
        rivals &= means <= np.sort(means[rivals])[most - 1]
    if not rivals.any():
        limit, ratio = means[least] + choice.errors[choice.least], choice.ratio
        maybe = int(np.argmax(lowest[ratio] <= limit))
        surely = int(np.argmax(highest[ratio] <= limit)) or choice.least
        rivals[ratio, maybe:surely] = doubts[ratio, maybe:surely] > 0
    return np.asarray(rivals)
