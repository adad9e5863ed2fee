"""Each solver's speed-up over a baseline or an earlier run, and whether it is a regression."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from statistics import fmean

from lassorace.errors import InputError, unknown
from lassorace.reports.compare import conditions
from lassorace.reports.compare.changes import losses
from lassorace.reports.compare.matching import Pair, compared_results, matching_races, pairs
from lassorace.reports.model_text import ModelText
from lassorace.reports.notation import counted, marked, multiple
from lassorace.reports.ranking.reliability import Reliability
from lassorace.reports.ranking.summary import RaceInfo
from lassorace.reports.ranking.uncertainty import SpeedUp, log_seconds, speed_up
from lassorace.status import Status
from lassorace.store.anonymous import hidden_name
from lassorace.store.tables import Tables


@dataclass(frozen=True)
class SolverComparison:
    """One solver against its counterpart. Speed-ups cover the targets that both reached, if any.

    They also cover the `earlier` pairs, which are of earlier runs of the same study.
    """

    solver: str
    pairs: Sequence[Pair]
    overall: SpeedUp | None
    problems: Mapping[RaceInfo, SpeedUp | None]
    earlier: Sequence[Pair] = ()

    @property
    def label(self) -> str:
        return marked(self.solver, any(pair.new.self_timed for pair in self.pairs))

    @property
    def against_self_timed(self) -> bool:
        return any(pair.old.self_timed for pair in self.pairs)


@dataclass(frozen=True)
class Comparison:
    """`baseline` is None between two runs. `unmeasured` has failures that left nothing to compare.

    Between two revisions, `baseline` is the old one and `revision` the new, and `runs` were pooled.
    """

    model: ModelText
    baseline: str | None
    solvers: Sequence[SolverComparison]
    warnings: Sequence[str]
    unmeasured: Sequence[str] = ()
    revision: str | None = None
    runs: int = 1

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
        found += [reason for each in self.solvers for reason in _regressions(each, self.baseline, limit)]
        if not found and not any(each.overall for each in self.solvers):
            raise InputError(
                "no target was reached on both sides, so --fail-if-slower has no times to judge. "
                "Compare without it to see the statuses."
            )
        return found

    def doubts(self, limit: float) -> list[str]:
        """A sentence for each solver whose slowdown is neither clearly above `limit` nor clearly below."""
        return [
            f"The times of {each.solver} are too noisy to rule out a slowdown above {limit:g}."
            for each in self.solvers
            if each.overall and each.overall.low < 1 / limit <= each.overall.high
        ]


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
        *earlier, last = (pairs(each[before], each[after], races) for each in results)
        solvers.append(_compare_solver(solver, last, list(chain(*earlier))))
    libraries = dict.fromkeys(each for solver in solvers for each in conditions.libraries(solver.pairs[0]))
    return Comparison(ModelText.of(runs[-1]), old, solvers, [*warnings, *libraries], (), new, len(runs))


def between_runs(old: Tables, new: Tables) -> Comparison:
    races = matching_races(old, new)
    if not races:
        raise InputError(f"{_why_unmatched(old, new)} The old run is repeated by: {old.run.command}")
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
    if not new.run.finished:
        unmeasured.append("The new run did not finish.")
    warnings = [
        f"{each.solver} is self-timed in only one of the runs, so its times may cover different work."
        for each in solvers
        if any(pair.timed and pair.old.self_timed != pair.new.self_timed for pair in each.pairs)
    ]
    warnings += conditions.warnings(old, new, races)
    return Comparison(ModelText.of(new), None, solvers, warnings, unmeasured)


def _why_unmatched(old: Tables, new: Tables) -> str:
    before, after = ModelText.of(old), ModelText.of(new)
    # Freeing one column gives other weights, and so another digest, on data of another width.
    same_data = not set(old.races["data_fingerprint"]).isdisjoint(new.races["data_fingerprint"])
    if (same_data or before.label != after.label) and set(old.races["model"]).isdisjoint(new.races["model"]):
        other = ", with other weights" if before.label == after.label else ""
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
    pooled, by_problem = [*matched, *earlier], defaultdict(list)
    for pair in pooled:
        by_problem[pair.new.problem.id].append(pair)
    problems = {own[0].new.problem: _speed_up(own) for own in by_problem.values()}
    return SolverComparison(solver, matched, _speed_up(pooled), problems, earlier)


def _speed_up(matched: Sequence[Pair]) -> SpeedUp | None:
    timed = [pair for pair in matched if pair.timed]
    if not timed:
        return None
    ratio = math.exp(fmean(log_seconds(pair.old.seconds) - log_seconds(pair.new.seconds) for pair in timed))
    return speed_up(ratio, [(pair.old.timing, pair.new.timing) for pair in timed])


def _regressions(compared: SolverComparison, baseline: str | None, limit: float) -> Iterator[str]:
    for words, count in losses(compared.pairs, baseline).items():
        yield f"{compared.solver} {words} {counted(count, 'target')}."
    if compared.overall and (least := 1 / compared.overall.high) > limit:
        than = f" as {marked(baseline or 'the old run', True)}" if compared.against_self_timed else ""
        yield f"{compared.label} takes at least {multiple(least)} as long{than}, and the limit is {limit:g}."
