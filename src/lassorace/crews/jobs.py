"""Measuring several problems at once on this machine, each job in a process on cores of its own."""

import math
import os
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace

from lassorace.crews.cores import split
from lassorace.crews.station import Assignment, Measured, Rules, Station, Work, prepare_reading
from lassorace.errors import InputError
from lassorace.measuring.roster import own_cores
from lassorace.measuring.stage import Stage
from lassorace.problem import Dataset, is_sparse
from lassorace.workers.process import SolverError, Worker
from lassorace.workers.sharing import MappedData, Placement, SharedData


class Job:
    """The requests that a job's process serves."""

    def open(self, rules: Rules, cores: list[int]) -> None:
        if cores:
            os.sched_setaffinity(0, cores)  # Its workers inherit this.
        self._station = Station(rules)

    def take(self, descriptor: int, placement: Placement, notices: tuple[str, ...]) -> None:
        with closing(MappedData(descriptor, placement)) as mapped:
            X, y = mapped.for_judge()
        self._station.take(Stage(Dataset(X, y, (), notices)))

    def measure(self, assignment: Assignment) -> Measured:
        return self._station.measure(assignment)


class _Lane:
    """The harness's side of one job."""

    def __init__(self, rules: Rules, cores: list[int]) -> None:
        self.worker = Worker(serving=f"{Job.__module__}:{Job.__name__}")
        self._opening: tuple[Rules, list[int]] | None = (rules, cores)
        self._held: int | None = None

    def measure(self, assignment: Assignment, data: Stage) -> Measured:
        if self._opening is not None:
            self.worker.ask("open", *self._opening, seconds=math.inf)
            self._opening = None
        if assignment.dataset != self._held:
            X = data.X if is_sparse(data.X) or data.X.flags.forc else data.X.copy()
            with closing(SharedData(X, data.y)) as shared:
                files = [shared.file.fileno()]
                self.worker.ask("take", shared.placement, data.notices, files=files, seconds=math.inf)
            self._held = assignment.dataset
        measured: Measured = self.worker.ask("measure", assignment, seconds=math.inf)
        return measured


def measure_in_jobs(work: Work, rules: Rules, jobs: int) -> Generator[Measured, None, None]:
    lanes = [_Lane(rules, cores) for cores in split(own_cores(), jobs)]
    idle, busy = lanes.copy(), dict[Future[Measured], _Lane]()
    with ThreadPoolExecutor(jobs) as pool:
        try:
            while True:
                while idle and (item := next(work, None)):
                    lane = idle.pop()
                    busy[pool.submit(lane.measure, *item)] = lane
                if not busy:
                    break
                prepare_reading()
                for future in wait(busy, return_when=FIRST_COMPLETED).done:
                    idle.append(busy.pop(future))
                    yield replace(future.result(), jobs=jobs)
        except SolverError as error:
            raise InputError(f"a job failed: {error.message}. Finished problems are stored.") from None
        finally:
            for lane in lanes:
                lane.worker.dismiss()
            wait(busy)
            for lane in lanes:
                lane.worker.close()
