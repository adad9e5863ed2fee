"""Products of some columns with several vectors at once. A dense matrix has a row for each column.

Each loop takes whole lanes first, and then what is left, since a test of each load would halve its speed.
"""

from typing import Any, TypeAlias

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import (
    DOUBLES,
    Lanes,
    doubles,
    load,
    prefetch,
    store,
    store_until,
    total,
    zeros,
)
from lassorace.fitting.kernels.language.structs import Indices

# This many values of each vector stay in the cache while all columns go by.
BAND = 1024
# Memory serves this many streams at full speed.
_STREAMS = 16

_Three: TypeAlias = tuple[Any, Any, Any]
_Four: TypeAlias = tuple[Any, Any, Any, Any]


@inlined
def _shift_of(shifts: Vector, j: int) -> float:
    return float(shifts[j]) if len(shifts) else 0.0


@inlined
def _four_rows(table: Vector, k: int) -> _Four:
    """The last one stands in for any beyond it."""
    last = len(table) - 1
    return table[k], table[min(k + 1, last)], table[min(k + 2, last)], table[min(k + 3, last)]


@inlined
def _four_lanes(rows: _Four, i: int, stop: int) -> _Four:
    return (
        doubles(rows[0], i, stop),
        doubles(rows[1], i, stop),
        doubles(rows[2], i, stop),
        doubles(rows[3], i, stop),
    )


@inlined
def _plus(sums: _Four, factors: _Four, x: Any) -> _Four:
    return (
        sums[0] + x * factors[0],
        sums[1] + x * factors[1],
        sums[2] + x * factors[2],
        sums[3] + x * factors[3],
    )


@inlined
def _add_to_tile(tile: _Three, columns: _Three, shifts: _Three, vectors: _Four, i: int, stop: int) -> _Three:
    factors = _four_lanes(vectors, i, stop)
    return (
        _plus(tile[0], factors, doubles(columns[0], i, stop) - shifts[0]),
        _plus(tile[1], factors, doubles(columns[1], i, stop) - shifts[1]),
        _plus(tile[2], factors, doubles(columns[2], i, stop) - shifts[2]),
    )


@inlined
def _put(out: Vector, places: _Three, a: Lanes, b: Lanes, c: Lanes, adding: bool) -> None:
    """Places may repeat."""
    x, y, z = total(a), total(b), total(c)
    if adding:
        x, y, z = x + float(out[places[0]]), y + float(out[places[1]]), z + float(out[places[2]])
    out[places[0]], out[places[1]], out[places[2]] = x, y, z


