"""Telling the user where a race has got to. It is told between calls, so never on a solver's clock."""

import time
from collections.abc import Callable
from datetime import timedelta

# Lines come no closer than this, nor than this share of the race's time so far: some 25 in an hour.
_QUIET_SECONDS, _QUIET_SHARE = 10.0, 0.25


class StageReporter:
    """For one race. `show` redraws a live display with every stage. Without one, a few become notices."""

    def __init__(
        self, problem: str, notice: Callable[[str], None], show: Callable[[str], None] | None = None
    ) -> None:
        self._problem, self._notice, self._show = problem, notice, show
        self._started, self._due = time.monotonic(), _QUIET_SECONDS

    def announce(self, stage: str) -> None:
        seconds = time.monotonic() - self._started
        text = f"{stage} ({timedelta(seconds=round(seconds))} into {self._problem})"
        if self._show is not None:
            self._show(text)
        elif seconds >= self._due:
            self._due = seconds + max(_QUIET_SECONDS, _QUIET_SHARE * seconds)
            self._notice(text)
