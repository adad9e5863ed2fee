"""Each score on the held-out rows, against time and against the objective gap."""

from collections.abc import Iterator, Sequence

import pandas as pd

from lassorace.racing.reports.figures.charts import Axis, Chart, Line, gap_floor
from lassorace.racing.reports.ranking.held_out import measures, most_accurate
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary
from lassorace.racing.store.tables import Tables

_LEVEL = "The dotted line is the most accurate answer's. One whose gap is above 1 is left out."
TIME_NOTE = f"Each point is a separate call. Those that reached a target lie at their ranked times. {_LEVEL}"
GAP_NOTE = f"Each point is one answer. {_LEVEL}"
# The null model's gap, and its rounding.
_LARGEST_GAP = 1.001


def held_out_charts(
    tables: Tables, summary: Summary, races: Sequence[RaceInfo], *, against_time: bool
) -> Iterator[tuple[str, RaceInfo, Chart]]:
    """One for each measure and race that has a point to draw, with the measure's column."""
    for column, label in measures(tables).items():
        known = tables.scores.dropna(subset=column)
        best = most_accurate(known, column)
        known = known[known["objective_gap"] <= _LARGEST_GAP]
        gaps = known["objective_gap"].clip(lower=gap_floor(summary)) if len(known) else known["seconds"]
        points = known.assign(x=known["seconds"] if against_time else gaps, y=known[column]).query("x > 0")
        for race in races:
            if lines := _lines(points[points["race"] == race.id], summary.solvers, dashed=against_time):
                x = Axis("time", seconds=True) if against_time else Axis("objective gap")
                y = _axis(label, [best[race.id], *(value for line in lines for value in line.y)])
                note = TIME_NOTE if against_time else GAP_NOTE
                yield column, race, Chart(f"{race.label}: {label}", x, y, lines, [best[race.id]], note=note)


def _lines(points: pd.DataFrame, solvers: Sequence[str], *, dashed: bool) -> list[Line]:
    lines = []
    for solver in solvers:
        own = points[points["solver"] == solver].sort_values(["x", "objective_gap"], ascending=[True, False])
        if pairs := list(dict.fromkeys(zip(own["x"].tolist(), own["y"].tolist(), strict=True))):
            lines.append(Line(solver, [x for x, _ in pairs], [y for _, y in pairs], dashed, marked=pairs))
    return lines


def _axis(label: str, values: Sequence[float]) -> Axis:
    """It spans at least a hundredth of its values, so that rounding does not look like a difference."""
    low, high = min(values), max(values)
    margin = max(0.06 * (high - low), 0.005 * max(-low, high)) or 1.0
    return Axis(label, limits=(low - margin, high + margin), log=False)
