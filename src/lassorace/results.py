"""`lassorace.load`, and the results that it and `lassorace.run` return."""

from os import PathLike
from pathlib import Path

import pandas as pd

from lassorace.store.reading import read_tables
from lassorace.store.tables import Tables


class Results:
    """A study's results.

    Attributes:
        table: One row for each problem, solver and target.
        curves: The objective gap against iterations and seconds, for each problem and solver.
    """

    def __init__(self, table: pd.DataFrame, curves: pd.DataFrame) -> None:
        self.table, self.curves = table, curves
        self._tables: Tables | None = None

    def __repr__(self) -> str:
        problems, solvers = self.table["race"].nunique(), self.table["solver"].nunique()
        return f"<Results of {solvers} solvers on {problems} problems: see .table and .curves>"


def load(dir: str | PathLike[str] = "results") -> Results:
    """The latest study stored in this folder. Opening it runs no code from it."""
    return results_of(read_tables(Path(dir)))


def results_of(tables: Tables) -> Results:
    # Frames of its own, so that a user who drops a column or a row spoils nothing else.
    results = Results(tables.table.copy(), tables.curves.copy(deep=False))
    results._tables = tables
    return results
