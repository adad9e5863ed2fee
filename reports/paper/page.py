"""paper.html, which needs no network, and paper.csv."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup

from lassorace.errors import printable
from lassorace.paper import findings
from lassorace.paper.findings import Reproduction, Survey
from lassorace.reports.drawing import house_style
from lassorace.reports.export import inert
from lassorace.reports.looks import Look, assign_looks
from lassorace.reports.page import MOST_DRAWN_DATASETS, templates
from lassorace.reports.paper import answers, figures, grids
from lassorace.reports.paper.plotting import Gallery, Plot, draw
from lassorace.reports.svg import inline_svg
from lassorace.reports.writing import write_atomically


@dataclass(frozen=True)
class _Drawn:
    """`looks` has only the series that are in the pictures."""

    looks: dict[str, Look]
    pictures: Sequence[tuple[Plot, Markup]]


def write_reproduction(found: Reproduction, numbers: pd.DataFrame, folder: Path) -> tuple[Path, Path]:
    """`numbers` has ours beside the printed values. Returns the paths of the page and of the CSV file."""
    return _write("paper.html", found.survey, numbers, folder, found=found)


def write_survey(survey: Survey, numbers: pd.DataFrame, folder: Path) -> tuple[Path, Path]:
    """The same for data that the paper does not have."""
    return _write("paper-data.html", survey, numbers, folder)


def _write(
    template: str, survey: Survey, numbers: pd.DataFrame, folder: Path, **more: Any
) -> tuple[Path, Path]:
    page, table = folder / "paper.html", folder / "paper.csv"
    # The printed values are text too, but ours, and their minus signs must stay bare.
    safe = numbers.assign(dataset=numbers["dataset"].map(inert), note=numbers["note"].map(inert))
    write_atomically(table, safe.drop(columns="rounded").to_csv(index=False, lineterminator="\n"))
    serials = count()

    def drawn(gallery: Gallery) -> _Drawn:
        plots = [plot for plot in gallery.plots if plot.drawable]
        shown = {series.name for plot in plots for series in plot.drawable}
        looks = {
            name: replace(look, key=f"look-{next(serials)}")
            for name, look in assign_looks(gallery.palette).items()
            if name in shown
        }
        return _Drawn(looks, [(plot, inline_svg(draw(plot, looks), next(serials))) for plot in plots])

    environment = templates()
    environment.filters["drawn"] = drawn
    environment.globals.update(
        answers=answers, figures=figures, findings=findings, grids=grids, most_drawn=MOST_DRAWN_DATASETS
    )
    with house_style():
        text = environment.get_template(template).render(survey=survey, numbers=numbers, **more)
    write_atomically(page, printable(text))
    return page, table
