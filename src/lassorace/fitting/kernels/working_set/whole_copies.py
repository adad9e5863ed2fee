"""Copies of all of dense X that are quicker to read. Each `each` is a `map` that may share out the work."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from lassorace.fitting.arrays import Matrix
from lassorace.fitting.kernels.forms import ByRows, SingleByRows, form_of
from lassorace.fitting.kernels.working_set import entries
from lassorace.fitting.kernels.working_set.entries import Shorts
from lassorace.fitting.kernels.working_set.memory import LINE, lined_table

Map = Callable[..., Iterable[float]]

# A narrower copy pays from this many values, and serves from this share of the scale as tol.
WORTH_NARROWING, TOL_FOR_NARROWING = 1e6, 1e-5
# With more rows an estimate's error is too large, and with fewer columns most of them are members.
_MOST_ROWS, _LEAST_COLUMNS = 100_000, 300
_BAND_VALUES, _WORTH_COMPARING = 1 << 19, 1 << 22


def by_columns(X: Matrix, each: Map = map, order: Any = None) -> Matrix:
    """It is in single precision if that loses nothing, as with counts or indicators.

    The rows of row-major X are taken in any `order` that is given.
    """
    with np.errstate(over="ignore"):
        starts_narrow = (X[0].astype(np.float32) == X[0]).all()
        if X.flags.f_contiguous:
            narrow = X.astype(np.float32, copy=False) if starts_narrow and X.size > _WORTH_COMPARING else X
            return narrow if narrow is X or np.array_equal(narrow, X) else X
    for kind in (np.float32, X.dtype)[not starts_narrow :]:
        columns, lost = _transposed(X, kind, each, order)
        if not lost:
            break
    return columns


def rounded(X: Matrix) -> Matrix | None:
    """By columns and in single precision. None if a value is too large for that."""
    if not X.flags.f_contiguous:
        columns, lost = _transposed(X, np.float32, map)
        return columns if np.isfinite(lost) else None
    try:
        with np.errstate(over="raise"):
            return X.astype(np.float32)
    except FloatingPointError:
        return None


def may_narrow(X: Matrix, tol: float) -> bool:
    return bool(X.size >= WORTH_NARROWING and tol >= TOL_FOR_NARROWING)


def suits_shorts(X: Matrix) -> bool:
    return X.size >= WORTH_NARROWING and len(X) <= _MOST_ROWS and X.shape[1] >= _LEAST_COLUMNS


def shorts_of(X: Matrix, each: Map = map) -> Shorts:
    """Of column-major X, for `estimates`."""
    n, p = X.shape
    shorts = Shorts(lined_table(p, -(-2 * n // LINE) * LINE), np.empty(p), np.empty(p))
    list(each(functools.partial(entries.shorten, form_of(X), shorts), *_bands(p, n)))  # type: ignore[arg-type]
    return shorts


def _transposed(X: Matrix, kind: type, each: Map, order: Any = None) -> tuple[Matrix, float]:
    """With the sum of what rounding has changed."""
    columns: Matrix = np.empty(X.shape[::-1], kind)
    into = columns.reshape(-1).view(np.uint8)

    def band(top: int, bottom: int) -> float:
        rows = X[top:bottom] if order is None else X[order[top:bottom]]
        return entries.transpose(ByRows(rows) if X.itemsize == 8 else SingleByRows(rows), into, len(X), top)

    return columns.T, sum(each(band, *_bands(*X.shape)))


def _bands(count: int, width: int) -> tuple[list[int], list[int]]:
    """Where each starts and stops."""
    edges = [*range(0, count, max(_BAND_VALUES // width // 32, 1) * 32), count]
    return edges[:-1], edges[1:]
