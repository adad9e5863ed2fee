"""Progress and notices on standard error: a live bar in a terminal, and a line a problem elsewhere."""

import sys
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from lassorace.errors import printable

if TYPE_CHECKING:
    from rich.progress import Progress as Bar


class ProgressDisplay:
    """`weights` has the expected cost of each problem by its position, in any unit."""

    def __init__(self, weights: Mapping[int, float]) -> None:
        self._total, self._count = sum(weights.values()), len(weights)
        self._weights = weights
        self._finished = 0
        self._done = 0.0
        self._started = time.monotonic()
        self._bar = _bar() if sys.stderr.isatty() else None
        if self._bar is not None:
            self._task = self._bar.add_task("", total=self._total, left="")
            self._bar.start()

    @property
    def is_live(self) -> bool:
        return self._bar is not None

    def notice(self, text: str) -> None:
        if self._bar is None:
            print(printable(text), file=sys.stderr, flush=True)
        else:
            self._bar.console.print(printable(text), markup=False, highlight=False, emoji=False)

    def doing(self, activity: str) -> None:
        if self._bar is not None:
            self._bar.update(self._task, description=printable(activity), refresh=True)

    def finished(self, position: int, name: str, startup_seconds: float) -> None:
        """`startup_seconds` is the time so far that went to starting workers, which will not recur."""
        self._finished += 1
        self._done += self._weights[position]
        count = f"{self._finished}/{self._count}"
        pace = (time.monotonic() - self._started - startup_seconds) / self._done
        left = (
            f"about {_duration(pace * (self._total - self._done))} left"
            if self._finished < self._count
            else "done"
        )
        if self._bar is None:
            self.notice(f"[{count}] {name}: {left}")
        else:
            self._bar.update(self._task, completed=self._done, left=f"{count}, {left}", refresh=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


def _bar() -> "Bar":
    from rich.console import Console
    from rich.progress import BarColumn, TextColumn
    from rich.progress import Progress as Bar
    from rich.table import Column

    return Bar(
        BarColumn(bar_width=16),
        TextColumn("{task.fields[left]}"),
        TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
        console=Console(stderr=True),
        transient=True,
        expand=True,
        auto_refresh=False,  # A drawing thread would run while solvers are timed.
    )


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(round(seconds), 1)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
