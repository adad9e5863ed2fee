"""The panels of each kind of exported figure, with their titles and captions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

from lassorace.racing.plugins.specs import spell
from lassorace.racing.reports import notation
from lassorace.racing.reports.export.selection import Selection
from lassorace.racing.reports.figures import charts, scaling
from lassorace.racing.reports.figures.charts import Chart
from lassorace.racing.reports.figures.held_out import held_out_charts
from lassorace.racing.reports.figures.profiles import profiles
from lassorace.racing.reports.figures.recovery import recovery
from lassorace.racing.reports.ranking import pooling
from lassorace.racing.reports.ranking.pooling import WinnerMap
from lassorace.racing.reports.ranking.rules import RaceRanking
from lassorace.racing.status import Status
from lassorace.racing.store.parameters import as_spec

ROWS_IN_A_MAP = 16


@dataclass(frozen=True)
class Panel:
    """`words` make the name of its own file. In a grid, the `titles` that all share stand once, at the top.

    `measure` is "time", "iterations", a score's column or empty. `against` has the names of the parameter
    along its x axis.
    """

    content: Chart | WinnerMap
    words: Sequence[str]
    titles: Sequence[str]
    caption: str
    measure: str = ""
    against: Sequence[str] = ()

    @property
    def compares(self) -> bool:
        """Whether it has two solvers, which a line that joins variants does."""
        if isinstance(self.content, WinnerMap):
            return True
        lines = self.content.lines
        return any(line.label or line.solver != lines[0].solver for line in lines)


def plain_name(dataset: str) -> str:
    """A spec as a paper would write it."""
    spec = as_spec(dataset)
    values = ", ".join(f"{key} = {spell(value)}" for key, value in spec.arguments.items())
    return f"{spec.name} ({values})" if values else dataset


def _plain_lambda(label: str) -> str:
    kind, _, value = label.rpartition(" ")
    return f"{kind.replace('ratio', 'lam/lam_max')} = {value}"


def _profiles(selection: Selection, target: float) -> Iterator[Panel]:
    for chart in profiles(selection.summary, target):
        measure = chart.x.label.partition(" / ")[0]
        words = measure, f"{'bounds ' if chart.lines[0].bound else ''}{notation.gap(target)}"
        problems = notation.counted(len(selection.summary.judged(target)), "problem")
        caption = (
            f"The share of {problems} on which a solver reached a gap of {notation.gap(target)} within each "
            "multiple of the best."
        )
        yield Panel(chart, words, [chart.title], caption, measure.partition(" ")[0])


def _winners(selection: Selection, target: float) -> Iterator[Panel]:
    title = f"The fastest to a gap of {notation.gap(target)}, and its lead"
    caption = f"{title} over the next. The ratio is lam / lam_max, and a tie is a lead within timing noise."
    for piece in pooling.winner_maps(selection.summary, target):
        for start in range(0, len(piece.rows), ROWS_IN_A_MAP):
            part = replace(piece, rows=piece.rows[start : start + ROWS_IN_A_MAP])
            yield Panel(part, [notation.gap(target)], [title], caption, "time")


def _seeds(selection: Selection, target: float) -> Iterator[Panel]:
    for family in pooling.families(selection.summary):
        if family.datasets[1:]:
            for chart in charts.seeds_against_lambda(selection.summary, family.pools.values(), target):
                yield _cost_panel(chart, target, family.name)


def _lambda(selection: Selection, target: float) -> Iterator[Panel]:
    for dataset, races in selection.summary.datasets.items():
        for chart in charts.against_lambda(selection.summary, races, target):
            yield _cost_panel(chart, target, dataset)


def _scaling(selection: Selection, target: float) -> Iterator[Panel]:
    for sweep in scaling.sweeps(selection.tables, selection.summary):
        for chart in scaling.against_parameter(selection.summary, sweep, target):
            panel = _cost_panel(chart, target, sweep.subject, sweep.lam)
            yield replace(
                panel, words=[sweep.parameter, *panel.words], against=[sweep.parameter, sweep.column]
            )


def _cost_panel(chart: Chart, target: float, dataset: str, *lams: str) -> Panel:
    gap = notation.gap(target)
    caption = f"The cost of reaching a gap of {gap}, against {chart.x.label}."
    measure = "time" if chart.y.seconds else "iterations"
    titles = [plain_name(dataset), *map(_plain_lambda, lams), f"target gap {gap}"]
    return Panel(chart, [dataset, *lams, chart.y.label, gap], titles, caption, measure)


def _recovery(selection: Selection, target: float) -> Iterator[Panel]:
    gap, model = notation.gap(target), selection.summary.model
    caption = (
        f"How near the answers at a gap of {gap} are to the true coefficients. Precision is the share of the "
        f"{model.nonzeros} found that are true, and recall the share of the true ones that are found. "
        "The error is the Euclidean distance from the truth, over its norm. Where solvers agree, one line "
        f"hides the rest. {model.block_note}"
    ).rstrip()
    for family in pooling.families(selection.summary):
        for chart in recovery(selection.summary, selection.tables.table, family.pools.values(), target):
            titles = [plain_name(family.name), f"target gap {gap}"]
            yield Panel(chart, [family.name, chart.y.label, gap], titles, caption)


def _gap(selection: Selection, target: float) -> Iterator[Panel]:
    """A curve passes every target, so it ends at this one only if the others were not chosen."""
    summary = selection.summary
    whole = len(selection.targets) == len(summary.leaderboards)
    for race in summary.races:
        missed = _short_of([summary.ranking(race, each) for each in selection.targets])
        for chart in chain(*charts.convergence(summary, [race], selection.tables.curves)):
            measure = "time" if chart.x.seconds else "iterations"
            yield Panel(
                replace(chart if whole else _down_to(chart, target), missed=missed),
                [race.dataset, chart.title, chart.x.label],
                [plain_name(race.dataset), _plain_lambda(race.label)],
                f"The objective gap against {measure}.",
                measure,
            )


def _held_out(selection: Selection, target: float, *, against_time: bool) -> Iterator[Panel]:
    tables, summary = selection.tables, selection.summary
    for column, race, chart in held_out_charts(tables, summary, summary.races, against_time=against_time):
        yield Panel(
            replace(chart, missed=_short_of([summary.ranking(race, each) for each in selection.targets])),
            [race.dataset, race.label, column],
            [plain_name(race.dataset), _plain_lambda(race.label)],
            f"Each answer on the held-out rows, against {'time' if against_time else 'its objective gap'}.",
            column,
        )


def _short_of(rankings: Sequence[RaceRanking]) -> str:
    """The solvers that have no curve, or one that ends before the tightest target that was judged."""
    judged = [ranking for ranking in rankings if not ranking.unjudged]
    results = judged[-1].results.values() if judged else ()
    declined = [each.label for each in results if each.status is Status.UNSUPPORTED]
    short = [
        f"{each.label} ({each.outcome})" for each in results if not (each.reached or each.label in declined)
    ]
    words = [f"Did not reach {notation.gap(judged[-1].target)}: {', '.join(short)}."] if short else []
    return " ".join(words + [f"Does not apply: {', '.join(declined)}."] * bool(declined))


def _down_to(chart: Chart, target: float) -> Chart:
    lines = []
    for line in chart.lines:
        end = next((i + 1 for i, gap in enumerate(line.y) if gap <= target), None)
        marked = [point for point in line.marked if point[1] >= target]
        intervals = [ends for ends in line.intervals if ends[0][1] >= target]
        y = [max(gap, target / 1000) for gap in line.y[:end]]
        lines.append(replace(line, x=line.x[:end], y=y, marked=marked, intervals=intervals))
    levels = [level for level in chart.levels if level >= target]
    lowest = min(target, *(gap for line in lines for gap in line.y))
    return replace(
        chart, lines=lines, levels=levels, y=replace(chart.y, limits=(lowest / 3, max(3, *levels)))
    )


@dataclass(frozen=True)
class Kind:
    """`needs` is what a study must have for such a figure. One that `ranks` compares with the best shown."""

    panels: Callable[[Selection, float], Iterator[Panel]]
    needs: str
    ranks: bool = False


_HOLDOUT = "a study with --holdout, and as any measure holdout_loss or a metric_NAME"
# These pass every target, so one figure serves for all.
CURVES = ("gap", "holdout", "holdout-gap")
KINDS = {
    "profile": Kind(
        _profiles, "a solver that reached the target, and for iterations two that differ in one unit", True
    ),
    "winners": Kind(_winners, "a problem, and shows time alone", True),
    "seeds": Kind(_seeds, "datasets that differ only in their seed, solved at two or more lambdas"),
    "lambda": Kind(_lambda, "a dataset that was solved at two or more lambdas"),
    "gap": Kind(_gap, "a solver with a stored curve"),
    "scaling": Kind(_scaling, "a parameter that takes two or more numbers, as in correlated[p=[200,1000]]"),
    "recovery": Kind(
        _recovery, "a dataset with true coefficients at two or more lambdas, and shows no time or iterations"
    ),
    "holdout": Kind(partial(_held_out, against_time=True), _HOLDOUT),
    "holdout-gap": Kind(partial(_held_out, against_time=False), _HOLDOUT),
}
