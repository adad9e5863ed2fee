"""Each solver's speed-up over a baseline or an earlier run, and whether it is a regression."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from statistics import fmean

from lassorace.errors import InputError, unknown
from lassorace.racing.reports.compare import conditions
from lassorace.racing.reports.compare.changes import losses, problems_with_worse_answers
from lassorace.racing.reports.compare.matching import (
    Cell,
    ComparedResult,
    Pair,
    compared_results,
    matching_races,
    pairs,
)
from lassorace.racing.reports.model_text import ModelText
from lassorace.racing.reports.notation import counted, marked, multiple
from lassorace.racing.reports.ranking.reliability import Reliability
from lassorace.racing.reports.ranking.summary import RaceInfo
from lassorace.racing.reports.ranking.uncertainty import CONFIDENCE, SpeedUp, log_seconds, speed_up
from lassorace.racing.sharing.anonymous import hidden_name
from lassorace.racing.status import Status
from lassorace.racing.store.tables import Tables

# The chance in one run that any of a solver's problems is wrongly found over the limit, if all are right at
# it. With 0.5% for the overall speed-up, the three runs that `revisions` may take stay under 1 in 20.
_FALSE_ALARMS = 0.01


@dataclass(frozen=True)
class SolverComparison:
    """One solver against its counterpart. Speed-ups cover the targets that both reached, if any.

    They also cover the `earlier` pairs, which are of earlier runs of the same study.
    """

    solver: str
    pairs: Sequence[Pair]
    overall: SpeedUp | None
    earlier: Sequence[Pair] = ()

    @cached_property
    def problems(self) -> Mapping[RaceInfo, SpeedUp | None]:
        return self._by_problem(CONFIDENCE)

    @cached_property
    def guarded_problems(self) -> Mapping[RaceInfo, SpeedUp | None]:
        """With the intervals that a guard goes by, which widen with the number of problems."""
        return self._by_problem(self.guard_confidence)

    @property
    def guard_confidence(self) -> float:
        """Bonferroni's correction. Only one end of an interval can raise an alarm."""
        timed = sum(each is not None for each in self.problems.values())
        return max(CONFIDENCE, 1 - 2 * _FALSE_ALARMS / max(timed, 1))

    @property
    def label(self) -> str:
        return marked(self.solver, any(pair.new.self_timed for pair in self.pairs))

    @property
    def against_self_timed(self) -> bool:
        return any(pair.old.self_timed for pair in self.pairs)

    def _by_problem(self, confidence: float) -> dict[RaceInfo, SpeedUp | None]:
        found = defaultdict(list)
        for pair in (*self.pairs, *self.earlier):
            found[pair.new.problem.id].append(pair)
        return {own[0].new.problem: _speed_up(own, confidence) for own in found.values()}


@dataclass(frozen=True)
class Comparison:
    """`baseline` is None between two runs. `unmeasured` has failures that left nothing to compare.

    Between two revisions, `baseline` is the old one and `revision` the new, and `runs` were pooled.
    `incomparable` says why the times can't be judged, and `dropped` counts the targets that the old run
    reached and the new one was not asked for.
    """

    model: ModelText
    baseline: str | None
    solvers: Sequence[SolverComparison]
    warnings: Sequence[str]
    unmeasured: Sequence[str] = ()
    revision: str | None = None
    runs: int = 1
    incomparable: Sequence[str] = ()
    dropped: int = 0

    @property
    def against(self) -> str:
        return "the old run" if self.baseline is None else self.baseline

    @property
    def reliability(self) -> Reliability:
        """Of the results that were compared. A baseline's times count once."""
        matched = [pair for each in self.solvers for pair in (*each.earlier, *each.pairs)]
        busy = {id(result): result.busy for pair in matched if pair.timed for result in (pair.old, pair.new)}
        rules = {result.rules for pair in matched for result in (pair.old, pair.new)}
        return Reliability(len(busy), sum(busy.values()), rules)

    def regressions(self, limit: float) -> list[str]:
        """Why a guard that allows a slowdown by the factor `limit` must fail. Empty if it may pass."""
        found = list(self.unmeasured)
        for each in self.solvers:
            found += _losses(each, self.baseline)
            found += () if self.incomparable else _slowdowns(each, self.baseline, limit)
        if not found and self.incomparable:
            raise InputError(
                f"--fail-if-slower can't judge these times, since {'; '.join(self.incomparable)}. "
                "Measure both versions alike, or race them in one run with `lassorace revisions`."
            )
        if not found and not any(each.overall for each in self.solvers):
            raise InputError(
                "no target was reached on both sides, so --fail-if-slower has no times to judge. "
                "Compare without it to see the statuses."
            )
        return found

    def doubts(self, limit: float) -> list[str]:
        """A sentence for each slowdown that more runs could show to be above `limit`."""
        return [doubt for each in self.solvers for doubt in _doubts(each, limit)]

    @property
    def unjudged(self) -> int:
        """How many targets a pass says nothing of. A trivial one asks nothing of any solver."""
        matched = (pair for each in self.solvers for pair in each.pairs)
        return self.dropped + sum(
            not pair.timed and pair.new.status is not Status.TRIVIAL for pair in matched
        )


