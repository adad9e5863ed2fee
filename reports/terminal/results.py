"""The ranked result in a terminal. It loads no plotting library, so that a tiny run stays quick."""

from collections.abc import Mapping

from rich.console import Console

from lassorace.racing.reports import score_tables
from lassorace.racing.reports.notation import counted, gap
from lassorace.racing.reports.ranking import labels
from lassorace.racing.reports.ranking.summary import Summary, summarize
from lassorace.racing.reports.ranking.variants import BestVariant, best_variants, mixed_result, starts_folded
from lassorace.racing.reports.ranking.verdict import RULE, caveats, verdict
from lassorace.racing.reports.terminal import failures, problems
from lassorace.racing.reports.typesetting import Screen, TextTable
from lassorace.racing.store.tables import Tables


def print_results(tables: Tables, console: Console, *, details: bool = False) -> None:
    """Print what fits one screen, or with `details` everything. Which solver to use comes last."""
    summary = summarize(tables)
    screen = Screen(console)
    if summary.target is not None:
        (_print_all if details else _print_briefly)(screen, summary, summary.target)
        scored = score_tables.by_problem(tables, summary, problems.MOST_ROWS)
        for table in score_tables.by_solver(tables, summary, summary.target) if details else scored:
            screen.table(table)
            screen.say()
    for line in summary.model.statement[: None if details else 1]:
        screen.say(line)
    for caveat in caveats(summary, finished=tables.run.finished):
        screen.say(caveat)
    screen.warn(summary.reliability.warnings)
    screen.say(verdict(summary), "bold")


def _print_briefly(screen: Screen, summary: Summary, target: float) -> None:
    best = best_variants(summary, target) if starts_folded(summary) else {}
    if summary.any_reached and len(summary.races) == 1:
        problems.print_race(screen, summary, summary.races[0], target, best)
        problems.print_marks(screen, summary, target)
    elif summary.any_reached:
        problems.print_winners(screen, summary, target)
        screen.say()
        _print_leaderboard(screen, summary, target, best)
    failures.print_briefly(screen, summary, folded={s for each in best.values() for s in each.others})
    if len(summary.races) > 1 or best or summary.failures or summary.declined:
        screen.say("The report and --details have every problem, variant and failure.", "dim")
    screen.say()


def _print_all(screen: Screen, summary: Summary, target: float) -> None:
    if summary.any_reached:
        for race in summary.races:
            problems.print_race(screen, summary, race, target, {})
            screen.say()
        problems.print_marks(screen, summary, target)
        screen.say()
    failures.print_all(screen, summary)
    # With one problem, its own table is the leaderboard.
    if summary.any_reached and len(summary.races) > 1:
        _print_leaderboard(screen, summary, target, {})
        screen.say(RULE, "dim")
        screen.say()


def _print_leaderboard(
    screen: Screen, summary: Summary, target: float, best: Mapping[str, BestVariant]
) -> None:
    """Each of the `best` stands for its whole plugin."""
    board = summary.leaderboards[target]
    folded = {solver for each in best.values() for solver in each.others}
    rows = []
    for row in board:
        place, name, *numbers = labels.leaderboard_cells(row, board)
        if folded.isdisjoint(row.solvers):
            mark = best[row.name].mark if row.name in best else ""
            rows.append([place, f"{name} ({mark})" if mark else name, *numbers])
    heads = ["#", "solver", "solved", "wins", "vs leader", "99% interval"]
    among = f", with places among all {counted(len(summary.solvers), 'solver')}" if folded else ""
    screen.table(TextTable(f"Leaderboard at a gap of {gap(target)}{among}", heads, "><>>>>", rows))
    if mixed := [f"{b.mixed.label} {mixed_result(b.mixed, board)}" for b in best.values() if b.mixed]:
        screen.say(f"With the best variant per problem: {', '.join(mixed)}.", "dim")
