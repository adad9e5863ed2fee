"""Carrying out a study."""

import sqlite3
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from lassorace.racing.lambdas import LambdaSpec
from lassorace.racing.measuring.executors.serial import Measured, Work, measure_serially
from lassorace.racing.plugins.registry import DATASETS, SOLVERS
from lassorace.racing.store.database import claimed
from lassorace.racing.store.previous import next_run
from lassorace.racing.store.writing import add_race, begin_run, finish_run
from lassorace.racing.studies.descriptions import descriptions
from lassorace.racing.studies.progress import ProgressDisplay
from lassorace.racing.studies.run_plan import RunPlan
from lassorace.racing.studies.scoring import Scorer
from lassorace.racing.studies.study import Study
from lassorace.racing.studies.study_file import save_study_file


@contextmanager
def carried_out(study: Study, folder: Path | None) -> Iterator[sqlite3.Connection]:
    """Measure what the store lacks, and store each problem as it ends. Yields the store, still claimed."""
    options, solvers = study.options, study.settings.solvers
    with ExitStack() as stack:
        client = None
        if options.scheduler is not None:
            from lassorace.racing.measuring.executors.dask import connected

            client = stack.enter_context(connected(options.scheduler))
        connection = stack.enter_context(claimed(folder))
        plan = RunPlan(study, connection, client)
        stored = [
            (each.label(each.lam_max), each.stored.whole) for each in plan.problems if each.stored.whole
        ]
        # First, so that a refusal leaves the store as it was.
        if folder is not None and folder.is_dir():
            save_study_file(options, folder, next_run(connection))
        run_id = begin_run(
            connection,
            options.saved(),
            options.command(),
            [s.name for s in solvers],
            stored,
            descriptions(study),
        )
        weights = {problem.position: _expected_cost(problem.lambdas) for problem in plan.pending}
        with closing(ProgressDisplay(weights)) as progress:
            for notice in (*SOLVERS.failures.values(), *DATASETS.failures.values(), *plan.notices()):
                progress.notice(notice)
            for solver in solvers:
                if solver.unavailable is not None:
                    progress.notice(f"{solver.name}: {solver.unavailable.message}")
            with (
                closing(
                    Scorer(study.metrics if plan.pending else (), study.settings.limits, progress.notice)
                ) as scorer,
                closing(
                    _executor(study, client, scorer.noting(plan.work(progress.notice)), progress)
                ) as executor,
            ):
                for measured in executor if plan.pending else ():
                    problem, race = plan.problems[measured.task.position], scorer.scored(measured)
                    add_race(connection, run_id, problem.label(race.lam_max), race, measured.jobs)
                    progress.finished(problem.position, problem.name, measured.startup_seconds)
        finish_run(connection, run_id)
        yield connection


def _executor(
    study: Study, client: Any, work: Work, progress: ProgressDisplay
) -> Generator[Measured, None, None]:
    if client is not None:
        from lassorace.racing.measuring.executors.dask import measure_on_dask

        return measure_on_dask(client, work, study.settings, progress.notice)
    if study.options.jobs is not None:
        from lassorace.racing.measuring.executors.parallel import measure_in_jobs

        return measure_in_jobs(work, study.settings, study.options.jobs, progress.notice)
    return measure_serially(
        work, study.settings, progress.notice, progress.doing if progress.is_live else None
    )


def _expected_cost(lambdas: LambdaSpec) -> float:
    """A rough guess, for the time left: smaller lambdas take more iterations."""
    return float(max(lambdas.value, 0.01) ** -0.4) if lambdas.relative else 4.0
