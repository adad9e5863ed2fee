"""When a validation curve has turned."""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.choice import OverFolds

# The alphas past the best that a mean curve needs: if it has risen by a standard error, and in any case.
_FEW_PAST, ALWAYS_PAST = 5, 10
# A factor of 8 in alpha, on the default grid.
_LONG_PAST = 30
# One fold's curve is noisier.
_PAST_IN_A_FOLD = 7


def has_fold_turned(losses: Vector) -> bool:
    return bool(np.nan_to_num(losses, nan=np.inf).argmin() + _PAST_IN_A_FOLD < len(losses))


def has_turned(losses: Vector, over_folds: OverFolds) -> bool:
    """`losses` has a row for each fold. Their rise from the best alpha to the last must be beyond chance.

    A score such as the AUC may level off for good, which a long wait shows.
    """
    means = over_folds.mean(losses)
    if not np.isfinite(means[0]):
        return False
    least = int(np.nanargmin(means))
    with np.errstate(invalid="ignore"):  # A held-out deviance can overflow.
        rises, past = losses[:, [-1]] - losses[:, [least]], len(means) - 1 - least
        rise = over_folds.mean(rises)[0]
    is_steep = rise > over_folds.error(losses[:, [least]])[0]
    is_sure = rise == np.inf or rise > 2 * over_folds.error(rises)[0]
    return bool(is_sure and past >= (_FEW_PAST if is_steep else ALWAYS_PAST)) or past >= _LONG_PAST
