"""Keeping rows back from the solvers, as --holdout does it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lassorace.errors import InputError
from lassorace.fitting.arrays import as_data, is_sparse
from lassorace.fitting.data import Data
from lassorace.racing.datasets.prepare.memory import require_room
from lassorace.racing.plugins.dataset import Dataset

_FEWEST_ROWS = 2


def with_held_out_rows(data: Dataset, share: float, *, has_classes: bool, has_times: bool = False) -> Dataset:
    """The rest of the rows, with those as `held_out`. A response of two values counts as classes.

    So do the events beside times.
    """
    y = data.y[:, 1] if has_times else data.y
    if y.ndim == 2:
        y = y.argmax(axis=1) * has_classes
    n, (values, classes) = len(y), np.unique(y, return_inverse=True)
    by_class = has_classes or len(values) == 2
    held = held_out_rows(classes.ravel() * by_class, share)
    for rows, fate, way_out in ((held, "held out", "greater"), (~held, "left to fit", "smaller")):
        if (count := int(rows.sum())) < _FEWEST_ROWS:
            raise InputError(
                f"with a holdout of {share:g}, {count} of its {n} rows would be {fate}, and "
                f"it takes {_FEWEST_ROWS}. Choose a {way_out} share, or data with more rows."
            )
    if has_times and not data.y[held, 1].any():
        raise InputError(
            f"with a holdout of {share:g}, none of its {data.y[:, 1].sum():.0f} events would be held out. "
            "Choose a greater share, or data with more events."
        )
    require_room("holding rows out", (16 if is_sparse(data.X) else 8) * data.X.size)
    kept = vars(_rows(data, ~held))
    each = f", with the same share of {'the events' if has_times else 'each class'}" * by_class
    notice = f"Held out {int(held.sum()):,} of {n:,} rows{each}."
    return replace(data, **kept, held_out=_rows(data, held), notices=(*data.notices, notice))


def held_out_rows(strata: NDArray[np.intp], share: float) -> NDArray[np.bool_]:
    """That share of each stratum, to the nearest row, but never all of one."""
    # Unlike a Generator, a RandomState gives the same numbers in every version of numpy.
    order = np.random.RandomState(0).permutation(len(strata))
    held = np.zeros(len(strata), bool)
    for stratum in np.unique(strata):
        rows = order[strata[order] == stratum]
        held[rows[: min(round(share * len(rows)), len(rows) - 1)]] = True
    return held


def _rows(data: Data, chosen: NDArray[np.bool_]) -> Data:
    """In the memory order of X, on which each solver's time for converting it depends."""
    rows = np.flatnonzero(chosen)
    if is_sparse(data.X):
        return data.taken(rows, as_data(data.X[rows], rows)[0])
    return data.taken(rows, np.take(data.X.T, rows, axis=1).T if data.X.flags.f_contiguous else data.X[rows])