def against_baseline(tables: Tables, baseline: str) -> Comparison:
    results = compared_results(tables)
    if baseline not in results:
        raise InputError(f"--baseline: {unknown('solver', baseline, results)}")
    if len(results) == 1:
        raise InputError(f"only {baseline} raced, so there is nothing to compare. Race another with -s.")
    races = {race: race for race in tables.races["race"].tolist()}
    solvers = [
        _compare_solver(solver, pairs(results[baseline], cells, races))
        for solver, cells in results.items()
        if solver != baseline
    ]
    unfinished = [] if tables.run.finished else ["The run did not finish."]
    return Comparison(ModelText.of(tables), baseline, solvers, [], unfinished)


def between_revisions(
    runs: Sequence[Tables], names: Mapping[str, tuple[str, str]], old: str, new: str, warnings: Sequence[str]
) -> Comparison:
    """`runs` are of one study, in which each solver raced under its two `names`. Statuses are the last's."""
    results = [compared_results(tables) for tables in runs]
    races = {race: race for race in runs[-1].races["race"].tolist()}
    solvers = []
    for name, both in names.items():
        solver, before, after = map(hidden_name, (name, *both))
        *earlier, last = (
            pairs(_named(each[before], solver), _named(each[after], solver), races) for each in results
        )
        solvers.append(_compare_solver(solver, last, list(chain(*earlier))))
    libraries = dict.fromkeys(each for solver in solvers for each in conditions.libraries(solver.pairs[0]))
    return Comparison(ModelText.of(runs[-1]), old, solvers, [*warnings, *libraries], (), new, len(runs))


def between_runs(old: Tables, new: Tables) -> Comparison:
    races = matching_races(old, new)
    if not races:
        raise InputError(
            f"{_why_unmatched(old, new)} The old run is repeated by: {old.run.repeating_command}"
        )
    before, after = compared_results(old), compared_results(new)
    if not before.keys() & after.keys():
        raise InputError(
            f"the runs have no solver in common: the old one has {', '.join(before)}, and the new one "
            f"{', '.join(after)}. Give both the same name with label=."
        )
    solvers = [
        _compare_solver(solver, matched)
        for solver, cells in after.items()
        if (matched := pairs(before.get(solver, {}), cells, races))
    ]
    if not solvers:
        raise InputError("the runs have no target in common. Give both the same --targets.")
    # A plugin file that can't be imported races under the file's name, so its solvers just go missing.
    unmeasured = [
        f"{solver} crashed, and has no counterpart in the old run."
        for solver, cells in after.items()
        if solver not in before and any(each.status is Status.CRASHED for each in cells.values())
    ]
    unmeasured += [
        f"{solver} reached {counted(count, 'target')} in the old run, and is not in the new one."
        for solver, cells in before.items()
        if solver not in after and (count := sum(each.reached for each in cells.values()))
    ]
    if not new.run.finished:
        unmeasured.append("The new run did not finish.")
    clocks = [
        f"{each.solver} is self-timed in only one of the runs"
        for each in solvers
        if any(pair.timed and pair.old.self_timed != pair.new.self_timed for pair in each.pairs)
    ]
    warnings = [f"{clock}, so its times may cover different work." for clock in clocks]
    warnings += conditions.warnings(old, new, races)
    reached = sum(each.reached for cells in before.values() for each in cells.values())
    return Comparison(
        ModelText.of(new),
        None,
        solvers,
        warnings,
        unmeasured,
        incomparable=[*clocks, *conditions.incomparable(old, new, races)],
        dropped=reached - sum(pair.old.reached for each in solvers for pair in each.pairs),
    )


