"""The commands that turn stored results into something to read."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from lassorace.errors import printable

if TYPE_CHECKING:
    from lassorace.tables import Tables

_folder = click.argument("folder", metavar="[DIR]", type=Path, default="results")


def write_page(tables: "Tables", folder: Path) -> None:
    from lassorace.reports.page import write_report

    page = (folder.parent if folder.is_file() else folder) / "report.html"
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
@click.option("--format", "kind", default="csv", metavar="FORMAT", help="csv.  [default: csv]")
@click.option("-o", "--out", type=Path, metavar="PATH", help="Where to write.  [default: standard output]")
def export(folder: Path, kind: str, out: Path | None) -> None:
    """Write the table of results in DIR."""
    from lassorace.reports import export as exporting
    from lassorace.store.reading import read_tables

    exporting.export(read_tables(folder), kind, out)
