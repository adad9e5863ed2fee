"""The coefficients along a path, without those that are 0 throughout."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector

Places: TypeAlias = NDArray[np.intp]


class Coefficients(NamedTuple):
    """`values` has a row for each alpha, and a column for each of `entries`, which rise.

    Those are places in `coef.ravel()`, and so columns of X if there is one response. With K, `intercepts` has
    K columns. A feature is often selected for only a few of many classes, and then takes room for only those.
    """

    entries: Places
    values: Vector
    intercepts: Vector

    @classmethod
    def of(cls, columns: Places, values: Vector, intercepts: Vector) -> "Coefficients":
        """The reverse of `by_column`."""
        if values.ndim == 2:
            return cls(columns, values, intercepts)
        entries = entries_of(columns, values.shape[2])
        values = values.reshape(len(values), len(entries))
        used = values.any(axis=0)
        return (
            cls(entries, values, intercepts)
            if used.all()
            else cls(entries[used], values[:, used], intercepts)
        )

    @property
    def responses(self) -> tuple[int, ...]:
        """(K,), or () if the coefficients are a vector."""
        return self.intercepts.shape[1:]

    def by_column(self) -> tuple[Places, Vector]:
        """The columns of X that are in use, and their values: by alpha, column and any response."""
        if not self.responses:
            return self.entries, self.values
        columns = np.unique(self.entries // self.responses[0])
        values = widened(self.values, self.entries, entries_of(columns, *self.responses))
        return columns, values.reshape(len(values), len(columns), *self.responses)

    def row(self, index: int, p: int) -> Vector:
        """All the coefficients at one alpha, as a solver has them."""
        coef = np.zeros(p * math.prod(self.responses))
        coef[self.entries] = self.values[index]
        return coef.reshape(p, *self.responses)

    def only(self, index: int) -> "Coefficients":
        used = np.flatnonzero(self.values[index])
        return Coefficients(self.entries[used], self.values[index, used][None], self.intercepts[[index]])

    def part(self, alphas: slice) -> "Coefficients":
        return Coefficients(self.entries, self.values[alphas], self.intercepts[alphas])

    @classmethod
    def joined(cls, parts: Sequence["Coefficients"]) -> "Coefficients":
        if len(parts) == 1:
            return parts[0]
        entries = np.unique(np.concatenate([part.entries for part in parts]))
        intercepts = np.concatenate([part.intercepts for part in parts])
        values, top = np.zeros((len(intercepts), len(entries))), 0
        for part in parts:
            values[top : top + len(part.values), entries.searchsorted(part.entries)] = part.values
            top += len(part.values)
        return cls(entries, values, intercepts)


def entries_of(columns: Places, responses: int = 1) -> Places:
    return (columns[:, None] * responses + np.arange(responses)).ravel()


def widened(values: Vector, entries: Places, more_entries: Places) -> Vector:
    """`values` is of `entries`. The rest of `more_entries` get zeros. If there are none, it is not copied."""
    if len(more_entries) == len(entries):
        return values
    wider = np.zeros((len(values), len(more_entries)), values.dtype)
    wider[:, np.searchsorted(more_entries, entries)] = values
    return wider


def selected(values: Vector) -> Any:
    """Whether each column of X is in use at each alpha, from values by alpha, column and any response."""
    return values != 0 if values.ndim == 2 else values.any(axis=2)
