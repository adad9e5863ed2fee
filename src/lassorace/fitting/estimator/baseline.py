"""The baseline hazard of a Cox fit, and the cumulative hazard that it gives a row."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.event_times import EventTimes, centred_predictors
from lassorace.fitting.estimator.folds import Rows
from lassorace.fitting.estimator.supports import weights_of


@dataclass(frozen=True)
class Baseline:
    """`logs` has the logarithm of the cumulative hazard at z = 0, with a column for each fit.

    It has a row for each of `keys`, which rise. A key is a stratum's number times one more than the number
    of `times`, plus the number of those that come after its own.
    """

    times: Vector
    keys: Rows
    logs: Vector

    @classmethod
    def of(cls, data: Data, events: EventTimes, path: Coefficients) -> "Baseline":
        """The strata are numbered from 0."""
        rows = events.rows.order[events.ends]
        times, places = np.unique(data.y[rows, 0], return_inverse=True)
        strata = 0 if data.strata is None else data.strata[rows].astype(np.intp)
        logs = [
            events.distinct.running_logs(_log_steps(events, z, weights_of(data)), backwards=True) - levels
            for z, levels in centred_predictors(data, path)
        ]
        return cls(times, strata * (len(times) + 1) + len(times) - 1 - places, np.hstack(logs))

    @np.errstate(over="ignore")
    def hazards(self, z: Vector, strata: Rows, times: Vector, fits: list[int], shares: Vector) -> Vector:
        """With a row for each z and a column for each time. The baseline is a blend of these fits'."""
        present, places = np.unique(strata, return_inverse=True)
        size, later = len(self.times) + 1, len(self.times) - self.times.searchsorted(times, side="right")
        found = self.keys.searchsorted(present[:, None] * size + later)
        has_begun = np.append(self.keys // size, -1)[found] == present[:, None]
        logs = np.where(has_begun, self.logs[:, fits].take(found, 0, mode="clip") @ shares, -np.inf)[places]
        logs += z[:, None]
        return np.asarray(np.exp(logs, out=logs))


class LaterBaseline:
    """That of one fit. It can cost as much as the fit, so it is made when it is first used or pickled.

    z has any offset in it.
    """

    def __init__(self, data: Data, z: Vector, *, efron: bool) -> None:
        per_row = {name: values.copy() for name, values in replace(data, offset=None).per_row.items()}
        self._rows, self._efron = Data(z[:, None], data.y.copy(), **per_row), efron

    @cached_property
    def _made(self) -> Baseline:
        as_it_is = Coefficients(np.zeros(1, np.intp), np.ones((1, 1)), np.zeros(1))
        return Baseline.of(self._rows, EventTimes.of(self._rows, efron=self._efron), as_it_is)

    @property
    def times(self) -> Vector:
        return self._made.times

    def hazards(self, z: Vector, strata: Rows, times: Vector, fits: list[int], shares: Vector) -> Vector:
        return self._made.hazards(z, strata, times, fits, shares)

    def __reduce__(self) -> tuple[type[Baseline], tuple[Vector, Rows, Vector]]:
        """So that no row's own values are stored."""
        return Baseline, (self._made.times, self._made.keys, self._made.logs)


def _log_steps(events: EventTimes, z: Vector, weights: Vector) -> Vector:
    """The hazard in each slot: over its events, the sum of `share` over the event's own sum of risks."""
    sets, (sums,) = events.rows, events.log_sums(z, [weights])
    steps = np.log(sets.tie_weights[sets.events == sets.last])[:, None] - sums
    if (sets.fractions < 1).any():
        tied = np.flatnonzero(sets.first < sets.last)
        rows, starts = sets.order[sets.events[tied]], np.flatnonzero(sets.events[tied] == sets.first[tied])
        slots, sizes = events.slots[rows], np.diff(starts, append=len(tied))
        parts = np.add.reduceat(weights[rows, None] * np.exp(z[rows] - sums[slots]), starts)
        left = 1 - (1 - sets.fractions[tied, None]) * parts.repeat(sizes, axis=0)
        steps[slots[starts]] += np.log(np.add.reduceat(1 / left, starts) / sizes[:, None])
    return np.asarray(steps)
