"""A comparison in a terminal."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console

from lassorace.reports.compare.changes import iteration_change, lost, status_change, worse_answer
from lassorace.reports.compare.comparison import Comparison, SolverComparison, SpeedUp
from lassorace.reports.compare.matching import Pair
from lassorace.reports.notation import ABSENT, TIMES, TextTable, counted, gap, three_digits
from lassorace.reports.terminal.screen import Screen

_HEADS = ["speed-up", "99% interval", ""]


def print_comparison(comparison: Comparison, console: Console) -> None:
    """Print each solver's problems and changes, and last the overall speed-ups."""
    screen = Screen(console)
    against = "the old run" if comparison.baseline is None else comparison.baseline
    for compared in comparison.solvers:
        rows = [[f"{race.dataset}, {race.label}", *_cells(each)] for race, each in compared.problems.items()]
        screen.table(TextTable(f"{compared.solver} against {against}", ["problem", *_HEADS], "<>>>", rows))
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
    rows = [[compared.solver, *_cells(compared.overall)] for compared in comparison.solvers]
    screen.table(TextTable(f"Overall, against {against}", ["solver", *_HEADS], "<>>>", rows))
    screen.say("A speed-up is a geometric mean over the targets that both sides reached.", "dim")
    for compared in comparison.solvers:
        if remarks := list(_remarks(compared)):
            screen.say(f"{compared.solver}: {'; '.join(remarks)}.")
    for warning in (*comparison.unmeasured, *comparison.warnings):
        screen.say(f"Warning: {warning}")


def print_judgement(regressions: Sequence[str], limit: float, console: Console) -> None:
    screen = Screen(console)
    screen.say()
    for reason in regressions:
        screen.say(f"Failed: {reason}", "bold")
    if not regressions:
        screen.say(f"Passed: no target was lost, and no slowdown is clearly above {limit:g}.", "bold")


def _cells(speed_up: SpeedUp | None) -> list[str]:
    if speed_up is None:
        return [ABSENT, ABSENT, "not timed"]
    ends = f"{_ratio(speed_up.low)} to {_ratio(speed_up.high)}"
    return [_ratio(speed_up.ratio) + TIMES, ends, speed_up.difference]


def _ratio(value: float) -> str:
    """Two decimals would make a great slowdown 0.00."""
    return f"{value:.2g}" if value < 0.1 else three_digits(value)


def _changes(matched: Sequence[Pair], change: Callable[[Pair], str]) -> Iterator[str]:
    """A line for each problem, on which the targets that changed alike are named together."""
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for pair in matched:
        if words := change(pair):
            problem = pair.new.problem
            found[f"{problem.dataset}, {problem.label}"][words].append(gap(pair.new.target))
    for name, changes in found.items():
        yield f"{name}: " + "; ".join(f"{words} ({', '.join(targets)})" for words, targets in changes.items())


def _remarks(compared: SolverComparison) -> Iterator[str]:
    """What the speed-up leaves out, so that a solver can't look faster by failing."""
    matched = compared.pairs
    if losses := sum(map(lost, matched)):
        yield f"lost {counted(losses, 'target')} of {sum(pair.old.reached for pair in matched)}"
    if gains := sum(lost(Pair(pair.new, pair.old)) for pair in matched):
        yield f"gained {counted(gains, 'target')}"
    if worse := {pair.new.problem.id for pair in matched if worse_answer(pair)}:
        yield f"a worse answer at an unchanged tolerance on {counted(len(worse), 'problem')}"
