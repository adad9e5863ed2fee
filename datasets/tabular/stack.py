"""Gathering rows into one column-major matrix, without holding them twice."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lassorace.datasets.preparing.memory import require_room

RowReader: TypeAlias = Callable[[NDArray[np.float64]], None]

_GROWTH = 1.25


class Stack:
    """Each column has room for `_capacity` rows in one buffer, which is resized in place."""

    def __init__(self) -> None:
        self._first: NDArray[np.float64] | None = None
        self._buffer = np.empty(0)
        self._rows = self._width = self._capacity = 0

    def add(self, rows: NDArray[Any], expected: int = 0) -> None:
        """`expected` is a guess at the final number of rows. A wrong one only costs time."""
        if not self._rows:
            self._first, (self._rows, self._width) = rows, rows.shape
            return
        end = self._rows + len(rows)
        if end > self._capacity:
            self._grow(expected if expected >= end else int(_GROWTH * end))
        self._matrix()[self._rows : end] = rows
        self._rows = end

    def finished(self) -> NDArray[np.float64]:
        if self._first is not None:
            return np.require(self._first, np.float64, ["F", "W"])
        self._move_columns(self._rows)
        self._buffer.resize(self._rows * self._width, refcheck=False)
        return self._matrix()

    def _matrix(self) -> NDArray[np.float64]:
        return self._buffer.reshape((self._capacity, self._width), order="F")

    def _grow(self, capacity: int) -> None:
        require_room(
            f"a table of about {capacity} x {self._width}", 8 * (capacity - self._capacity) * self._width
        )
        if self._first is None:
            # No view of the buffer outlives the call that made it.
            self._buffer.resize(capacity * self._width, refcheck=False)
            self._move_columns(capacity)
        else:
            self._buffer, self._capacity = np.empty(capacity * self._width), capacity
            self._matrix()[: self._rows], self._first = self._first, None

    def _move_columns(self, capacity: int) -> None:
        """In the order that overwrites no column before it has moved."""
        buffer, rows, old = self._buffer, self._rows, self._capacity
        for k in range(1, self._width) if capacity < old else range(self._width - 1, 0, -1):
            buffer[k * capacity : k * capacity + rows] = buffer[k * old : k * old + rows]
        self._capacity = capacity
