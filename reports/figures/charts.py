"""What each figure shows, as plain numbers. `drawing` turns a chart into a picture."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, groupby

import pandas as pd

from lassorace.racing.reports import notation
from lassorace.racing.reports.figures.convergence import Point, against_iterations, against_time
from lassorace.racing.reports.ranking.pooling import PooledResult, Range, pooled
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary

MOST_TICKS = 6
MOST_NAMED = 6
_TIME_NOTE = (
    "Markers on the dotted targets are the ranked times. One lies off its curve only if noise ranked a "
    "tighter target sooner. "
    "Solid: one trace, stretched to fit them. Dashed: separate calls. Left out: calls that fall out of "
    "order, anything past a missed target, warm-up and converting X."
)


@dataclass(frozen=True)
class Line:
    """`bound` marks a library's separate calls, whose counts are upper bounds. `band` is each y's range.

    `marked` has the points that get a marker, where those are not just some of the line's own. A line that
    joins several solvers has the style of the first, and a `label` of its own. `intervals` has the ends of
    each time's 99% interval.
    """

    solver: str
    x: Sequence[float]
    y: Sequence[float]
    bound: bool = False
    band: Sequence[tuple[float, float]] = ()
    marked: Sequence[Point] = ()
    label: str = ""
    intervals: Sequence[tuple[Point, Point]] = ()


@dataclass(frozen=True)
class Axis:
    """Without `ticks`, round numbers are marked. A plain axis needs `limits`."""

    label: str
    seconds: bool = False
    ticks: Mapping[float, str] = field(default_factory=dict)
    limits: tuple[float, float] | None = None
    log: bool = True


@dataclass(frozen=True)
class Chart:
    """`levels` are horizontal guide lines. With `steps`, a line keeps its height until its next point.

    `note` says how to read the chart. `missed` names the points that are absent because a solver failed,
    and `warning` has what a reader must know to compare the rest. `off_scale` has, by solver, the value of
    a level line that is too far from the others to draw.
    """

    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line]
    levels: Sequence[float] = ()
    steps: bool = False
    note: str = ""
    missed: str = ""
    warning: str = ""
    off_scale: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Series:
    """A solver's results at the places `x` on an axis, with None where nobody was judged."""

    solver: str
    x: Sequence[float]
    results: Sequence[PooledResult | None]
    label: str = ""


@dataclass(frozen=True)
class Scale:
    """An axis, and by each place on it the value there, as text."""

    axis: Axis
    values: Mapping[float, str]


def gap_floor(summary: Summary) -> float:
    """Smaller gaps, 0 among them, are drawn at this height."""
    return min(summary.leaderboards) / 1000


def convergence(
    summary: Summary, races: Sequence[RaceInfo], curves: pd.DataFrame
) -> tuple[list[Chart], list[Chart]]:
    """The gap against time for each race, and against iterations for each unit and race."""
    if curves.empty:
        return [], []
    floor, targets = gap_floor(summary), tuple(summary.leaderboards)
    gaps = Axis("objective gap", limits=(floor / 3, max(3.0, *targets)))
    own = curves[curves["race"].isin([race.id for race in races]) & (curves["objective_gap"] < math.inf)]
    stored = dict(iter(own.groupby(["race", "solver"], sort=False)))

    def line(solver: str, points: Sequence[Point], exact: bool) -> Line:
        return Line(solver, [x for x, _ in points], [max(y, floor) for _, y in points], not exact)

    by_time = []
    by_unit: dict[str, dict[RaceInfo, list[Line]]] = defaultdict(lambda: defaultdict(list))
    for race in races:
        lines = []
        rankings = [each for target in targets if not (each := summary.ranking(race, target)).unjudged]
        for solver in summary.solvers:
            curve = stored.get((race.id, solver), own.iloc[:0])
            exact = bool(curve["exact"].any())
            seconds, counts, y = (curve[c].to_numpy(float) for c in ("seconds", "iteration", "objective_gap"))
            results = {each.target: each.results[solver] for each in rankings if solver in each.results}
            if points := against_time(seconds[seconds > 0], y[seconds > 0], results, traced=exact):
                ranked = {target: r for target, r in results.items() if r.reached and r.seconds > 0}
                marked = [(r.seconds, target) for target, r in ranked.items()]
                ends = [
                    ((r.interval[0], t), (r.interval[1], t)) for t, r in ranked.items() if _known(r.interval)
                ]
                lines.append(replace(line(solver, points, exact), marked=marked, intervals=ends))
            if points := against_iterations(counts[counts > 0], y[counts > 0], targets):
                by_unit[curve["unit"].iloc[0]][race].append(line(solver, points, exact))
        if lines:
            by_time.append(
                Chart(race.label, Axis("time", seconds=True), gaps, lines, targets, note=_TIME_NOTE)
            )
    return by_time, [
        Chart(race.label, Axis(iterations_label(unit)), gaps, lines, targets)
        for unit, by_race in by_unit.items()
        for race, lines in by_race.items()
    ]


