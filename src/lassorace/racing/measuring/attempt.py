"""What is known so far of one solver in one race. The search, the trace and the timing each add to it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from lassorace.racing.calling.answers import Call, Repeat, SolverError, Trace
from lassorace.racing.measuring.judge import Judge, Score
from lassorace.racing.measuring.stages import DRAWING_SECONDS
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.status import Status
from lassorace.racing.store.records import Curve, Measurement

# A first call that takes this many times as long as the next was not merely unlucky.
_SLOW_FIRST_CALL = 1.25
# One timing of a quicker call is too noisy to decide anything. Nor can it come near a limit or take much
# memory, so where its time is not needed, it can be made beside other solvers' calls.
QUICK_SECONDS = 0.25


class Process(Protocol):
    """Where a solver is called on the problem. A call that fails raises SolverError.

    `name` changes when the process is replaced, and `warmup_seconds` is None if it has never started.
    `prepare_seconds` is None unless the plugin has prepared this dataset in it. `device` names any GPU.
    """

    name: str
    blas: str
    device: str
    has_path_code: bool
    prepare_seconds: float | None

    @property
    def started_children(self) -> bool: ...
    @property
    def warmup_seconds(self) -> float | None: ...
    def count_as_warm_up(self, seconds: float) -> None: ...
    def call(self, tol: float, *, first: bool = False) -> Call: ...
    def repeat(self, tol: float) -> Repeat: ...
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
            objective=None if self.score.outside else self.score.objective,
            objective_gap=None if self.score.outside else self.score.gap,
            nonzeros=self.score.nonzeros,
            intercept=self.score.intercept,
        )


@dataclass
class Setting:
    """A tolerance that reached a target, and the timed calls made with it, by the name of their process.

    `delayed` has those that waited for a core. `taken` and `retaken` count the two kinds by process number.
    """

    probe: Probe
    tightenings: int = 0
    samples: dict[str, list[float]] = field(default_factory=dict)
    delayed: dict[str, list[float]] = field(default_factory=dict)
    taken: Counter[int] = field(default_factory=Counter)
    retaken: Counter[int] = field(default_factory=Counter)


class Attempt:
    """Each target comes to be in `settings` or in `failures`.

    `counts` has a trace's exact counts, and `scores` those of every call, by its `tol`. A `steady` solver has
    been called many times on earlier problems, and never missed a target by chance. `longest` is in seconds,
    of any call so far. `searched` has the calls of the search that were made beside no others.
    """

    def __init__(
        self,
        solver: ConfiguredSolver,
        processes: Sequence[Process],
        judge: Judge,
        *,
        threads: int,
        steady: bool,
        announce: Callable[[str], None] = lambda stage: None,
    ) -> None:
        assert solver.traits is not None
        self.solver, self.traits, self.processes, self.judge = solver, solver.traits, processes, judge
        self.threads, self.steady = threads, steady
        self.probes: dict[float, Probe] = {}
        self.scores: dict[float, list[Score]] = defaultdict(list)
        self.settings: dict[float, Setting] = {}
        self.failures: dict[float, Measurement] = {}
        self.counts: dict[float, int] = {}
        self.curve = self.searched = Curve()
        self.traceback = self.earlier_path_mode = self.refusal = self.earlier_device = ""
        self.wrote_to_data = self.self_timed = False
        self.wall_seconds = self.cpu_seconds = self.longest = 0.0
        self._called: set[tuple[str, float | None]] = set()
        self._first_seconds: dict[tuple[str, float], float] = {}
        self._announce = announce

    def announce(self, stage: str, seconds: float | None = None) -> None:
        """Say what comes next if it is slow: it takes about `seconds`, or else the longest call so far."""
        if (self.longest if seconds is None else seconds) >= DRAWING_SECONDS:
            self._announce(f"{self.solver.name}: {stage}")

    def make_first_call(self, process: Process, tol: float) -> None:
        """Unless the process has made its first on this problem. That may compile, so it gives no time."""
        kind = process.name, tol if self.traits.compiles_for_each_tol else None
        if kind not in self._called:
            first = self._judged(process.call(tol, first=True), tol)[0]
            self._first_seconds[process.name, tol] = first.seconds - first.waited_seconds
            self._called.add(kind)

    def call(self, process: Process, tol: float) -> tuple[Call, Score]:
        """A timed call."""
        self.make_first_call(process, tol)
        call, score = self._judged(process.call(tol), tol)
        first = self._first_seconds.pop((process.name, tol), 0.0)
        if first > _SLOW_FIRST_CALL * call.seconds:
            process.count_as_warm_up(first - call.seconds)
        self.wall_seconds += call.seconds
        self.cpu_seconds += call.cpu_seconds
        return call, score

    def _judged(self, call: Call, tol: float) -> tuple[Call, Score]:
        self.longest = max(self.longest, call.harness_seconds or call.seconds)
        self.wrote_to_data |= call.wrote_to_data
        self.self_timed |= call.harness_seconds is not None
        self.scores[tol].append(self.judge.score(call.answer))
        return call, self.scores[tol][-1]

    def worst(self, tol: float) -> Score:
        return max(self.scores[tol], key=lambda score: score.gap)

    def chance_misses(self, target: float) -> tuple[int, int] | None:
        """How many calls missed the target, and of how many, at the tolerances that can reach it.

        None unless calls with one `tol` have both reached and missed it.
        """
        missed = {tol: [score.gap > target for score in scores] for tol, scores in self.scores.items()}
        if not any(any(each) and not all(each) for each in missed.values()):
            return None
        loosest = max(tol for tol, each in missed.items() if not all(each))
        calls = [miss for tol, each in missed.items() if tol <= loosest for miss in each]
        return sum(calls), len(calls)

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
