"""The ranked result in a terminal. It loads no plotting library, so that a tiny run stays quick."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from rich.console import Console

from lassorace.reports import notation
from lassorace.reports.notation import ABSENT, AT_MOST, TextTable, counted, gap
from lassorace.reports.ranking import labels, rules
from lassorace.reports.ranking.summary import Failure, RaceInfo, Summary, located, summarize
from lassorace.reports.ranking.verdict import RULE, caveats, verdict
from lassorace.reports.terminal.screen import Screen
from lassorace.status import Status
from lassorace.store.tables import Tables

RACES_ACROSS = 4
NAME_WIDTH = 14  # Longer names fold before a grid is split.
MOST_GRIDS = 6
MOST_WINNERS = 20
MOST_LISTED = 10
LONGEST_REASON = 200


def print_results(tables: Tables, console: Console) -> None:
    """Print the problems, the failures, the leaderboard and, last, which solver to use."""
    summary = summarize(tables)
    screen = Screen(console)
    if summary.target is not None:
        _print_problems(screen, summary, summary.target)
        _print_failures(screen, summary)
        _print_remarks(screen, summary)
        _print_leaderboard(screen, summary, summary.target)
    if statement := summary.model.statement:
        for line in statement:
            screen.say(line)
        screen.say()
    for caveat in caveats(summary, finished=tables.run.finished):
        screen.say(caveat)
    screen.warn(summary.reliability.warnings)
    screen.say(verdict(summary), "bold")


def _print_problems(screen: Screen, summary: Summary, target: float) -> None:
    grids = [
        races[start : start + RACES_ACROSS]
        for races in summary.datasets.values()
        for start in range(0, len(races), RACES_ACROSS)
    ]
    if not summary.any_reached:
        return
    if len(summary.races) == 1:
        _print_race(screen, summary, summary.races[0], target)
    elif len(grids) <= MOST_GRIDS:
        for races in grids:
            _print_grid(screen, summary, races, target)
        screen.say(
            "* marks the least time, any within noise of it, and the fewest iterations of their unit. "
            f"{AT_MOST} marks an upper bound, which is compared only with other bounds.",
            "dim",
        )
    else:
        _print_winners(screen, summary, target)
    screen.say()


def _print_race(screen: Screen, summary: Summary, race: RaceInfo, target: float) -> None:
    ranking = summary.ranking(race, target)
    places = {row.name: labels.place(row) for row in summary.leaderboards[target] if not row.pooled}
    ratios = rules.time_ratios(ranking)
    fewest = rules.iteration_places(ranking)
    rows = [
        [
            places[r.solver],
            r.label,
            notation.duration(r.seconds),
            notation.multiple(ratios[r.solver]),
            labels.iterations(r),
            r.unit,
            str(fewest.get(r.solver, ABSENT)),
        ]
        for r in ranking.finishers
    ]
    rows += [
        [ABSENT, r.solver, r.status, "", "", "", ""]
        for r in ranking.results.values()
        if not r.reached and r.solver in summary.solvers
    ]
    heads = ["#", "solver", "time", "vs best", "iterations", "unit", "# in unit"]
    title = f"{race.dataset}, {race.label}: to a gap of {gap(target)}"
    screen.table(TextTable(title, heads, "><>>><>", rows))
    if any(row.tied for row in summary.leaderboards[target]):
        screen.say("= marks solvers that timing noise does not let us tell apart, at 99%.", "dim")
    if not all(r.exact for r in ranking.finishers):
        screen.say(f"{AT_MOST} marks an upper bound, which is ranked only against other bounds.", "dim")


def _print_grid(screen: Screen, summary: Summary, races: Sequence[RaceInfo], target: float) -> None:
    rankings = [summary.ranking(race, target) for race in races]
    solvers = [row.name for row in rules.leaderboard(rankings, summary.solvers, {})]
    columns = [list(_grid_cells(ranking, solvers)) for ranking in rankings]
    heads = [race.label for race in races]
    names = [summary.label(solver) for solver in solvers]
    cells = sum(
        2 + max(len(screen.text(c)) for c in [h, *column]) for h, column in zip(heads, columns, strict=True)
    )
    if len(races) > 1 and min(max(map(len, names)), NAME_WIDTH) + cells > screen.console.width:
        # Rich would make room by cutting numbers short.
        half = len(races) // 2
        _print_grid(screen, summary, races[:half], target)
        _print_grid(screen, summary, races[half:], target)
        return
    title = f"{races[0].dataset}: time and iterations to a gap of {gap(target)}"
    rows = list(zip(names, *columns, strict=True))
    screen.table(TextTable(title, ["best first", *heads], "<" + ">" * len(races), rows))
    screen.say()


def _grid_cells(ranking: rules.RaceRanking, solvers: Sequence[str]) -> Iterator[str]:
    rows, fewest = rules.race_rows(ranking), rules.iteration_places(ranking)
    counts = {r.solver: "*" * (fewest.get(r.solver) == 1) + labels.iterations(r) for r in ranking.finishers}
    width = max(map(len, counts.values()), default=0)
    for solver in solvers:
        result = ranking.results.get(solver)
        if result is None or solver not in rows:
            yield ranking.unjudged or (result.status if result else ABSENT)
        else:
            time = "*" * (rows[solver].place == 1) + notation.duration(result.seconds).replace(" ", "")
            yield f"{time} {counts[solver]:>{width}}"


def _print_winners(screen: Screen, summary: Summary, target: float) -> None:
    rows = []
    for race in summary.races[:MOST_WINNERS]:
        ranking = summary.ranking(race, target)
        if finishers := ranking.finishers:
            best = finishers[0]
            result = [labels.fastest(ranking), notation.duration(best.seconds), labels.iterations(best)]
        else:
            result = [f"nobody ({ranking.unjudged})" if ranking.unjudged else "nobody", "", ""]
        rows.append([race.dataset, race.label, *result])
    heads = ["dataset", "lambda", "fastest", "time", "iterations"]
    screen.table(TextTable(f"The fastest to a gap of {gap(target)}", heads, "<><>>", rows))
    if (more := len(summary.races) - MOST_WINNERS) > 0:
        screen.say(f"The report and `lassorace export` have {counted(more, 'more problem')}.", "dim")


def _print_failures(screen: Screen, summary: Summary) -> None:
    groups: dict[tuple[str, Status], list[Failure]] = defaultdict(list)
    for failure in summary.failures:
        groups[failure.solver, failure.status].append(failure)
    # A crash sets the exit status, so it must not be among those cut off.
    ordered = sorted(groups.values(), key=lambda group: group[0].status is not Status.CRASHED)
    if ordered:
        _print_list(screen, "Failures", [_describe(group) for group in ordered])
    if summary.missing:
        screen.say("Not installed", "bold")
        for solver, message in summary.missing.items():
            screen.say(f"{solver}: {message}")
        screen.say()


def _describe(failures: Sequence[Failure]) -> str:
    first = failures[0]
    where = located(first.race, max(first.targets), len({failure.race.id for failure in failures}))
    reason = first.reason if len(first.reason) <= LONGEST_REASON else first.reason[:LONGEST_REASON] + "..."
    return f"{first.solver}: {first.status} on {where}{': ' if reason else ''}{reason}"


def _print_remarks(screen: Screen, summary: Summary) -> None:
    if summary.remarks:
        _print_list(screen, "Remarks", summary.remarks)


def _print_list(screen: Screen, title: str, lines: Sequence[str]) -> None:
    screen.say(title, "bold")
    for line in lines[:MOST_LISTED]:
        screen.say(line)
    if (more := len(lines) - MOST_LISTED) > 0:
        screen.say(f"The report and `lassorace export` have {more} more.", "dim")
    screen.say()


def _print_leaderboard(screen: Screen, summary: Summary, target: float) -> None:
    board = summary.leaderboards[target]
    # With one problem, its own table is the leaderboard.
    if len(summary.races) == 1 or not any(row.place for row in board):
        return
    units = summary.units
    rows = [
        [*labels.leaderboard_cells(row, board), "" if row.pooled else units.get(row.name, "")]
        for row in board
    ]
    heads = ["#", "solver", "solved", "wins", "vs leader", "99% interval", "unit"]
    screen.table(TextTable(f"Leaderboard at a gap of {gap(target)}", heads, "><>>>><", rows))
    pooled = ' "Best of" takes a plugin\'s fastest variant on each problem.' if summary.variants else ""
    screen.say(RULE + pooled, "dim")
    screen.say()
