"""The search for the least count of iterations that reaches each target, for a solver that is given one."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence

from lassorace.fitting.models.bounds import ROUNDING
from lassorace.fitting.problem import NO_ITERATION_LIMIT
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.calling.driver import has_stalled
from lassorace.racing.measuring.attempt import Attempt, Probe, Setting
from lassorace.racing.measuring.curves import add_curve
from lassorace.racing.status import Status

# Where a call is this quick, so many smaller counts are tried to see whether f ever rises.
_QUICK_SECONDS, _SAMPLES = 0.25, 32
# Where it does, all smaller counts are tried, for so long.
_SCANNING_SECONDS = 10.0


def find_counts(attempt: Attempt, targets: Sequence[float]) -> None:
    """Give each target a setting, or the reason why there is none, and add the curve."""
    gaps: dict[int, float] = {}

    def gap_at(count: int) -> float:
        if count not in gaps:
            attempt.announce(f"trying {count} iterations")
            call, score = attempt.call(attempt.processes[0], 1 / count)
            attempt.probes[1 / count] = Probe(1 / count, call.seconds, score, peak_bytes=call.peak_bytes)
            gaps[count] = score.gap
        return gaps[count]

    def settle(target: float, count: int) -> None:
        attempt.settings[target] = Setting(attempt.probes[1 / count])

    try:
        for target, count in sufficient_counts(gap_at, targets):
            settle(target, count)
    except SolverError as error:
        attempt.fail(attempt.unsettled(targets), error)
    for target in attempt.unsettled(targets):
        attempt.give_up(target, Status.STALLED, f"stopped improving within {max(gaps)} iterations")
    traced = attempt.traits.traceable and len(attempt.judge.lams) == 1
    if traced:
        add_curve(attempt, targets)
    deadline = time.monotonic() + _SCANNING_SECONDS
    for target in sorted(attempt.settings.keys() & set(targets), reverse=True):
        try:
            # The call may miss where the trace did not, if the solver is randomised.
            if target in attempt.counts and gap_at(attempt.counts[target]) <= target:
                settle(target, attempt.counts[target])
                continue
            attempt.counts.pop(target, None)
            count = bisected(gap_at, gaps, target)
            if attempt.probes[1 / count].seconds < _QUICK_SECONDS:
                for sample in range(count - 1, 0, -math.ceil(count / _SAMPLES)):
                    gap_at(sample)
            count, certain = scanned(gap_at, gaps, target, lambda: time.monotonic() < deadline)
        except SolverError as error:
            attempt.fail([target], error)
            continue
        settle(target, count)
        if certain and len(attempt.judge.lams) == 1:
            attempt.counts[target] = count
    for target in set(targets) - attempt.settings.keys():
        attempt.counts.pop(target, None)
    if not traced:
        add_curve(attempt, targets)


def sufficient_counts(
    gap_at: Callable[[int], float], targets: Sequence[float]
) -> Iterator[tuple[float, int]]:
    """Each target that is reached, loosest first, with a count that reaches it.

    The count doubles, or grows less where the rate so far says that less will do, since too many
    iterations could pass a time limit that enough would not.
    """
    waiting = sorted(targets, reverse=True)
    count, before, improved, earlier, best = 1, 0, 0, math.inf, math.inf
    while count < NO_ITERATION_LIMIT:
        gap = gap_at(count)
        while waiting and gap <= waiting[0]:
            yield waiting.pop(0), count
        if gap < best:
            improved, best = count, gap
        if not waiting or has_stalled(count, improved):
            return
        stride = count
        if gap < earlier < math.inf:
            rate = max(math.log(earlier / gap), 1e-12) / (count - before)
            stride = min(max(math.ceil(math.log(gap / waiting[0]) / rate), count // 4), count)
        before, earlier, count = count, gap, count + max(stride, 1)


def bisected(gap_at: Callable[[int], float], gaps: Mapping[int, float], target: float) -> int:
    """A count that reaches the target where one less does not. `gaps` has all that `gap_at` has given."""
    enough = _least(gaps, target)
    short = max((count for count in gaps if count < enough), default=0)
    while enough - short > 1:
        middle = (short + enough) // 2
        short, enough = (short, middle) if gap_at(middle) <= target else (middle, enough)
    return enough


def scanned(
    gap_at: Callable[[int], float], gaps: Mapping[int, float], target: float, has_time: Callable[[], bool]
) -> tuple[int, bool]:
    """The least count that is found to reach the target, and whether no smaller one is left in doubt.

    Under momentum f ripples, and can be within the target well before the count that bisection finds.
    """
    known = (gaps[count] for count in sorted(gaps))
    if any(later > 1.000001 * earlier + 100 * ROUNDING for earlier, later in itertools.pairwise(known)):
        for count in range(_least(gaps, target) - 1, 0, -1):
            if count not in gaps and not has_time():
                return _least(gaps, target), False
            gap_at(count)
    return _least(gaps, target), True


def _least(gaps: Mapping[int, float], target: float) -> int:
    return min(count for count, gap in gaps.items() if gap <= target)
