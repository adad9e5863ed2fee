"""The commonest scores, for a whole path at once. scikit-learn's scorers take a millisecond for each alpha.

Each takes y as the loss does, z with the alphas along its last axis, and the rows' weights.
"""

from collections.abc import Callable

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.losses.loss import Loss

PathScore = Callable[[Vector, Vector, Vector], Vector]


def path_score(scoring: object, loss: Loss) -> PathScore | None:
    """None if scikit-learn's scorer is needed."""
    if not isinstance(scoring, str):
        return None
    if loss.has_responses and loss.has_classes:
        return _accuracy_among_classes if scoring == "accuracy" else None
    if loss.has_classes:
        return {"roc_auc": _roc_auc, "accuracy": _accuracy}.get(scoring)
    power = {"neg_mean_absolute_error": 1, "neg_mean_squared_error": 2}.get(scoring)
    if power is None:
        return None

    def score(y: Vector, z: Vector, weights: Vector) -> Vector:
        errors = np.average(np.abs(loss.expected(z) - y[..., None]) ** power, 0, weights)
        return np.asarray(-np.atleast_2d(errors).mean(axis=0))

    return score


def _accuracy_among_classes(y: Vector, z: Vector, weights: Vector) -> Vector:
    return np.asarray(np.average(z.argmax(axis=1) == y.argmax(axis=1)[:, None], 0, weights))


def _accuracy(y: Vector, z: Vector, weights: Vector) -> Vector:
    return np.asarray(np.average((z > 0) == (y > 0)[:, None], 0, weights))


def _roc_auc(y: Vector, z: Vector, weights: Vector) -> Vector:
    """The chance that a positive row outranks a negative one, with a tie as half."""
    positives, negatives = weights * (y > 0), weights * (y < 0)
    order = z.argsort(axis=0)
    ranked, passed = np.take_along_axis(z, order, 0), negatives[order].cumsum(axis=0)
    # The weight of the negatives below each run of equal z, and up to its end.
    below, through, tied = passed - negatives[order], passed, ranked[1:] == ranked[:-1]
    below[1:][tied], through[:-1][tied] = 0.0, np.inf
    beaten = np.maximum.accumulate(below) + np.minimum.accumulate(through[::-1])[::-1]
    return np.asarray((positives[order] * beaten).sum(axis=0) / (2 * positives.sum() * negatives.sum()))
