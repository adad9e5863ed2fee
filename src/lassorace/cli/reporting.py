"""The commands that turn stored results into something to read."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from lassorace.errors import printable

if TYPE_CHECKING:
    from lassorace.store.tables import Tables

_folder = click.argument("folder", metavar="[DIR]", type=Path, default="results")


def write_page(tables: "Tables", folder: Path) -> None:
    from lassorace.reports.html.report import write_report

    page = _beside(folder, "report.html")
    write_report(tables, page)
    click.echo(printable(f"Wrote {page}"), err=True)


@click.command()
@_folder
def report(folder: Path) -> None:
    """Write DIR/report.html again, from stored results alone."""
    from lassorace.store.reading import read_tables

    write_page(read_tables(folder), folder)


@click.command()
@_folder
@click.option(
    "--format",
    "kind",
    metavar="FORMAT",
    help="A table: csv, json, markdown, latex. Figures: pdf, svg, png.  [default: as PATH ends, or csv]",
)
@click.option(
    "-o",
    "--out",
    type=Path,
    metavar="PATH",
    help="A file for a table, a folder for every figure, or a name like fig.pdf for the main figure alone.  "
    "[default: standard output for a table, DIR/figures for figures]",
)
def export(folder: Path, kind: str | None, out: Path | None) -> None:
    """Write the results in DIR as a table, or as figures for a paper."""
    from lassorace.reports.export import formats
    from lassorace.store.reading import read_tables

    kind = kind or formats.format_of(out) or "csv"
    figures = kind in formats.FIGURE_FORMATS
    if figures and out is None:
        out = _beside(folder, "figures")
    if written := formats.export(read_tables(folder, curves=figures), kind, out):
        click.echo(printable(written), err=True)


def _beside(folder: Path, name: str) -> Path:
    """DIR may be the store's file itself."""
    return (folder.parent if folder.is_file() else folder) / name
