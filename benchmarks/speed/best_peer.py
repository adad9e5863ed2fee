"""One solver against the best of many peers, with little time spent on those that can't be the best.

Each peer's `tol` is searched for as in any race, but only until a call that is still short of the target is
slower than a budget, since a tighter `tol` costs more. The budget grows until it is the best peer's time
with a margin for noise. The peers within it then meet ours in an ordinary race, which alone gives the times.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from lassorace.fitting.arrays import Vector
from lassorace.racing.calling.answers import Answer, Call, SolverError
from lassorace.racing.calling.limits import Limits
from lassorace.racing.measuring.attempt import Attempt, Process
from lassorace.racing.measuring.entries import entry_of
from lassorace.racing.measuring.judge import Judge, Score, certify
from lassorace.racing.measuring.kept_state import rule_out_kept_state
from lassorace.racing.measuring.race import Race
from lassorace.racing.measuring.search import TolSearch
from lassorace.racing.measuring.workers.environment import own_tuning
from lassorace.racing.measuring.workers.pool import SolverProcess, WorkerPool
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.status import Status
from lassorace.racing.store.records import Entry, Measurement

# The margin is this share of a time, and for a quick call, whose noise is larger, up to all of it.
MARGIN, QUICK_MARGIN_SECONDS = 0.3, 0.02
# The best time of the race must leave this share of the margin, or the search goes on.
LEAST_SHARE = 0.3
# A call is stopped at this many budgets, because the search can overshoot the `tol` that counts by a decade.
# At the loosest `tol` of all it can't, and the allowance is for a first call's page faults.
OVERSHOOT, LOOSEST_OVERSHOOT = 3.0, 1.5
LONGEST_SECONDS = 600.0
TIMING_SECONDS = 0.5
# A quicker call is made again before its time may count against a peer.
STEADY_SECONDS = 0.25


class Search(Attempt):
    """An attempt at one target, which a larger budget takes on from where it stopped."""

    budget = math.inf
    _stopped_at = 0.0

    def advance(self, target: float, budget: float) -> None:
        self.target, self.budget = target, budget
        failure = self.failures.get(target)
        if failure is None or failure.status is Status.TIMEOUT:
            self.failures.clear()
            search = TolSearch(self, [target])
            search.run()
            search.finish()

    @property
    def seconds(self) -> float:
        """Of one call at the loosest `tol` that is known to be enough."""
        return min((setting.probe.seconds for setting in self.settings.values()), default=math.inf)

    @property
    def unfinished(self) -> bool:
        """Whether a larger budget might bring it within that budget."""
        return all(failure.status is Status.TIMEOUT for failure in self.failures.values())

    def call(self, process: Process, tol: float) -> tuple[Call, Score]:
        short = [probe for probe in self.probes.values() if probe.score.gap > self.target]
        nearest = min(short, key=lambda probe: probe.tol, default=None)
        longest = (OVERSHOOT if self.probes else LOOSEST_OVERSHOOT) * self.budget
        if (nearest and nearest.seconds > self.budget) or longest <= self._stopped_at:
            raise SolverError(Status.TIMEOUT, "far slower than the best peer")
        limit = self.limit_calls(process, longest)
        try:
            call, score = super().call(process, tol)
            if self.budget < call.seconds < STEADY_SECONDS:
                call = min(call, super().call(process, tol)[0], key=lambda each: each.seconds)
        except SolverError as error:
            if error.status is Status.TIMEOUT:
                self._stopped_at = limit
            raise
        return replace(call, seconds=call.seconds - call.waited_seconds), score

    def limit_calls(self, process: Process, seconds: float) -> float:
        """Let the next calls take at least this long. Returns the limit."""
        return seconds


def margin(seconds: float) -> float:
    return max(MARGIN * seconds, min(seconds, QUICK_MARGIN_SECONDS))


def contenders(searches: Sequence[Search], target: float, budget: float) -> tuple[list[Search], float]:
    """The peers that might be the best, and the budget, no less than that given, which the others passed."""
    floor = budget
    while True:
        for search in sorted(searches, key=lambda each: each.seconds):
            search.advance(target, budget)
        best = min((search.seconds for search in searches), default=math.inf)
        wanted = best + margin(best)
        if wanted <= budget or budget >= LONGEST_SECONDS or not any(each.unfinished for each in searches):
            budget = max(floor, min(wanted, budget))
            return [search for search in searches if search.seconds <= budget], budget
        budget = min(2 * budget, wanted)


@dataclass(frozen=True)
class Result:
    """`peers` has those that were timed, and `crashes` a message for each peer that failed."""

    ours: Measurement
    peers: dict[str, Measurement]
    crashes: dict[str, str]


class Racer:
    """Keeps its workers from one problem to the next, whatever the model."""

    def __init__(self, threads: int) -> None:
        self._pool, self._limits = WorkerPool(own_tuning()), Limits(LONGEST_SECONDS, threads=threads)
        self._steady: dict[str, bool] = {}
        self._compiled: set[tuple[object, ...]] = set()

    def race(
        self,
        ours: ConfiguredSolver,
        peers: Sequence[ConfiguredSolver],
        data: SharedDataset,
        lams: Vector,
        target: float,
    ) -> Result:
        # Idle BLAS threads spin, which would take a core from the solver that is being timed.
        with threadpool_limits(1):
            judge = self.judge(ours, data, lams, target)
            if (exemption := judge.exemption(target)) is not None:
                return Result(Measurement(target, exemption, ""), {}, {})
            own, *searches = (self._search(solver, data, lams, judge) for solver in (ours, *peers))
            self._warm_up([search.processes[0] for search in searches])
            own.advance(target, math.inf)
            rule_out_kept_state(own, [target])
            budget = min(max(own.seconds, 1e-4), 1.0)
            while True:
                timed, budget = contenders(searches, target, budget)
                mine, *theirs = self._timed([own, *timed], data, lams, judge, target)
                best = min((each.seconds or math.inf for each in theirs), default=math.inf)
                if best + LEAST_SHARE * margin(best) <= budget or budget >= LONGEST_SECONDS or not timed:
                    break
                budget = min(best + margin(best), 4 * budget)
        found = {search.solver.name: each for search, each in zip(timed, theirs, strict=True)}
        ended = {s.solver.name: each for s in searches for each in s.failures.values()} | found
        failed = (Status.CRASHED, Status.OUT_OF_MEMORY)
        return Result(mine, found, {name: e.message for name, e in ended.items() if e.status in failed})

    def judge(self, ours: ConfiguredSolver, data: SharedDataset, lams: Vector, target: float) -> Judge:
        """Our answer only proposes a point. A wrong one would leave the problem uncertified."""
        process = self._pool.processes(ours, data, lams, self._limits)[0]

        def propose(tol: float) -> Answer | None:
            try:
                return process.call(tol).answer
            except SolverError:
                return None

        bounds = certify(data.model, data.arrays, lams, target, propose)
        return Judge(data.model, data.arrays, lams, bounds)

    def release(self) -> None:
        """Let go of the dataset."""
        self._pool.release()

    def close(self) -> None:
        self._pool.close()

    def _search(self, solver: ConfiguredSolver, data: SharedDataset, lams: Vector, judge: Judge) -> Search:
        pool, limits, compiled = self._pool, self._limits, self._compiled

        class WorkerSearch(Search):
            def limit_calls(self, process: Process, seconds: float) -> float:
                """A worker that is stopped must start again, so a call gets as long as that would take."""
                kind = (solver.name, process.name, str(data.model), data.sparse, len(lams) > 1)
                seconds = max(seconds, process.warmup_seconds or 0.0) if kind in compiled else math.inf
                compiled.add(kind)
                pool.processes(solver, data, lams, replace(limits, timeout=min(seconds, limits.timeout)))
                return seconds

        processes = pool.processes(solver, data, lams, limits)
        return WorkerSearch(solver, processes, judge, threads=limits.threads, steady=False)

    def _timed(
        self, searches: Sequence[Search], data: SharedDataset, lams: Vector, judge: Judge, target: float
    ) -> list[Measurement]:
        solvers = [search.solver for search in searches]
        race = Race(
            solvers,
            [target],
            self._limits.threads,
            TIMING_SECONDS,
            {solver.name: self._pool.processes(solver, data, lams, self._limits) for solver in solvers},
            self._warm_up,
            lambda activity: None,
            self._steady,
        )
        entries = race.run(judge, {search.solver.name: _entry(search) for search in searches})[0]
        return [entry.measurements[0] for entry in entries]

    def _warm_up(self, processes: Sequence[Any]) -> dict[SolverProcess, SolverError]:
        return self._pool.warm_up(processes, LONGEST_SECONDS, partial(print, file=sys.stderr))


def _entry(search: Search) -> Entry:
    """From which a race takes the `tol`, or the failure."""
    reached = [
        replace(setting.probe.measurement(target, Status.REACHED, ""), seconds=setting.probe.seconds)
        for target, setting in search.settings.items()
    ]
    blank = entry_of(search.solver, None, [], search.judge)
    return replace(blank, measurements=(*reached, *search.failures.values()))
