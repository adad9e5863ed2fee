"""`lassorace run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lassorace.cli.reporting import write_page
from lassorace.errors import printable

if TYPE_CHECKING:
    from lassorace.study import Study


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
@click.option(
    "--standardize/--no-standardize", default=None, help="Centre y, and centre and scale the columns."
)
@click.option("--timeout", callback=number, metavar="SECONDS", help="The limit for one call.  [default: 60]")
@click.option(
    "--memory",
    callback=number,
    metavar="GB",
    help="The limit for one solver, beside X.  [default: 80% of the machine's]",
)
@click.option("--threads", callback=number, metavar="N", help="Threads for each solver.  [default: 1]")
@click.option(
    "--jobs", callback=number, metavar="N", help="Measure N problems at once, on cores of their own."
)
@click.option("--scheduler", metavar="ADDRESS", help="Measure on the workers of this Dask scheduler.")
@click.option("--config", type=Path, metavar="FILE", help="A study in TOML. Flags override it.")
@click.option("--dry-run", is_flag=True, help="List what is stored and what would be measured.")
@click.option("--report/--no-report", default=None, help="Write report.html.  [default: report]")
@click.option("-o", "--out", metavar="DIR",
              help="The results folder, from which a study is resumed.  [default: results]")  # fmt: skip
def run(config: Path | None, dry_run: bool, **flags: Any) -> int:
    """Race solvers, print the ranking and write a report.

    With no options, every installed solver races on a default suite of real and synthetic data.
    """
    from lassorace.config import read_config
    from lassorace.running import carried_out
    from lassorace.study import plan

    given = {name: value for name, value in flags.items() if value is not None and value != ()}
    settings = {} if config is None else read_config(config)
    for rivals in ({"lam_ratios", "lams"}, {"jobs", "scheduler"}):
        if rivals & given.keys():
            settings = {name: value for name, value in settings.items() if name not in rivals}
    settings |= given
    out, report = Path(settings.pop("out", "results")), settings.pop("report", True)
    study = plan(**settings)
    if dry_run:
        _print_agenda(study, out)
        return 0
    with carried_out(study, out) as connection:
        from lassorace.store.reading import tables_of

        tables = tables_of(connection, out, curves=report)

    from rich.console import Console

    from lassorace.reports.terminal.results import print_results
    from lassorace.status import Status

    if report:
        write_page(tables, out)
    print_results(tables, Console())
    return int((tables.table["status"] == Status.CRASHED).any())


def _print_agenda(study: "Study", out: Path) -> None:
    from contextlib import nullcontext

    from lassorace.agenda import Agenda
    from lassorace.store.database import FILE_NAME, opened

    store = out / FILE_NAME
    with opened(out) if store.is_file() and store.stat().st_size else nullcontext() as connection:
        agenda = Agenda(study, connection)
    for item in agenda.items:
        afresh = item.standing.afresh
        again = [each.name for each in study.contenders if each.name not in afresh]
        steps = [
            f"{verb} {', '.join(names)}"
            for verb, names in (("measure", afresh), ("time again", again))
            if names
        ]
        click.echo(printable(f"{item.name}: {'; '.join(steps) if item.standing.whole is None else 'stored'}"))
    for notice in agenda.notices():
        click.echo(printable(notice))
    click.echo(f"{len(agenda.pending)} of {len(agenda.items)} problems would be measured.")
