"""What is said of a comparison, the same in a terminal and in Markdown."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from lassorace.reports.compare.changes import iteration_change, losses, status_change, worse_answer
from lassorace.reports.compare.comparison import Comparison, SolverComparison
from lassorace.reports.compare.matching import Pair
from lassorace.reports.notation import ABSENT, SELF_TIMED, TextTable, counted, gap, marked, multiple
from lassorace.reports.ranking.labels import interval
from lassorace.reports.ranking.uncertainty import SpeedUp
from lassorace.status import Status

MEANING = (
    "A speed-up is a geometric mean over all the targets that both sides reached. A report's leaderboard "
    "takes one target at a time, and charges for failures."
)
_HEADS = ["speed-up", "99% interval", ""]
_LONGEST_REASON = 200


def passed(limit: float) -> str:
    return f"no target was lost, and no slowdown is clearly above {limit:g}."


def overall_table(comparison: Comparison) -> TextTable:
    rows = [[compared.label, *_cells(compared.overall)] for compared in comparison.solvers]
    against = marked(comparison.against, any(each.against_self_timed for each in comparison.solvers))
    return TextTable(f"Overall, against {against}", ["solver", *_HEADS], "<>>>", rows)


def problems_table(comparison: Comparison, compared: SolverComparison) -> TextTable:
    rows = [[f"{race.dataset}, {race.label}", *_cells(each)] for race, each in compared.problems.items()]
    title = f"{compared.label} against {marked(comparison.against, compared.against_self_timed)}"
    return TextTable(title, ["problem", *_HEADS], "<>>>", rows)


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
            problem = pair.new.problem
            found[f"{problem.dataset}, {problem.label}"][words].append(gap(pair.new.target))
    for name, alike in found.items():
        yield f"{name}: " + "; ".join(f"{words} ({', '.join(targets)})" for words, targets in alike.items())


def _remarks(compared: SolverComparison, baseline: str | None) -> Iterator[str]:
    matched = compared.pairs
    for words, count in losses(matched, baseline).items():
        yield f"{words} {counted(count, 'target')} of {sum(pair.old.reached for pair in matched)}"
    for words, count in losses([Pair(pair.new, pair.old) for pair in matched], baseline).items():
        targets = counted(count, "target")
        yield f"gained {targets}" if words == "lost" else f"{baseline} {words} {targets} that it reached"
    if worse := {pair.new.problem.id for pair in matched if worse_answer(pair)}:
        yield f"a worse answer at an unchanged tolerance on {counted(len(worse), 'problem')}"