def iterations_label(unit: str) -> str:
    return "iterations" if unit in ("", "iteration") else f"iterations ({unit})"


def scale_of(label: str, values: Mapping[float, float], *, log: bool, digits: int) -> Scale:
    """An axis for two or more values, given by their places in order. Both ends have a tick."""
    enough = next(d for d in count(digits) if len({f"{v:.{d}g}" for v in values.values()}) == len(values))
    written = {place: notation.number(value, enough) for place, value in values.items()}
    across = {place: math.log(place) if log else place for place in values}
    first, *inner, last = values
    room = (across[last] - across[first]) / (MOST_TICKS + 1)
    ticks = [first]
    for place in inner:
        if across[ticks[-1]] + room <= across[place] <= across[last] - room:
            ticks.append(place)
    low, high = across[first] - room / 2, across[last] + room / 2
    limits = (math.exp(low), math.exp(high)) if log else (low, high)
    return Scale(Axis(label, ticks={t: written[t] for t in (*ticks, last)}, limits=limits, log=log), written)


def along_lambda(pools: Iterable[Sequence[RaceInfo]]) -> tuple[Scale, list[Sequence[RaceInfo]]] | None:
    """The axis of lambda, with the pool at each place on it. One lambda makes no axis."""
    pools = list(pools)
    # Each seed has its own lam_max, so a pool shares either its lam or its ratio.
    by_ratio = all(
        math.isfinite(races[0].lam_ratio) and len({race.label for race in races}) == 1 for races in pools
    )
    by_value = {races[0].lam_ratio if by_ratio else races[0].lam: races for races in pools}
    values = sorted(by_value)
    if len(values) < 2:
        return None
    # A log axis has no 0, so it stands apart on the left.
    least = values[0] or values[1]
    zero = least / max(10.0, (values[-1] / least) ** 0.3)
    places = {value or zero: value for value in values}
    scale = scale_of("lam / lam_max" if by_ratio else "lam", places, log=True, digits=3)
    return scale, [by_value[value] for value in values]


def against_lambda(summary: Summary, races: Sequence[RaceInfo], target: float) -> list[Chart]:
    """Time to `target`, then iterations for each unit. There are none for one lambda."""
    return seeds_against_lambda(summary, [[race] for race in races], target)


def seeds_against_lambda(summary: Summary, pools: Iterable[Sequence[RaceInfo]], target: float) -> list[Chart]:
    """As `against_lambda`, where each point is the mean of a pool of races, within their range."""
    if (found := along_lambda(pools)) is None:
        return []
    scale, ordered = found
    return cost_charts(summary, scale, series_over(summary, scale, ordered, target), target)


def series_over(
    summary: Summary, scale: Scale, pools: Sequence[Sequence[RaceInfo]], target: float
) -> list[Series]:
    """One for each solver, where `pools` has the races at each place of `scale`."""
    results = [{p.overall.name: p for p in pooled(summary, races, target)} for races in pools]
    return [Series(s, list(scale.values), [each.get(s) for each in results]) for s in summary.solvers]


