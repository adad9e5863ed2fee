"""Timing calls in this process, each after the same unrelated work as in a race."""

import contextlib
import signal
import statistics
import time
import timeit
from collections.abc import Callable, Iterator, Sequence

from threadpoolctl import threadpool_limits

from lassorace.fitting.arrays import Matrix, Vector
from lassorace.racing.measuring.workers.clock import Clock

_CLOCK = Clock()
_ROUNDS = 7
_TICK_SECONDS = 0.01


class OutOfTimeError(Exception):
    pass


def seconds(call: Callable[[], object]) -> float:
    return _CLOCK.time(call)[1].wall


def medians(timers: Sequence[Callable[[], float]], enough_seconds: float = 1.0) -> list[float]:
    """The timers take turns, and each stops once its times add up to `enough_seconds`."""
    samples: list[list[float]] = [[] for _ in timers]
    for _ in range(_ROUNDS):
        for timer, times in zip(timers, samples, strict=True):
            if sum(times) < enough_seconds:
                times.append(timer())
    return [statistics.median(times) for times in samples]


def pass_seconds(X: Matrix, y: Vector, threads: int = 1) -> float:
    """One X.T @ y, with as much of X in the caches as they hold."""
    transposed = X.T
    with threadpool_limits(threads):
        return statistics.median(timeit.repeat(lambda: transposed @ y, number=1, repeat=21))


@contextlib.contextmanager
def stopped_after(limit: float, tick: float = _TICK_SECONDS) -> Iterator[list[float]]:
    """End the block by a signal. The list has its start, each time that a signal was handled, and its end.

    Signals come every `tick` seconds, so the longest step in the list is how long Ctrl-C could have to wait.
    """
    times = [time.perf_counter()]

    def note(*_: object) -> None:
        times.append(time.perf_counter())
        if times[-1] - times[0] >= limit:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise OutOfTimeError

    earlier = signal.signal(signal.SIGALRM, note)
    signal.setitimer(signal.ITIMER_REAL, tick, tick)
    try:
        with contextlib.suppress(OutOfTimeError):
            yield times
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)
        times.append(time.perf_counter())
