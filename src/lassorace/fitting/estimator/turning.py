"""When a validation curve has turned."""

import numpy as np

from lassorace.fitting.arrays import Vector

# The alphas past the best that a mean curve needs: if it has risen by a standard error, and in any case.
_FEW_PAST, ALWAYS_PAST = 5, 10
# A factor of 8 in alpha, on the default grid.
_LONG_PAST = 30
# One fold's curve is noisier.
_PAST_IN_A_FOLD = 7


def has_fold_turned(losses: Vector) -> bool:
    return bool(np.nan_to_num(losses, nan=np.inf).argmin() + _PAST_IN_A_FOLD < len(losses))


def has_turned(losses: Vector) -> bool:
    """`losses` has a row for each fold. Their rise from the best alpha to the last must be beyond chance.

    A score such as the AUC may level off for good, which a long wait shows.
    """
    means = losses.mean(axis=0)
    if not np.isfinite(means[0]):
        return False
    least, root = int(np.nanargmin(means)), np.sqrt(max(len(losses) - 1, 1))
    rises, past = losses[:, -1] - losses[:, least], len(means) - 1 - least
    with np.errstate(invalid="ignore"):  # A held-out deviance can overflow.
        is_steep = rises.mean() > losses[:, least].std() / root
        is_sure = rises.mean() == np.inf or rises.mean() > 2 * rises.std() / root
    return bool(is_sure and past >= (_FEW_PAST if is_steep else ALWAYS_PAST)) or past >= _LONG_PAST
