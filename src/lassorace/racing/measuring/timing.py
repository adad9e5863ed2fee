"""Timing the solvers of a race in interleaved rounds, and making one time of the samples.

Each solver has several processes, none forked from another, since a process can be lucky for all its life.
Other programs slow long calls more than short ones, so a call that waited for a core is made again.
"""

import itertools
import math
import random
import statistics
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

from lassorace.racing.calling.answers import Call, SolverError
from lassorace.racing.calling.driver import count_at
from lassorace.racing.measuring.attempt import Attempt, Setting
from lassorace.racing.status import Status

# Each process makes as many calls as fit in this time, within these bounds. A slow call is made once.
_PROCESS_SECONDS, _FEWEST_CALLS, _MOST_CALLS = 0.015, 2, 5
_SLOW_SECONDS = 0.05
# Until a solver is known to be steady, it gets the most calls that this time allows, to show any misses.
_UNSTEADY_SECONDS = 1.0
_MOST_TIGHTENINGS = 4
_MOST_WAITING = 0.05


def make_first_calls(attempt: Attempt) -> None:
    """Those that the rounds would otherwise make, at the tightest target."""
    for process in attempt.processes:
        if attempt.settings:
            target = min(attempt.settings)
            try:
                attempt.make_first_call(process, attempt.settings[target].probe.tol)
            except SolverError as error:
                attempt.fail([target], error)


def time_in_rounds(attempts: Sequence[Attempt], least_seconds: float) -> None:
    """Time every setting. Where several solvers race, the rounds go on for at least `least_seconds`."""
    started, extra = time.monotonic(), 0
    for number in itertools.count():
        if not any(_due(a, index, extra) for a in attempts for index in range(len(a.processes))):
            if time.monotonic() - started >= least_seconds or sum(bool(a.settings) for a in attempts) < 2:
                return
            extra += 1
        for attempt in random.Random().sample(attempts, len(attempts)):
            index = number % len(attempt.processes)
            _time_once(attempt, index, _due(attempt, index, extra), f"timing, round {number + 1}")


def was_delayed(call: Call, threads: int) -> bool:
    """Whether it waited for a core. A call that had all its cores was waiting for its own extra threads."""
    short_of_cores = call.cpu_seconds < (1 - _MOST_WAITING) * threads * call.seconds
    return call.waited_seconds > _MOST_WAITING * call.seconds and short_of_cores


def kept_samples(setting: Setting) -> tuple[dict[str, list[float]], bool]:
    """By process, and whether the machine was busy: a process with no undisturbed call keeps the others."""
    return setting.delayed | setting.samples, bool(setting.delayed.keys() - setting.samples.keys())


def estimate(samples: Iterable[Sequence[float]]) -> tuple[float, float, float]:
    """The geometric mean of the processes' medians, and its 99% Student interval.

    Calls in one process are not independent, so each process counts once.
    """
    from scipy.special import stdtrit

    logs = [math.log(statistics.median(each)) for each in samples]
    centre = statistics.fmean(logs)
    reach = statistics.stdev(logs) / math.sqrt(len(logs)) * stdtrit(len(logs) - 1, 0.995)
    return math.exp(centre), math.exp(centre - reach), math.exp(centre + reach)


def _due(attempt: Attempt, index: int, extra: int) -> list[float]:
    """The targets that need another call in this process, the tightest first."""
    due = []
    for target, setting in sorted(attempt.settings.items()):
        calls = _calls(_usual_seconds(setting), steady=attempt.steady) + extra
        if setting.taken[index] < calls and setting.retaken[index] < calls + 2:
            due.append(target)
    return due


def _usual_seconds(setting: Setting) -> float:
    """The search's call may have been slowed by others beside it, which must not cost a solver any rounds."""
    return statistics.median([*itertools.chain(*setting.samples.values())] or [setting.probe.seconds])


def _calls(seconds: float, *, steady: bool) -> int:
    fitting = int((_PROCESS_SECONDS if steady else _UNSTEADY_SECONDS) / max(seconds, 1e-6))
    return max(1 if seconds >= _SLOW_SECONDS else _FEWEST_CALLS, min(fitting, _MOST_CALLS))


def _time_once(attempt: Attempt, index: int, targets: Sequence[float], stage: str) -> None:
    """Targets with one `tol` share a call."""
    process, done = attempt.processes[index], dict[float, Call]()
    for target in targets:
        setting = attempt.settings[target]
        tol = setting.probe.tol
        attempt.announce(stage, setting.probe.seconds)
        try:
            call = done[tol] = done.get(tol) or attempt.call(process, tol)[0]
        except SolverError as error:
            attempt.fail([target], error)
            continue
        if attempt.worst(tol).gap > target:
            _tighten(attempt, target)
            continue
        delayed = was_delayed(call, attempt.threads)
        (setting.retaken if delayed else setting.taken)[index] += 1
        (setting.delayed if delayed else setting.samples).setdefault(process.name, []).append(call.seconds)


def _tighten(attempt: Attempt, target: float) -> None:
    """An answer fell short, as a randomised solver's may. Its times at that `tol` prove nothing."""
    setting, attempt.steady = attempt.settings[target], False
    probe = replace(setting.probe, score=attempt.worst(setting.probe.tol))
    tighter = max(probe.tol / math.sqrt(10), attempt.traits.tol_floor)
    if attempt.traits.counted:
        tighter = 1 / math.ceil(1.5 * count_at(probe.tol))
        attempt.counts.pop(target, None)
    if attempt.solver.fixed_tol is None and tighter < probe.tol and setting.tightenings < _MOST_TIGHTENINGS:
        attempt.settings[target] = Setting(replace(probe, tol=tighter), setting.tightenings + 1)
    else:
        attempt.give_up(target, Status.STALLED, "reached the target in some calls, but not in all", probe)
