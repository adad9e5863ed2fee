"""Telling the user where a race has got to. Nothing is drawn beside a timed call of under a second."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

# Lines come no closer than this, nor than this share of the race's time so far: some 25 in an hour.
_QUIET_SECONDS, _QUIET_SHARE = 10.0, 0.25
_TICK_SECONDS = 1.0
# A terminal goes on drawing after it has been written to, which a short call would feel.
DRAWING_SECONDS = 0.05


class StageReporter:
    """For one race. `show` redraws a live display with every stage. Without one, a few become notices."""

    def __init__(
        self, problem: str, notice: Callable[[str], None], show: Callable[[str], None] | None = None
    ) -> None:
        self._problem, self._notice, self._show = problem, notice, show
        self._started, self._due = time.monotonic(), _QUIET_SECONDS
        self._stage, self._shown = "", 0.0

    def announce(self, stage: str) -> None:
        """Between calls."""
        self._stage, seconds = stage, time.monotonic() - self._started
        if self._show is not None:
            self._draw(stage)
        elif seconds >= self._due:
            self._due = seconds + max(_QUIET_SECONDS, _QUIET_SHARE * seconds)
            self._notice(f"{stage} ({timedelta(seconds=int(seconds))} into {self._problem})")

    def waiting_for(self, solver: str, seconds: float) -> None:
        """Its worker has been at one request for this long. Returns once the terminal is at rest again."""
        if seconds >= _TICK_SECONDS and self._seconds_to_tick() <= 0:
            # A call that was expected to be quick has not been announced.
            self._tick(self._stage if self._stage.startswith(f"{solver}: ") else f"{solver}: at work")

    @contextmanager
    def untimed(self, stage: str) -> Iterator[None]:
        """A stage that may keep this thread busy, so another moves the clock. That one ends with it."""
        self.announce(stage)
        ended = threading.Event()

        def keep_ticking() -> None:
            while self._show is not None and not ended.wait(self._seconds_to_tick()):
                self._tick(stage)

        (thread := threading.Thread(target=keep_ticking, daemon=True)).start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def _seconds_to_tick(self) -> float:
        return (self._shown // _TICK_SECONDS + 1) * _TICK_SECONDS - (time.monotonic() - self._started)

    def _tick(self, stage: str) -> None:
        if self._show is not None:
            self._draw(stage)
            time.sleep(DRAWING_SECONDS)

    def _draw(self, stage: str) -> None:
        assert self._show is not None
        self._shown = time.monotonic() - self._started
        # The clock comes first, since a narrow terminal cuts the line short.
        self._show(f"{timedelta(seconds=int(self._shown))} {stage} ({self._problem})")
