"""`lassorace publish`."""

from pathlib import Path

import click

from lassorace.errors import printable


@click.command()
@click.argument("folders", metavar="[DIR]...", type=Path, nargs=-1)
@click.option("--asv", type=Path, metavar="RESULTS_DIR", help="Add the history in asv's results folder.")
@click.option("-o", "--out", type=Path, required=True, metavar="SITE", help="The site's folder.")
def publish(folders: tuple[Path, ...], asv: Path | None, out: Path) -> None:
    """Add runs, and asv's history, to a static site.

    Runs that were published to SITE before are kept. With no DIR and no --asv, DIR is `results`.
    """
    from lassorace.racing.reports.publish import order
    from lassorace.racing.reports.publish.history import read_history
    from lassorace.racing.sharing.copies import read_tables

    history = None if asv is None else read_history(asv)
    runs = [read_tables(folder) for folder in folders or ([] if asv else [Path("results")])]

    for warning in () if history is None else order.warnings(history):
        click.echo(printable(f"Warning: {warning}"), err=True)

    # Only now, so that bad input is refused without waiting for seaborn.
    from lassorace.racing.reports.publish.site import write_site

    click.echo(printable(f"Wrote {write_site(runs, history, out)}"), err=True)
