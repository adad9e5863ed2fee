"""The report: one HTML file that needs no network."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, islice
from pathlib import Path

import jinja2
from markupsafe import Markup

from lassorace.errors import printable
from lassorace.reports import advice, charts, details, notation, pooling, ranking
from lassorace.reports.drawing import draw, house_style
from lassorace.reports.looks import Look, assign_looks
from lassorace.reports.profiles import profiles
from lassorace.reports.summary import Race, Summary, records, summarize
from lassorace.reports.svg import inline_svg
from lassorace.reports.verdict import RULE, caveats, verdict
from lassorace.reports.writing import write_atomically
from lassorace.tables import Tables

MOST_DRAWN_DATASETS = 12
MOST_DRAWN_FAMILIES = 6
MOST_DRAWN_RACES = 6
_TEMPLATES = Path(__file__).with_name("templates")


@dataclass(frozen=True)
class Gallery:
    """Charts that share a legend."""

    pictures: Sequence[tuple[charts.Chart, Markup]]

    @property
    def solvers(self) -> set[str]:
        return {line.solver for chart, _ in self.pictures for line in chart.lines}


@dataclass(frozen=True)
class View:
    """All that the page shows differently for each target. The mappings are by family and by dataset."""

    target: float
    verdict: str
    caveats: Sequence[str]
    many_fits: advice.Advice | None
    one_fit: advice.Advice | None
    profiles: Gallery
    winner_maps: Sequence[pooling.WinnerMap]
    seeds_against_lambda: Mapping[str, Gallery]
    against_lambda: Mapping[str, Gallery]


class _Painter:
    """Numbers the page's figures, which keeps their ids apart."""

    def __init__(self, looks: Mapping[str, Look]) -> None:
        self._looks = looks
        self._serials = count()

    def gallery(self, group: Sequence[charts.Chart]) -> Gallery:
        return Gallery([(c, inline_svg(draw(c, self._looks), next(self._serials))) for c in group])


def write_report(tables: Tables, path: Path) -> None:
    """Write the page to `path`, replacing an earlier one only once the new one is complete."""
    summary = summarize(tables)
    looks = assign_looks(summary.solvers)
    seeded = [family for family in pooling.families(summary) if family.datasets[1:]]
    drawn = dict(islice(summary.datasets.items(), MOST_DRAWN_DATASETS))
    painter = _Painter(looks)
    with house_style():
        views = [_view(tables, summary, target, drawn, seeded, painter) for target in summary.leaderboards]
        convergence = {name: _convergence(tables, summary, races, painter) for name, races in drawn.items()}
    script = (_TEMPLATES / "controls.js").read_text(encoding="utf-8")
    page = (
        templates()
        .get_template("report.html")
        .render(
            run=tables.run,
            machines=tables.machines,
            summary=summary,
            verdict=verdict(summary),
            caveats=caveats(summary, finished=tables.run.finished),
            rule=RULE,
            looks=looks,
            views=views,
            convergence=convergence,
            seeded=seeded,
            pooled=partial(pooling.pooled, summary),
            numbers={dataset: number for number, dataset in enumerate(summary.datasets, 1)},
            gap_floor=charts.gap_floor(summary) if summary.leaderboards else None,
            most_drawn_datasets=MOST_DRAWN_DATASETS,
            most_drawn_families=MOST_DRAWN_FAMILIES,
            most_drawn_races=MOST_DRAWN_RACES,
            facts={race["race"]: race for race in records(tables.races)},
            tracebacks=details.tracebacks(tables, summary),
            results=details.results(tables, summary),
            costs=details.costs(tables, summary),
            notices=details.notices(tables),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )
    write_atomically(Path(path), printable(page))


def templates(*folders: Path) -> jinja2.Environment:
    """The report's templates, and those in `folders`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*folders, _TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        best_of=ranking.best_of,
        counted=notation.counted,
        duration=notation.duration,
        durations=partial(notation.span, write=notation.duration),
        entrant=notation.entrant,
        gap=notation.gap,
        iterations=notation.iterations,
        multiple=notation.multiple,
        number=notation.number,
        place=notation.place,
        span=notation.span,
        three_digits=notation.three_digits,
    )
    return environment


def _view(
    tables: Tables,
    summary: Summary,
    target: float,
    drawn: Mapping[str, Sequence[Race]],
    seeded: Sequence[pooling.Family],
    painter: _Painter,
) -> View:
    at_target = replace(summary, target=target)
    return View(
        target,
        verdict(at_target),
        caveats(at_target, finished=tables.run.finished),
        advice.for_many_fits(tables, summary, target),
        advice.for_one_fit(tables, summary, target),
        painter.gallery(profiles(summary, target)),
        pooling.winner_maps(summary, target),
        {
            family.name: painter.gallery(charts.seeds_against_lambda(summary, family.pools.values(), target))
            for family in seeded[:MOST_DRAWN_FAMILIES]
        },
        {
            name: painter.gallery(charts.against_lambda(summary, races, target))
            for name, races in drawn.items()
        },
    )


def _convergence(
    tables: Tables, summary: Summary, races: Sequence[Race], painter: _Painter
) -> tuple[Gallery, Gallery]:
    """Gap against time, and against iterations."""
    if tables.curves.empty:
        return Gallery([]), Gallery([])
    shown = min(len(races), MOST_DRAWN_RACES)
    traced = [races[i * (len(races) - 1) // max(shown - 1, 1)] for i in range(shown)]
    curves = tables.curves[tables.curves["race"].isin([race.id for race in traced])]
    return (
        painter.gallery(charts.gap_against_time(summary, traced, curves)),
        painter.gallery(charts.gap_against_iterations(summary, traced, curves)),
    )
