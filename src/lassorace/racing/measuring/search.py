"""The search for the loosest `tol` whose answer reaches each target."""

import math
import time
from collections.abc import Callable, Iterator, Sequence

from lassorace.racing.calling.answers import SolverError
from lassorace.racing.measuring.attempt import Attempt, Probe, Setting
from lassorace.racing.measuring.judge import Score
from lassorace.racing.status import Status

_BISECTIONS = 4
_SAME_COST = 1.1
# One timing of a quicker call is too noisy to end a bisection, and more bisecting costs next to nothing.
_STEADY_SECONDS = 0.25
REFUSALS = (Status.CRASHED, Status.UNSUPPORTED)
# A solver that has failed at every tol down to this one gets tighter ones only while that is quick.
_LOOSE_TOL, _REFUSING_SECONDS = 1e-2, 3.0


def find_settings(attempt: Attempt, targets: Sequence[float]) -> None:
    """Give each target a setting, or the reason why there is none."""

    refusals: list[SolverError] = []

    def probe(tol: float) -> Probe:
        if tol not in attempt.probes:
            attempt.announce(f"trying tol={tol:.2g}")
            try:
                call, score = attempt.call(attempt.processes[0], tol)
            except SolverError as error:
                if not may_be_a_refusal(error, tol):
                    raise
                refusals.append(error)
                return Probe(tol, 0.0, Score(math.inf, math.inf, 0, None))
            attempt.probes[tol] = Probe(tol, call.seconds, score, call.gave_up, call.peak_bytes)
        return attempt.probes[tol]

    def may_be_a_refusal(error: SolverError, tol: float) -> bool:
        """Many libraries take no `tol` above some limit. A generator never sees it."""
        looser = all(tol > answered for answered in attempt.probes) and tol != tols[-1]
        patient = tol > _LOOSE_TOL or bool(attempt.probes) or time.monotonic() - started < _REFUSING_SECONDS
        return error.status in REFUSALS and not traits.iterative and looser and patient

    fixed, traits, started = attempt.solver.fixed_tol, attempt.traits, time.monotonic()
    tols = decades(traits.tol_floor) if fixed is None else [fixed]
    try:
        for target, found in search(probe, tols, targets, iterative=traits.iterative):
            attempt.settings[target] = Setting(found)
    except SolverError as error:
        attempt.fail(attempt.unsettled(targets), error)
    if refusals and attempt.probes:
        attempt.refusal = f"takes no tol much above {max(attempt.probes):.2g} ({refusals[0].message})"
    where = "any tolerance" if fixed is None else f"the fixed tol={fixed:g}"
    for target in attempt.unsettled(targets):
        attempt.give_up(target, Status.STALLED, f"did not reach the target at {where}")


def decades(floor: float) -> list[float]:
    """10, 1, 0.1, ... and last the floor."""
    steps = (float(f"1e{power}") for power in range(1, math.floor(math.log10(floor)) - 1, -1))
    return [*(tol for tol in steps if tol > floor), floor]


def search(
    probe: Callable[[float], Probe], tols: Sequence[float], targets: Sequence[float], *, iterative: bool
) -> Iterator[tuple[float, Probe]]:
    """Yield each target that is reached, loosest first, with the call that reached it.

    A target is yielded again whenever a looser call reaches it. Whatever `probe` raises ends the search, and
    what was yielded by then stands.
    """
    waiting = sorted(targets, reverse=True)
    before: Probe | None = None
    for tol in tols:
        if not waiting:
            return
        here = probe(tol)
        while waiting and here.score.gap <= waiting[0]:
            target = waiting.pop(0)
            short, enough = before, here
            yield target, enough
            for _ in range(_BISECTIONS):
                if short is None or _cost_the_same(short, enough, iterative):
                    break
                middle = probe(math.sqrt(short.tol * enough.tol))
                if middle.score.gap <= target:
                    enough = middle
                    yield target, enough
                else:
                    short = middle
        if here.last:
            return
        before = here


def _cost_the_same(short: Probe, enough: Probe, iterative: bool) -> bool:
    # A generator's count measures its cost without noise. A library's count may hide its inner work.
    if iterative and short.score.n_iter and enough.score.n_iter:
        return enough.score.n_iter <= _SAME_COST * short.score.n_iter
    return short.seconds >= _STEADY_SECONDS and enough.seconds <= _SAME_COST * short.seconds
