"""Arithmetic on a copy of the members' columns.

A dense copy has a row for each member, padded with zeros to two whole lanes. A sparse one pads each member
to a multiple of four entries, with zeros in its last row, so that the processor seldom has to guess where a
short column ends. A short copy is made in place from one in single precision, and fills the first half of
each row.
"""

from typing import Any, NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import by_type, inlined, kernel
from lassorace.fitting.kernels.language.lanes import (
    DOUBLES,
    highest,
    larger,
    load,
    prefetch,
    sizes,
    store,
    total,
    width,
    zeros,
)

# Products are summed over this many bytes of each column at a time, which then stay in the cache.
_STRETCH = 4096
LARGEST_SHORT = 32767
ONE, TWO, THREE, FOUR = np.arange(1, 5, dtype=np.uint64)


class SparseCopy(NamedTuple):
    """`spans` has where each member's entries begin and end."""

    values: Vector
    rows: Any
    spans: Any


class ShortCopy(NamedTuple):
    """A column is its unit times its 16-bit integers."""

    shorts: Any
    units: Vector


@kernel
def shorten(singles: Any, copy: ShortCopy, first: int, last: int) -> None:
    """The copy may have the same memory."""
    for k in range(first, last):
        column = singles[k]
        largest = zeros(column)
        for i in range(0, len(column), width(column)):
            largest = larger(largest, sizes(load(column, i)))
        unit = copy.units[k] = max(highest(largest), 1e-30) / LARGEST_SHORT
        for i in range(0, len(column), width(column)):
            store(load(column, i) * (1 / unit), copy.shorts[k], i)


@inlined
def _plain_column(copy: Any, k: int) -> tuple[Any, float]:
    return copy[k], 1.0


@inlined
def _short_column(copy: ShortCopy, k: int) -> tuple[Any, float]:
    """With its unit."""
    return copy.shorts[k], copy.units[k]


_column = by_type({ShortCopy: _short_column, np.ndarray: _plain_column})


@inlined
def _sparse_dot(copy: SparseCopy, k: int, vector: Vector) -> float:
    values, rows, spans = copy
    m, end, a, b, c, d = spans[k, 0], spans[k, 1], 0.0, 0.0, 0.0, 0.0
    while m < end:
        a, b = a + values[m] * vector[rows[m]], b + values[m + ONE] * vector[rows[m + ONE]]
        c += values[m + TWO] * vector[rows[m + TWO]]
        d += values[m + THREE] * vector[rows[m + THREE]]
        m += FOUR
    return float((a + b) + (c + d))


@inlined
def _dense_dot(copy: Any, k: int, vector: Vector) -> float:
    (column, unit), step = _column(copy, k), width(vector)
    even = odd = zeros(vector)
    for i in range(0, len(vector), 2 * step):
        prefetch(column, i + 256)
        even += load(column, i) * load(vector, i)
        odd += load(column, i + step) * load(vector, i + step)
    return float(total(even + odd) * unit)


dot = by_type({SparseCopy: _sparse_dot, object: _dense_dot})


@inlined
def _sparse_add(copy: SparseCopy, k: int, multiple: float, vector: Vector) -> None:
    values, rows, spans = copy
    m, end = spans[k, 0], spans[k, 1]
    while m < end:
        a, b, c, d = rows[m], rows[m + ONE], rows[m + TWO], rows[m + THREE]
        first, second = vector[a] + multiple * values[m], vector[b] + multiple * values[m + ONE]
        third, fourth = vector[c] + multiple * values[m + TWO], vector[d] + multiple * values[m + THREE]
        vector[d], vector[c], vector[b], vector[a] = fourth, third, second, first  # Any padding goes first.
        m += FOUR


@inlined
def _dense_add(copy: Any, k: int, multiple: float, vector: Vector) -> None:
    column, unit = _column(copy, k)
    for i in range(0, len(vector), width(vector)):
        store(load(vector, i) + load(column, i) * (multiple * unit), vector, i)


add = by_type({SparseCopy: _sparse_add, object: _dense_add})


@inlined
def _sparse_add_then_dot(copy: SparseCopy, added: int, multiple: float, k: int, vector: Vector) -> float:
    _sparse_add(copy, added, multiple, vector)
    return _sparse_dot(copy, k, vector)