@kernel
def correlate(
    matrix: Any, shifts: Vector, chosen: Indices, vectors: Vector, top: int, bottom: int, out: Vector
) -> None:
    """out[k, j] = (column j - its shift) . vector k, for each chosen j, in tiles of three by four.

    `vectors` hold only the rows from `top` to `bottom`. After the first row, it adds to `out`.
    """
    last, count, length, zero = len(chosen) - 1, len(vectors), bottom - top, zeros(out)
    for start in range(0, length, BAND):
        stop, adding = min(start + BAND, length), top + start > 0
        whole = stop - stop % DOUBLES
        for m in range(0, last + 1, 3):
            places = (chosen[m], chosen[min(m + 1, last)], chosen[min(m + 2, last)])
            columns = (matrix[places[0]][top:], matrix[places[1]][top:], matrix[places[2]][top:])
            own = (_shift_of(shifts, places[0]), _shift_of(shifts, places[1]), _shift_of(shifts, places[2]))
            for k in range(0, count, 4):
                rows, following = _four_rows(vectors, k), matrix[chosen[min(m + 3 + k // 4 % 3, last)]]
                tile = ((zero, zero, zero, zero), (zero, zero, zero, zero), (zero, zero, zero, zero))
                for i in range(start, whole, DOUBLES):
                    prefetch(following, top + i)
                    tile = _add_to_tile(tile, columns, own, rows, i, i + DOUBLES)
                if whole < stop:
                    tile = _add_to_tile(tile, columns, own, rows, whole, stop)
                x, y, z = tile
                _put(out[k], places, x[0], y[0], z[0], adding)
                if k + 1 < count:
                    _put(out[k + 1], places, x[1], y[1], z[1], adding)
                if k + 2 < count:
                    _put(out[k + 2], places, x[2], y[2], z[2], adding)
                if k + 3 < count:
                    _put(out[k + 3], places, x[3], y[3], z[3], adding)


@inlined
def add_three(out: Vector, i: int, stop: int, adding: bool, x: Lanes, y: Lanes, z: Lanes) -> None:
    j, m = i + DOUBLES, i + 2 * DOUBLES
    if adding:
        x, y, z = x + doubles(out, i, stop), y + doubles(out, j, stop), z + doubles(out, m, stop)
    store_until(x, out, i, stop)
    store_until(y, out, j, stop)
    store_until(z, out, m, stop)


@inlined
def _combine_lanes(
    matrix: Any,
    shifts: Vector,
    chosen: Indices,
    multiples: Vector,
    out: Vector,
    i: int,
    stop: int,
    adding: bool,
) -> None:
    j, m, count, zero = i + DOUBLES, i + 2 * DOUBLES, len(out), zeros(out)
    shift_x, shift_y, shift_z = zero, zero, zero
    if len(shifts):
        shift_x, shift_y = doubles(shifts, i, stop), doubles(shifts, j, stop)
        shift_z = doubles(shifts, m, stop)
    for k in range(0, count, 4):
        a, b, c, d = _four_rows(multiples, k)
        x = y = z = (zero, zero, zero, zero)
        for place in chosen:
            row, factors = matrix[place], (a[place], b[place], c[place], d[place])
            prefetch(row, i + (6 + k // 4 % 3) * DOUBLES)
            x = _plus(x, factors, doubles(row, i, stop) - shift_x)
            y = _plus(y, factors, doubles(row, j, stop) - shift_y)
            z = _plus(z, factors, doubles(row, m, stop) - shift_z)
        add_three(out[k], i, stop, adding, x[0], y[0], z[0])
        if k + 1 < count:
            add_three(out[k + 1], i, stop, adding, x[1], y[1], z[1])
        if k + 2 < count:
            add_three(out[k + 2], i, stop, adding, x[2], y[2], z[2])
        if k + 3 < count:
            add_three(out[k + 3], i, stop, adding, x[3], y[3], z[3])


@kernel
def combine(
    matrix: Any, shifts: Vector, chosen: Indices, multiples: Vector, out: Vector, length: int
) -> None:
    """out[k, :length] = the sum of multiples[k, j] (row j of the matrix - shifts), over the chosen j."""
    step = 3 * DOUBLES
    for start in range(0, length, 3 * BAND):
        stop = min(start + 3 * BAND, length)
        whole = stop - stop % step
        for first in range(0, max(len(chosen), 1), _STREAMS):
            some = chosen[first : first + _STREAMS]
            for i in range(start, whole, step):
                _combine_lanes(matrix, shifts, some, multiples, out, i, i + step, first > 0)
            if whole < stop:
                _combine_lanes(matrix, shifts, some, multiples, out, whole, stop, first > 0)


@inlined
def _four_chosen(matrix: Vector, chosen: Indices, m: int) -> _Four:
    last = len(chosen) - 1
    b, c, d = chosen[min(m + 1, last)], chosen[min(m + 2, last)], chosen[min(m + 3, last)]
    return matrix[chosen[m]], matrix[b], matrix[c], matrix[d]


@inlined
def _weighted_sum(rows: _Four, factors: _Four, i: int) -> Lanes:
    first = load(rows[0], i) * factors[0] + load(rows[1], i) * factors[1]
    return first + load(rows[2], i) * factors[2] + load(rows[3], i) * factors[3]


@inlined
def add_columns(matrix: Vector, chosen: Indices, multiples: Vector, out: Vector) -> None:
    """To one vector, four at a time. The matrix's rows run on to whole lanes."""
    count, length = len(chosen), len(out)
    whole = length - length % DOUBLES
    for m in range(0, count, 4):
        rows = _four_chosen(matrix, chosen, m)
        factors = (
            multiples[m],
            multiples[m + 1] if m + 1 < count else 0.0,
            multiples[m + 2] if m + 2 < count else 0.0,
            multiples[m + 3] if m + 3 < count else 0.0,
        )
        if m + 1 < count:
            for i in range(0, whole, DOUBLES):
                store(load(out, i) + _weighted_sum(rows, factors, i), out, i)
        else:
            for i in range(0, whole, DOUBLES):
                store(load(out, i) + load(rows[0], i) * factors[0], out, i)
        if whole < length:
            store_until(doubles(out, whole, length) + _weighted_sum(rows, factors, whole), out, whole, length)


@inlined
def _weighed(vector: Vector, weights: Vector, i: int, stop: int) -> Lanes:
    return doubles(vector, i, stop) * doubles(weights, i, stop) if len(weights) else doubles(vector, i, stop)


@inlined
def dot_columns(matrix: Vector, chosen: Indices, weights: Vector, vector: Vector, out: Vector) -> None:
    """With one vector, under weights that may be empty, as in `add_columns`."""
    count, length, zero = len(chosen), len(vector), zeros(vector)
    whole = length - length % (2 * DOUBLES)
    for m in range(0, count, 4):
        rows, sums = _four_chosen(matrix, chosen, m), (zero, zero, zero, zero)
        if m + 1 < count:
            for i in range(0, whole, DOUBLES):
                sums = _plus(
                    sums, _four_lanes(rows, i, i + DOUBLES), _weighed(vector, weights, i, i + DOUBLES)
                )
        else:
            even = odd = zero
            for i in range(0, whole, 2 * DOUBLES):
                even += load(rows[0], i) * _weighed(vector, weights, i, i + DOUBLES)
                odd += load(rows[0], i + DOUBLES) * _weighed(vector, weights, i + DOUBLES, i + 2 * DOUBLES)
            sums = (even + odd, zero, zero, zero)
        for i in range(whole, length, DOUBLES):
            sums = _plus(sums, _four_lanes(rows, i, i + DOUBLES), _weighed(vector, weights, i, length))
        out[m] = total(sums[0])
        if m + 1 < count:
            out[min(m + 3, count - 1)], out[min(m + 2, count - 1)] = total(sums[3]), total(sums[2])
            out[m + 1] = total(sums[1])


@inlined
def add_to_each(column: Vector, multiples: Vector, table: Vector, length: int) -> None:
    """A multiple of one column to each row of a table. Both run on to whole lanes."""
    count = len(table)
    for k in range(0, count - 1, 2):
        first, second, of_first, of_second = table[k], table[k + 1], multiples[k], multiples[k + 1]
        for i in range(0, length, DOUBLES):
            x = load(column, i)
            store(load(first, i) + x * of_first, first, i)
            store(load(second, i) + x * of_second, second, i)
    if count % 2:
        first, of_first = table[count - 1], multiples[count - 1]
        for i in range(0, length, DOUBLES):
            store(load(first, i) + load(column, i) * of_first, first, i)


@inlined
def dot_each(column: Vector, weights: Vector, table: Vector, length: int, out: Vector) -> None:
    """As `add_to_each`. The column runs on with zeros, and `out` has three entries to spare."""
    zero, whole = zeros(out), length - length % DOUBLES
    for k in range(0, len(table), 4):
        rows, sums = _four_rows(table, k), (zero, zero, zero, zero)
        for i in range(0, whole, DOUBLES):
            sums = _plus(sums, _four_lanes(rows, i, i + DOUBLES), _weighed(column, weights, i, i + DOUBLES))
        sums = _plus(sums, _four_lanes(rows, whole, length), _weighed(column, weights, whole, length))
        out[k], out[k + 1] = total(sums[0]), total(sums[1])
        out[k + 2], out[k + 3] = total(sums[2]), total(sums[3])
