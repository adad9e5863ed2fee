"""paper.html, which needs no network, and paper.csv."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from lassorace.racing.commands.paper import findings
from lassorace.racing.commands.paper.findings import Reproduction, SweepAnalysis
from lassorace.racing.commands.paper.report import answers, figures, text_tables
from lassorace.racing.commands.paper.report.plotting import Plot, PlotGroup, draw
from lassorace.racing.reports.figures.drawing import report_style
from lassorace.racing.reports.figures.styles import LineStyle, styles_in_order
from lassorace.racing.reports.figures.svg import inline_svg
from lassorace.racing.reports.html.rendering import render
from lassorace.racing.reports.html.report import MOST_DRAWN_DATASETS
from lassorace.racing.reports.ranking.reliability import Reliability
from lassorace.racing.reports.typesetting import spreadsheet_safe
from lassorace.racing.store.files import require_replaceable, write_atomically
from lassorace.racing.store.outputs import Output, recorded, sealed

_TEMPLATES = Path(__file__).with_name("templates")


@dataclass(frozen=True)
class _DrawnPlots:
    """`styles` has only the series that are in the pictures."""

    styles: dict[str, LineStyle]
    pictures: Sequence[tuple[Plot, Markup]]


def replaceable_files(folder: Path) -> tuple[Path, Path]:
    """The paths of the page and the CSV file, unless something else is in the way of either."""
    paths = folder / "paper.html", folder / "paper.csv"
    require_replaceable(Output.PAPER, *paths)
    return paths


def write_findings(
    analysis: SweepAnalysis, numbers: pd.DataFrame, folder: Path, found: Reproduction | None = None
) -> tuple[Path, Path]:
    """Write the page and the CSV file, and return their paths.

    `numbers` has ours beside the printed values. `found` is None for data that the paper does not have.
    """
    page, table = replaceable_files(folder)
    # The printed values are text too, but ours, and their minus signs must stay bare.
    safe = numbers.assign(
        dataset=numbers["dataset"].map(spreadsheet_safe), note=numbers["note"].map(spreadsheet_safe)
    )
    rows = safe.drop(columns="rounded").to_csv(index=False, lineterminator="\n")
    write_atomically(table, recorded(rows, Output.PAPER))
    serials = count()

    def drawn(group: PlotGroup) -> _DrawnPlots:
        plots = [plot for plot in group.plots if plot.drawable]
        shown = {series.name for plot in plots for series in plot.drawable}
        styles = {
            name: replace(style, key=f"style-{next(serials)}")
            for name, style in styles_in_order(group.palette).items()
            if name in shown
        }
        return _DrawnPlots(styles, [(plot, inline_svg(draw(plot, styles), next(serials))) for plot in plots])

    modules = {"answers": answers, "figures": figures, "findings": findings, "text_tables": text_tables}
    values = {"analysis": analysis, "numbers": numbers, "found": found, "most_drawn": MOST_DRAWN_DATASETS}
    warnings = Reliability.of(found.races).warnings if found else []
    template = _TEMPLATES / ("paper.html" if found else "paper-data.html")
    with report_style():
        text = render(template, drawn=drawn, warnings=warnings, **modules, **values)
    write_atomically(page, sealed(text, Output.PAPER))
    return page, table
