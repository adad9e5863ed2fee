"""A comparison in a terminal."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console

from lassorace.reports.compare.changes import iteration_change, losses, status_change, worse_answer
from lassorace.reports.compare.comparison import Comparison, SolverComparison
from lassorace.reports.compare.matching import Pair
from lassorace.reports.notation import ABSENT, SELF_TIMED, TextTable, counted, gap, marked, multiple
from lassorace.reports.ranking.labels import interval
from lassorace.reports.ranking.uncertainty import SpeedUp
from lassorace.reports.terminal.screen import Screen

_MEANING = (
    "A speed-up is a geometric mean over all the targets that both sides reached. A report's leaderboard "
    "takes one target at a time, and charges for failures."
)
_HEADS = ["speed-up", "99% interval", ""]


def print_comparison(comparison: Comparison, console: Console) -> None:
    """Print each solver's problems and changes, and last the overall speed-ups."""
    screen = Screen(console)
    against = "the old run" if comparison.baseline is None else comparison.baseline
    for compared in comparison.solvers:
        rows = [[f"{race.dataset}, {race.label}", *_cells(each)] for race, each in compared.problems.items()]
        heading = f"{compared.label} against {marked(against, compared.against_self_timed)}"
        screen.table(TextTable(heading, ["problem", *_HEADS], "<>>>", rows))
        for title, change in (
            ("Iterations", iteration_change),
            ("Status", status_change),
            ("Worse answer at an unchanged tolerance", worse_answer),
        ):
            if lines := list(_changes(compared.pairs, change)):
                screen.say(f"{title}:")
                for line in lines:
                    screen.say(f"  {line}")
        screen.say()
    rows = [[compared.label, *_cells(compared.overall)] for compared in comparison.solvers]
    against = marked(against, any(compared.against_self_timed for compared in comparison.solvers))
    screen.table(TextTable(f"Overall, against {against}", ["solver", *_HEADS], "<>>>", rows))
    screen.say(_MEANING, "dim")
    if any(pair.old.self_timed or pair.new.self_timed for each in comparison.solvers for pair in each.pairs):
        screen.say(SELF_TIMED)
    for line in comparison.model.statement:
        screen.say(line)
    for compared in comparison.solvers:
        if remarks := list(_remarks(compared, comparison.baseline)):
            screen.say(f"{compared.solver}: {'; '.join(remarks)}.")
    for warning in (*comparison.unmeasured, *comparison.warnings):
        screen.say(f"Warning: {warning}")
    # Last, so that they stand right above a pass or a fail.
    screen.say()
    screen.warn(comparison.reliability.warnings)


def print_judgement(regressions: Sequence[str], limit: float, console: Console) -> None:
    screen = Screen(console)
    for reason in regressions:
        screen.say(f"Failed: {reason}", "bold")
    if not regressions:
        screen.say(f"Passed: no target was lost, and no slowdown is clearly above {limit:g}.", "bold")


def _cells(speed_up: SpeedUp | None) -> list[str]:
    if speed_up is None:
        return [ABSENT, ABSENT, "not timed"]
    return [multiple(speed_up.ratio), interval(speed_up), speed_up.difference]


def _changes(matched: Sequence[Pair], change: Callable[[Pair], str]) -> Iterator[str]:
    """A line for each problem, on which the targets that changed alike are named together."""
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for pair in matched:
        if words := change(pair):
            problem = pair.new.problem
            found[f"{problem.dataset}, {problem.label}"][words].append(gap(pair.new.target))
    for name, changes in found.items():
        yield f"{name}: " + "; ".join(f"{words} ({', '.join(targets)})" for words, targets in changes.items())


def _remarks(compared: SolverComparison, baseline: str | None) -> Iterator[str]:
    """What the speed-up leaves out, so that a solver can't look faster by failing."""
    matched = compared.pairs
    for words, count in losses(matched, baseline).items():
        yield f"{words} {counted(count, 'target')} of {sum(pair.old.reached for pair in matched)}"
    for words, count in losses([Pair(pair.new, pair.old) for pair in matched], baseline).items():
        targets = counted(count, "target")
        yield f"gained {targets}" if words == "lost" else f"{baseline} {words} {targets} that it reached"
    if worse := {pair.new.problem.id for pair in matched if worse_answer(pair)}:
        yield f"a worse answer at an unchanged tolerance on {counted(len(worse), 'problem')}"
