"""The solvers' processes. They are kept from one problem to the next, and replaced when they end."""

import contextlib
import math
import random
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import chain
from typing import TypeVar

from lassorace.fitting.arrays import Vector
from lassorace.racing.calling.answers import Call, Repeat, SolverError, Trace
from lassorace.racing.calling.driver import count_at
from lassorace.racing.calling.limits import WARM_UP_GRACE_SECONDS, Limits
from lassorace.racing.changes.libraries import Loaded
from lassorace.racing.measuring.workers.cores import usable_cores
from lassorace.racing.measuring.workers.device_memory import DeviceMemory
from lassorace.racing.measuring.workers.host import SolverHost
from lassorace.racing.measuring.workers.process import PluginError, Worker
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.status import Status

# Two processes that run the same code differ persistently, so each solver is timed in this many.
PROCESSES = 3
# Compiling for real data can take this many times as long as for the toy problem.
_COMPILING_MARGIN = 5
_SILENT_SECONDS = 3.0

T = TypeVar("T")


class SolverProcess:
    """One of a solver's processes. It starts when it is first used, and works on the problem last set.

    `answered` has each `tol` at which any of the solver's processes has answered that problem.
    `while_waiting` gets the solver's name, and the seconds that a slow request has taken so far.
    """

    _data: SharedDataset
    _lams: Vector
    _limits: Limits

    def __init__(
        self,
        solver: ConfiguredSolver,
        tuning: Mapping[str, str],
        failed_warm_ups: set[tuple[object, ...]],
        answered: set[float],
        device_memory: DeviceMemory,
    ) -> None:
        assert solver.traits is not None
        self.solver, self._layout, self._prepares = solver, solver.traits.layout, solver.traits.prepares
        self._tuning, self._failed_warm_ups, self._answered = tuning, failed_warm_ups, answered
        self._warm: set[tuple[object, ...]] = set()
        self._attached = self._prepared = self._killed = self._in_doubt = False
        self.prepare_seconds: float | None = None
        self._worker: Worker[SolverHost] | None = None
        self.name = self.blas = self.device = ""
        self._device_memory, self.busy = device_memory, threading.Lock()
        self._has_answered = self._displaced = False
        self._import_seconds: float | None = None
        self._toy_seconds = self._shape_seconds = 0.0
        self.has_path_code = False
        self._libraries: dict[str, Loaded] = {}
        self._started = 0.0
        self.while_waiting: Callable[[str, float], None] = lambda solver, seconds: None

    @property
    def started_children(self) -> bool:
        return self._worker is not None and self._worker.started_children

    @property
    def warmup_seconds(self) -> float | None:
        """What a first call pays. A user would compile for the real shape and not for the toy's too."""
        compiling = max(self._toy_seconds, self._shape_seconds)
        return None if self._import_seconds is None else self._import_seconds + compiling

    @property
    def may_use_device(self) -> bool:
        return bool(self.device) or not self._has_answered

    @property
    def holds_device(self) -> bool:
        return bool(self.device) and self._worker is not None and self._worker.alive

    def leave_device(self) -> None:
        if self.holds_device:
            self._discard_worker()
            self._displaced = True

    def set_problem(self, data: SharedDataset, lams: Vector, limits: Limits) -> None:
        if self._in_doubt:
            self._discard_worker()
        self._answered.clear()
        self._attached = self._attached and data is self._data and lams is self._lams
        self._data, self._lams, self._limits = data, lams, limits

    def warm_up(self) -> None:
        """Have a live worker that has compiled what this kind of problem needs. Raises SolverError."""
        if not self._displaced:  # It would only displace another, and be displaced again before its turn.
            self._device_memory.use(self, self._warm_worker)

    def _warm_worker(self) -> Worker[SolverHost]:
        kind = (self._data.sparse, not self._lams[-1], len(self._lams) > 1, tuple(self._data.per_row))
        patience = self._limits.timeout + WARM_UP_GRACE_SECONDS
        worker = self._live_worker(patience)
        if kind in self._warm or kind in self._failed_warm_ups:
            return worker
        try:
            with self._recovering():
                self._toy_seconds += worker.ask(SolverHost.warm_up, *kind, seconds=patience)
        except SolverError as error:
            if isinstance(error, PluginError) and error.raised.no_room:
                raise
            self._failed_warm_ups.add(kind)
            if error.status is Status.TIMEOUT:
                raise SolverError(error.status, f"stopped in warm-up after {patience:g} s") from None
            # A failure on the toy problem proves nothing about the real one.
            worker = self._live_worker(patience)
        self._warm.add(kind)
        self._note_libraries(worker)
        self.blas = worker.ask(SolverHost.blas, seconds=patience)
        self._note_device(worker)
        return worker

    def call(self, tol: float, *, first: bool = False) -> Call:
        """A `first` call on a problem may compile, so it gets more time if the toy problem needed some."""
        return self._device_memory.use(self, partial(self._answer, tol, first))

    def _answer(self, tol: float, first: bool) -> Call:
        with self._recovering(may_refuse=tol > max(self._answered, default=-math.inf)):
            if not first and self.device and (self._displaced or not self.holds_device):
                self._call(tol, first=True)  # In a new worker, where it may compile.
            call = self._call(tol, first=first)
        self._answered.add(tol)
        self._in_doubt, self._displaced, self._has_answered = False, False, True
        return call

    def _call(self, tol: float, *, first: bool) -> Call:
        (worker, slack), limit = self._attached_worker(), self._limits.timeout
        if first:
            limit += self._compiling_seconds()
        with self._naming_the_limit(tol):
            call = worker.ask(SolverHost.call, self._lams, tol, first, seconds=limit + slack)
            # Memory first, since taking too much of it is slow too.
            if call.resting_bytes + (call.peak_bytes or 0) > worker.memory_bytes:
                worker.close()
                raise worker.over_memory()
            if (call.harness_seconds or call.seconds) > limit:
                raise SolverError(Status.TIMEOUT, "")
        if first:
            self._note_libraries(worker)
            self._note_device(worker)
        return call

    def repeat(self, tol: float) -> Repeat:
        """On a problem like this one, but new even to a solver that remembers across runs.

        The calls are separate requests, as timed calls are. One that follows another at once is quicker.
        """
        return self._device_memory.use(self, partial(self._repeat, tol))

    def _repeat(self, tol: float) -> Repeat:
        lams = self._lams * random.SystemRandom().uniform(1.02, 1.3)
        with self._recovering():
            worker, slack = self._attached_worker()
            seconds = self._limits.timeout + slack + self._compiling_seconds()
            self._prepare(worker, SolverHost.alter_data, slack)
            with self._naming_the_limit(tol):
                try:
                    (first, before), (second, after) = (
                        worker.ask(SolverHost.call_on_altered, lams, tol, seconds=seconds) for _ in range(2)
                    )
                finally:
                    if worker.alive:
                        worker.ask(SolverHost.drop_altered, seconds=WARM_UP_GRACE_SECONDS + slack)
        return Repeat(first, second, before - after)

    def count_as_warm_up(self, seconds: float) -> None:
        self._shape_seconds = max(self._shape_seconds, seconds)

    def trace(self, most_iterations: int, good_enough: float) -> Trace:
        return self._device_memory.use(self, partial(self._trace, most_iterations, good_enough))

    def _trace(self, most_iterations: int, good_enough: float) -> Trace:
        with self._recovering():
            worker, slack = self._attached_worker()
            judging = most_iterations * (1e-4 + self._data.shared(self._layout)[0].size / 5e8)
            seconds, lam = 2 * self._limits.timeout + judging + slack, float(self._lams[0])
            return worker.ask(SolverHost.trace, lam, most_iterations, good_enough, seconds=seconds)

    def libraries(self) -> dict[str, Loaded]:
        """What its workers have loaded."""
        if self._worker is not None and self._worker.alive:
            with contextlib.suppress(SolverError):
                self._note_libraries(self._worker)
        return self._libraries

    def release(self) -> None:
        """Let go of the data."""
        if self._worker is not None and self._worker.alive:
            try:
                self._worker.ask(SolverHost.detach, seconds=WARM_UP_GRACE_SECONDS)
            except SolverError:
                self._worker.close()
        self._attached = self._prepared = False
        self._shape_seconds, self.prepare_seconds = 0.0, None
        vars(self).pop("_data", None)

    def kill(self) -> None:
        """Stop the worker for good, even while another thread waits on it."""
        self._killed = True
        if self._worker is not None:
            self._worker.kill()

    def close(self) -> None:
        if self._worker is not None:
            with contextlib.suppress(OSError):
                self._worker.close()

    @contextlib.contextmanager
    def _recovering(self, *, may_refuse: bool = False) -> Iterator[None]:
        """An exception may mean a dead helper process or spoilt state, which only a new worker is rid of.

        But many libraries raise one at a loose `tol` on every problem, and a start takes seconds. So a worker
        that `may_refuse` has until the next problem to answer a call.
        """
        try:
            yield
        except PluginError as error:
            if error.status is Status.CRASHED and may_refuse:
                self._in_doubt = True
            elif error.status is not Status.UNSUPPORTED:
                self._discard_worker()
            raise

    def _discard_worker(self) -> None:
        self.libraries()  # A change to one that the failed call imported makes the failure stale.
        self.close()
        self._in_doubt = False

    def _note_libraries(self, worker: Worker[SolverHost]) -> None:
        """Along the way, and not only at the end, since a worker that is lost can't be asked."""
        new = worker.ask(SolverHost.new_libraries, seconds=WARM_UP_GRACE_SECONDS)
        self._libraries = {name: Loaded(new[name], self._started) for name in new} | self._libraries

    def _note_device(self, worker: Worker[SolverHost]) -> None:
        self.device = worker.ask(SolverHost.device, seconds=WARM_UP_GRACE_SECONDS) or self.device

    def _compiling_seconds(self) -> float:
        return min(_COMPILING_MARGIN * self._toy_seconds, WARM_UP_GRACE_SECONDS)

    def _naming_the_limit(self, tol: float) -> contextlib.AbstractContextManager[None]:
        counted = self.solver.traits is not None and self.solver.traits.counted
        setting = f"for {count_at(tol)} iterations" if counted else f"at tol={tol:.3g}"
        return _timeout_named(f"a call {setting} passed the limit of {self._limits.timeout:g} s")

    def _live_worker(self, patience: float) -> Worker[SolverHost]:
        if self._worker is not None and self._worker.alive:
            return self._worker
        if self._killed:
            raise SolverError(Status.CRASHED, "the run was stopped")
        solver, limits = self.solver, self._limits
        self._started = time.time()
        worker = self._worker = Worker(
            SolverHost, solver.python, limits.threads, limits.memory_bytes(), self._tuning
        )
        worker.while_waiting = lambda seconds: self.while_waiting(solver.name, seconds)
        self.name, self._warm = worker.name, set()
        self._attached = self._prepared = False
        self._import_seconds = self._toy_seconds = 0.0
        try:
            loaded = worker.ask(
                SolverHost.load, solver.origin, solver.parameters, self._data.model, seconds=patience
            )
        except SolverError:
            worker.close()
            raise
        self._import_seconds, self.has_path_code = loaded
        self._note_libraries(worker)
        return worker

    def _attached_worker(self) -> tuple[Worker[SolverHost], float]:
        """A warm worker that has the data, and its seconds for checking the data and sending an answer."""
        worker, file = self._warm_worker(), self._data.shared(self._layout)[0]
        answer_bytes = 8 * len(self._lams) * self._data.model.point_size(self._data.arrays)
        slack = 0.5 + (file.size + answer_bytes) / 2e8
        if not self._attached:
            worker.ask(
                SolverHost.attach,
                file.descriptor,
                file.placement,
                self._data.model,
                seconds=WARM_UP_GRACE_SECONDS + slack,
            )
            self._attached = True
        if self._prepares and not self._prepared:
            self.prepare_seconds, self._prepared = self._prepare(worker, SolverHost.prepare, slack), True
        return worker, slack

    def _prepare(self, worker: Worker[SolverHost], request: Callable[[SolverHost], T], slack: float) -> T:
        patience = self._limits.timeout + WARM_UP_GRACE_SECONDS
        with _timeout_named(f"stopped while it prepared the data, after {patience:g} s"):
            return worker.ask(request, seconds=patience + slack)


