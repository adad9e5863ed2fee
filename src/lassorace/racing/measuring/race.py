"""The course of one race: search, trace, time, and do it again if the answers moved the bounds on f*."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from lassorace.racing.calling.answers import SolverError
from lassorace.racing.measuring.attempt import QUICK_SECONDS, Attempt, Process
from lassorace.racing.measuring.counts import find_counts
from lassorace.racing.measuring.curves import add_curve
from lassorace.racing.measuring.entries import entry_of, resume
from lassorace.racing.measuring.judge import Judge
from lassorace.racing.measuring.kept_state import rule_out_kept_state
from lassorace.racing.measuring.search import TolSearch
from lassorace.racing.measuring.timing import make_first_calls, time_in_rounds
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.status import Status
from lassorace.racing.store.records import Entry

P = TypeVar("P", bound=Process)


def _in_turn(jobs: Sequence[Callable[[], None]]) -> None:
    for job in jobs:
        job()


@dataclass(frozen=True)
class Race(Generic[P]):
    """`processes` has those of each available solver, by name. `warm_up` returns those that failed.

    `steady` says of each solver raced before whether it has never missed by chance, and is kept up to date.
    `side_by_side` does jobs whose times are not needed, and may do several at once.
    """

    solvers: Sequence[ConfiguredSolver]
    targets: Sequence[float]
    threads: int
    least_timing_seconds: float
    processes: Mapping[str, Sequence[P]]
    warm_up: Callable[[Sequence[P]], Mapping[P, SolverError]]
    announce: Callable[[str], None]
    steady: dict[str, bool]
    side_by_side: Callable[[Sequence[Callable[[], None]]], None] = _in_turn

    def run(self, judge: Judge, earlier: Mapping[str, Entry]) -> tuple[list[Entry], Judge]:
        """The entries, and the judge that they were held to.

        What `earlier` holds is not searched for again, but is timed again beside the rest.
        """
        attempts = self._attempts(judge, earlier)
        final = judge.tightened(min(self.targets))
        if _changes_the_verdicts(judge, final, self.targets):
            return self.run(final, {})
        return [entry_of(s, attempts.get(s.name), self.targets, judge) for s in self.solvers], judge

    def _attempts(self, judge: Judge, earlier: Mapping[str, Entry]) -> dict[str, Attempt]:
        targets = [target for target in self.targets if judge.exemption(target) is None]
        attempts = {
            solver.name: Attempt(
                solver,
                self.processes[solver.name],
                judge,
                threads=self.threads,
                steady=self.steady.get(solver.name, False),
                announce=self.announce,
            )
            for solver in self.solvers
            if targets and solver.unavailable is None
        }
        for name in attempts.keys() & earlier.keys():
            resume(attempts[name], earlier[name], targets)
        self.announce("starting workers")
        # With several solvers, the further processes wait until a solver has something to time.
        count = 1 if len(attempts) > 1 else None
        searching = [name for name, attempt in attempts.items() if attempt.unsettled(targets)]
        failures = self.warm_up([process for name in searching for process in self.processes[name][:count]])
        searches = []
        for name in searching:
            self.announce(f"{name}: searching")
            attempt, unsettled = attempts[name], attempts[name].unsettled(targets)
            if error := failures.get(self.processes[name][0]):
                attempt.fail(unsettled, error)
                continue
            if attempt.traits.counted:
                find_counts(attempt, unsettled)
            else:
                searches.append(search := TolSearch(attempt, unsettled))
                search.run()
                add_curve(attempt, unsettled)
            rule_out_kept_state(attempt, targets)
        # The longest go first, so that none is left to run alone at the end.
        searches.sort(key=lambda search: -search.attempt.longest)
        self.side_by_side([search.finish for search in searches])
        self.announce("timing")
        timed = {
            process: each
            for name, each in attempts.items()
            if each.settings
            for process in self.processes[name]
        }
        for process, error in self.warm_up(list(timed)).items():
            timed[process].fail(list(timed[process].settings), error)
        self._make_first_calls(attempts.values())
        time_in_rounds(list(attempts.values()), self.least_timing_seconds)
        for name, attempt in attempts.items():
            if any(map(attempt.chance_misses, targets)):
                self.steady[name] = False
            elif attempt.settings:
                self.steady.setdefault(name, True)
        return attempts

    def _make_first_calls(self, attempts: Iterable[Attempt]) -> None:
        """The others wait for their rounds. Preparing the data comes with a first call, and is timed."""
        quick = [each for each in attempts if 0 < each.longest < QUICK_SECONDS and not each.traits.prepares]
        quick.sort(key=lambda each: -each.longest)
        self.side_by_side([partial(make_first_calls, each) for each in quick])


def _changes_the_verdicts(used: Judge, final: Judge, targets: Sequence[float]) -> bool:
    """Whether the solvers' answers certified another target, or were below a lower bound."""
    judged = [target for target in targets if used.exemption(target) is not Status.UNCERTIFIED]
    disproved = bool(judged) and (used.lower - final.lower).max() > min(judged) / 10 * used.scale
    return disproved or any(final.exemption(each) is None for each in set(targets) - set(judged))
