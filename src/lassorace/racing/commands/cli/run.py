"""`lassorace run`."""

import csv
import io
import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lassorace.errors import InputError, printable
from lassorace.racing.commands.cli.reporting import require_page_replaceable, write_page
from lassorace.racing.studies.options import COMMAND_OPTIONS, NUMBER, SWITCH, Option, RunOptions

if TYPE_CHECKING:
    from lassorace.racing.studies.study import Study


def _numbers(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[Any] | None:
    return [number(context, option, word) for text in texts for word in text.split(",")] or None


def _row(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[str] | None:
    """An empty item stays, for the study to refuse."""
    rows = (csv.reader(io.StringIO(text or '""', newline=""), skipinitialspace=True) for text in texts)
    return [item for row in itertools.chain(*rows) for item in row] or None


def _by_column(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    """A number, a list of them, or some by name. An indicator has an = in its own name."""
    items = [item.rpartition("=") for item in _row(context, option, texts) or ()]
    numbers = [number(context, option, text) for _, _, text in items]
    if not any(mark for _, mark, _ in items):
        return numbers if numbers[1:] else next(iter(numbers), None)
    by_name = {name.strip(): value for (name, _, _), value in zip(items, numbers, strict=True)}
    if "" in by_name or len(by_name) < len(items):
        raise InputError(
            f"{option.opts[0]} takes either numbers alone, or NAME=NUMBER with each name once. "
            """A name with a comma needs quotes of its own: '"weight, kg=0"'."""
        )
    return by_name


def number(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    """What is no number stays text, for the study to refuse with the allowed range."""
    for kind in (int, float):
        try:
            return None if text is None else kind(text)
        except ValueError:
            continue
    return text


def _flag(name: str, option: Option) -> click.Option:
    if option.types == SWITCH:
        return click.Option(
            [f"{option.flags[0]}/--no{option.flags[0][1:]}", name], default=None, help=option.help
        )
    numeric = _by_column if option.by_column else _numbers if option.many else number
    parse = _row if option.is_row else numeric if option.types == NUMBER else None
    return click.Option(
        [*option.flags, name], multiple=option.many, callback=parse, metavar=option.metavar, help=option.help
    )


@click.command(params=[_flag(name, option) for name, option in COMMAND_OPTIONS.items()])
@click.option("--config", type=Path, metavar="FILE", help="A study in TOML. Flags override it.")
@click.option("--dry-run", is_flag=True, help="List what is stored and what would be measured.")
@click.option("--details", is_flag=True, help="Print every problem, variant and failure, not one screen.")
def run(config: Path | None, dry_run: bool, details: bool, **flags: Any) -> int:
    """Race solvers, print the ranking and write a report.

    With no options, every installed solver races on a default suite of real and synthetic data.
    """
    from lassorace.racing.studies.running import carried_out
    from lassorace.racing.studies.study import checked_study
    from lassorace.racing.studies.study_file import own_folder

    settings = given_settings(config, flags)
    out = Path(settings.get("out", (config and own_folder(config)) or "results"))
    if report := settings.pop("report", True):
        require_page_replaceable(out)
    study = checked_study(RunOptions(**settings))
    if dry_run:
        print_plan(study, out)
        return 0
    with carried_out(study, out) as connection:
        from lassorace.racing.sharing.copies import shared_tables
        from lassorace.racing.store.reading import own_tables

        tables = own_tables(connection, out)
        shared = shared_tables(connection, out) if report else None

    from rich.console import Console

    from lassorace.racing.reports.terminal.results import print_results
    from lassorace.racing.status import Status

    if shared is not None:
        write_page(shared, out)
    print_results(tables, Console(), details=details)
    return int((tables.table["status"] == Status.CRASHED).any())


def given_settings(config: Path | None, flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, over those of any study file."""
    from lassorace.racing.studies.study_file import read_study_file

    given = {name: value for name, value in flags.items() if value is not None and value != ()}
    replaced = {COMMAND_OPTIONS[name].replaces for name in given}
    written = {} if config is None else read_study_file(config, overridden=given)
    return {name: value for name, value in written.items() if name not in replaced} | given


def print_plan(study: "Study", out: Path | None) -> None:
    from lassorace.racing.store.database import opened, previewed
    from lassorace.racing.studies.run_plan import RunPlan

    with opened(None) if out is None else previewed(out) as connection:
        plan = RunPlan(study, connection, load_all=True)
    for problem in plan.problems:
        afresh = problem.stored.afresh
        again = [each.name for each in study.settings.solvers if each.name not in afresh]
        steps = [
            f"{verb} {', '.join(names)}"
            for verb, names in (("measure", afresh), ("time again", again))
            if names
        ]
        click.echo(
            printable(f"{problem.name}: {'; '.join(steps) if problem.stored.whole is None else 'stored'}")
        )
    for notice in plan.notices():
        click.echo(printable(notice))
    click.echo(f"{len(plan.pending)} of {len(plan.problems)} problems would be measured.")
