"""The distinct times of the events, and sums over the rows at risk at each, for many fits at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.spreads import BLOCK_VALUES
from lassorace.fitting.models.risk_sets import SPAN, Places, RiskSets

# A block of z has this many values, but no fewer alphas than make a reading of X worth while.
_Z_VALUES, _LEAST_ALPHAS = 1 << 17, 12
_TINY = float(np.finfo(np.float64).tiny)


@dataclass(frozen=True)
class EventTimes:
    """A *slot* is a stratum and a time at which it has an event. They go by stratum and falling time.

    `slots` has the first at which each row is at risk. One that never is has the number of slots.
    """

    rows: RiskSets
    ends: Places
    """The last place of each slot's risk set."""
    slots: Places
    distinct: RiskSets
    """With a place for each slot."""

    @classmethod
    def of(cls, data: Data, *, efron: bool = False) -> "EventTimes":
        rows = RiskSets.of(data.y, data.sample_weight, data.strata, efron=efron)
        ends, strata = rows.events[rows.events == rows.last], (~rows.follows).cumsum()
        coming = np.bincount(ends + 1, minlength=len(strata) + 1).cumsum()[:-1]
        slots = np.full(len(data.y), len(ends))
        slots[rows.order] = np.where(np.append(strata[ends], 0)[coming] == strata, coming, len(ends))
        return cls(rows, ends, slots, rows.only(ends))

    def totals(self, values: Vector) -> Vector:
        """The sum of the rows' values in each slot."""
        return np.asarray(np.bincount(self.slots, values, len(self.ends) + 1)[:-1], np.float64)

    @np.errstate(divide="ignore")
    def log_sums(self, z: Vector, weights: Sequence[Vector]) -> list[Vector]:
        """Of weight * exp(z) over each slot's risk set, for each of these weights. z has a column a fit.

        Where there is no weight, it is very low but finite.
        """
        if not -SPAN / 2 < z.min() <= z.max() < SPAN / 2:
            order = self.rows.order
            logs = [self.rows.running_logs(z[order] + np.log(each[order, None])) for each in weights]
            return [each[self.ends].clip(min=-1e300) for each in logs]
        risks, shape, starts = np.exp(z), (len(self.ends) + 1, len(z)), np.arange(len(z) + 1)
        joining = (sparse.csc_array((each, self.slots, starts), shape) @ risks for each in weights)
        return [self._logs_of_running(each) for each in joining]

    def _logs_of_running(self, joining: Vector) -> Vector:
        joining[:-1][~self.distinct.follows] += _TINY
        # Each step of a running sum waits for the last. As complex numbers, two columns share the wait.
        pairs: Any = joining[:-1].view(np.float64 if joining.shape[1] % 2 else np.complex128)
        sums = np.ascontiguousarray(self.distinct.running(pairs)).view(np.float64)
        return np.asarray(np.log(sums, out=sums))


def centred_predictors(data: Data, path: Coefficients) -> Iterator[tuple[Vector, Vector]]:
    """For a few alphas at a time: z less a number near its mean, with a column for each, and those numbers.

    Columns that are far from 0 would otherwise make exp(z) overflow.
    """
    X, n, columns = data.X, len(data.y), path.entries
    height, width = max(BLOCK_VALUES // max(len(columns), 1), 64), max(_Z_VALUES // n // 2 * 2, _LEAST_ALPHAS)
    for first in range(0, len(path.values), width):
        values = path.values[first : first + width]
        used = np.flatnonzero(values.any(axis=0))
        values, some = np.ascontiguousarray(values[:, used].T), columns[used]
        if is_sparse(X):
            z = X[:, some] @ values
        else:
            z = np.empty((n, values.shape[1]))
            for top in range(0, n, height):
                np.matmul(X[top : top + height, some], values, out=z[top : top + height])
        if data.offset is not None:
            z += data.offset[:, None]
        levels = z[:: n // 64 + 1].mean(axis=0)
        z -= levels
        yield z, levels
