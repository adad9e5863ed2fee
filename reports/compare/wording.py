"""What is said of a comparison, the same in a terminal and in Markdown."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

from lassorace.racing.reports.compare.changes import (
    iteration_change,
    losses,
    problems_with_worse_answers,
    status_change,
    worse_answer,
)
from lassorace.racing.reports.compare.comparison import Comparison, SolverComparison, problem_name
from lassorace.racing.reports.compare.matching import Pair
from lassorace.racing.reports.notation import ABSENT, SELF_TIMED, counted, gap, marked, multiple
from lassorace.racing.reports.ranking.labels import interval
from lassorace.racing.reports.ranking.summary import RaceInfo
from lassorace.racing.reports.ranking.uncertainty import CONFIDENCE, SpeedUp
from lassorace.racing.reports.typesetting import TextTable
from lassorace.racing.status import Status

MEANING = (
    "A speed-up is a geometric mean over all the targets that both sides reached. A report's leaderboard "
    "takes one target at a time, and charges for failures."
)
_LONGEST_REASON = 200


def passed(comparison: Comparison, limit: float) -> str:
    """With what a pass does not cover, so that it claims no more than the tables."""
    words = f"no target was lost, no answer was found worse, and no slowdown is clearly above {limit:g}."
    if comparison.doubts(limit):
        words += " A slowdown above that is not ruled out: see the warnings."
    if comparison.unjudged:
        words += f" Not judged, for want of a time on each side: {counted(comparison.unjudged, 'target')}."
    return words


def shown_problems(
    compared: SolverComparison, limit: float | None
) -> tuple[Mapping[RaceInfo, SpeedUp | None], float]:
    """The speed-ups and their confidence. Under a guard they are those that it goes by."""
    if limit is None:
        return compared.problems, CONFIDENCE
    return compared.guarded_problems, compared.guard_confidence


def overall_table(comparison: Comparison) -> TextTable:
    rows = [[compared.label, *_cells(compared.overall)] for compared in comparison.solvers]
    against = marked(comparison.against, any(each.against_self_timed for each in comparison.solvers))
    return TextTable(f"Overall, against {against}", ["solver", *_heads(CONFIDENCE)], "<>>>", rows)


def problems_table(comparison: Comparison, compared: SolverComparison, limit: float | None) -> TextTable:
    problems, confidence = shown_problems(compared, limit)
    rows = [[problem_name(race), *_cells(each)] for race, each in problems.items()]
    title = f"{compared.label} against {marked(comparison.against, compared.against_self_timed)}"
    return TextTable(title, ["problem", *_heads(confidence)], "<>>>", rows)


def changes(compared: SolverComparison) -> dict[str, list[str]]:
    """A line for each problem that changed, by the kind of change, the gravest kind first."""
    kinds = {
        "Status": status_change,
        "Why targets were lost": _reason,
        "Worse answer at an unchanged tolerance": worse_answer,
        "Iterations": iteration_change,
    }
    return {title: lines for title, kind in kinds.items() if (lines := list(_lines(compared.pairs, kind)))}


def notes(comparison: Comparison) -> Iterator[str]:
    """What was compared."""
    if any(pair.old.self_timed or pair.new.self_timed for each in comparison.solvers for pair in each.pairs):
        yield SELF_TIMED
    yield from comparison.model.statement
    if comparison.revision is not None:
        yield f"This is {comparison.revision} against {comparison.against}, raced side by side."
    if comparison.runs > 1:
        yield f"The speed-ups pool {comparison.runs} runs: the first was too close to the limit to tell."


def remarks(comparison: Comparison) -> Iterator[str]:
    """What the speed-ups leave out, so that a solver can't look faster by failing."""
    for compared in comparison.solvers:
        if found := list(_remarks(compared, comparison.baseline)):
            yield f"{compared.solver}: {'; '.join(found)}."


def warnings(comparison: Comparison, limit: float | None) -> list[str]:
    """Those of the comparison's `reliability` are apart."""
    return [*comparison.unmeasured, *comparison.warnings, *(comparison.doubts(limit) if limit else ())]


def _heads(confidence: float) -> list[str]:
    return ["speed-up", f"{100 * confidence:.4g}% interval", ""]


def _cells(speed_up: SpeedUp | None) -> list[str]:
    if speed_up is None:
        return [ABSENT, ABSENT, "not timed"]
    return [multiple(speed_up.ratio), interval(speed_up), speed_up.difference]


def _reason(pair: Pair) -> str:
    """Only where the status does not say it all."""
    if not pair.old.reached or pair.new.status not in (Status.CRASHED, Status.MISSING, Status.UNSUPPORTED):
        return ""
    return pair.new.message[:_LONGEST_REASON] + "..." * (len(pair.new.message) > _LONGEST_REASON)


def _lines(matched: Sequence[Pair], change: Callable[[Pair], str]) -> Iterator[str]:
    """A line for each problem, on which the targets that changed alike are named together."""
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for pair in matched:
        if words := change(pair):
            found[problem_name(pair.new.problem)][words].append(gap(pair.new.target))
    for name, alike in found.items():
        yield f"{name}: " + "; ".join(f"{words} ({', '.join(targets)})" for words, targets in alike.items())


def _remarks(compared: SolverComparison, baseline: str | None) -> Iterator[str]:
    matched = compared.pairs
    for words, count in losses(matched, baseline).items():
        yield f"{words} {counted(count, 'target')} of {sum(pair.old.reached for pair in matched)}"
    for words, count in losses([Pair(pair.new, pair.old) for pair in matched], baseline).items():
        targets = counted(count, "target")
        yield f"gained {targets}" if words == "lost" else f"{baseline} {words} {targets} that it reached"
    if worse := problems_with_worse_answers(matched):
        yield f"a worse answer at an unchanged tolerance on {counted(worse, 'problem')}"
