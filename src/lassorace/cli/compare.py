"""`lassorace compare`."""

from pathlib import Path

import click

from lassorace.errors import InputError
from lassorace.plugins.parameters import number_in


@click.command()
@click.argument("folders", metavar="[DIR | OLD NEW]", type=Path, nargs=-1)
@click.option("--baseline", metavar="SOLVER", help="Compare the other solvers in DIR with this one.")
@click.option(
    "--fail-if-slower",
    "limit",
    type=float,
    metavar="FACTOR",
    help="Exit 1 if a target is lost, or a solver clearly takes over FACTOR times as long, such as 1.2.",
)
def compare(folders: tuple[Path, ...], baseline: str | None, limit: float | None) -> int:
    """Show speed-ups over a baseline solver, or from one run to another."""
    if len(folders) not in ((2,) if baseline is None else (0, 1)):
        raise InputError(
            "compare takes one folder and a baseline, or two folders: "
            "`lassorace compare DIR --baseline SOLVER` or `lassorace compare OLD NEW`."
        )
    if limit is not None:
        number_in("--fail-if-slower (1.2 allows 20% more time)", limit, "[1, inf)")

    from rich.console import Console

    from lassorace.reports.compare.comparison import against_baseline, between_runs
    from lassorace.reports.compare.terminal import print_comparison, print_judgement
    from lassorace.store.reading import read_tables

    runs = [read_tables(folder, curves=False) for folder in folders or [Path("results")]]
    comparison = between_runs(*runs) if baseline is None else against_baseline(runs[0], baseline)
    regressions = [] if limit is None else comparison.regressions(limit)
    console = Console()
    print_comparison(comparison, console)
    if limit is not None:
        print_judgement(regressions, limit, console)
    return int(bool(regressions))
