"""What is known so far of one solver in one race. The search, the trace and the timing each add to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from lassorace.calling.answers import Calls, SolverError, Trace
from lassorace.measuring.judge import Judge, Score
from lassorace.plugins.configured import ConfiguredSolver
from lassorace.status import Status
from lassorace.store.records import Curve, Measurement


class Process(Protocol):
    """Where a solver is called on the problem. Both methods raise SolverError.

    `name` changes when the process is replaced, and `warmup_seconds` is None if it has never started.
    """

    name: str
    blas: str
    warmup_seconds: float | None
    has_path_code: bool

    @property
    def started_children(self) -> bool: ...
    def call(self, tol: float, fill_seconds: float = 0.0) -> Calls: ...
    def trace(self, most_iterations: int, good_enough: float) -> Trace: ...


@dataclass(frozen=True)
class Probe:
    """One call of the search. `last` means that no tighter `tol` could change the answer."""

    tol: float
    seconds: float
    score: Score
    last: bool = False
    peak_bytes: int | None = None

    def measurement(self, target: float, status: Status, message: str) -> Measurement:
        return Measurement(
            target,
            status,
            message,
            tol=self.tol,
            peak_memory_mb=None if self.peak_bytes is None else self.peak_bytes / 1e6,
            objective=self.score.objective,
            objective_gap=self.score.gap,
            nonzeros=self.score.nonzeros,
        )


@dataclass
class Setting:
    """A tolerance that reached a target, and the timed calls made with it, by process."""

    probe: Probe
    tightenings: int = 0
    visits: int = 0
    samples: dict[str, list[float]] = field(default_factory=dict)
    worst: Score | None = None


class Attempt:
    """Each target comes to be in `settings` or in `failures`. `counts` has a trace's exact counts."""

    def __init__(self, solver: ConfiguredSolver, processes: Sequence[Process], judge: Judge) -> None:
        assert solver.traits is not None
        self.solver, self.traits, self.processes, self.judge = solver, solver.traits, processes, judge
        self.probes: dict[float, Probe] = {}
        self.settings: dict[float, Setting] = {}
        self.failures: dict[float, Measurement] = {}
        self.counts: dict[float, int] = {}
        self.curve = Curve()
        self.traceback = self.earlier_path_mode = ""
        self.wrote_to_data = False
        self.wall_seconds = self.cpu_seconds = 0.0
        self._called: set[str] = set()

    def call(self, process: Process, tol: float, fill_seconds: float, *, prime: bool) -> tuple[Calls, Score]:
        """Timed calls, and their worst score. With `prime`, a process's first call is left off the clock."""
        calls = process.call(tol, 0.0 if prime and process.name not in self._called else fill_seconds)
        self.wrote_to_data |= calls.wrote_to_data
        if prime and process.name not in self._called:
            self._called.add(process.name)
            return self.call(process, tol, fill_seconds, prime=False)
        self.wall_seconds += sum(calls.seconds)
        self.cpu_seconds += calls.cpu_seconds
        return calls, max(map(self.judge.score, calls.answers), key=lambda score: score.gap)

    def fail(self, targets: Sequence[float], error: SolverError) -> None:
        self.traceback = self.traceback or error.traceback
        for target in targets:
            self.give_up(target, error.status, error.message)

    def give_up(self, target: float, status: Status, message: str, shown: Probe | None = None) -> None:
        """The row describes the call `shown`, or else the most accurate call of the search."""
        shown = shown or min(self.probes.values(), key=lambda probe: probe.score.gap, default=None)
        self.settings.pop(target, None)
        self.failures[target] = (Measurement if shown is None else shown.measurement)(target, status, message)

    def unsettled(self, targets: Sequence[float]) -> list[float]:
        return [target for target in targets if target not in self.settings and target not in self.failures]
