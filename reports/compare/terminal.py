"""A comparison in a terminal."""

from rich.console import Console

from lassorace.racing.reports.compare import wording
from lassorace.racing.reports.compare.comparison import Comparison
from lassorace.racing.reports.typesetting import Screen


def print_comparison(comparison: Comparison, console: Console, limit: float | None = None) -> None:
    """Print each solver's problems and changes, the overall speed-ups, and last any pass or fail."""
    screen = Screen(console)
    for compared in comparison.solvers:
        screen.table(wording.problems_table(comparison, compared, limit))
        for title, lines in wording.changes(compared).items():
            screen.say(f"{title}:")
            for line in lines:
                screen.say(f"  {line}")
        screen.say()
    screen.table(wording.overall_table(comparison))
    screen.say(wording.MEANING, "dim")
    for line in (*wording.notes(comparison), *wording.remarks(comparison)):
        screen.say(line)
    for warning in wording.warnings(comparison, limit):
        screen.say(f"Warning: {warning}")
    # Last, so that they stand right above a pass or a fail.
    screen.say()
    screen.warn(comparison.reliability.warnings)
    if limit is not None:
        failures = [f"Failed: {reason}" for reason in comparison.regressions(limit)]
        for line in failures or [f"Passed: {wording.passed(comparison, limit)}"]:
            # Unbroken, so that the last line of a log is a whole verdict.
            console.print(screen.text(line, "bold"), soft_wrap=True)
