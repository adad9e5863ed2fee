"""Reading the clocks around one call, which is made as a user's would be: after other work."""

import contextlib
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

T = TypeVar("T")

_FILLER_BYTES = 4 << 20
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
        return result, Elapsed(wall, cpu, min(waiting, wall))

    def _unrelated_work(self) -> None:
        """Leave nothing of the call before in the core's own caches or its branch predictor.

        The compiler is a lot of code with many branches. The sum reads one value in each cache line.
        """
        compile(_PROGRAM, "", "exec")
        self._filler[:, 0].sum()


def unqueued_seconds() -> float:
    """A clock that stops while this process waits for a core, since workers warm up side by side."""
    return time.perf_counter() - _waits().get(str(os.getpid()), 0.0)


def _waits() -> dict[str, float]:
    """How long each thread has waited for a core so far. Only Linux tells."""
    waits = {}
    with contextlib.suppress(OSError):
        for thread in Path("/proc/self/task").iterdir():
            with contextlib.suppress(OSError):  # It has just ended.
                waits[thread.name] = int((thread / "schedstat").read_bytes().split()[1]) / 1e9
    return waits


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
