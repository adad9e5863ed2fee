"""Carrying out a study: `lassorace.run`."""

import importlib
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lassorace.measuring.race import race
from lassorace.measuring.roster import Roster
from lassorace.measuring.stage import Stage
from lassorace.plugins.registry import DATASETS, SOLVERS
from lassorace.progress import Progress
from lassorace.store.database import opened
from lassorace.store.writing import Place, add_race, begin_run, finish_run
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
) -> "Results":
    """Race solvers, as `lassorace run` does. An argument that is left out has the command's default.

    Args:
        datasets: Specs, paths, decorated functions or `(X, y)` pairs.
        solvers: Specs, paths of `.py` files or decorated functions.
        lam_ratios: Values of lam / lam_max.
        targets: Objective gaps, (f(b) - f*) / f(0), to reach.
        out: The folder whose store the results are added to. With None, nothing is written.
        lams: Values of lam itself, for f(b) = 1/2 ||X b - y||^2 + lam ||b||_1.
        path: Race a warm-started path of this many points, from lam_max down to each lam.
        response: The name or number of the response column in a table.
        standardize: Centre y, and centre and scale the columns.
        timeout: Seconds for one call.
        memory: GB for one solver, beside X.
        threads: Threads for each solver.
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
    )
    from lassorace.results import Results
    from lassorace.store.reading import tables_of

    folder = None if out is None else Path(out)
    with opened(folder, create=True) as connection:
        carry_out(study, connection)
        tables = tables_of(connection, folder)
    return Results(tables.table, tables.curves)


def carry_out(study: Study, connection: sqlite3.Connection) -> None:
    """Race each problem and store it as it ends. One dataset is in memory at a time."""
    names = [contender.name for contender in study.contenders]
    run_id = begin_run(connection, study.settings(), study.command(), names)
    weights = [_expected_cost(penalty) for _ in study.sources for penalty in study.penalties]
    with closing(Progress(weights)) as progress, Roster(study.limits, _import_tables) as roster:
        for failure in (*SOLVERS.failures.values(), *DATASETS.failures.values()):
            progress.notice(failure)
        for contender in study.contenders:
            if contender.obstacle is not None:
                progress.notice(f"{contender.name}: {contender.obstacle.message}")
        for index, source in enumerate(study.sources):
            progress.doing(f"loading {source.name}")
            with closing(Stage(source.load())) as stage:
                for notice in stage.notices:
                    progress.notice(f"{source.name}: {notice}")
                for position, penalty in enumerate(study.penalties, index * len(study.penalties)):
                    name = f"{source.name}, {penalty}"

                    def announce(activity: str, name: str = name) -> None:
                        progress.doing(f"{name}: {activity}")

                    lams = penalty.lams(stage.lam_max)
                    result = race(stage, lams, study.contenders, study.targets, roster, announce)
                    place = Place(position, source.name, source.family, penalty.ratio(stage.lam_max))
                    add_race(connection, run_id, place, result)
                    progress.finished(position, name, roster.startup_seconds)
                roster.release()
    finish_run(connection, run_id)


def _import_tables() -> None:
    importlib.import_module("lassorace.store.reading")


def _expected_cost(penalty: Penalty) -> float:
    """A rough guess, for the time left: smaller lambdas take more iterations."""
    return float(max(penalty.value, 0.01) ** -0.4) if penalty.relative else 4.0
