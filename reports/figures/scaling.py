"""Time and iterations against a parameter of the datasets or of the solvers."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from lassorace.racing.plugins.specs import Spec, Value, spell
from lassorace.racing.reports import notation
from lassorace.racing.reports.figures.charts import (
    Chart,
    Line,
    Scale,
    Series,
    cost_charts,
    scale_of,
    series_over,
)
from lassorace.racing.reports.ranking import pooling
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary
from lassorace.racing.store.parameters import as_spec, dataset_specs, solver_specs, varying
from lassorace.racing.store.tables import Tables

_LEVEL_NOTE = "A solver without this parameter is drawn level across the figure."


@dataclass(frozen=True)
class Group:
    """Datasets or solvers that differ in one parameter. `members` has their names by its value, in order."""

    name: str
    members: Mapping[float, Sequence[str]]

    @property
    def firsts(self) -> dict[float, str]:
        """One for each value. Solvers share a value only if they are the same under two names."""
        return {value: names[0] for value, names in self.members.items()}


@dataclass(frozen=True)
class Sweep:
    """A `parameter` of the datasets or of the solvers, which is its `owner`, at one lambda.

    `subject` names the data. `pools` has the races at each value of a dataset's parameter. For a solver's
    it has one pool, and `groups` has the solvers that each line joins.
    """

    owner: str
    parameter: str
    subject: str
    lam: str
    scale: Scale
    pools: Sequence[Sequence[RaceInfo]]
    groups: Sequence[Group] = ()

    @property
    def column(self) -> str:
        return f"{self.owner}_{self.parameter}"


def sweeps(tables: Tables, summary: Summary) -> list[Sweep]:
    """One for each lambda and each parameter but `seed` that takes two or more numbers."""
    return [*_of_datasets(tables, summary), *_of_solvers(tables, summary)]


def against_parameter(summary: Summary, sweep: Sweep, target: float) -> list[Chart]:
    """Time to `target`, then iterations for each unit."""
    if not sweep.groups:
        series = series_over(summary, sweep.scale, sweep.pools, target)
        return cost_charts(summary, sweep.scale, series, target)
    results = {p.overall.name: p for p in pooling.pooled(summary, sweep.pools[0], target)}
    first, *_, last = sweep.scale.values
    series, others = [], dict.fromkeys(summary.solvers)
    for group in sweep.groups:
        solvers = list(group.firsts.values())
        # A legend must tell the line from a solver of the same name that is not on it.
        taken = group.name in summary.solvers and group.name not in solvers
        name = f"{group.name} by {sweep.parameter}" if taken else group.name
        label = notation.marked(name, any(solver in summary.self_timed for solver in solvers))
        series.append(Series(solvers[0], list(group.members), [results.get(s) for s in solvers], label))
        others = {solver: None for solver in others if solver not in solvers}
    series += [Series(solver, [first, last], [results.get(solver)] * 2) for solver in others]
    return [
        _around_sweep(replace(chart, note=f"{chart.note} {_LEVEL_NOTE}".strip())) if others else chart
        for chart in cost_charts(summary, sweep.scale, series, target)
        # Counts in a unit that no swept solver uses would only be level lines.
        if chart.y.seconds or any(line.label for line in chart.lines)
    ]


def _around_sweep(chart: Chart) -> Chart:
    """Without the level lines that would squeeze the sweep into a strip. Their values are given instead."""
    swept = [y for line in chart.lines if line.label for y in line.y]
    if not swept:
        return chart
    room = max(max(swept) / min(swept), 2)
    far = [n for n in chart.lines if not (n.label or min(swept) / room <= n.y[0] <= max(swept) * room)]

    def value(line: Line) -> str:
        count = f"{notation.AT_MOST * line.bound}{notation.three_digits(line.y[0])} iterations"
        return notation.duration(line.y[0]) if chart.y.seconds else count

    return replace(
        chart,
        lines=[line for line in chart.lines if line not in far],
        off_scale={line.solver: value(line) for line in sorted(far, key=lambda line: line.y[0])},
    )


def _of_datasets(tables: Tables, summary: Summary) -> Iterator[Sweep]:
    # By each lambda's label, the races of each dataset.
    races: dict[str, dict[str, list[RaceInfo]]] = defaultdict(lambda: defaultdict(list))
    for family in pooling.families(summary):
        for lam, pool in family.pools.items():
            for race in pool:
                races[lam][race.dataset].append(race)
    specs = {name: _without(spec, "seed") for name, spec in dataset_specs(tables).items()}
    for parameter in varying(specs.values()):
        for group in _groups(specs, parameter, unnamed=(parameter, "seed")):
            for lam, by_dataset in races.items():
                pools = {
                    value: pool
                    for value, names in group.members.items()
                    if (pool := [race for name in names for race in by_dataset.get(name, ())])
                }
                if len(pools) > 1:
                    scale = _scale(parameter, list(pools))
                    yield Sweep("dataset", parameter, group.name, lam, scale, list(pools.values()))


def _of_solvers(tables: Tables, summary: Summary) -> Iterator[Sweep]:
    specs = {name: spec for name, spec in solver_specs(tables).items() if name in summary.solvers}
    for parameter in varying(specs.values()):
        if groups := _groups(specs, parameter, unnamed=(parameter,)):
            scale = _scale(parameter, sorted({value for group in groups for value in group.members}))
            for family in pooling.families(summary):
                for lam, pool in family.pools.items():
                    yield Sweep("solver", parameter, family.name, lam, scale, [pool], groups)


def _groups(specs: Mapping[str, Spec], parameter: str, unnamed: Sequence[str]) -> list[Group]:
    alike: dict[str, dict[float, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, spec in specs.items():
        value = spec.arguments.get(parameter)
        if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
            rest = sorted((key, spell(each)) for key, each in _without(spec, parameter).arguments.items())
            alike[repr((spec.name, rest))][value].append(name)
    return [
        Group(_shared_name(members, specs, unnamed), dict(sorted(members.items())))
        for members in alike.values()
        if len(members) > 1
    ]


def _shared_name(
    members: Mapping[float, Sequence[str]], specs: Mapping[str, Spec], unnamed: Sequence[str]
) -> str:
    """What their names have in common. Labels have nothing, so those go by their plugin."""
    names = [name for each in members.values() for name in each]
    written = [as_spec(name) for name in names]
    given: dict[str, Value] = {key: value for spec in written for key, value in spec.arguments.items()}
    if len({spec.name for spec in written}) == 1:
        return str(_without(Spec(written[0].name, given), *unnamed))
    first = specs[names[0]]
    keys = varying(spec for spec in specs.values() if spec.name == first.name)
    return str(_without(Spec(first.name, {key: first.arguments.get(key) for key in keys}), *unnamed))


def _without(spec: Spec, *keys: str) -> Spec:
    return Spec(spec.name, {key: value for key, value in spec.arguments.items() if key not in keys})


def _scale(parameter: str, values: Sequence[float]) -> Scale:
    """Logarithmic where the values span a wide range, and that spaces them no less evenly."""

    def evenness(places: Sequence[float]) -> float:
        return min(b - a for a, b in pairwise(places)) / (places[-1] - places[0])

    wide = 0 < 4 * values[0] <= values[-1]
    log = wide and evenness([math.log(value) for value in values]) >= evenness(values)
    return scale_of(parameter, {value: value for value in values}, log=log, digits=6)
