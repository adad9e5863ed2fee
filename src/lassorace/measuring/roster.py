"""All the workers of a run. They are kept from one problem to the next."""

import contextlib
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from types import TracebackType
from typing import Self

from lassorace.contenders import Contender
from lassorace.measuring.limits import Limits
from lassorace.measuring.seat import Seat
from lassorace.measuring.stage import Stage
from lassorace.problem import Vector
from lassorace.workers.process import SolverError

# Two processes that run the same code differ persistently, so each solver is timed in this many.
PROCESSES = 3


def own_cores() -> list[int]:
    """Empty where the system does not tell."""
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def usable_cores() -> int:
    return len(own_cores()) or os.cpu_count() or 1


class Roster:
    """`chore` is work of the caller's own, done once while the first workers start."""

    def __init__(self, limits: Limits, chore: Callable[[], object] | None = None) -> None:
        self.limits, self._chore = limits, chore
        self.startup_seconds = 0.0
        self._seats: dict[str, list[Seat]] = {}

    def seats(self, contender: Contender, limits: Limits | None = None) -> list[Seat]:
        """The contender's seats. None has a process until it is used."""
        limits = limits or self.limits
        if contender.name not in self._seats:
            spoilt: set[tuple[bool, ...]] = set()
            self._seats[contender.name] = [Seat(contender, limits, spoilt) for _ in range(PROCESSES)]
        for seat in self._seats[contender.name]:
            seat.timeout = limits.timeout
        return self._seats[contender.name]

    def warm_up(self, seats: Sequence[Seat], stage: Stage, lams: Vector) -> dict[Seat, SolverError]:
        """Warm the seats up side by side, while nothing is timed. Returns the failures."""

        def attempt(seat: Seat) -> SolverError | None:
            try:
                seat.warm_up(stage, lams)
            except SolverError as error:
                return error
            return None

        started = time.monotonic()
        with ThreadPoolExecutor(max(usable_cores(), PROCESSES)) as pool:
            try:
                outcomes = pool.map(attempt, seats)
                if self._chore is not None:
                    chore, self._chore = self._chore, None
                    chore()
                errors = list(outcomes)
            except BaseException:
                self._dismiss()
                raise
        self.startup_seconds += time.monotonic() - started
        return {seat: error for seat, error in zip(seats, errors, strict=True) if error is not None}

    def release(self) -> None:
        for seat in self._all():
            seat.release()

    def close(self) -> None:
        self._dismiss()
        for seat in self._all():
            if seat.worker is not None:
                with contextlib.suppress(OSError):
                    seat.worker.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def _all(self) -> list[Seat]:
        return [seat for seats in self._seats.values() for seat in seats]

    def _dismiss(self) -> None:
        for seat in self._all():
            seat.dismiss()
