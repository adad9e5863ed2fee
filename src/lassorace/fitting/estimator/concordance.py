"""Harrell's concordance index in O(n log n), as `concordance` in R's survival package has it.

A *pair* is an event and a row of its stratum that outlives it, or is censored at its time. It counts by the
product of their weights. It is concordant if the event has the higher z, and half so if they tie.
"""

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.folds import Rows
from lassorace.fitting.estimator.spreads import BLOCK_VALUES
from lassorace.fitting.models.risk_sets import RiskSets

# Of the largest z. A matrix product may round two equal rows of X differently.
_SAME = 1e-13


def concordances(data: Data, z: Vector) -> Vector:
    """For each column of z. They are NaN if there is no pair. X is not read."""
    sets = RiskSets.of(data.y, data.sample_weight, data.strata, efron=False)
    weights, strata = sets.weights / sets.weights.max(), (~sets.follows).cumsum()
    events, ages = np.zeros(len(weights)), np.zeros(len(weights), np.intp)
    events[sets.events], ages[sets.first] = weights[sets.events], 1
    # Within a stratum, an event is paired with just those rows that have a lower age.
    ages = ages.cumsum()
    pairs = events[sets.events] @ np.where(sets.follows, np.roll(sets.running(weights), 1), 0.0)[sets.first]
    if not pairs:
        return np.full(z.shape[1], np.nan)
    found, width = [], max(BLOCK_VALUES // len(weights), 1)
    for first in range(0, z.shape[1], width):
        places, opens = _by_rising_z(np.ascontiguousarray(z[sets.order, first : first + width].T), strata)
        tied = _pairs_in_runs(places, opens, ages, weights, events)
        found.append(_pairs_in_order(places, ages, weights, events) - tied / 2)
    return np.asarray(np.clip(np.concatenate(found) / pairs, 0.0, 1.0))


def _by_rising_z(z: Vector, strata: Rows) -> tuple[Rows, NDArray[np.bool_]]:
    """For each row of z, the places by falling stratum, rising z and place, and which of them open a tie.

    The rows of another stratum that come before an event then have no lower age.
    """
    n, order = z.shape[1], z.argsort(axis=1)
    rising = np.take_along_axis(z, order, 1)
    steps = np.diff(rising, prepend=-np.inf) > _SAME * np.abs(rising[:, [0, -1]]).max(axis=1, keepdims=True)
    ranks, places = np.divmod(np.sort(steps.cumsum(axis=1) * n + order), n)
    if strata[-1] > 1:
        order = np.argsort(-strata[places], kind="stable")
        ranks, places = np.take_along_axis(ranks, order, 1), np.take_along_axis(places, order, 1)
    return places, np.diff(strata[places] * (n + 1) + ranks, prepend=-1) != 0


def _pairs_in_runs(
    places: Rows, opens: NDArray[np.bool_], ages: Rows, weights: Vector, events: Vector
) -> Vector:
    """The weight of the pairs that tie in z. Within such a run the ages rise."""
    before = np.zeros(places.shape)
    weights[places[:, :-1]].cumsum(axis=1, out=before[:, 1:])
    ages_open = opens | (np.diff(ages[places], prepend=-1) != 0)
    lower = np.maximum.accumulate(before * ages_open, axis=1) - np.maximum.accumulate(before * opens, axis=1)
    return np.asarray(np.einsum("ij,ij->i", lower, events[places]))


def _pairs_in_order(places: Rows, ages: Rows, weights: Vector, events: Vector) -> Vector:
    """The weight of the pairs whose event comes second. Each is counted at the highest bit that parts them.

    Sorting stably by each bit in turn keeps together the places whose higher bits agree. Those groups begin
    at the same positions in every row.
    """
    total = np.zeros(len(places))
    for bit in reversed(range(int(ages[-1]).bit_length())):
        is_high = (ages >> bit & 1).astype(bool)
        passed = (weights * ~is_high)[places].cumsum(axis=1)
        closes = np.diff(ages[places[0]] >> bit + 1) != 0
        passed[:, 1:] -= np.maximum.accumulate(passed[0, :-1] * closes)
        total += np.einsum("ij,ij->i", passed, (events * is_high)[places])
        places = np.take_along_axis(places, is_high[places].argsort(axis=1, kind="stable"), 1)
    return total
