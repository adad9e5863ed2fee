"""`lassorace compare`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from lassorace.errors import InputError

if TYPE_CHECKING:
    from lassorace.racing.reports.compare.comparison import Comparison


def _checked_limit(context: click.Context, option: click.Parameter, limit: float | None) -> float | None:
    name = "--fail-if-slower (1.2 allows 20% more time)"
    from lassorace.fitting.arguments import number_in

    return None if limit is None else number_in(name, limit, "[1, inf)")


limit_option = click.option(
    "--fail-if-slower",
    "limit",
    type=float,
    callback=_checked_limit,
    metavar="FACTOR",
    help="Exit 1 on a lost target, a worse answer, or a problem that clearly takes over FACTOR times as "
    "long, such as 1.2.",
)
format_option = click.option(
    "--format",
    "kind",
    type=click.Choice(["text", "markdown", "json"]),
    default="text",
    metavar="FORMAT",
    help="text, markdown for a pull request, or json for a script.  [default: text]",
)


@click.command()
@click.argument("folders", metavar="[DIR | OLD NEW]", type=Path, nargs=-1)
@click.option("--baseline", metavar="SOLVER", help="Compare the other solvers in DIR with this one.")
@limit_option
@format_option
def compare(folders: tuple[Path, ...], baseline: str | None, limit: float | None, kind: str) -> int:
    """Show speed-ups over a baseline solver, or from one run to another."""
    if len(folders) not in ((2,) if baseline is None else (0, 1)):
        raise InputError(
            "compare takes one folder and a baseline, or two folders: "
            "`lassorace compare DIR --baseline SOLVER` or `lassorace compare OLD NEW`."
        )

    from lassorace.racing.reports.compare.comparison import against_baseline, between_runs
    from lassorace.racing.sharing.anonymous import hidden_name
    from lassorace.racing.sharing.copies import read_tables

    runs = [read_tables(folder) for folder in folders or [Path("results")]]
    comparison = between_runs(*runs) if baseline is None else against_baseline(runs[0], hidden_name(baseline))
    return print_as(kind, comparison, limit)


def print_as(kind: str, comparison: "Comparison", limit: float | None) -> int:
    """Returns the exit code."""
    from rich.console import Console

    from lassorace.racing.reports.compare import documents, terminal

    failed = limit is not None and bool(comparison.regressions(limit))
    if kind == "text":
        terminal.print_comparison(comparison, Console(), limit)
    else:
        write = documents.as_json if kind == "json" else documents.as_markdown
        click.echo(write(comparison, limit).encode())
    return int(failed)
