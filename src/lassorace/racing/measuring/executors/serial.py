"""Measuring problems one at a time. Every executor does that through a `RaceRunner`."""

import functools
import importlib
import itertools
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from threadpoolctl import threadpool_limits

from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.bounds import Bounds
from lassorace.fitting.models.model import Model
from lassorace.racing.calling.answers import Answer, SolverError
from lassorace.racing.calling.limits import Limits
from lassorace.racing.changes.libraries import LibraryDigests
from lassorace.racing.lambdas import LambdaSpec
from lassorace.racing.measuring.attempt import QUICK_SECONDS
from lassorace.racing.measuring.executors.machine import kernels_here, this_machine
from lassorace.racing.measuring.judge import Judge, certify
from lassorace.racing.measuring.race import Race
from lassorace.racing.measuring.stages import StageReporter
from lassorace.racing.measuring.workers.cores import usable_cores
from lassorace.racing.measuring.workers.environment import own_tuning
from lassorace.racing.measuring.workers.pool import SolverProcess, WorkerPool
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.plugins.origins import Origin, own_import_path
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.store.records import Earlier, Entry, RaceRecord


@dataclass(frozen=True)
class RaceSettings:
    """What is the same for every problem of a study. Each dataset adds its weights and bounds to `model`."""

    model: Model
    solvers: Sequence[ConfiguredSolver]
    targets: Sequence[float]
    limits: Limits
    tuning: Mapping[str, str] = field(default_factory=own_tuning)
    keep_coefs: bool = False
    metrics: Mapping[str, str] | None = None
    """A digest of each one's code, by name. None unless rows are held out."""


@dataclass(frozen=True)
class Task:
    """A problem to measure. Those of one `dataset`, which is its number in the study, come together."""

    position: int
    name: str
    dataset: int
    lambdas: LambdaSpec
    earlier: Earlier | None = None
    least_timing_seconds: float = 0.0


@dataclass(frozen=True)
class Measured:
    """`jobs` is how many runners shared the machine."""

    task: Task
    race: RaceRecord
    jobs: int = 1
    startup_seconds: float = 0.0


Work: TypeAlias = Iterator[tuple[Task, SharedDataset]]


def measure_serially(
    work: Work, settings: RaceSettings, notice: Callable[[str], None], show: Callable[[str], None] | None
) -> Generator[Measured, None, None]:
    with closing(RaceRunner(settings, notice, import_pandas, usable_cores())) as runner:
        for task, data in work:
            runner.take(data)
            yield runner.measure(task, show)


def import_pandas() -> None:
    """It is needed when the last problem ends, and can be imported while the first workers start."""
    importlib.import_module("pandas")