@contextlib.contextmanager
def _timeout_named(words: str) -> Iterator[None]:
    try:
        yield
    except SolverError as error:
        raise (SolverError(Status.TIMEOUT, words) if error.status is Status.TIMEOUT else error) from None


class WorkerPool:
    """`while_starting` is work of the caller's own, done once while the first workers start."""

    def __init__(self, tuning: Mapping[str, str], while_starting: Callable[[], object] | None = None) -> None:
        self._tuning, self._while_starting = tuning, while_starting
        self.startup_seconds = 0.0
        self._by_solver: dict[str, list[SolverProcess]] = {}
        self._device_memory = DeviceMemory()

    def processes(
        self, solver: ConfiguredSolver, data: SharedDataset, lams: Vector, limits: Limits
    ) -> list[SolverProcess]:
        """The solver's processes, set to this problem."""
        if solver.name not in self._by_solver:
            failed, answered = set[tuple[object, ...]](), set[float]()
            self._by_solver[solver.name] = [
                SolverProcess(solver, self._tuning, failed, answered, self._device_memory)
                for _ in range(PROCESSES)
            ]
            self._device_memory.holders += self._by_solver[solver.name]
        for process in self._by_solver[solver.name]:
            process.set_problem(data, lams, limits)
        return self._by_solver[solver.name]

    def warm_up(
        self, processes: Sequence[SolverProcess], timeout: float, notice: Callable[[str], None]
    ) -> dict[SolverProcess, SolverError]:
        """Warm the processes up side by side, while nothing is timed. Returns the failures.

        A user who set a `timeout` expects no longer wait, and so is told of one.
        """
        started, began = time.monotonic(), dict[SolverProcess, float]()

        def warm(process: SolverProcess) -> SolverError | None:
            began[process] = time.monotonic()
            try:
                process.warm_up()
            except SolverError as error:
                return error
            return None

        with self._threads(max(usable_cores(), PROCESSES)) as threads:
            futures = {process: threads.submit(warm, process) for process in processes}
            if self._while_starting is not None:
                work, self._while_starting = self._while_starting, None
                work()
            for name in _late_solvers(futures, began, max(timeout, _SILENT_SECONDS)):
                notice(
                    f"{name}: waiting for its warm-up (imports and a toy problem), which gets "
                    f"{WARM_UP_GRACE_SECONDS:g} s more than the timeout."
                )
            failures = {process: error for process, each in futures.items() if (error := each.result())}
        self.startup_seconds += time.monotonic() - started
        return failures

    def side_by_side(self, jobs: Sequence[Callable[[], None]], count: int) -> None:
        """Do `count` at a time. No two may use the same process."""
        with self._threads(count) as threads:
            for each in [threads.submit(job) for job in jobs]:
                each.result()

    def release(self) -> None:
        for process in self._all():
            process.release()
        self._device_memory.is_full = False

    def close(self) -> None:
        self._kill()
        for process in self._all():
            process.close()

    @contextlib.contextmanager
    def _threads(self, count: int) -> Iterator[ThreadPoolExecutor]:
        """An interrupt kills the workers, or it would have to wait for them."""
        with ThreadPoolExecutor(count) as threads:
            try:
                yield threads
            except BaseException:
                threads.shutdown(wait=False, cancel_futures=True)
                self._kill()
                raise

    def _kill(self) -> None:
        for process in self._all():
            process.kill()

    def _all(self) -> list[SolverProcess]:
        return list(chain.from_iterable(self._by_solver.values()))


def _late_solvers(
    futures: Mapping[SolverProcess, Future[T]], began: Mapping[SolverProcess, float], seconds: float
) -> Iterator[str]:
    """Wait until all are done, and name each solver once whose warm-up takes longer than this."""
    told = {""}  # The reference solver has no name, and a limit of its own.
    while wait(futures.values(), 0.5).not_done:
        now = time.monotonic()
        late = {
            p.solver.name
            for p, each in futures.items()
            if each.running() and now - began.get(p, now) > seconds
        }
        yield from sorted(late - told)
        told |= late
