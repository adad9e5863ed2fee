"""One process's place in a race: a worker for one contender, started and warmed up again when need be."""

from typing import Any

from lassorace.contenders import Contender
from lassorace.measuring.limits import WARM_UP_GRACE_SECONDS, Limits
from lassorace.measuring.stage import Stage
from lassorace.problem import Vector
from lassorace.status import Status
from lassorace.workers.messages import Calls, Trace
from lassorace.workers.process import SolverError, Worker


class Seat:
    """`warmup_seconds` is all that the present worker has spent on imports and compilation."""

    def __init__(self, contender: Contender, limits: Limits, spoilt_warm_ups: set[tuple[bool, ...]]) -> None:
        assert contender.traits is not None
        self._contender, self._threads, self._layout = contender, limits.threads, contender.traits.layout
        self.timeout = limits.timeout
        self._memory_bytes = limits.memory_bytes()
        self._spoilt = spoilt_warm_ups
        self._warm: set[tuple[bool, ...]] = set()
        self._task: tuple[Stage, Vector] | None = None
        self._slack = 0.0
        self._closed = False
        self.worker: Worker | None = None
        self.warmup_seconds = 0.0
        self.has_path_code = False
        self.blas = ""

    def warm_up(self, stage: Stage, lams: Vector) -> Worker:
        """Have a live worker that has compiled what this kind of problem needs. Raises SolverError."""
        kind = (stage.sparse, not lams[-1], len(lams) > 1)
        patience = self.timeout + WARM_UP_GRACE_SECONDS
        worker = self._live_worker(patience)
        if kind in self._warm or kind in self._spoilt:
            return worker
        try:
            self.warmup_seconds += worker.ask("warm_up", *kind, seconds=patience)
        except SolverError as error:
            self._spoilt.add(kind)
            if error.status is Status.TIMEOUT:
                raise SolverError(error.status, f"stopped in warm-up after {patience:g} s") from None
            # A failure on the toy problem proves nothing about the real one.
            worker = self._live_worker(patience)
        self._warm.add(kind)
        self.blas = worker.ask("blas", seconds=patience)
        return worker

    def call(self, stage: Stage, lams: Vector, tol: float, fill_seconds: float = 0.0) -> Calls:
        timeout = self.timeout
        overtime = SolverError(Status.TIMEOUT, f"a call at tol={tol:.3g} passed the limit of {timeout:g} s")
        try:
            calls: Calls = self._ask(stage, lams, timeout + fill_seconds, "call", lams, tol, fill_seconds)
        except SolverError as error:
            raise overtime if error.status is Status.TIMEOUT and self._task else error from None
        assert self.worker is not None
        if max(calls.seconds) > timeout:
            raise overtime
        if calls.resting_bytes + (calls.peak_bytes or 0) > self._memory_bytes:
            self.worker.close()
            raise self.worker.over_memory()
        return calls

    def trace(self, stage: Stage, lams: Vector, most_iterations: int, good_enough: float) -> Trace:
        judging = most_iterations * (1e-4 + stage.shared(self._layout)[0].size / 5e8)
        seconds = 2 * self.timeout + judging
        trace: Trace = self._ask(stage, lams, seconds, "trace", float(lams[0]), most_iterations, good_enough)
        return trace

    def release(self) -> None:
        """Let go of the data."""
        if self._task is not None and self.worker is not None and self.worker.alive:
            try:
                self.worker.ask("detach", seconds=WARM_UP_GRACE_SECONDS)
            except SolverError:
                self.worker.close()
        self._task = None

    def dismiss(self) -> None:
        """Stop the worker for good, even while another thread waits on it."""
        self._closed = True
        if self.worker is not None:
            self.worker.dismiss()

    def _live_worker(self, patience: float) -> Worker:
        if self.worker is not None and self.worker.alive:
            return self.worker
        if self._closed:
            raise SolverError(Status.CRASHED, "the run was stopped")
        contender = self._contender
        worker = self.worker = Worker(contender.python, self._threads, self._memory_bytes)
        self._warm, self._task = set(), None
        try:
            loaded = worker.ask("load", contender.origin, contender.parameters, seconds=patience)
        except SolverError:
            worker.close()
            raise
        self.warmup_seconds, self.has_path_code = loaded
        return worker

    def _ask(self, stage: Stage, lams: Vector, seconds: float, method: str, *arguments: object) -> Any:
        worker = self.warm_up(stage, lams)
        if self._task is None or self._task[0] is not stage or self._task[1] is not lams:
            data = stage.shared(self._layout)[0]
            # Beside the call, the worker checks the data for writes and sends the answer.
            self._slack = 0.5 + (data.size + 8 * len(lams) * stage.X.shape[1]) / 2e8
            patience = WARM_UP_GRACE_SECONDS + self._slack
            worker.ask("attach", data.placement, files=[data.file.fileno()], seconds=patience)
            self._task = stage, lams
        return worker.ask(method, *arguments, seconds=seconds + self._slack)
