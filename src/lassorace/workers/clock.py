"""Reading the clocks around one call, which is made as a user's would be: after other work."""

import contextlib
import io
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

T = TypeVar("T")

_FILLER_BYTES = 4 << 20
_TABLE = np.cos(np.arange(60.0 * 24) ** 1.5).reshape(60, 24)
_PROGRAM = "".join(
    f"def f{k}(a, b={k}):\n    return [x * {k}.5 for x in a if x > b] or {{'k': f'{{a!r}}'}}\n"
    for k in range(8)
)


@dataclass(frozen=True)
class Elapsed:
    """In seconds. `waiting` is the longest that a thread was ready to run and had no core."""

    wall: float
    cpu: float
    waiting: float


class Clock:
    def __init__(self) -> None:
        self._filler = np.ones(_FILLER_BYTES // 64 * 8).reshape(-1, 8)

    def time(self, function: Callable[[], T]) -> tuple[T, Elapsed]:
        self._unrelated_work()
        waits, cpu = _waits(), _cpu_seconds()
        started = time.perf_counter()
        result = function()
        wall = time.perf_counter() - started
        cpu = _cpu_seconds() - cpu
        waiting = max((now - waits.get(thread, 0.0) for thread, now in _waits().items()), default=0.0)
        # Some of that may have come just before or after the call. A lone thread's processor time tells.
        return result, Elapsed(wall, cpu, min(waiting, max(wall - cpu, 0.0) if len(waits) == 1 else wall))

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
    return time.perf_counter() - _waits().get(str(os.getpid()), 0.0)


def _waits() -> dict[str, float]:
    """How long each thread has waited for a core so far. Only Linux tells."""
    waits = {}
    with contextlib.suppress(OSError):
        # Not pathlib, which would take longer than a quick solver.
        for thread in os.listdir("/proc/self/task"):  # noqa: PTH208
            with contextlib.suppress(OSError), io.FileIO(f"/proc/self/task/{thread}/schedstat") as file:
                waits[thread] = int(file.read(100).split()[1]) / 1e9
    return waits


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
