"""`lassorace.load`, and the results that it and `lassorace.run` return."""

from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lassorace.errors import InputError
from lassorace.store.reading import read_tables
from lassorace.store.tables import Tables

if TYPE_CHECKING:
    from lassorace.reports.export.layout import CaptionedFigure


class Results:
    """A study's results.

    Attributes:
        table: One row for each problem, solver and target.
        curves: The objective gap against iterations and seconds, for each problem and solver.
    """

    def __init__(self, table: pd.DataFrame, curves: pd.DataFrame) -> None:
        self.table, self.curves = table, curves
        self._tables: Tables | None = None

    def plot(
        self,
        figure: str | None = None,
        *,
        against: str | None = None,
        measure: str | None = None,
        solvers: str | Iterable[str] | None = None,
        datasets: str | Iterable[str] | None = None,
        target: float | None = None,
        rename: Mapping[str, str] | None = None,
        colors: Mapping[str, Any] | None = None,
        width: float | None = None,
        style: str | PathLike[str] | None = None,
    ) -> "CaptionedFigure":
        """The matplotlib Figure that `lassorace export -o figure.pdf` writes, with its text in `.caption`.

        Args:
            figure: profile, winners, seeds, lambda, gap, scaling or recovery.
            against: The parameter of a scaling figure.
            measure: time or iterations.
            solvers: Show only these, in this order. Likewise `datasets`.
            target: By default the one that the report shows first.
            rename: New names of solvers and datasets, by their old ones.
            colors: Matplotlib colours, by solver.
            width: In inches.
            style: A matplotlib style, as a file or by name.
        """
        from lassorace.reports.export.figure_files import one_figure
        from lassorace.reports.export.selection import Choice, FigureChoice

        if self._tables is None:
            raise InputError(
                "a figure needs the whole store. Plot results of lassorace.load or lassorace.run."
            )
        choice = Choice(_names(solvers), _names(datasets), target, dict(rename or {}))
        wanted = FigureChoice(
            figure, against, measure, dict(colors or {}), width, None if style is None else fspath(style)
        )
        return one_figure(self._tables, choice, wanted)

    def __repr__(self) -> str:
        problems, solvers = self.table["race"].nunique(), self.table["solver"].nunique()
        return f"<Results of {solvers} solvers on {problems} problems: see .table and .curves>"


def load(dir: str | PathLike[str] = "results") -> Results:
    """The latest study stored in this folder. Opening it runs no code from it."""
    return results_of(read_tables(Path(dir)))


def _names(given: str | Iterable[str] | None) -> list[str]:
    return [] if given is None else [given] if isinstance(given, str) else list(map(str, given))


def results_of(tables: Tables) -> Results:
    # Frames of its own, so that a user who drops a column or a row spoils nothing else.
    results = Results(tables.table.copy(), tables.curves.copy(deep=False))
    results._tables = tables
    return results
