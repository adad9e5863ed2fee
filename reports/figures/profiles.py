"""Performance profiles (Dolan and Moré): the share of problems solved within each multiple of the best."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence

from lassorace.racing.reports import notation
from lassorace.racing.reports.figures.charts import Axis, Chart, Line, iterations_label
from lassorace.racing.reports.ranking import rules
from lassorace.racing.reports.ranking.summary import Summary

_SHARE = Axis(
    "share of problems", ticks={q / 4: f"{25 * q}%" for q in range(5)}, limits=(-0.03, 1.03), log=False
)


def profiles(summary: Summary, target: float) -> list[Chart]:
    """For time, then for each unit and kind of iteration in which some solver is ever behind another."""
    rankings = summary.judged(target)
    if not any(ranking.finishers for ranking in rankings):
        return []
    goal = f"to a gap of {notation.gap(target)}"
    times = [rules.time_ratios(ranking) for ranking in rankings]
    charts = [_profile(f"Time {goal}", "time / best time", summary.solvers, times, bound=False)]
    kinds: dict[tuple[str, bool], set[str]] = defaultdict(set)
    for ranking in summary.rankings.values():
        for kind, counts in rules.iteration_counts(ranking).items():
            kinds[kind].update(counts)
    for (unit, exact), members in sorted(kinds.items(), key=lambda kind: -len(kind[1])):
        ratios = [_iteration_ratios(ranking, unit, exact) for ranking in rankings]
        if any(ratio > 1 for each in ratios for ratio in each.values()):
            title = f"{'Iterations' if exact else 'Upper bounds'} {goal}"
            solvers = [solver for solver in summary.solvers if solver in members]
            charts.append(_profile(title, f"{iterations_label(unit)} / fewest", solvers, ratios, not exact))
    return charts


def _iteration_ratios(ranking: rules.RaceRanking, unit: str, exact: bool) -> dict[str, float]:
    counts = rules.iteration_counts(ranking).get((unit, exact), {})
    return {solver: max(count, 1) / max(min(counts.values()), 1) for solver, count in counts.items()}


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
