"""Timing the solvers of a race in interleaved rounds, and making one time of the samples."""

import itertools
import math
import random
import statistics
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

from lassorace.calling.answers import Calls, SolverError
from lassorace.measuring.attempt import Attempt, Process, Setting
from lassorace.measuring.judge import Score
from lassorace.status import Status

_QUICK_SECONDS = 0.05
"""A call quicker than this is made once off the clock in each process, and timed in more rounds."""
_VISIT_SECONDS = 0.0015
# Noise comes in bursts, so many short visits to a process say more than a few long ones.
_PROCESS_SECONDS, _MOST_VISITS = 0.015, 5
_MOST_TIGHTENINGS = 4


def time_in_rounds(attempts: Sequence[Attempt], least_seconds: float) -> None:
    """Time every setting. Where several solvers race, the rounds go on for at least `least_seconds`."""
    started, extra_visits = time.monotonic(), 0
    for number in itertools.count():
        if not any(_waiting(attempt, extra_visits) for attempt in attempts):
            if time.monotonic() - started >= least_seconds or sum(bool(a.settings) for a in attempts) < 2:
                return
            extra_visits += 1
        for attempt in random.Random().sample(attempts, len(attempts)):
            process = attempt.processes[number % len(attempt.processes)]
            _time_once(attempt, process, _waiting(attempt, extra_visits))


def estimate(samples: Iterable[Sequence[float]]) -> tuple[float, float, float]:
    """The geometric mean of the processes' medians, and its 99% Student interval.

    Calls in one process are not independent, so each process counts once.
    """
    from scipy.special import stdtrit

    logs = [math.log(statistics.median(each)) for each in samples]
    centre = statistics.fmean(logs)
    reach = statistics.stdev(logs) / math.sqrt(len(logs)) * stdtrit(len(logs) - 1, 0.995)
    return math.exp(centre), math.exp(centre - reach), math.exp(centre + reach)


def _waiting(attempt: Attempt, extra_visits: int) -> list[float]:
    """The targets that need more rounds."""
    return [
        target
        for target, setting in attempt.settings.items()
        if setting.visits < len(attempt.processes) * (_visits(setting.probe.seconds) + extra_visits)
    ]


def _visits(seconds: float) -> int:
    """To each process, for a call of this length."""
    if seconds >= _QUICK_SECONDS:
        return 1
    return max(2, min(int(_PROCESS_SECONDS / max(seconds, 1e-6)), _MOST_VISITS))


def _time_once(attempt: Attempt, process: Process, targets: Sequence[float]) -> None:
    done: dict[float, tuple[Calls, Score]] = {}
    for target in targets:
        setting = attempt.settings[target]
        tol, quick = setting.probe.tol, setting.probe.seconds < _QUICK_SECONDS
        try:
            done[tol] = calls, score = done.get(tol) or attempt.call(
                process, tol, _VISIT_SECONDS, prime=quick
            )
        except SolverError as error:
            attempt.fail([target], error)
            continue
        if score.gap > target:
            _tighten(attempt, target, score)
            continue
        setting.visits += 1
        setting.samples.setdefault(process.name, []).extend(calls.seconds)
        if setting.worst is None or score.gap > setting.worst.gap:
            setting.worst = score


def _tighten(attempt: Attempt, target: float, missed: Score) -> None:
    """A timed answer fell short, as a randomised solver's may. Its times at that `tol` prove nothing."""
    setting = attempt.settings[target]
    probe = replace(setting.probe, score=missed)
    tighter = max(probe.tol / math.sqrt(10), attempt.traits.tol_floor)
    if attempt.solver.fixed_tol is None and tighter < probe.tol and setting.tightenings < _MOST_TIGHTENINGS:
        attempt.settings[target] = Setting(replace(probe, tol=tighter), setting.tightenings + 1)
    else:
        attempt.give_up(target, Status.STALLED, "reached the target in some calls, but not in all", probe)
