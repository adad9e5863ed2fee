"""Each pair of solvers set side by side, so that the page can name the winners among any that it shows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from lassorace.racing.reports import notation
from lassorace.racing.reports.figures.styles import LineStyle
from lassorace.racing.reports.ranking import pooling
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary


class Contests:
    """A contest is one problem or a pool of seeds, at one target. winners.js reads `listed`.

    Each has the keys of its ranked `solvers`, the overall winner first, and for one problem their `times`.
    Item j of `leads[i]`, which is split at commas, is empty unless i is ahead of j.
    It is the ratio of their times, after "=" if they are tied, or words if i solved more.
    """

    def __init__(self, summary: Summary, styles: Mapping[str, LineStyle]) -> None:
        self._summary, self._styles = summary, styles
        self._numbers: dict[tuple[tuple[RaceInfo, ...], float], int] = {}
        self.listed: list[dict[str, Any]] = []

    def number(self, races: Sequence[RaceInfo], target: float) -> int:
        """Its position in `listed`, to which it is added if it is new."""
        if (key := (tuple(races), target)) not in self._numbers:
            self._numbers[key] = len(self.listed)
            self.listed.append(self._contest(races, target))
        return self._numbers[key]

    def _contest(self, races: Sequence[RaceInfo], target: float) -> dict[str, Any]:
        solvers, wins = pooling.pairwise_wins(self._summary, races, target)
        results = self._summary.ranking(races[0], target).results
        return {
            "solvers": [self._styles[solver].key for solver in solvers],
            "times": [] if races[1:] else [notation.duration(results[solver].seconds) for solver in solvers],
            "leads": [",".join(_lead(wins.get((first, other))) for other in solvers) for first in solvers],
        }


def _lead(win: pooling.Win | None) -> str:
    if win is None:
        return ""
    return win.note if math.isnan(win.margin) else "=" * (not win.clear) + notation.ratio(win.margin)
