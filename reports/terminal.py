"""The ranked result in a terminal. It loads no plotting library, so that a tiny run stays quick."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from rich.console import Console

from lassorace.reports import notation, ranking
from lassorace.reports.notation import ABSENT, AT_MOST, counted, entrant, gap
from lassorace.reports.screen import Screen
from lassorace.reports.summary import Failure, Race, Summary, summarize
from lassorace.reports.verdict import RULE, caveats, verdict
from lassorace.status import Status
from lassorace.tables import Tables

RACES_ACROSS = 4
NAME_WIDTH = 14  # Longer names fold before a grid is split.
MOST_GRIDS = 6
MOST_WINNERS = 20
MOST_FAILURES = 10
LONGEST_REASON = 200


def print_results(tables: Tables, console: Console) -> None:
    """Print the problems, the failures, the leaderboard and, last, which solver to use."""
    summary = summarize(tables)
    screen = Screen(console)
    if summary.target is not None:
        _print_problems(screen, summary, summary.target)
        _print_failures(screen, summary)
        _print_leaderboard(screen, summary, summary.target)
    for caveat in caveats(summary, finished=tables.run.finished):
        screen.say(caveat)
    screen.say(verdict(summary), "bold")


def _print_problems(screen: Screen, summary: Summary, target: float) -> None:
    grids = [
        races[start : start + RACES_ACROSS]
        for races in summary.datasets.values()
        for start in range(0, len(races), RACES_ACROSS)
    ]
    if not any(contest.finishers for contest in summary.contests.values()):
        return
    if len(summary.races) == 1:
        _print_race(screen, summary, summary.races[0], target)
    elif len(grids) <= MOST_GRIDS:
        for races in grids:
            _print_grid(screen, summary, races, target)
        screen.say(
            f"* marks the least time, and the fewest iterations of their unit. {AT_MOST} marks an upper "
            "bound, which is compared only with other bounds.",
            "dim",
        )
    else:
        _print_winners(screen, summary, target)
    screen.say()


def _print_race(screen: Screen, summary: Summary, race: Race, target: float) -> None:
    contest = summary.contest(race, target)
    places = {row.name: notation.place(row) for row in summary.leaderboards[target] if not row.pooled}
    ratios = ranking.time_ratios(contest)
    fewest = ranking.iteration_places(contest)
    rows = [
        [
            places[a.solver],
            a.solver,
            notation.duration(a.seconds),
            notation.multiple(ratios[a.solver]),
            notation.iterations(a),
            a.unit,
            str(fewest.get(a.solver, ABSENT)),
        ]
        for a in contest.finishers
    ]
    rows += [
        [ABSENT, a.solver, a.status, "", "", "", ""]
        for a in contest.attempts.values()
        if not a.reached and a.solver in summary.solvers
    ]
    heads = ["#", "solver", "time", "vs best", "iterations", "unit", "# in unit"]
    screen.table(f"{race.dataset}, {race.label}: to a gap of {gap(target)}", heads, "><>>><>", rows)
    if any(row.tied for row in summary.leaderboards[target]):
        screen.say("= marks solvers that timing noise does not let us tell apart, at 99%.", "dim")
    if not all(a.exact for a in contest.finishers):
        screen.say(f"{AT_MOST} marks an upper bound, which is ranked only against other bounds.", "dim")


def _print_grid(screen: Screen, summary: Summary, races: Sequence[Race], target: float) -> None:
    contests = [summary.contest(race, target) for race in races]
    solvers = [row.name for row in ranking.leaderboard(contests, summary.solvers, {})]
    columns = [list(_grid_cells(contest, solvers)) for contest in contests]
    heads = [race.label for race in races]
    names = min(max(map(len, solvers)), NAME_WIDTH)
    cells = sum(
        2 + max(len(screen.text(c)) for c in [h, *column]) for h, column in zip(heads, columns, strict=True)
    )
    if len(races) > 1 and names + cells > screen.console.width:
        # Rich would make room by cutting numbers short.
        half = len(races) // 2
        _print_grid(screen, summary, races[:half], target)
        _print_grid(screen, summary, races[half:], target)
        return
    title = f"{races[0].dataset}: time and iterations to a gap of {gap(target)}"
    screen.table(title, ["best first", *heads], "<" + ">" * len(races), zip(solvers, *columns, strict=True))
    screen.say()


def _grid_cells(contest: ranking.Contest, solvers: Sequence[str]) -> Iterator[str]:
    fastest, fewest = ranking.time_places(contest), ranking.iteration_places(contest)
    counts = {a.solver: "*" * (fewest.get(a.solver) == 1) + notation.iterations(a) for a in contest.finishers}
    width = max(map(len, counts.values()), default=0)
    for solver in solvers:
        attempt = contest.attempts.get(solver)
        if attempt is None or solver not in fastest:
            yield contest.unjudged or (attempt.status if attempt else ABSENT)
        else:
            time = "*" * (fastest[solver] == 1) + notation.duration(attempt.seconds).replace(" ", "")
            yield f"{time} {counts[solver]:>{width}}"


def _print_winners(screen: Screen, summary: Summary, target: float) -> None:
    rows = []
    for race in summary.races[:MOST_WINNERS]:
        contest = summary.contest(race, target)
        if finishers := contest.finishers:
            best = finishers[0]
            result = [best.solver, notation.duration(best.seconds), notation.iterations(best)]
        else:
            result = [f"nobody ({contest.unjudged})" if contest.unjudged else "nobody", "", ""]
        rows.append([race.dataset, race.label, *result])
    heads = ["dataset", "lambda", "fastest", "time", "iterations"]
    screen.table(f"The fastest to a gap of {gap(target)}", heads, "<><>>", rows)
    if (more := len(summary.races) - MOST_WINNERS) > 0:
        screen.say(f"The report and `lassorace export` have {counted(more, 'more problem')}.", "dim")


def _print_failures(screen: Screen, summary: Summary) -> None:
    groups: dict[tuple[str, Status], list[Failure]] = defaultdict(list)
    for failure in summary.failures:
        groups[failure.solver, failure.status].append(failure)
    # A crash sets the exit status, so it must not be among those cut off.
    ordered = sorted(groups.values(), key=lambda group: group[0].status is not Status.CRASHED)
    if ordered:
        screen.say("Failures", "bold")
        for group in ordered[:MOST_FAILURES]:
            screen.say(_describe(group))
        if (more := len(ordered) - MOST_FAILURES) > 0:
            screen.say(f"The report and `lassorace export` have {more} more.", "dim")
        screen.say()
    if summary.missing:
        screen.say("Not installed", "bold")
        for solver, message in summary.missing.items():
            screen.say(f"{solver}: {message}")
        screen.say()


def _describe(failures: Sequence[Failure]) -> str:
    first = failures[0]
    where = f"{first.race.dataset}, {first.race.label}, gap {gap(max(first.targets))}"
    if (count := len({failure.race.id for failure in failures})) > 1:
        where = f"{count} problems, first {where}"
    reason = first.reason if len(first.reason) <= LONGEST_REASON else first.reason[:LONGEST_REASON] + "..."
    return f"{first.solver}: {first.status} on {where}{': ' if reason else ''}{reason}"


def _print_leaderboard(screen: Screen, summary: Summary, target: float) -> None:
    board = summary.leaderboards[target]
    # With one problem, its own table is the leaderboard.
    if len(summary.races) == 1 or not any(row.place for row in board):
        return
    units = {a.solver: a.unit for c in summary.contests.values() for a in c.attempts.values() if a.unit}
    rows = [
        [
            notation.place(row),
            entrant(row),
            f"{row.solved}/{row.judged}",
            str(row.wins),
            notation.multiple(row.mean_ratio),
            notation.span(row.interval),
            "" if row.pooled else units.get(row.name, ""),
        ]
        for row in board
    ]
    heads = ["#", "solver", "solved", "wins", "vs best", "99% interval", "unit"]
    screen.table(f"Leaderboard at a gap of {gap(target)}", heads, "><>>>><", rows)
    pooled = ' "Best of" takes a plugin\'s fastest variant on each problem.' if summary.variants else ""
    screen.say(RULE + pooled, "dim")
    screen.say()
