"""Measuring several problems at once on this machine, each job in a process on cores of its own."""

import math
import os
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.models.model import Model
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.measuring.executors.serial import (
    Measured,
    RaceRunner,
    RaceSettings,
    Task,
    Work,
    import_pandas,
)
from lassorace.racing.measuring.workers.channel import OpenFile
from lassorace.racing.measuring.workers.cores import own_cores, split
from lassorace.racing.measuring.workers.process import Worker
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.measuring.workers.sharing import DataFile, MappedData, Placement
from lassorace.racing.plugins.dataset import Dataset


class Job:
    """The requests that a job's process serves."""

    notice: Callable[[str], None] = print

    def open(self, settings: RaceSettings, cores: list[int]) -> None:
        if cores:
            os.sched_setaffinity(0, cores)  # Its workers inherit this.
        self._runner = RaceRunner(settings, self.notice)

    def take(
        self,
        descriptor: OpenFile,
        placement: Placement,
        notices: tuple[str, ...],
        true_coef: Vector | None,
        model: Model,
        held_out: Data | None,
    ) -> None:
        with closing(MappedData(descriptor, placement)) as mapped:
            data = mapped.for_judge()
        self._runner.take(SharedDataset(Dataset.unnamed(data, notices, true_coef, held_out), model))

    def measure(self, task: Task) -> Measured:
        return self._runner.measure(task)


class _JobHandle:
    """The harness's side of one job."""

    def __init__(self, settings: RaceSettings, cores: list[int], notice: Callable[[str], None]) -> None:
        self.worker = Worker(Job)
        self.worker.notice = notice
        self._opening: tuple[RaceSettings, list[int]] | None = (settings, cores)
        self._held: int | None = None

    def measure(self, task: Task, data: SharedDataset) -> Measured:
        if self._opening is not None:
            self.worker.ask(Job.open, *self._opening, seconds=math.inf)
            self._opening = None
        if task.dataset != self._held:
            X = data.X if is_sparse(data.X) or data.X.flags.forc else data.X.copy()
            with closing(DataFile(replace(data.arrays, X=X))) as shared:
                self.worker.ask(
                    Job.take,
                    shared.descriptor,
                    shared.placement,
                    data.notices,
                    data.true_coef,
                    data.model,
                    data.held_out,
                    seconds=math.inf,
                )
            self._held = task.dataset
        return self.worker.ask(Job.measure, task, seconds=math.inf)


def measure_in_jobs(
    work: Work, settings: RaceSettings, jobs: int, notice: Callable[[str], None]
) -> Generator[Measured, None, None]:
    handles = [_JobHandle(settings, cores, notice) for cores in split(own_cores(), jobs)]
    idle, busy = handles.copy(), dict[Future[Measured], _JobHandle]()
    with ThreadPoolExecutor(jobs) as pool:
        try:
            while True:
                while idle and (item := next(work, None)):
                    handle = idle.pop()
                    busy[pool.submit(handle.measure, *item)] = handle
                if not busy:
                    break
                import_pandas()
                for future in wait(busy, return_when=FIRST_COMPLETED).done:
                    idle.append(busy.pop(future))
                    yield replace(future.result(), jobs=jobs)
        except SolverError as error:
            raise InputError(f"a job failed: {error.message}. Finished problems are stored.") from None
        finally:
            for handle in handles:
                handle.worker.kill()
            wait(busy)
            for handle in handles:
                handle.worker.close()