def cost_charts(summary: Summary, scale: Scale, series: Sequence[Series], target: float) -> list[Chart]:
    """Time, then iterations for each unit. A line breaks where its solver failed on any seed."""
    times: list[Line] = []
    counts: dict[str, list[Line]] = defaultdict(list)
    for each in series:
        own, label = each.results, each.label
        times += broken_line(each.solver, each.x, [p.seconds if p else Range() for p in own], label=label)
        for unit, exact in dict.fromkeys((p.unit, p.exact) for p in own if p):
            y = [p.iterations if p and (p.unit, p.exact) == (unit, exact) else Range() for p in own]
            counts[unit] += broken_line(each.solver, each.x, y, bound=not exact, label=label)
    goal = f"to a gap of {notation.gap(target)}"
    charts = [Chart(f"Time {goal}", scale.axis, Axis("time", seconds=True), times)]
    charts += [Chart(f"Iterations {goal}", scale.axis, Axis(iterations_label(u)), counts[u]) for u in counts]
    return with_notes(charts, summary, scale, series, "geometric mean")


def with_notes(
    charts: Sequence[Chart], summary: Summary, scale: Scale, series: Sequence[Series], mean: str
) -> list[Chart]:
    """Those charts that have a line, with what their points rest on and which are absent."""
    seeds = {x: r.overall.judged for each in series for x, r in zip(each.x, each.results, strict=True) if r}
    most = max(seeds.values(), default=1)
    fewer = [f"{number} at {scale.values[x]}" for x, number in sorted(seeds.items()) if number < most]
    label, pooling = scale.axis.label, most > 1
    note = f"A point is the {mean} of {most} seeds, and its thin bar is their range." if pooling else ""
    missed = " ".join(
        f"{cause}, and so not drawn: {'; '.join(absent)}."
        for cause, declined in (
            (f"Missed the target{' on a seed' * pooling}", False),
            ("Does not apply", True),
        )
        if (absent := list(_absent(summary, scale, series, declined=declined)))
    )
    warning = f"Not every {label} has {most} seeds: {notation.listed(fewer, MOST_NAMED)}." if fewer else ""
    return [replace(c, note=note, missed=missed, warning=warning) for c in charts if c.lines]


def _absent(summary: Summary, scale: Scale, series: Sequence[Series], *, declined: bool) -> Iterator[str]:
    """Each that lacks points for this cause, with their places unless that is all of them."""
    for each in series:
        judged = {scale.values[x]: r for x, r in zip(each.x, each.results, strict=True) if r}
        places = [
            x for x, r in judged.items() if r.overall.solved < r.overall.judged and r.declined == declined
        ]
        if places:
            where = f" at {scale.axis.label} = {notation.listed(places, MOST_NAMED)}"
            yield (each.label or summary.label(each.solver)) + where * (len(places) < len(judged))


def broken_line(
    solver: str,
    x: Sequence[float],
    y: Sequence[Range],
    *,
    bound: bool = False,
    label: str = "",
    log: bool = True,
) -> list[Line]:
    """The stretches between the points that the axis has no place for, such as failures."""
    least = 0 if log else -math.inf
    lines = []
    for drawable, points in groupby(zip(x, y, strict=True), key=lambda point: point[1].mean > least):
        if drawable:
            across, ranges = zip(*points, strict=True)
            band = [(r.low, r.high) for r in ranges] if any(r.low < r.high for r in ranges) else []
            ends = [
                ((at, r.interval[0]), (at, r.interval[1]))
                for at, r in zip(across, ranges, strict=True)
                if _known(r.interval)
            ]
            lines.append(Line(solver, list(across), [r.mean for r in ranges], bound, band, (), label, ends))
    return lines


def _known(interval: tuple[float, float]) -> bool:
    return 0 < interval[0] < interval[1] < math.inf
