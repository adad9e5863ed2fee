"""Performance profiles (Dolan and Moré): the share of problems solved within each multiple of the best."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence

from lassorace.reports import notation, ranking
from lassorace.reports.charts import Axis, Chart, Line, iterations_label
from lassorace.reports.summary import Summary

_SHARE = Axis(
    "share of problems", ticks={q / 4: f"{25 * q}%" for q in range(5)}, limits=(-0.03, 1.03), log=False
)


def profiles(summary: Summary, target: float) -> list[Chart]:
    """For time, then for each unit and kind of iteration that two solvers share."""
    contests = summary.judged(target)
    if not any(contest.finishers for contest in contests):
        return []
    goal = f"to a gap of {notation.gap(target)}"
    times = [ranking.time_ratios(contest) for contest in contests]
    charts = [_profile(f"Time {goal}", "time / best time", summary.solvers, times, bound=False)]
    kinds: dict[tuple[str, bool], set[str]] = defaultdict(set)
    for contest in summary.contests.values():
        for attempt in contest.finishers:
            if not math.isnan(attempt.iterations):
                kinds[attempt.unit, attempt.exact].add(attempt.solver)
    for (unit, exact), members in sorted(kinds.items(), key=lambda kind: -len(kind[1])):
        if len(members) > 1:
            title = f"{'Iterations' if exact else 'Upper bounds'} {goal}"
            solvers = [solver for solver in summary.solvers if solver in members]
            ratios = [_iteration_ratios(contest, unit, exact) for contest in contests]
            charts.append(_profile(title, f"{iterations_label(unit)} / fewest", solvers, ratios, not exact))
    return charts


def _iteration_ratios(contest: ranking.Contest, unit: str, exact: bool) -> dict[str, float]:
    counts = {
        a.solver: max(a.iterations, 1)
        for a in contest.finishers
        if (a.unit, a.exact) == (unit, exact) and not math.isnan(a.iterations)
    }
    return {solver: count / min(counts.values()) for solver, count in counts.items()}


def _profile(
    title: str, label: str, solvers: Sequence[str], ratios: Sequence[Mapping[str, float]], bound: bool
) -> Chart:
    end = max(2.0, 1.15 * max((ratio for each in ratios for ratio in each.values()), default=1))
    lines = []
    for solver in solvers:
        own = sorted(each[solver] for each in ratios if solver in each)
        x = sorted({1.0, *own, end})
        lines.append(Line(solver, x, [bisect_right(own, ratio) / len(ratios) for ratio in x], bound))
    return Chart(title, Axis(label, limits=(end**-0.03, end)), _SHARE, lines, steps=True)