def _named(results: Mapping[Cell, ComparedResult], solver: str) -> dict[Cell, ComparedResult]:
    return {cell: replace(result, solver=solver) for cell, result in results.items()}


def _why_unmatched(old: Tables, new: Tables) -> str:
    before, after = ModelText.of(old), ModelText.of(new)
    # Freeing one column gives other weights, and so another digest, on data of another width.
    same_data = not set(old.races["data_fingerprint"]).isdisjoint(new.races["data_fingerprint"])
    if (same_data or before.label != after.label) and set(old.races["model"]).isdisjoint(new.races["model"]):
        edited = " and ".join(kind for kind, code in after.codes.items() if before.codes.get(kind) != code)
        other = f", with other code for its {edited}" if edited else ", with other weights"
        other *= before.label == after.label
        if len(old.races) and len(new.races):
            return (
                f"the runs are of different models, whose results are never compared. Old: {before.label}. "
                f"New: {after.label}{other}."
            )
    return (
        "the runs have no problem in common. Problems match by their data, lam and path, whatever "
        "their names."
    )


def _compare_solver(solver: str, matched: Sequence[Pair], earlier: Sequence[Pair] = ()) -> SolverComparison:
    return SolverComparison(solver, matched, _speed_up([*matched, *earlier], CONFIDENCE), earlier)


def _speed_up(matched: Sequence[Pair], confidence: float) -> SpeedUp | None:
    timed = [pair for pair in matched if pair.timed]
    if not timed:
        return None
    ratio = math.exp(fmean(log_seconds(pair.old.seconds) - log_seconds(pair.new.seconds) for pair in timed))
    return speed_up(ratio, [(pair.old.timing, pair.new.timing) for pair in timed], confidence)


def _losses(compared: SolverComparison, baseline: str | None) -> Iterator[str]:
    for words, count in losses(compared.pairs, baseline).items():
        yield f"{compared.solver} {words} {counted(count, 'target')}."
    if count := problems_with_worse_answers(compared.pairs):
        where = counted(count, "problem")
        yield f"{compared.solver} gives a worse answer at an unchanged tolerance on {where}."


def _slowdowns(compared: SolverComparison, baseline: str | None, limit: float) -> list[str]:
    """The overall one, or failing that those of single problems."""
    than = f" as {marked(baseline or 'the old run', True)}" if compared.against_self_timed else ""

    def clear(speed_ups: Iterable[tuple[str, SpeedUp | None]]) -> list[str]:
        return [
            f"{compared.label} takes at least {multiple(1 / each.high)} as long{than}{where}, "
            f"and the limit is {limit:g}."
            for where, each in speed_ups
            if each and each.high < 1 / limit
        ]

    problems = ((f" on {problem_name(race)}", each) for race, each in compared.guarded_problems.items())
    return clear([("", compared.overall)]) or clear(problems)


def _doubts(compared: SolverComparison, limit: float) -> Iterator[str]:
    if compared.overall and compared.overall.low < 1 / limit <= compared.overall.high:
        yield f"The times of {compared.solver} are too noisy to rule out a slowdown above {limit:g}."
        return
    # Among many wide intervals one nearly always holds the limit, so a problem goes by its estimate.
    for race, each in compared.guarded_problems.items():
        if each and each.ratio < 1 / limit <= each.high:
            yield (
                f"{compared.label} took {multiple(1 / each.ratio)} as long on {problem_name(race)}, but its "
                f"times are too noisy to tell whether that is above {limit:g}."
            )


def problem_name(race: RaceInfo) -> str:
    return f"{race.dataset}, {race.label}"
