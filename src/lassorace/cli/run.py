"""`lassorace run`."""

from pathlib import Path
from typing import Any

import click

from lassorace.cli.reporting import write_page


def _numbers(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[Any] | None:
    return [number(context, option, word) for text in texts for word in text.split(",")] or None


def number(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    """What is no number stays text, for the study to refuse with the allowed range."""
    for kind in (int, float):
        try:
            return None if text is None else kind(text)
        except ValueError:
            continue
    return text


@click.command()
@click.option(
    "-d",
    "--dataset",
    "datasets",
    multiple=True,
    metavar="DATASET",
    help="A name, a spec such as 'gaussian[n=100,seed=[0,1]]', or a file. May be repeated.",
)
@click.option(
    "-s",
    "--solver",
    "solvers",
    multiple=True,
    metavar="SOLVER",
    help="A name, a spec such as 'sor[omega=1.5]', or a .py file. May be repeated.",
)
@click.option(
    "-r",
    "--lam-ratios",
    multiple=True,
    callback=_numbers,
    metavar="LIST",
    help="Values of lam / lam_max.  [default: 0.5,0.1,0.05,0.01]",
)
@click.option("--lam", "lams", multiple=True, callback=_numbers, metavar="LIST", help="Values of lam itself.")
@click.option(
    "--path",
    callback=number,
    metavar="POINTS",
    help="Race a warm-started path from lam_max down to 0.01 lam_max, or to each lambda given.",
)
@click.option(
    "--targets",
    multiple=True,
    callback=_numbers,
    metavar="LIST",
    help="Objective gaps to reach, as shares of f(0).  [default: 1e-3,1e-6,1e-9]",
)
@click.option("--response", metavar="COLUMN", help="The name or number of a table's response column.")
@click.option("--standardize", is_flag=True, help="Centre y, and centre and scale the columns.")
@click.option("--timeout", callback=number, metavar="SECONDS", help="The limit for one call.  [default: 60]")
@click.option(
    "--memory",
    callback=number,
    metavar="GB",
    help="The limit for one solver, beside X.  [default: 80% of the machine's]",
)
@click.option("--threads", callback=number, metavar="N", help="Threads for each solver.  [default: 1]")
@click.option("--no-report", is_flag=True, help="Do not write report.html.")
@click.option("-o", "--out", type=Path, default="results", metavar="DIR",
              help="The results folder.  [default: results]")  # fmt: skip
def run(
    datasets: tuple[str, ...], solvers: tuple[str, ...], no_report: bool, out: Path, **options: Any
) -> int:
    """Race solvers, print the ranking and write a report.

    With no options, every installed solver races on a default suite of real and synthetic data.
    """
    from lassorace.running import carry_out
    from lassorace.store.database import opened
    from lassorace.study import plan

    study = plan(list(datasets) or None, list(solvers) or None, **options)
    with opened(out, create=True) as connection:
        carry_out(study, connection)

    from rich.console import Console

    from lassorace.reports.terminal import print_results
    from lassorace.status import Status
    from lassorace.store.reading import read_tables

    tables = read_tables(out, curves=not no_report)
    if not no_report:
        write_page(tables, out)
    print_results(tables, Console())
    return int((tables.table["status"] == Status.CRASHED).any())
