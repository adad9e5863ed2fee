"""`lassorace paper`."""

import os
from pathlib import Path

import click

from lassorace.errors import InputError, printable
from lassorace.racing.systems import require_unix


@click.command()
@click.option(
    "-d",
    "--dataset",
    "datasets",
    multiple=True,
    metavar="DATASET",
    help="Study this name, spec or file in place of the paper's data. May be repeated.",
)
@click.option("--response", metavar="COLUMN", help="The name or number of a table's response column.")
@click.option("--standardize", is_flag=True, help="Centre y, and centre and scale the columns.")
@click.option("-o", "--out", type=Path, default="results", metavar="DIR",
              help="Where to write paper.html and paper.csv.  [default: results]")  # fmt: skip
def paper(datasets: tuple[str, ...], response: str | None, standardize: bool, out: Path) -> int:
    """Reproduce the paper on successive ray refinement, and test its claims.

    This takes a few minutes, and ends by timing solvers, so close other programs. It downloads the paper's
    real data, unless the folder named by LASSORACE_DATA holds it.
    """
    require_unix()
    if not datasets and (response is not None or standardize):
        raise InputError("--response and --standardize are for your own data. Name it with -d.")
    _require_writable(out)
    try:
        return _study(datasets, response, standardize, out) if datasets else _reproduce(out)
    except KeyboardInterrupt:
        # The usual message promises stored results, and this command keeps no store.
        _say("lassorace: interrupted.")
        return 130


def _reproduce(out: Path) -> int:
    from rich.console import Console

    from lassorace.racing.commands.paper.printed import beside_printed, with_other_models
    from lassorace.racing.commands.paper.report.page import write_findings
    from lassorace.racing.commands.paper.report.terminal import print_reproduction
    from lassorace.racing.commands.paper.reproduction import reproduce
    from lassorace.racing.status import Status

    found = reproduce(_say)
    numbers = with_other_models(beside_printed(found.example, found.analysis), found)
    _say("Wrote {} and {}".format(*write_findings(found.analysis, numbers, out, found)))
    print_reproduction(found, numbers, Console())
    return int((found.races["status"] == Status.CRASHED).any())


def _study(datasets: tuple[str, ...], response: str | None, standardize: bool, out: Path) -> int:
    from lassorace.racing.studies.options import RunOptions
    from lassorace.racing.studies.study import checked_study

    study = checked_study(RunOptions(datasets, ["cd"], response=response, standardize=standardize))

    from rich.console import Console

    from lassorace.racing.commands.paper.analysis import analyse_sweeps
    from lassorace.racing.commands.paper.printed import without_printed
    from lassorace.racing.commands.paper.report.page import write_findings
    from lassorace.racing.commands.paper.report.terminal import print_analysis

    found = analyse_sweeps(study.sources, _say)
    for notice in found.notices:
        _say(notice)
    _say("Wrote {} and {}".format(*write_findings(found, without_printed(found), out)))
    print_analysis(found, Console())
    return 0


def _require_writable(out: Path) -> None:
    """Find out now, and not after minutes of work."""
    from lassorace.racing.commands.paper.report.page import replaceable_files

    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Give a folder to -o.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write in {nearest}. Give another folder to -o.")
    replaceable_files(out)


def _say(text: str) -> None:
    click.echo(printable(text), err=True)
