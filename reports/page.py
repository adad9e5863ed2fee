"""The report: one HTML file that needs no network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path

import jinja2
from markupsafe import Markup

from lassorace.reports import charts, details, notation, ranking
from lassorace.reports.drawing import draw, house_style
from lassorace.reports.looks import Look, assign_looks
from lassorace.reports.summary import Race, Summary, records, summarize
from lassorace.reports.svg import inline_svg
from lassorace.reports.verdict import RULE, caveats, verdict
from lassorace.reports.writing import write_atomically
from lassorace.tables import Tables

MOST_DRAWN_DATASETS = 12
MOST_DRAWN_RACES = 6


@dataclass(frozen=True)
class Gallery:
    """Charts that share a heading and a legend."""

    heading: str
    pictures: Sequence[tuple[charts.Chart, Markup]]

    @property
    def solvers(self) -> set[str]:
        return {line.solver for chart, _ in self.pictures for line in chart.lines}


def write_report(tables: Tables, path: Path) -> None:
    """Write the page to `path`, replacing an earlier one only once the new one is complete."""
    summary = summarize(tables)
    looks = assign_looks(summary.solvers)
    page = (
        _templates()
        .get_template("report.html")
        .render(
            run=tables.run,
            machines=tables.machines,
            summary=summary,
            verdict=verdict(summary),
            caveats=caveats(summary, finished=tables.run.finished),
            rule=RULE,
            looks=looks,
            galleries=_galleries(tables, summary, looks),
            gap_floor=charts.gap_floor(summary) if summary.leaderboards else None,
            most_drawn_datasets=MOST_DRAWN_DATASETS,
            most_drawn_races=MOST_DRAWN_RACES,
            facts={race["race"]: race for race in records(tables.races)},
            tracebacks={(e["race"], e["solver"]): e["traceback"] for e in records(tables.entries)},
            results=details.results(tables, summary),
            costs=details.costs(tables, summary),
            notices=details.notices(tables),
        )
    )
    write_atomically(Path(path), notation.printable(page))


def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        best_of=ranking.best_of,
        counted=notation.counted,
        duration=notation.duration,
        entrant=notation.entrant,
        gap=notation.gap,
        iterations=notation.iterations,
        multiple=notation.multiple,
        number=notation.number,
        three_digits=notation.three_digits,
    )
    return environment


def _galleries(tables: Tables, summary: Summary, looks: Mapping[str, Look]) -> dict[str, list[Gallery]]:
    serials = count()
    with house_style():
        return {
            dataset: [
                Gallery(heading, [(chart, inline_svg(draw(chart, looks), next(serials))) for chart in group])
                for heading, group in _charts(tables, summary, races).items()
                if group
            ]
            for dataset, races in islice(summary.datasets.items(), MOST_DRAWN_DATASETS)
        }


def _charts(tables: Tables, summary: Summary, races: Sequence[Race]) -> dict[str, list[charts.Chart]]:
    assert summary.target is not None
    found = {"Time and iterations against lambda": charts.against_lambda(summary, races, summary.target)}
    if not tables.curves.empty:
        shown = min(len(races), MOST_DRAWN_RACES)
        traced = [races[i * (len(races) - 1) // max(shown - 1, 1)] for i in range(shown)]
        curves = tables.curves[tables.curves["race"].isin([race.id for race in traced])]
        found["Gap against time"] = charts.gap_against_time(summary, traced, curves)
        found["Gap against iterations"] = charts.gap_against_iterations(summary, traced, curves)
    return found
