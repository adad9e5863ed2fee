"""`lassorace.load`, and the results that it and `lassorace.run` return."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lassorace.errors import InputError
from lassorace.fitting.problem import Solution
from lassorace.racing.sharing.copies import own_and_shared_tables
from lassorace.racing.store.answers import solution_of
from lassorace.racing.store.database import opened
from lassorace.racing.store.folders import Folder, joined, names_for, without_copies
from lassorace.racing.store.tables import Tables

if TYPE_CHECKING:
    from lassorace.racing.reports.export.layout import CaptionedFigure


class Results:
    """A study's results.

    Attributes:
        table: One row for each problem, solver and target.
        curves: The objective gap against iterations and seconds, for each problem and solver.
        scores: Each answer's scores on held-out rows, with its gap and time. Empty without `holdout`.
    """

    def __init__(self, table: pd.DataFrame, curves: pd.DataFrame) -> None:
        self.table, self.curves, self.scores = table, curves, pd.DataFrame()
        self._tables: Tables | Sequence[Folder] | None = None
        self._answers: dict[tuple[int, str, float], Any] = {}

    def solution(self, row: Any) -> Solution:
        """The timed answer of a row of `table`, such as `table.iloc[0]`, from a run with `keep_coefs`.

        For a path, `coef` has a row and `intercept` a value for each lam. With K responses, or K classes in
        sorted order, each has a last axis of K. The lams are
        `np.geomspace(row.lam / row.lam_ratio, row.lam, row.path_points)`. Where calls differ, the answer is
        the least accurate at the timed `tol`.
        """
        try:
            key = row.race, row.solver, row.target
            stored = self._answers.get(key)
        except (AttributeError, TypeError):
            raise InputError("solution takes one row of the table, such as results.table.iloc[0].") from None
        if stored is None:
            raise InputError(
                f"no answer of {row.solver} at the target {row.target:g} is stored. Only rows that are "
                "reached or trivial have one, in a study that was run with --keep-coefs."
            )
        return solution_of(stored.answer, stored.path_points, stored.p, stored.responses)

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
        lam_ratios: float | Iterable[float] | None = None,
        lams: float | Iterable[float] | None = None,
        titles: bool = True,
    ) -> "CaptionedFigure":
        """The matplotlib Figure that `lassorace export -o figure.pdf` writes, with its text in `.caption`.

        Args:
            figure: profile, winners, seeds, lambda, gap, scaling, recovery, holdout or holdout-gap.
            against: The parameter of a scaling figure.
            measure: time or iterations, or for a holdout figure a score's column.
            solvers: Show only these, in this order. Likewise `datasets`.
            target: By default the one that the report shows first.
            rename: New names of solvers and datasets, by their old ones.
            colors: Matplotlib colours, by solver.
            width: In inches.
            style: A matplotlib style, as a file or by name.
            lam_ratios: Show only these values of lam / lam_max. Likewise `lams`.
            titles: If false, the panels are lettered, and the caption has their titles.
        """
        from lassorace.racing.reports.export.figure_files import one_figure
        from lassorace.racing.reports.export.selection import Choice, FigureChoice

        if self._tables is None:
            raise InputError(
                "a figure needs the whole store. Plot results of lassorace.load or lassorace.run."
            )
        choice = Choice(
            _names(solvers), _names(datasets), target, dict(rename or {}), _listed(lam_ratios), _listed(lams)
        )
        wanted = FigureChoice(
            figure,
            against,
            measure,
            dict(colors or {}),
            width,
            None if style is None else fspath(style),
            titles,
        )
        return one_figure(self._tables, choice, wanted)

    def __repr__(self) -> str:
        problems, solvers = self.table["race"].nunique(), self.table["solver"].nunique()
        return f"<Results of {solvers} solvers on {problems} problems: see .table and .curves>"


def load(
    dir: str | PathLike[str] = "results", *more: str | PathLike[str], names: Iterable[str] | None = None
) -> Results:
    """The latest study stored in this folder, or in each of several. Opening it runs no code from it.

    Several get a column `folder`, with their `names`, and are never ranked together.
    """
    paths = [Path(each) for each in (dir, *more)]
    own, shared = {}, {}
    for name, path in zip(names_for(len(paths), _listed(names)), paths, strict=True):
        with opened(path) as connection:
            own[name], shared[name] = own_and_shared_tables(connection, path)
    if not more:
        return results_of(*own.values(), *shared.values())
    folders = without_copies(Folder(name, tables) for name, tables in own.items())
    return results_of(joined(folders), [Folder(each.name, shared[each.name]) for each in folders])


def _listed(given: Any) -> list[Any]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if several else [] if given is None else [given]


def _names(given: str | Iterable[str] | None) -> list[str]:
    return list(map(str, _listed(given)))


def results_of(tables: Tables, shared: Tables | Sequence[Folder] | None = None) -> Results:
    """Figures are drawn from `shared`, where that differs."""
    # Frames of its own, so that a user who drops a column or a row spoils nothing else.
    results = Results(tables.table.copy(), tables.curves.copy(deep=False))
    results.scores = tables.scores.copy()
    results._tables = shared or tables
    results._answers = {(row.race, row.solver, row.target): row for row in tables.answers.itertuples()}
    return results