class RaceRunner:
    """Keeps its workers, and the last dataset, from one problem to the next.

    `cores` is how many it may fill while nothing is timed. One of several runners keeps to one.
    """

    def __init__(
        self,
        settings: RaceSettings,
        notice: Callable[[str], None],
        while_starting: Callable[[], object] | None = None,
        cores: int = 1,
    ) -> None:
        limits = settings.limits
        # Were they all to share one core, as under a container's quota, no quick call would near the limit.
        self._at_once = max(int(min(cores / limits.threads, limits.timeout / (4 * QUICK_SECONDS))), 1)
        self._has_spare_core = cores > limits.threads
        # The limits are for the racing solvers, and must not weaken the standard that they are judged by.
        self._reference_seconds = max(2 * limits.timeout, 120.0)
        self._machine = this_machine() | kernels_here(settings.tuning)
        self.settings, self._pool = settings, WorkerPool(settings.tuning, while_starting)
        self._notice, self._steady = notice, dict[str, bool]()
        self._data: SharedDataset | None = None
        self._digests = LibraryDigests()

    def take(self, data: SharedDataset | None) -> None:
        """Let go of any other dataset."""
        if self._data is not None and self._data is not data:
            self._pool.release()
            self._data.close()
        self._data = data

    def measure(self, task: Task, show: Callable[[str], None] | None = None) -> Measured:
        """`show` puts each stage on a live display."""
        data, pool, earlier = self._data, self._pool, task.earlier
        assert data is not None
        model, targets, limits = data.model, self.settings.targets, self.settings.limits
        lams = task.lambdas.lams(data.lam_max)
        if earlier is not None and earlier.data_fingerprint != data.fingerprint:
            earlier = None
        solvers = [
            replace(
                solver,
                unavailable=solver.unavailable_for(
                    model, sparse=data.sparse, zero_lam=not lams[-1], per_row=data.per_row
                ),
            )
            for solver in self.settings.solvers
        ]
        # Before there is a judge, so that it holds no other copy of X.
        converting = {
            s.name: data.shared(s.traits.layout)[1] for s in solvers if s.traits and not s.unavailable
        }
        processes = {s.name: pool.processes(s, data, lams, limits) for s in solvers if not s.unavailable}
        stages = StageReporter(task.name, self._notice, show)
        if self._has_spare_core:  # Otherwise drawing would take time from the call.
            for process in itertools.chain(*processes.values()):
                process.while_waiting = stages.waiting_for
        race = Race(
            solvers,
            targets,
            limits.threads,
            task.least_timing_seconds,
            processes,
            lambda due: pool.warm_up(due, limits.timeout, self._notice),
            stages.announce,
            self._steady,
            lambda jobs: pool.side_by_side(jobs, self._at_once),
        )
        # Idle BLAS threads spin, which would take a core from the solver that is being timed.
        with threadpool_limits(1):
            stored = list(map(Bounds, earlier.lower, earlier.upper)) if earlier else []
            propose = functools.partial(self._reference_answer, data, lams)
            with stages.untimed("certifying f*"):
                bounds = certify(
                    model, data.arrays, lams, min(targets), propose, stored, self._reference_seconds
                )
            judge = Judge(
                model,
                data.arrays,
                lams,
                bounds,
                data.true_coef,
                self.settings.keep_coefs,
                keeps_last_points=bool(data.held_out),
            )
            entries, judge = race.run(judge, earlier.entries if earlier else {})
        entries = [self._with_libraries(each, processes.get(each.solver, ()), earlier) for each in entries]
        raced = any(judge.exemption(target) is None for target in targets)
        record = RaceRecord(
            problem=model.name,
            model=data.model_spec,
            data_fingerprint=data.fingerprint,
            truth=data.truth,
            keep_coefs=self.settings.keep_coefs,
            n=data.X.shape[0],
            p=data.X.shape[1],
            responses=data.y.shape[1] if model.loss_function.has_responses else 0,
            stored_values=int(data.X.size),
            sparse=data.sparse,
            notices=data.notices,
            lam_max=data.lam_max,
            lams=tuple(lams.tolist()),
            lower=tuple(map(min, judge.lower.tolist(), judge.upper.tolist())),
            upper=tuple(judge.upper.tolist()),
            certificate_width=judge.width(),
            machine=self._machine,
            timeout=limits.timeout,
            memory=limits.memory,
            threads=limits.threads,
            entries=tuple(
                replace(e, convert_seconds=converting[e.solver] + (e.convert_seconds or 0.0))
                if raced and e.solver in converting
                else e
                for e in entries
            ),
        )
        return Measured(task, record, startup_seconds=pool.startup_seconds)

    def restart(self) -> None:
        """Keep the data, but have new workers, which inherit the caller's cores."""
        self._pool.close()
        self._pool = WorkerPool(self.settings.tuning)

    def close(self) -> None:
        self._pool.close()
        self.take(None)

    def _with_libraries(
        self, entry: Entry, processes: Sequence[SolverProcess], earlier: Earlier | None
    ) -> Entry:
        """Those of the earlier entry too, since its failures are taken over with no call."""
        before = earlier.entries.get(entry.solver) if earlier else None
        # Where several loaded one, the first to start has held it for longest.
        loaded = sorted(
            (pair for each in processes for pair in each.libraries().items()), key=lambda pair: -pair[1].since
        )
        return replace(
            entry, libraries={**(before.libraries if before else {}), **self._digests.of_loaded(dict(loaded))}
        )

    def _reference_answer(self, data: SharedDataset, lams: Vector, tol: float) -> Answer | None:
        plugin, theirs = SOLVERS.built_in("ws-srr"), self.settings.limits
        origin = Origin(plugin.name, module=plugin.function.__module__, import_path=own_import_path())
        limits = Limits(timeout=self._reference_seconds, threads=theirs.threads)
        process = self._pool.processes(
            ConfiguredSolver("", plugin.name, origin, plugin.traits), data, lams, limits
        )[0]
        self._pool.warm_up([process], limits.timeout, self._notice)
        try:
            return process.call(tol).answer
        except SolverError:
            return None  # The racing solvers' answers may yet certify the targets.
