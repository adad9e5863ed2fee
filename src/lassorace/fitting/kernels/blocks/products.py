"""Products of some columns with several vectors at once. A dense matrix has a row for each column."""

from typing import Any

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import (
    DOUBLES,
    Lanes,
    doubles,
    down_column,
    load,
    prefetch,
    store,
    store_until,
    total,
    zeros,
)
from lassorace.fitting.kernels.language.structs import Indices
from lassorace.fitting.kernels.working_set.weights import weights_from

# This many values of each vector stay in the cache while all columns go by.
BAND = 1024
# Memory serves this many streams at full speed.
_STREAMS = 16


@inlined
def _shift_of(shifts: Vector, j: int) -> float:
    return float(shifts[j]) if len(shifts) else 0.0


@inlined
def _put(out: Vector, places: tuple[int, int, int], a: Lanes, b: Lanes, c: Lanes, adding: bool) -> None:
    """Places may repeat."""
    x, y, z = total(a), total(b), total(c)
    if adding:
        x, y, z = x + out[places[0]], y + out[places[1]], z + out[places[2]]
    out[places[0]], out[places[1]], out[places[2]] = x, y, z


@kernel
def correlate(
    matrix: Any, shifts: Vector, chosen: Indices, vectors: Vector, top: int, bottom: int, out: Vector
) -> None:
    """out[k, j] = (column j - its shift) . vector k, for each chosen j, in tiles of three by four.

    `vectors` hold only the rows from `top` to `bottom`. After the first row, it adds to `out`.
    """
    last, count, length = len(chosen) - 1, len(vectors), bottom - top
    for start in range(0, length, BAND):
        stop, adding = min(start + BAND, length), top + start > 0
        for m in range(0, last + 1, 3):
            places = (chosen[m], chosen[min(m + 1, last)], chosen[min(m + 2, last)])
            first, second, third = matrix[places[0]][top:], matrix[places[1]][top:], matrix[places[2]][top:]
            shift_x, shift_y = _shift_of(shifts, places[0]), _shift_of(shifts, places[1])
            shift_z, ahead = _shift_of(shifts, places[2]), m + 3
            for k in range(0, count, 4):
                a, b = vectors[k], vectors[min(k + 1, count - 1)]
                c, d = vectors[min(k + 2, count - 1)], vectors[min(k + 3, count - 1)]
                a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = zeros(out)
                following = matrix[chosen[min(ahead + k // 4 % 3, last)]]
                for i in range(start, stop, DOUBLES):
                    prefetch(following, top + i)
                    x, y = doubles(first, i, stop) - shift_x, doubles(second, i, stop) - shift_y
                    z, u = doubles(third, i, stop) - shift_z, doubles(a, i, stop)
                    a0, a1, a2, u = a0 + u * x, a1 + u * y, a2 + u * z, doubles(b, i, stop)
                    b0, b1, b2, u = b0 + u * x, b1 + u * y, b2 + u * z, doubles(c, i, stop)
                    c0, c1, c2, u = c0 + u * x, c1 + u * y, c2 + u * z, doubles(d, i, stop)
                    d0, d1, d2 = d0 + u * x, d1 + u * y, d2 + u * z
                _put(out[k], places, a0, a1, a2, adding)
                if k + 1 < count:
                    _put(out[k + 1], places, b0, b1, b2, adding)
                if k + 2 < count:
                    _put(out[k + 2], places, c0, c1, c2, adding)
                if k + 3 < count:
                    _put(out[k + 3], places, d0, d1, d2, adding)


@inlined
def _add_three(out: Vector, i: int, stop: int, kept: int, x: Lanes, y: Lanes, z: Lanes) -> None:
    store_until(doubles(out, i, kept) + x, out, i, stop)
    store_until(doubles(out, i + DOUBLES, kept) + y, out, i + DOUBLES, stop)
    store_until(doubles(out, i + 2 * DOUBLES, kept) + z, out, i + 2 * DOUBLES, stop)


@kernel
def combine(matrix: Any, shifts: Vector, chosen: Indices, multiples: Vector, out: Vector) -> None:
    """out[k] = the sum of multiples[k, j] (row j of the matrix - shifts), over the chosen j."""
    count, length, shifted = len(out), out.shape[1], len(shifts)
    for start in range(0, length, 3 * BAND):
        stop = min(start + 3 * BAND, length)
        for first in range(0, max(len(chosen), 1), _STREAMS):
            last, kept = min(first + _STREAMS, len(chosen)), stop if first else 0
            for i in range(start, stop, 3 * DOUBLES):
                j, m = i + DOUBLES, i + 2 * DOUBLES
                shift_x, shift_y = doubles(shifts, i, shifted), doubles(shifts, j, shifted)
                shift_z = doubles(shifts, m, shifted)
                for k in range(0, count, 4):
                    a, b = multiples[k], multiples[min(k + 1, count - 1)]
                    c, d = multiples[min(k + 2, count - 1)], multiples[min(k + 3, count - 1)]
                    a0 = a1 = a2 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = zeros(out)
                    for place in chosen[first:last]:
                        row = matrix[place]
                        prefetch(row, i + (6 + k // 4 % 3) * DOUBLES)
                        x, y = doubles(row, i, stop) - shift_x, doubles(row, j, stop) - shift_y
                        z = doubles(row, m, stop) - shift_z
                        a0, a1, a2 = a0 + x * a[place], a1 + y * a[place], a2 + z * a[place]
                        b0, b1, b2 = b0 + x * b[place], b1 + y * b[place], b2 + z * b[place]
                        c0, c1, c2 = c0 + x * c[place], c1 + y * c[place], c2 + z * c[place]
                        d0, d1, d2 = d0 + x * d[place], d1 + y * d[place], d2 + z * d[place]
                    _add_three(out[k], i, stop, kept, a0, a1, a2)
                    if k + 1 < count:
                        _add_three(out[k + 1], i, stop, kept, b0, b1, b2)
                    if k + 2 < count:
                        _add_three(out[k + 2], i, stop, kept, c0, c1, c2)
                    if k + 3 < count:
                        _add_three(out[k + 3], i, stop, kept, d0, d1, d2)


@inlined
def add_columns(matrix: Vector, chosen: Indices, multiples: Vector, out: Vector) -> None:
    """To one vector, four at a time. The matrix's rows run on to whole lanes."""
    count, length, m = len(chosen), len(out), 0
    while m + 1 < count:
        b, c, d = m + 1, min(m + 2, count - 1), min(m + 3, count - 1)
        first, second, third, fourth = (
            matrix[chosen[m]],
            matrix[chosen[b]],
            matrix[chosen[c]],
            matrix[chosen[d]],
        )
        of_a, of_b = multiples[m], multiples[b]
        of_c, of_d = multiples[c] if c > b else 0.0, multiples[d] if d > c else 0.0
        for i in range(0, length, DOUBLES):
            added = doubles(out, i, length) + load(first, i) * of_a + load(second, i) * of_b
            store_until(added + load(third, i) * of_c + load(fourth, i) * of_d, out, i, length)
        m += 4
    if m < count:
        first, of_a = matrix[chosen[m]], multiples[m]
        for i in range(0, length, DOUBLES):
            store_until(doubles(out, i, length) + load(first, i) * of_a, out, i, length)


@inlined
def dot_columns(matrix: Vector, chosen: Indices, weights: Vector, vector: Vector, out: Vector) -> None:
    """With one vector, under these weights, as in `add_columns`."""
    count, length, m = len(chosen), len(vector), 0
    while m + 1 < count:
        b, c, d = m + 1, min(m + 2, count - 1), min(m + 3, count - 1)
        first, second, third, fourth = (
            matrix[chosen[m]],
            matrix[chosen[b]],
            matrix[chosen[c]],
            matrix[chosen[d]],
        )
        sum_a = sum_b = sum_c = sum_d = zeros(vector)
        for i in range(0, length, DOUBLES):
            x = doubles(vector, i, length) * weights_from(weights, i, length)
            sum_a, sum_b = sum_a + load(first, i) * x, sum_b + load(second, i) * x
            sum_c, sum_d = sum_c + load(third, i) * x, sum_d + load(fourth, i) * x
        out[m], out[b], out[c], out[d] = total(sum_a), total(sum_b), total(sum_c), total(sum_d)
        m += 4
    if m < count:
        first, sum_a, sum_b = matrix[chosen[m]], zeros(vector), zeros(vector)
        for i in range(0, length, 2 * DOUBLES):
            k = i + DOUBLES
            sum_a += doubles(vector, i, length) * weights_from(weights, i, length) * load(first, i)
            sum_b += doubles(vector, k, length) * weights_from(weights, k, length) * load(first, k)
        out[m] = total(sum_a + sum_b)


@kernel
def transpose(table: Vector, into: Vector, count: int) -> None:
    """Its first `count` columns become the rows of `into`."""
    for i in range(count):
        for k in range(0, into.shape[1], DOUBLES):
            store_until(down_column(table, k, len(table), i), into[i], k, into.shape[1])


@inlined
def correlate_sparse(values: Vector, rows: Any, shift: float, by_rows: Vector, out: Vector, j: int) -> None:
    """out[:, j] = one sparse column, less its shift, times a transposed table. Its last row is to spare."""
    sums, length = by_rows[len(by_rows) - 1], by_rows.shape[1]
    for k in range(0, length, 3 * DOUBLES):
        a = b = c = zeros(out)
        for m in range(len(rows)):
            x, row = values[m] - shift, by_rows[rows[m]]
            a, b = a + load(row, k) * x, b + doubles(row, k + DOUBLES, length) * x
            c += doubles(row, k + 2 * DOUBLES, length) * x
        _add_three(sums, k, length, 0, a, b, c)
    for k in range(len(out)):
        out[k, j] = sums[k]


@inlined
def add_sparse(values: Vector, rows: Any, multiples: Vector, j: int, by_rows: Vector) -> None:
    """Add one sparse column, times multiples[:, j], to a transposed table."""
    for k in range(0, by_rows.shape[1], DOUBLES):
        some = down_column(multiples, k, len(multiples), j)
        for m in range(len(rows)):
            row = by_rows[rows[m]]
            store(load(row, k) + some * values[m], row, k)