@inlined
def _dense_add_then_dot(copy: Any, added: int, multiple: float, k: int, vector: Vector) -> float:
    """vector += multiple * member `added`, then member k . vector. One loop fetches k while it adds."""
    (before, added_unit), (column, unit), step = _column(copy, added), _column(copy, k), width(vector)
    even = odd = zeros(vector)
    multiple *= added_unit
    for i in range(0, len(vector), 2 * step):
        prefetch(column, i + 256)
        first = load(vector, i) + load(before, i) * multiple
        second = load(vector, i + step) + load(before, i + step) * multiple
        store(first, vector, i)
        store(second, vector, i + step)
        even, odd = even + load(column, i) * first, odd + load(column, i + step) * second
    return float(total(even + odd) * unit)


add_then_dot = by_type({SparseCopy: _sparse_add_then_dot, object: _dense_add_then_dot})


@kernel
def multiply_dense(block: Any, gram: Vector, known: int, size: int, adding: bool) -> None:
    """The Gram matrix's rows from `known` on, up to the diagonal. It spills a little past both ends.

    Tiles of four by three keep twelve sums in registers. For a few hundred columns that beats BLAS.
    """
    last, length, stretch = size - 1, block.shape[1], _STRETCH // block.itemsize
    for start in range(0, length, stretch):
        stop, kept = min(start + stretch, length), adding or start > 0
        for a in range(known, size, 4):
            u0, u1 = block[a], block[min(a + 1, last)]
            u2, u3 = block[min(a + 2, last)], block[min(a + 3, last)]
            for b in range(0, min(a + 4, size), 3):
                v0, v1, v2 = block[b], block[min(b + 1, last)], block[min(b + 2, last)]
                s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = s30 = s31 = s32 = zeros(block)
                for i in range(start, stop, width(block)):
                    x, y, z, u = load(v0, i), load(v1, i), load(v2, i), load(u0, i)
                    s00, s01, s02, u = s00 + u * x, s01 + u * y, s02 + u * z, load(u1, i)
                    s10, s11, s12, u = s10 + u * x, s11 + u * y, s12 + u * z, load(u2, i)
                    s20, s21, s22, u = s20 + u * x, s21 + u * y, s22 + u * z, load(u3, i)
                    s30, s31, s32 = s30 + u * x, s31 + u * y, s32 + u * z
                _put_three(gram[a], b, total(s00), total(s01), total(s02), kept)
                _put_three(gram[a + 1], b, total(s10), total(s11), total(s12), kept)
                _put_three(gram[a + 2], b, total(s20), total(s21), total(s22), kept)
                _put_three(gram[a + 3], b, total(s30), total(s31), total(s32), kept)


@inlined
def _put_three(row: Vector, start: int, x: float, y: float, z: float, adding: bool) -> None:
    if adding:
        x, y, z = x + row[start], y + row[start + 1], z + row[start + 2]
    row[start], row[start + 1], row[start + 2] = x, y, z


@kernel
def multiply_sparse(copy: SparseCopy, gram: Vector, known: int, size: int, spread: Vector) -> None:
    """As `multiply_dense`. Members are spread out in the lanes of `spread`, which is 0 before and after."""
    values, rows, spans = copy
    for first in range(known, size, DOUBLES):
        count = min(DOUBLES, size - first)
        for lane in range(count):
            for m in range(spans[first + lane, 0], spans[first + lane, 1]):
                spread[rows[m] * DOUBLES + lane] += values[m]
        for i in range(first + count):
            a = b = c = d = zeros(spread)
            m, end = spans[i, 0], spans[i, 1]
            while m < end:
                a += load(spread, rows[m] * DOUBLES) * values[m]
                b += load(spread, rows[m + ONE] * DOUBLES) * values[m + ONE]
                c += load(spread, rows[m + TWO] * DOUBLES) * values[m + TWO]
                d += load(spread, rows[m + THREE] * DOUBLES) * values[m + THREE]
                m += FOUR
            store(a + b + c + d, gram[i], first)
            for lane in range(count):
                gram[first + lane, i] = gram[i, first + lane]
        for lane in range(count):
            for m in range(spans[first + lane, 0], spans[first + lane, 1]):
                spread[rows[m] * DOUBLES + lane] = 0.0
