"""The search for the loosest `tol` whose answer reaches each target.

It tries each decade, and bisects the last until both ends cost about the same. Cost is a generator's count of
iterations, or a slow library's time. A quick library gets every bisection, so that noise chooses no `tol`.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from lassorace.racing.calling.answers import SolverError
from lassorace.racing.measuring.attempt import QUICK_SECONDS, Attempt, Probe, Setting
from lassorace.racing.measuring.judge import Score
from lassorace.racing.status import Status
from lassorace.racing.store.records import BLEW_UP, DIVERGED_GAP

_BISECTIONS = 4
_SAME_COST = 1.1
REFUSALS = (Status.CRASHED, Status.UNSUPPORTED)
# A solver that has failed at every tol down to this one gets tighter ones only while that is quick.
_LOOSE_TOL, _REFUSING_SECONDS = 1e-2, 3.0


@dataclass(frozen=True)
class Bracket:
    """The first of the decades that reached a target, and the one before it."""

    target: float
    short: Probe | None
    enough: Probe

    @property
    def is_quick(self) -> bool:
        """Whether its bisection goes by the answers alone, and never by the clock."""
        return self.enough.seconds < QUICK_SECONDS


class TolSearch:
    """`run` gives each target a setting, or the reason why there is none, but puts off some bisections.

    `finish` makes those. They are quick, and no time of theirs is ranked or drawn, so solvers can overlap.
    """

    def __init__(self, attempt: Attempt, targets: Sequence[float]) -> None:
        self.attempt, self._targets = attempt, targets
        fixed = attempt.solver.fixed_tol
        self._tols = decades(attempt.traits.tol_floor) if fixed is None else [fixed]
        self._started, self._refusal = time.monotonic(), ""
        self.put_off: list[Bracket] = []

    def run(self) -> None:
        attempt = self.attempt
        try:
            for bracket in brackets(self._announced_probe, self._tols, self._targets):
                attempt.settings[bracket.target] = Setting(bracket.enough)
                # The check for kept state comes next, and needs the loosest target's setting.
                if not bracket.is_quick or bracket.target == max(self._targets):
                    self._bisect(self._announced_probe, bracket)
                elif bracket.short is not None:
                    self.put_off.append(bracket)
        except SolverError as error:
            attempt.fail(attempt.unsettled(self._targets), error)
        fixed = attempt.solver.fixed_tol
        where = "any tolerance" if fixed is None else f"the fixed tol={fixed:g}"
        if len(attempt.probes) > 1:
            last = attempt.probes[min(attempt.probes)].score
            where += f", and {BLEW_UP}" * (last.gap > DIVERGED_GAP and not last.outside)
        for target in attempt.unsettled(self._targets):
            attempt.give_up(target, Status.STALLED, f"did not reach the target at {where}")

    def finish(self) -> None:
        for bracket in self.put_off:
            try:
                if bracket.target in self.attempt.settings:
                    self._bisect(self._probe, bracket)
            except SolverError as error:
                self.attempt.fail([target for target in self._targets if target < bracket.target], error)
                return

    def _bisect(self, probe: Callable[[float], Probe], bracket: Bracket) -> None:
        for found in bisected(probe, bracket, iterative=self.attempt.traits.iterative):
            # A worker's peak never falls, so by now it may be that of a tighter target.
            self.attempt.settings[bracket.target] = Setting(
                replace(found, peak_bytes=bracket.enough.peak_bytes) if bracket.is_quick else found
            )

    def _announced_probe(self, tol: float) -> Probe:
        self.attempt.announce(f"trying tol={tol:.2g}")
        return self._probe(tol)

    def _probe(self, tol: float) -> Probe:
        attempt = self.attempt
        if tol not in attempt.probes:
            try:
                call, score = attempt.call(attempt.processes[0], tol)
            except SolverError as error:
                if not self._may_be_a_refusal(error, tol):
                    raise
                self._refusal = self._refusal or f"({error.message})"
                return Probe(tol, 0.0, Score(math.inf, math.inf, 0, None))
            attempt.probes[tol] = Probe(tol, call.seconds, score, call.gave_up, call.peak_bytes)
            if self._refusal:
                attempt.refusal = f"takes no tol much above {max(attempt.probes):.2g} {self._refusal}"
        return attempt.probes[tol]

    def _may_be_a_refusal(self, error: SolverError, tol: float) -> bool:
        """Many libraries take no `tol` above some limit. A generator never sees it."""
        answered = self.attempt.probes
        looser = all(tol > each for each in answered) and tol != self._tols[-1]
        patient = tol > _LOOSE_TOL or bool(answered) or time.monotonic() - self._started < _REFUSING_SECONDS
        return error.status in REFUSALS and not self.attempt.traits.iterative and looser and patient


def decades(floor: float) -> list[float]:
    """10, 1, 0.1, ... and last the floor."""
    steps = (float(f"1e{power}") for power in range(1, math.floor(math.log10(floor)) - 1, -1))
    return [*(tol for tol in steps if tol > floor), floor]


def brackets(
    probe: Callable[[float], Probe], tols: Sequence[float], targets: Sequence[float]
) -> Iterator[Bracket]:
    """That of each target that is reached, loosest first."""
    waiting = sorted(targets, reverse=True)
    before: Probe | None = None
    for tol in tols:
        if not waiting:
            return
        here = probe(tol)
        while waiting and here.score.gap <= waiting[0]:
            yield Bracket(waiting.pop(0), before, here)
        if here.last:
            return
        before = here


def bisected(probe: Callable[[float], Probe], bracket: Bracket, *, iterative: bool) -> Iterator[Probe]:
    """Ever looser calls that reach the target. If `probe` raises, those that were yielded stand."""
    short, enough = bracket.short, bracket.enough
    for _ in range(_BISECTIONS):
        if short is None or _cost_the_same(short, enough, by_count=iterative, by_time=not bracket.is_quick):
            return
        middle = probe(math.sqrt(short.tol * enough.tol))
        if middle.score.gap <= bracket.target:
            enough = middle
            yield enough
        else:
            short = middle


def _cost_the_same(short: Probe, enough: Probe, *, by_count: bool, by_time: bool) -> bool:
    # A generator's count measures its cost without noise. A library's count may hide its inner work.
    if by_count and short.score.n_iter and enough.score.n_iter:
        return enough.score.n_iter <= _SAME_COST * short.score.n_iter
    return by_time and short.seconds >= QUICK_SECONDS and enough.seconds <= _SAME_COST * short.seconds
