"""`lassorace revisions`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lassorace.errors import printable
from lassorace.racing.commands.cli.compare import format_option, limit_option, print_as
from lassorace.racing.commands.cli.reporting import require_page_replaceable, write_page
from lassorace.racing.commands.cli.run import given_settings, print_plan, run
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.systems import require_unix

if TYPE_CHECKING:
    from lassorace.racing.store.tables import Tables
    from lassorace.racing.studies.study import Study

MOST_RUNS = 3
_NAMED_FILES = 3
_ONLY_FOR_RUN = ("details", "add_solvers")


def _notice(text: str) -> None:
    click.echo(printable(text), err=True)


def _as_here(option: click.Parameter) -> click.Parameter:
    if option.name != "out":
        return option
    return click.Option(["-o", "--out"], metavar="DIR", help="Keep the results and a report in this folder.")


@click.command(params=[_as_here(option) for option in run.params if option.name not in _ONLY_FOR_RUN])
@click.argument("old")
@click.argument("new")
@limit_option
@format_option
def revisions(
    old: str, new: str, limit: float | None, kind: str, config: Path | None, dry_run: bool, **flags: Any
) -> int:
    """Build two git revisions of your library, race them side by side, and compare them.

    Run it in the library's repository, and name a plugin that calls the library with -s.
    """
    require_unix()

    from lassorace.racing.commands.revisions.environments import environment_for
    from lassorace.racing.commands.revisions.pairing import checked_specs, paired, plugin_paths
    from lassorace.racing.git import Repository
    from lassorace.racing.studies.study import checked_study

    settings = given_settings(config, flags)
    report = settings.pop("report", True)
    given = checked_specs([*settings.get("solvers", ()), *settings.pop("add_solvers", ())])
    repository = Repository.around(Path.cwd())
    before, after = repository.revision(old), repository.revision(new)
    warnings = ["Both revisions are the same commit."] if before.commit == after.commit else []
    if changed := repository.uncommitted(apart_from=[*plugin_paths(given), *([config] if config else [])]):
        more = f" and {len(changed) - _NAMED_FILES} more" if len(changed) > _NAMED_FILES else ""
        named = printable(", ".join(changed[:_NAMED_FILES]))
        warnings.append(f"Changes to the library that are not committed were not raced. See {named}{more}.")
    # A build can take minutes, so a mistake in another option is found first.
    options = RunOptions(**settings)
    if options.out is not None and report:
        require_page_replaceable(Path(options.out))
    checked_study(replace(options, solvers=None))
    solvers = paired(given, *(environment_for(repository, each, _notice) for each in (before, after)))
    study = checked_study(replace(options, solvers=solvers.specs))
    out = None if study.options.out is None else Path(study.options.out)
    if dry_run:
        print_plan(study, out)
        return 0
    runs = [_measured(study, out, report)]

    from lassorace.racing.reports.compare.comparison import between_revisions

    while True:
        comparison = between_revisions(runs, solvers.names, str(before), str(after), warnings)
        if limit is None or len(runs) == MOST_RUNS or comparison.regressions(limit):
            break
        if not comparison.doubts(limit):
            break
        _notice("Too close to the limit to tell. Racing again, in new processes.")
        runs.append(_measured(replace(study, options=replace(study.options, fresh=True)), out, report))
    if out is not None and report:
        write_page(runs[-1], out)
    return print_as(kind, comparison, limit)


def _measured(study: "Study", out: Path | None, report: bool) -> "Tables":
    from lassorace.racing.studies.running import carried_out

    with carried_out(study, out) as connection:
        from lassorace.racing.sharing.copies import shared_tables

        return shared_tables(connection, out, curves=report and out is not None)
