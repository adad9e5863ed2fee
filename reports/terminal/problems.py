"""Single problems in a terminal: who won each, and each one's own table."""

from collections.abc import Mapping

from lassorace.racing.reports import notation
from lassorace.racing.reports.notation import ABSENT, AT_MOST, counted, gap
from lassorace.racing.reports.ranking import labels, pooling, rules
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary
from lassorace.racing.reports.ranking.variants import BestVariant
from lassorace.racing.reports.typesetting import Screen, TextTable

MOST_ROWS = 6


def print_race(
    screen: Screen, summary: Summary, race: RaceInfo, target: float, best: Mapping[str, BestVariant]
) -> None:
    """Each of the `best` stands for its whole plugin."""
    ranking = summary.ranking(race, target)
    title = f"{race.dataset}, {race.label}: to a gap of {gap(target)}"
    if ranking.unjudged:
        screen.say(f"{title}: {ranking.unjudged}, so nobody is ranked", "bold")
        return
    folded = {solver for each in best.values() for solver in each.others}
    places, ratios = rules.race_rows(ranking), rules.time_ratios(ranking)
    fewest = rules.iteration_places(ranking)
    rows = [
        [
            labels.place(places[r.solver]),
            f"{r.label} ({best[r.solver].mark})" if r.solver in best and best[r.solver].mark else r.label,
            notation.duration(r.seconds),
            notation.multiple(ratios[r.solver]),
            labels.iterations(r),
            r.unit,
            str(fewest.get(r.solver, ABSENT)),
        ]
        for r in ranking.finishers
        if r.solver not in folded
    ]
    rows += [
        [ABSENT, r.label, r.outcome, "", "", "", ""]
        for r in ranking.results.values()
        if not r.reached and r.solver in summary.solvers and r.solver not in folded
    ]
    heads = ["#", "solver", "time", "vs best", "iterations", "unit", "# in unit"]
    screen.table(TextTable(title, heads, "><>>><>", rows))


def print_marks(screen: Screen, summary: Summary, target: float) -> None:
    """What the marks in the problems' own tables mean."""
    rankings = summary.judged(target)
    if any(row.tied for each in rankings for row in rules.race_rows(each).values()):
        screen.say("= marks solvers that timing noise does not let us tell apart, at 99%.", "dim")
    if not all(r.exact for each in rankings for r in each.finishers):
        screen.say(f"{AT_MOST} marks an upper bound, which is ranked only against other bounds.", "dim")


def print_winners(screen: Screen, summary: Summary, target: float) -> None:
    """A line for each of a few problems, one for a clear winner of all, or else the start of the map."""
    title = f"The fastest to a gap of {gap(target)}"
    if len(summary.races) <= MOST_ROWS:
        rows = [[r.dataset, r.label, *_fastest(summary.ranking(r, target))] for r in summary.races]
        screen.table(TextTable(title, ["dataset", "lambda", "fastest", "time"], "<<<>", rows))
        return
    rankings = [summary.ranking(race, target) for race in summary.races]
    if all(each.finishers for each in rankings):
        firsts = {
            (row.label, row.tied) for row in (next(iter(rules.race_rows(r).values())) for r in rankings)
        }
        winner, tied = firsts.pop()
        if not (tied or firsts):
            screen.say(f"{title} is {winner}, on all {len(rankings)} problems.", "bold")
            return
    first = pooling.winner_maps(summary, target)[0]
    shown = first.rows[:MOST_ROWS]
    rows = [[_family_name(family), *(_winner(summary, win) for win in wins)] for family, wins in shown]
    covered = sum(len(family.pools.get(column, ())) for family, _ in shown for column in first.columns)
    if covered < len(summary.races):
        title += f", on {covered} of {counted(len(summary.races), 'problem')}"
    screen.table(TextTable(title, ["dataset", *first.columns], "<" * len(rows[0]), rows))


def _fastest(ranking: rules.RaceRanking) -> list[str]:
    if ranking.finishers:
        return [labels.fastest(ranking), notation.duration(ranking.finishers[0].seconds)]
    return [f"nobody ({ranking.unjudged})" if ranking.unjudged else "nobody", ""]


def _family_name(family: pooling.DatasetFamily) -> str:
    return f"{family.name}, {len(family.datasets)} seeds" if family.datasets[1:] else family.name


def _winner(summary: Summary, win: pooling.Win | None) -> str:
    if win is None:
        return ABSENT
    if win.solver is None:
        return win.note
    return summary.label(win.solver) + ("" if win.clear else " (tied)")
