"""`lassorace.load`, and the results that it and `lassorace.run` return."""

from os import PathLike
from pathlib import Path

import pandas as pd

from lassorace.store.reading import read_tables


class Results:
    """A study's results.

    Attributes:
        table: One row for each problem, solver and target.
        curves: The objective gap against iterations and seconds, for each problem and solver.
    """

    def __init__(self, table: pd.DataFrame, curves: pd.DataFrame) -> None:
        self.table, self.curves = table, curves

    def __repr__(self) -> str:
        problems, solvers = self.table["race"].nunique(), self.table["solver"].nunique()
        return f"<Results of {solvers} solvers on {problems} problems: see .table and .curves>"


def load(dir: str | PathLike[str] = "results") -> Results:
    """The latest study stored in this folder. Opening it runs no code from it."""
    tables = read_tables(Path(dir))
    return Results(tables.table, tables.curves)
