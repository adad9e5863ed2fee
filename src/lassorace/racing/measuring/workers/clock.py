"""Reading the clocks around one call, which is made as a user's would be: after other work.

A call that is repeated at once runs up to three times as fast, and short calls gain most.
"""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from lassorace.racing.measuring.workers.cores import kept_to, own_cores
from lassorace.racing.measuring.workers.scheduling import cpu_seconds, descendants, last_cores, waits

T = TypeVar("T")

_FILLER_BYTES = 4 << 20
_TABLE = np.cos(np.arange(60.0 * 24) ** 1.5).reshape(60, 24)
_PROGRAM = "".join(
    f"def f{k}(a, b={k}):\n    return [x * {k}.5 for x in a if x > b] or {{'k': f'{{a!r}}'}}\n"
    for k in range(8)
)


@dataclass(frozen=True)
class Elapsed:
    """In seconds, with children. `waiting` is the longest that a thread was ready and had no core."""

    wall: float
    cpu: float
    waiting: float


class Clock:
    def __init__(self) -> None:
        self._filler = np.ones(_FILLER_BYTES // 64 * 8).reshape(-1, 8)

    def time(self, function: Callable[[], T]) -> tuple[T, Elapsed]:
        children = descendants()
        # A child that does the solving would otherwise find its own core as it left it.
        for core in last_cores(children).intersection(own_cores()) if children else ():
            with kept_to([core]):
                self._unrelated_work()
        self._unrelated_work()
        before, cpu = waits([os.getpid(), *children]), cpu_seconds(children)
        started = time.perf_counter()
        result = function()
        wall = time.perf_counter() - started
        cpu = cpu_seconds(children) - cpu
        after = waits([os.getpid(), *children])
        waiting = max((now - before.get(thread, 0.0) for thread, now in after.items()), default=0.0)
        # Some of that may have come just before or after the call, or behind its own child. Where each
        # process has one thread, the processor time tells.
        lone = len(before) == 1 + len(children)
        return result, Elapsed(wall, cpu, min(waiting, max(wall - cpu, 0.0) if lone else wall))

    def _unrelated_work(self) -> None:
        """Push the call before out of the core's caches, and then use numpy as any program around a fit does.

        The compiler is a lot of code with many branches. The sum reads one value in each cache line. Without
        the regressions, a solver that is written in numpy would be slower here than in its user's program.
        """
        compile(_PROGRAM, "", "exec")
        self._filler[:, 0].sum()
        for width in (6, 12, 18, 24):
            block = np.asfortranarray(_TABLE[:, :width].copy())
            weights = np.linalg.solve(block.T @ block + np.eye(width), block.T @ np.ones(len(block)))
            errors = np.abs(np.dot(block, weights) - np.mean(weights))
            order = np.concatenate([np.flatnonzero(errors > np.min(errors)), np.argsort(errors)])
            np.where(np.isfinite(errors), np.sign(errors) / np.max(errors), np.zeros(len(errors)))[
                order
            ].argmax()


def unqueued_seconds() -> float:
    """A clock that stops while this process waits for a core, since workers warm up side by side."""
    return time.perf_counter() - waits([os.getpid()]).get(os.getpid(), 0.0)


def stopwatch(own_clock: Callable[[], float]) -> Callable[[], float]:
    """Gives the seconds from now on `own_clock`, less those that this process's children wait for a core.

    A parent and its child also wait for each other, so it gives no less than their processor time.
    """
    children = descendants()
    before, cpu = waits(children), cpu_seconds(children)
    wall_started, started = time.perf_counter(), own_clock()

    def read() -> float:
        seconds, wall, own_cpu = (
            own_clock() - started,
            time.perf_counter() - wall_started,
            time.process_time(),
        )
        if not (living := descendants()):
            return seconds
        queued = sum(
            now - before.get(thread, 0.0) for thread, now in waits(living).items() if thread in living
        )
        looking = time.process_time() - own_cpu
        return max(seconds - queued, min(cpu_seconds(living) - cpu - looking, wall), 0.0)

    return read
