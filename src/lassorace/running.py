"""Carrying out a study: `lassorace.run`."""

import sqlite3
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lassorace.agenda import Agenda
from lassorace.config import save_config
from lassorace.crews.alone import measure_alone
from lassorace.crews.station import Measured, Rules, Work
from lassorace.plugins.registry import DATASETS, SOLVERS
from lassorace.progress import Progress
from lassorace.store.database import claimed
from lassorace.store.writing import add_race, begin_run, finish_run
from lassorace.study import Penalty, Study, plan

if TYPE_CHECKING:
    from lassorace.results import Results


def run(
    datasets: Sequence[Any] | None = None,
    solvers: Sequence[Any] | None = None,
    lam_ratios: Sequence[float] | None = None,
    targets: Sequence[float] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    lams: Sequence[float] | None = None,
    path: int | None = None,
    response: str | int | None = None,
    standardize: bool = False,
    timeout: float | None = None,
    memory: float | None = None,
    threads: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> "Results":
    """Race solvers, as `lassorace run` does. An argument that is left out has the command's default.

    Args:
        datasets: Specs, paths, decorated functions or `(X, y)` pairs.
        solvers: Specs, paths of `.py` files or decorated functions.
        lam_ratios: Values of lam / lam_max.
        targets: Objective gaps, (f(b) - f*) / f(0), to reach.
        out: The folder whose store the results are added to, and resumed from. With None, nothing is written.
        lams: Values of lam itself, for f(b) = 1/2 ||X b - y||^2 + lam ||b||_1.
        path: Race a warm-started path of this many points, from lam_max down to each lam.
        response: The name or number of the response column in a table.
        standardize: Centre y, and centre and scale the columns.
        timeout: Seconds for one call.
        memory: GB for one solver, beside X.
        threads: Threads for each solver.
        jobs: Problems to measure at once on this machine.
        scheduler: The address of a Dask scheduler, on whose workers to measure.
    """
    study = plan(
        datasets,
        solvers,
        lam_ratios,
        targets,
        lams=lams,
        path=path,
        response=response,
        standardize=standardize,
        timeout=timeout,
        memory=memory,
        threads=threads,
        jobs=jobs,
        scheduler=scheduler,
    )
    from lassorace.results import Results
    from lassorace.store.reading import tables_of

    folder = None if out is None else Path(out)
    with carried_out(study, folder) as connection:
        tables = tables_of(connection, folder)
    return Results(tables.table, tables.curves)


@contextmanager
def carried_out(study: Study, folder: Path | None) -> Iterator[sqlite3.Connection]:
    """Measure what the store lacks, and store each problem as it ends. Yields the store, still claimed."""
    with ExitStack() as stack:
        client = None
        if study.scheduler is not None:
            from lassorace.crews.cluster import connected

            client = stack.enter_context(connected(study.scheduler))
        connection = stack.enter_context(claimed(folder))
        agenda = Agenda(study, connection)
        stored = [
            (agenda.place(item.position, item.lam_max or 0.0), item.standing.whole)
            for item in agenda.items
            if item.standing.whole is not None
        ]
        names = [contender.name for contender in study.contenders]
        run_id = begin_run(connection, study.settings(), study.command(), names, stored)
        if folder is not None and folder.is_dir():
            save_config(study.settings(), folder, run_id)
        penalties = study.penalties
        weights = {
            item.position: _expected_cost(penalties[item.position % len(penalties)])
            for item in agenda.pending
        }
        with closing(Progress(weights)) as progress:
            for notice in (*SOLVERS.failures.values(), *DATASETS.failures.values(), *agenda.notices()):
                progress.notice(notice)
            for contender in study.contenders:
                if contender.obstacle is not None:
                    progress.notice(f"{contender.name}: {contender.obstacle.message}")
            with closing(_crew(study, client, agenda.work(progress.notice), progress)) as crew:
                for measured in crew if agenda.pending else ():
                    position, race = measured.assignment.position, measured.race
                    add_race(connection, run_id, agenda.place(position, race.lam_max), race, measured.jobs)
                    progress.finished(position, measured.assignment.name, measured.startup_seconds)
        finish_run(connection, run_id)
        yield connection


def _crew(study: Study, client: Any, work: Work, progress: Progress) -> Generator[Measured, None, None]:
    rules = Rules(study.contenders, study.targets, study.limits)
    if client is not None:
        from lassorace.crews.cluster import measure_on_cluster

        return measure_on_cluster(client, work, rules, progress)
    if study.jobs > 1:
        from lassorace.crews.jobs import measure_in_jobs

        return measure_in_jobs(work, rules, study.jobs)
    return measure_alone(work, rules, progress)


def _expected_cost(penalty: Penalty) -> float:
    """A rough guess, for the time left: smaller lambdas take more iterations."""
    return float(max(penalty.value, 0.01) ** -0.4) if penalty.relative else 4.0
