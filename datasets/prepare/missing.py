"""Missing values: dropping their rows or their columns, or filling them in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lassorace.datasets.prepare.names import listed
from lassorace.datasets.prepare.table import Table
from lassorace.errors import InputError

_WAYS_OUT = "Add [missing=columns] to leave such columns out, or [missing=fill] to fill the gaps."


@dataclass(frozen=True)
class Selection:
    """The rows and columns of a table that go into X so far. A text column holds positions in its levels."""

    rows: NDArray[np.bool_]
    columns: NDArray[np.bool_]
    levels: dict[int, list[str]]
    notices: list[str]


def remove_gaps(table: Table, kept: Selection, missing: str | None) -> None:
    """Narrows the selection, or fills the table, so that what is selected is finite."""
    rows, gaps = kept.rows, {}
    with np.errstate(all="ignore"):  # A finite sum clears a column, so only the others are looked into.
        suspects = np.flatnonzero(~np.isfinite(table.values.sum(axis=0)) & kept.columns)
    for k in suspects.tolist():
        refuse_infinity(table, k)
        if (absent := np.isnan(table.numbers(k)) & rows).any():
            gaps[k] = absent
    where = listed([f"{table.name(k)} ({absent.sum()})" for k, absent in gaps.items()])
    if gaps and missing == "columns":
        kept.columns[list(gaps)] = False
        kept.notices.append(f"Left out for missing values: {where}.")
    elif gaps and missing == "fill":
        for k, absent in gaps.items():
            known = table.numbers(k)[rows & ~absent]
            fill = len(kept.levels[k]) if k in kept.levels else known.sum() / max(1, len(known))
            table.values[np.flatnonzero(absent), k] = fill
            kept.levels.get(k, []).append("(missing)")
        kept.notices.append(f"Filled gaps with the mean, or for text with a level of their own: {where}.")
    elif gaps:
        before = rows.sum()
        rows &= ~np.any(list(gaps.values()), axis=0)
        if not rows.any():
            raise InputError(f"every row has a missing value, in {where}. {_WAYS_OUT}")
        notice = f"Dropped {before - rows.sum()} of {before} rows for missing values in {where}."
        kept.notices.append(f"{notice} {_WAYS_OUT}" if 2 * rows.sum() < before else notice)


def refuse_infinity(table: Table, column: int) -> None:
    if (infinite := np.isinf(table.numbers(column))).any():
        place = table.place(int(infinite.argmax()), column)
        raise InputError(f"{place}: the value is infinite. Correct it, or empty the cell to drop the row.")
