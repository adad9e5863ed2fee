"""The report: one HTML file that needs no network."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, count, islice
from pathlib import Path

from markupsafe import Markup

from lassorace.racing.reports.figures import charts
from lassorace.racing.reports.figures.drawing import draw, report_style
from lassorace.racing.reports.figures.held_out import held_out_charts
from lassorace.racing.reports.figures.profiles import profiles
from lassorace.racing.reports.figures.styles import assign_styles
from lassorace.racing.reports.figures.svg import inline_svg
from lassorace.racing.reports.html import details
from lassorace.racing.reports.html.leaderboards import Board, boards
from lassorace.racing.reports.html.rendering import TEMPLATES, render
from lassorace.racing.reports.html.scripting import REPORT, script_of
from lassorace.racing.reports.html.sweeps import ChartGroup, recovery_groups, scaling_groups
from lassorace.racing.reports.html.winners import Contests
from lassorace.racing.reports.ranking import pooling, variants
from lassorace.racing.reports.ranking.held_out import measures
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary, summarize
from lassorace.racing.reports.ranking.verdict import RULE, caveats, verdict
from lassorace.racing.store.files import write_atomically
from lassorace.racing.store.outputs import Output, sealed
from lassorace.racing.store.tables import Tables

MOST_DRAWN_DATASETS = 12
MOST_DRAWN_FAMILIES = 6
MOST_DRAWN_RACES = 6


@dataclass(frozen=True)
class Published:
    """How a report stands in a site. `index` is the address of the site's index, from the report.

    One that is a part of another page has no head, and says its `origin`: where it was measured.
    """

    title: str
    index: str
    origin: str = ""


@dataclass(frozen=True)
class DrawnCharts:
    """Charts that share a legend. `best` has the variants that may stand for others in them."""

    pictures: Sequence[tuple[charts.Chart, Markup]]
    best: Mapping[str, variants.BestVariant]

    @property
    def solvers(self) -> set[str]:
        return {line.solver for chart, _ in self.pictures for line in chart.lines}


@dataclass(frozen=True)
class TargetView:
    """All that the page shows differently for each target. The mappings are by dataset or by family."""

    target: float
    boards: Sequence[Board]
    profiles: Mapping[str | None, DrawnCharts]
    winner_maps: Sequence[pooling.WinnerMap]
    seeds_against_lambda: Mapping[str, DrawnCharts]
    against_lambda: Mapping[str, DrawnCharts]


def write_report(tables: Tables, path: Path) -> None:
    """Write the page to `path`, replacing an earlier one only once the new one is complete."""
    write_atomically(Path(path), sealed(report_html(tables), Output.REPORT))


def report_html(tables: Tables, published: Published | None = None) -> str:
    summary = summarize(tables)
    styles = assign_styles(summary.solvers, summary.self_timed)
    seeded = [family for family in pooling.families(summary) if family.datasets[1:]]
    datasets = dict(islice(summary.datasets.items(), MOST_DRAWN_DATASETS))
    by_target = boards(tables, summary)
    serials = count()

    def drawn(group: Sequence[charts.Chart], best: Mapping[str, variants.BestVariant]) -> DrawnCharts:
        return DrawnCharts([(chart, inline_svg(draw(chart, styles), next(serials))) for chart in group], best)

    def best(races: Iterable[RaceInfo], *targets: float) -> Mapping[str, variants.BestVariant]:
        return variants.best_in_figures(summary, races, targets)

    def view(target: float) -> TargetView:
        return TargetView(
            target,
            by_target[target],
            {
                b.dataset: drawn(_profiles(b, target), b.best)
                for b in by_target[target]
                if b.dataset in (None, *datasets)
            },
            pooling.winner_maps(summary, target),
            {
                family.name: drawn(
                    _comparing(summary, charts.seeds_against_lambda(summary, family.pools.values(), target)),
                    best(chain(*family.pools.values()), target),
                )
                for family in seeded[:MOST_DRAWN_FAMILIES]
            },
            {
                name: drawn(
                    _comparing(summary, charts.against_lambda(summary, races, target)), best(races, target)
                )
                for name, races in datasets.items()
            },
        )

    def at_each_target(
        groups: Sequence[ChartGroup], left_out: int
    ) -> tuple[list[tuple[ChartGroup, dict[float, DrawnCharts]]], int]:
        return [
            (
                each,
                {
                    t: drawn(each.charts(t), best(each.races, t) if each.folds else {})
                    for t in summary.leaderboards
                },
            )
            for each in groups
        ], left_out

    with report_style():
        scaling = at_each_target(*scaling_groups(tables, summary))
        recovery = at_each_target(*recovery_groups(tables, summary))
        views = [view(target) for target in summary.leaderboards]
        held_out = {
            name: {
                against: drawn(
                    [
                        chart
                        for *_, chart in held_out_charts(
                            tables, summary, _evenly_spaced(races), against_time=against == "time"
                        )
                    ],
                    best(_evenly_spaced(races), *summary.leaderboards),
                )
                for against in ("time", "the gap")
            }
            for name, races in datasets.items()
        }
        convergence = {
            name: [
                drawn(group, best(_evenly_spaced(races), *summary.leaderboards))
                for group in _convergence(tables, summary, races)
            ]
            for name, races in datasets.items()
        }
    script, script_hash = script_of(REPORT)
    return render(
        TEMPLATES / "report.html",
        run=tables.run,
        published=published,
        machines=tables.machines,
        summary=summary,
        verdict=verdict(summary),
        caveats=caveats(summary, finished=tables.run.finished),
        rule=RULE,
        styles=styles,
        views=views,
        contests=Contests(summary, styles),
        fold_above=variants.MOST_UNFOLDED if variants.starts_folded(summary) else None,
        mixed_result=variants.mixed_result,
        declined=details.declined(summary),
        convergence=convergence,
        held_out=held_out,
        scores=measures(tables),
        score_heads=[f">{label}" for label in measures(tables).values()],
        seeded=seeded,
        scaling=scaling,
        recovery=recovery,
        pooled=partial(pooling.pooled, summary),
        numbers={dataset: number for number, dataset in enumerate(summary.datasets, 1)},
        menu_names=details.menu_names(list(summary.datasets)),
        gap_floor=charts.gap_floor(summary) if summary.leaderboards else None,
        most_drawn_datasets=MOST_DRAWN_DATASETS,
        most_drawn_families=MOST_DRAWN_FAMILIES,
        most_drawn_races=MOST_DRAWN_RACES,
        facts={race["race"]: race for race in tables.races.to_dict("records")},
        tracebacks=details.tracebacks(tables, summary),
        results=details.results(tables, summary),
        costs=details.costs(tables, summary),
        libraries=details.libraries(tables, summary),
        notices=details.notices(tables),
        script=script,
        script_hash=script_hash,
    )


def _profiles(board: Board, target: float) -> list[charts.Chart]:
    """One solver's says nothing, and nor does that of a single problem, beside its leaderboard."""
    if len(board.summary.races) == 1:
        return []
    # A single dataset's iterations are plainer in its figures against lambda.
    wanted = profiles(board.summary, target)[: None if board.dataset is None else 1]
    return [profile for profile in wanted if profile.lines[1:]]


def _convergence(
    tables: Tables, summary: Summary, races: Sequence[RaceInfo]
) -> tuple[list[charts.Chart], list[charts.Chart]]:
    by_time, by_iterations = charts.convergence(summary, _evenly_spaced(races), tables.curves)
    return by_time, _comparing(summary, by_iterations)


def _comparing(summary: Summary, group: Sequence[charts.Chart]) -> list[charts.Chart]:
    """A race of many plugins has many units. Those that compare no two plugins would be most of the page."""
    if not variants.starts_folded(summary):
        return list(group)
    plugin = {solver: name for name, members in summary.plugins.items() for solver in members}
    return [
        chart
        for chart in group
        if chart.y.seconds or len({plugin.get(line.solver, line.solver) for line in chart.lines}) > 1
    ]


def _evenly_spaced(races: Sequence[RaceInfo]) -> list[RaceInfo]:
    """As many as the page draws, with the first and the last."""
    shown = min(len(races), MOST_DRAWN_RACES)
    return [races[i * (len(races) - 1) // max(shown - 1, 1)] for i in range(shown)]
