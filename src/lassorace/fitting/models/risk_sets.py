"""Who is at risk at each event of right-censored times, and running sums over those rows.

The rows are put in order: by stratum, then by falling time, and at one time the censored before the events.
An event's risk set is then its stratum's rows from the first to the last that it ties with. A *place* is a
row's position in that order. Rows with no weight have none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector

Places: TypeAlias = NDArray[np.intp]

# Terms whose logarithms differ by less can be summed as they are.
SPAN = 600.0


@dataclass(frozen=True)
class RiskSets:
    """The first three have an entry for each place, and the rest one for each event.

    An event's term of the loss is `share` times the logarithm of a sum of weight * exp(z). That counts the
    rows before its tie in full, and those in it times `fraction`: Efron's 1/d, 2/d, ..., or Breslow's 1.
    """

    order: Places
    weights: Vector
    follows: NDArray[np.bool_]
    """Whether it is in the stratum of the place before."""
    events: Places
    first: Places
    """Of the events that it ties with, itself among them."""
    last: Places
    shares: Vector
    """The mean weight of those."""
    fractions: Vector

    @classmethod
    def of(cls, y: Vector, weights: Vector | None, strata: Vector | None, *, efron: bool) -> "RiskSets":
        """y has the times and the events in its two columns."""
        # The bits of a time that is not negative are in the same order, and leave one over for the event.
        keys = ~((y[:, 0] + 0.0).view(np.uint64) << np.uint64(1)) ^ (y[:, 1] == 0)
        order = keys.argsort()
        if weights is not None:
            order = order[weights[order] > 0]
        follows = np.ones(len(order), bool)
        if strata is not None:
            order = order[strata[order].argsort(kind="stable")]
            follows[1:] = strata[order[1:]] == strata[order[:-1]]
        follows[0], keys = False, keys[order]
        own = np.ones(len(order)) if weights is None else weights[order]
        events = np.flatnonzero(keys & np.uint64(1))
        opens = ~follows[events] | (keys[events] != keys[events - 1])
        ties = opens.cumsum() - 1
        first, sizes = events[opens][ties], np.bincount(ties)[ties]
        shares = np.ones(len(events)) if weights is None else np.bincount(ties, own[events])[ties] / sizes
        fractions = (events - first + 1) / sizes if efron else np.ones(len(events))
        return cls(order, own, follows, events, first, first + sizes - 1, shares, fractions)

    def only(self, places: Places) -> "RiskSets":
        """For running sums over these places alone, which rise. It has no events."""
        follows, none = np.diff((~self.follows).cumsum()[places], prepend=0) == 0, places[:0]
        return RiskSets(
            self.order[places], self.weights[places], follows, none, none, none, *np.empty((2, 0))
        )

    @property
    def tie_weights(self) -> Vector:
        return self.shares * (self.last - self.first + 1)

    def running(self, values: Vector, *, backwards: bool = False) -> Vector:
        """The sums over each stratum up to each place, or from it on. Any further axis is kept."""
        return self._by_stratum(values, 0.0, backwards, _sums)

    def running_logs(self, logs: Vector, *, backwards: bool = False) -> Vector:
        """As `running`, with the terms and the sums as their logarithms."""
        return self._by_stratum(logs, -np.inf, backwards, _log_sums)

    def _by_stratum(
        self, values: Vector, zero: float, backwards: bool, sums: Callable[[Vector], Vector]
    ) -> Vector:
        way = slice(None, None, -1 if backwards else 1)
        if len(self._starts) == 1:
            return sums(values[None, way])[0, way]
        padded = np.concatenate([values, np.full((1, *values.shape[1:]), zero)])
        for places in self._tables:
            padded[places[:, way]] = sums(padded[places[:, way]])
            padded[-1] = zero
        return padded[:-1]

    @cached_property
    def _starts(self) -> Places:
        return np.flatnonzero(~self.follows)

    @cached_property
    def _tables(self) -> list[Places]:
        """The places of strata of like size, a row for each, filled up with -1."""
        sizes, tables = np.diff(self._starts, append=len(self.order)), []
        for kind in np.unique(kinds := np.frexp(sizes)[1]):
            starts, some = self._starts[kinds == kind, None], sizes[kinds == kind, None]
            steps = np.arange(some.max())
            tables.append(np.where(steps < some, starts + steps, -1))
        return tables


def has_tied_events(y: Vector, weights: Vector | None = None, strata: Vector | None = None) -> bool:
    """Whether two events of one stratum, both with some weight, have the same time."""
    events = np.flatnonzero(y[:, 1] if weights is None else y[:, 1] * weights)
    keys = np.sort(y[events, 0] if strata is None else y[events, 0] + 1j * strata[events])
    return bool((keys[1:] == keys[:-1]).any())


def _sums(values: Vector) -> Vector:
    return values.cumsum(axis=1)


@np.errstate(divide="ignore", invalid="ignore")
def _log_sums(logs: Vector) -> Vector:
    top = np.nan_to_num(logs.max(axis=1, keepdims=True), neginf=0.0)
    if ((over := logs - top) < -SPAN)[over > -np.inf].any():
        return np.logaddexp.accumulate(logs, axis=1)
    # In one column, extended precision costs little, and keeps the digits that a certificate needs.
    sums = np.exp(over).cumsum(axis=1, dtype=np.longdouble if logs.ndim == 2 else None)
    found: Vector = np.log(sums.astype(np.float64, copy=False)) + top
    return found
