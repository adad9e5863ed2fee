"""Each solver's speed-up over a baseline or an earlier run, and whether it is a regression."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from lassorace.errors import InputError, unknown
from lassorace.reports.comparing import conditions
from lassorace.reports.comparing.changes import lost
from lassorace.reports.comparing.matching import Pair, matching_races, outcomes, pairs
from lassorace.reports.notation import counted, multiple
from lassorace.reports.summary import Race
from lassorace.reports.uncertainty import SHORTEST_SECONDS, Difference, difference, interval, spread
from lassorace.status import Status
from lassorace.tables import Tables


@dataclass(frozen=True)
class SpeedUp:
    """The geometric mean of old time over new time, within its 99% interval."""

    ratio: float
    low: float
    high: float

    @property
    def difference(self) -> Difference:
        return difference(self.low, self.high)


@dataclass(frozen=True)
class Contrast:
    """One solver against its counterpart. Speed-ups cover the targets that both reached, if any."""

    solver: str
    pairs: Sequence[Pair]
    overall: SpeedUp | None
    problems: Mapping[Race, SpeedUp | None]


@dataclass(frozen=True)
class Comparison:
    """`baseline` is None between two runs. `holes` are failures that left no measurement to compare."""

    baseline: str | None
    contrasts: Sequence[Contrast]
    warnings: Sequence[str]
    holes: Sequence[str] = ()

    def regressions(self, limit: float) -> list[str]:
        """Why a guard that allows a slowdown by the factor `limit` must fail. Empty if it may pass."""
        found = [*self.holes, *(reason for each in self.contrasts for reason in _regressions(each, limit))]
        if not found and not any(each.overall for each in self.contrasts):
            raise InputError(
                "no target was reached on both sides, so --fail-if-slower has no times to judge. "
                "Compare without it to see the statuses."
            )
        return found


def against_baseline(tables: Tables, baseline: str) -> Comparison:
    solvers = outcomes(tables)
    if baseline not in solvers:
        raise InputError(f"--baseline: {unknown('solver', baseline, solvers)}")
    if len(solvers) == 1:
        raise InputError(f"only {baseline} raced, so there is nothing to compare. Race another with -s.")
    races = {race: race for race in tables.races["race"].tolist()}
    contrasts = [
        _contrast(solver, pairs(solvers[baseline], cells, races), tables, tables)
        for solver, cells in solvers.items()
        if solver != baseline
    ]
    unfinished = [] if tables.run.finished else ["The run did not finish."]
    return Comparison(baseline, contrasts, [], unfinished)


def between_runs(old: Tables, new: Tables) -> Comparison:
    races = matching_races(old, new)
    if not races:
        raise InputError(
            "the runs have no problem in common. Problems match by their data, lam and path, whatever "
            f"their names. The old run is repeated by: {old.run.command}"
        )
    before, after = outcomes(old), outcomes(new)
    if not before.keys() & after.keys():
        raise InputError(
            f"the runs have no solver in common: the old one has {', '.join(before)}, and the new one "
            f"{', '.join(after)}. Give both the same name with label=."
        )
    contrasts = [
        _contrast(solver, matched, old, new)
        for solver, cells in after.items()
        if (matched := pairs(before.get(solver, {}), cells, races))
    ]
    if not contrasts:
        raise InputError("the runs have no target in common. Give both the same --targets.")
    # A plugin file that can't be imported races under the file's name, so its solvers just go missing.
    holes = [
        f"{solver} crashed, and has no counterpart in the old run."
        for solver, cells in after.items()
        if solver not in before and any(each.status is Status.CRASHED for each in cells.values())
    ]
    if not new.run.finished:
        holes.append("The new run did not finish.")
    return Comparison(None, contrasts, list(conditions.warnings(old, new, races)), holes)


def _contrast(solver: str, matched: Sequence[Pair], old: Tables, new: Tables) -> Contrast:
    by_problem = defaultdict(list)
    for pair in matched:
        by_problem[pair.new.problem].append(pair)
    problems = {problem: _speed_up(own, old, new) for problem, own in by_problem.items()}
    return Contrast(solver, matched, _speed_up(matched, old, new), problems)


def _speed_up(matched: Sequence[Pair], old: Tables, new: Tables) -> SpeedUp | None:
    timed = [pair for pair in matched if pair.timed]
    if not timed:
        return None
    ratio = math.exp(fmean(_log(pair.old.seconds) - _log(pair.new.seconds) for pair in timed))
    before = spread(old.timings.take([row for pair in timed for row in pair.old.timings]))
    after = spread(new.timings.take([row for pair in timed for row in pair.new.timings]))
    return SpeedUp(ratio, *interval(ratio, before, after))


def _log(seconds: float) -> float:
    return math.log(max(seconds, SHORTEST_SECONDS))


def _regressions(contrast: Contrast, limit: float) -> Iterator[str]:
    if losses := sum(map(lost, contrast.pairs)):
        yield f"{contrast.solver} lost {counted(losses, 'target')}."
    if contrast.overall and (least := 1 / contrast.overall.high) > limit:
        yield f"{contrast.solver} takes at least {multiple(least)} as long, and the limit is {limit:g}."
