"""Products of a sparse column with several vectors, which lie side by side in a transposed table."""

from typing import Any

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks.products import add_three
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import (
    DOUBLES,
    down_column,
    load,
    store,
    store_until,
    zeros,
)

# This many rows are transposed at a time.
_TRANSPOSED = 64


@kernel
def transpose(table: Vector, into: Vector, count: int) -> None:
    """Its first `count` columns become the rows of `into`."""
    length = len(table)
    for top in range(0, length, _TRANSPOSED):
        for i in range(count):
            for k in range(top, min(top + _TRANSPOSED, length), DOUBLES):
                store_until(down_column(table, k, length, i), into[i], k, into.shape[1])


@inlined
def correlate(values: Vector, rows: Any, shift: float, by_rows: Vector, out: Vector, j: int) -> None:
    """out[:, j] = one sparse column, less its shift, times a transposed table. Its last row is to spare."""
    sums, length = by_rows[len(by_rows) - 1], by_rows.shape[1]
    for k in range(0, length, 3 * DOUBLES):
        a = b = c = zeros(out)
        second, third = min(k + DOUBLES, length - DOUBLES), min(k + 2 * DOUBLES, length - DOUBLES)
        for m in range(len(rows)):
            x, row = values[m] - shift, by_rows[rows[m]]
            a, b, c = a + load(row, k) * x, b + load(row, second) * x, c + load(row, third) * x
        add_three(sums, k, length, False, a, b, c)
    for k in range(len(out)):
        out[k, j] = sums[k]


@inlined
def dot(values: Vector, rows: Any, weights: Vector, by_rows: Vector, out: Vector, width: int) -> None:
    """Every `width`-th of `out` gets a sparse column times a transposed table, under such weights."""
    sums, length = by_rows[len(by_rows) - 1], by_rows.shape[1]
    for k in range(0, length, 3 * DOUBLES):
        a = b = c = zeros(out)
        second, third = min(k + DOUBLES, length - DOUBLES), min(k + 2 * DOUBLES, length - DOUBLES)
        for m in range(len(rows)):
            x, row, own = values[m], by_rows[rows[m]], weights[rows[m]]
            a, b = a + load(row, k) * load(own, k) * x, b + load(row, second) * load(own, second) * x
            c += load(row, third) * load(own, third) * x
        add_three(sums, k, length, False, a, b, c)
    for k in range((len(out) + width - 1) // width):
        out[k * width] = sums[k]


@inlined
def add(values: Vector, rows: Any, multiples: Vector, j: int, by_rows: Vector) -> None:
    """Add one sparse column, times multiples[:, j], to a transposed table."""
    for k in range(0, by_rows.shape[1], DOUBLES):
        some = down_column(multiples, k, len(multiples), j)
        for m in range(len(rows)):
            row = by_rows[rows[m]]
            store(load(row, k) + some * values[m], row, k)
