"""The folds of a Cox model: how the rows are dealt out, and what a fold's held-out rows make of a fit."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.event_times import EventTimes, centred_predictors
from lassorace.fitting.estimator.folds import Fold, Rows, Splits, reordered
from lassorace.fitting.estimator.supports import weights_of
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.risk_sets import RiskSets

# With fewer rows, a vector of them stays in the cache in any order.
_MANY_ROWS, _MOST_TO_COPY = 30_000, 1 << 26


def dealt(data: Data, folds: int) -> Rows:
    """The fold of each row. The events go round in order of stratum and time, and then the censored do.

    A stratum with under two rows for each fold, such as a matched set, stays whole: in parts it has no pairs.
    """
    counts, events = weights_of(data) > 0, data.y[:, 1]
    strata = np.zeros(len(events), np.intp) if data.strata is None else data.strata.astype(np.intp)
    sizes = np.bincount(strata, counts)
    is_small = (sizes < 2 * folds) & (sizes > 0)
    is_small &= is_small.sum() >= folds
    places = np.empty(len(events), np.intp)
    order = data.y[:, 0].argsort(kind="stable")
    kinds = ((is_small[strata] | ~counts) * 2 + (events == 0)) * len(sizes) + strata
    kinds = kinds.astype(np.min_scalar_type(4 * len(sizes)))  # Narrow integers sort in linear time.
    places[order[kinds[order].argsort(kind="stable")]] = np.arange(len(events))
    turns = np.lexsort((-np.bincount(strata, events * counts), ~is_small)).argsort()
    return np.asarray(np.where(is_small[strata], turns[strata], places) % folds)


def in_order_of_time(data: Data, splits: Splits) -> tuple[Data, Splits]:
    """Tall column-major X is copied with its rows in the order of the risk sets. Any other stays as it is.

    Every sum over those sets then reads memory in sequence, and each solver finds its rows sorted.
    """
    X, (n, p) = data.X, data.X.shape
    if is_sparse(X) or n < _MANY_ROWS or X.size > _MOST_TO_COPY:
        return data, splits
    order = RiskSets.of(data.y, None, data.strata, efron=False).order
    columns = np.empty((p, n), X.dtype)
    for j in range(p):
        X[:, j].take(order, out=columns[j], mode="clip")  # The default mode copies through a buffer.
    return reordered(data, splits, order, columns.T)


@dataclass(frozen=True)
class CoxFold(Fold):
    """`events` are those of all the rows, which the folds share."""

    events: EventTimes = field(kw_only=True)

    def deviances(self, loss: Loss, path: Coefficients) -> Vector:
        """What the held-out rows add to the deviance of the training rows, for each unit of their weight.

        That is Verweij and van Houwelingen's measure, which holds up where a fold has few events. It takes
        Breslow's rule for ties whatever the fit's, as `cv.glmnet` does.
        """
        weights, counts, own_events, constant = self._terms
        found = []
        for z, _ in centred_predictors(self.data, path):
            both, training = (
                count @ sums for count, sums in zip(counts, self.events.log_sums(z, weights), strict=True)
            )
            found.append(both - training - own_events @ z[self.test] - constant)
        return np.asarray(2 * np.concatenate(found) / weights_of(self.data)[self.test].sum())

    @cached_property
    def _terms(self) -> tuple[list[Vector], list[Vector], Vector, float]:
        """With the held-out rows and without, the weights of the rows and of each slot's events. Then those
        of the held-out events, and what they add to the loss of a perfect fit."""
        assert self.train is not None
        assert self.test is not None
        given, happened = weights_of(self.data), self.data.y[:, 1]
        training, held_out = (np.bincount(each, given[each], len(given)) for each in (self.train, self.test))
        weights: list[Any] = [training + held_out, training]
        counts = [self.events.totals(each * happened) for each in weights]
        both, without = (float(each[each > 0] @ np.log(each[each > 0])) for each in counts)
        return weights, counts, (given * happened)[self.test], both - without
