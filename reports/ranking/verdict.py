"""Which solver to use, in words that claim no more than the leaderboard shows."""

from collections.abc import Sequence
from itertools import islice

from lassorace.racing.reports.notation import ABSENT, SELF_TIMED, counted, gap, listed, ratio
from lassorace.racing.reports.ranking import rules
from lassorace.racing.reports.ranking.labels import interval, row_name
from lassorace.racing.reports.ranking.rules import FAILURE_RATIO, LeaderboardRow, alike, lead
from lassorace.racing.reports.ranking.summary import Summary
from lassorace.racing.status import Status

MOST_NAMED = 3

RULE = (
    "Solvers are ordered by problems solved, then by the geometric mean of their time over each problem's "
    f"best. A failure counts as {FAILURE_RATIO:.0f} times the best, and no time counts as more. "
    "Each mean is shown over the leader's, with an interval that covers timing noise on these problems, not "
    "how other problems would go. "
    "Solvers that can't be told apart from each other share a place, marked =."
)


def verdict(summary: Summary) -> str:
    """One sentence, about the summary's headline target."""
    if summary.target is None:
        return "No race has finished, so there is nothing to rank."
    board = summary.leaderboards[summary.target]
    leader = rules.leader(board)
    if leader is None:
        return _why_nobody(summary, summary.target)
    record = f"reached a gap of {gap(summary.target)}"
    if leader.judged > 1:
        record += f" on {leader.solved} of {summary.problems(leader.judged)}"
    elif summary.path_points > 1:
        record += f" along a path of {summary.path_points} lambdas"
    if len(summary.solvers) == 1:
        return f"Only {leader.label} raced: it {record}."
    alternatives = _alternatives(board, leader)
    if leader.name in summary.versions:
        return f"In this race of versions, {leader.label} {record}, {_margin(leader, alternatives)}."
    if not alternatives:
        return f"Use {leader.label}: it {record}, and no other solver did."
    second = alternatives[0]
    if second.solved != leader.solved:
        return f"Use {leader.label}: it {record}, and {row_name(second)} on {second.solved}."
    if second.mean_ratio < leader.mean_ratio and not alike(leader, second):
        return (
            f"Use {leader.label}, which {record}, unless you can pick a variant of {second.label} for each "
            f"problem, which is {_times_as_fast(second, leader, '')}."
        )
    if equals := [row_name(row) for row in alternatives if alike(leader, row)]:
        if len(equals) > MOST_NAMED:
            equals[MOST_NAMED - 1 :] = [f"{len(equals) - MOST_NAMED + 1} others"]
        others = " or ".join(equals)
        return f"Use {leader.label}, which {record}, or {others}, which can't be told apart from it."
    return f"Use {leader.label}: it {record}, {_times_as_fast(leader, second, f' as {row_name(second)}')}."


def caveats(summary: Summary, *, finished: bool) -> list[str]:
    """What a reader of the verdict alone would miss."""
    notes = [] if finished else ["This run did not finish: only the races that ended are shown."]
    notes += summary.lacking_intercept
    if summary.target is None:
        return notes
    notes += [f"{name}: {' '.join(found)}" for name, found in islice(summary.altered.items(), MOST_NAMED)]
    if more := list(summary.altered)[MOST_NAMED:]:
        notes.append(f"Data was also dropped or filled in: {listed(more, MOST_NAMED)}.")
    notes += [*summary.device_notes, *summary.held_out]
    if summary.self_timed:
        notes.append(SELF_TIMED)
    if summary.crowded:
        notes.append(
            f"The timings of {counted(summary.crowded, 'problem')} shared a machine with other races, which "
            "can slow solvers unequally. For times to quote, use --jobs 1 and another -o."
        )
    if len(summary.machines) > 1:
        machines = "; ".join(f"{name}, {counted(n, 'problem')}" for name, n in summary.machines.items())
        notes.append(f"Several machines took part, each problem on one of them: {machines}.")
    for mode, how in (
        ("own", "Used their own path code"),
        ("warm", "Warm-started from each point of the path to the next"),
        ("cold", "Not warm-started, so each point of the path began at zero"),
    ):
        if solvers := summary.path_modes.get(mode):
            notes.append(f"{how}: {', '.join(solvers)}.")
    headline = rules.leader(summary.leaderboards[summary.target])
    singles = [row for row in summary.leaderboards[summary.target] if row.place]
    winner = max(singles, key=lambda row: row.wins, default=None)
    if (
        headline
        and winner
        and winner.wins > headline.wins
        and _clear_wins(summary, summary.target, winner.name, headline.name) > headline.wins
    ):
        notes.append(
            f"{winner.label} is the fastest most often: on {winner.wins} of {winner.judged} problems, "
            f"against {headline.wins} for {headline.label}."
        )
    for target, board in summary.leaderboards.items():
        leader = rules.leader(board)
        if headline and leader and not any(r.solvers == headline.solvers and alike(leader, r) for r in board):
            notes.append(f"At a gap of {gap(target)}, {leader.label} leads.")
        statuses = [each.unjudged for each in summary.rankings.values() if each.target == target]
        for status, why in (
            (Status.TRIVIAL, f"{summary.model.null} already meets it"),
            (Status.UNCERTIFIED, "the optimum is not known well enough"),
        ):
            if count := statuses.count(status):
                notes.append(f"A gap of {gap(target)} is not ranked on {counted(count, 'problem')}: {why}.")
    if summary.model.codes and any(each.unjudged == Status.UNCERTIFIED for each in summary.rankings.values()):
        notes.append(
            "With your own model, the optimum is usually in doubt because of a kink in the loss, which "
            "lassorace check finds, or columns of very different scales, which --standardize cures."
        )
    return notes


def _clear_wins(summary: Summary, target: float, solver: str, other: str) -> int:
    """The problems on which `solver` is the fastest, and ahead of `other` by more than noise."""
    won = (
        rules.race_rows(each) for each in summary.judged(target) if rules.time_ratios(each).get(solver) == 1
    )
    return sum(other not in rows or not alike(rows[solver], rows[other]) for rows in won)


def _alternatives(board: Sequence[LeaderboardRow], leader: LeaderboardRow) -> list[LeaderboardRow]:
    """The other plugins, each at its best, or else the leader's other variants. The best comes first."""
    pools = {solver: row for row in board if row.pooled for solver in row.solvers}
    others = [row for row in board if row.place and row is not leader]
    plugins = {pools.get(row.name, row).solvers: pools.get(row.name, row) for row in others}
    other_plugins = [row for row in plugins.values() if leader.name not in row.solvers]
    return sorted(other_plugins or others, key=lambda row: row.sort_key)


def _margin(leader: LeaderboardRow, alternatives: Sequence[LeaderboardRow]) -> str:
    if not alternatives:
        return "and no other did"
    second = alternatives[0]
    if second.solved != leader.solved:
        return f"and {row_name(second)} on {second.solved}"
    if alike(leader, second):
        return f"and can't be told apart from {row_name(second)}"
    return _times_as_fast(leader, second, f" as {row_name(second)}")


def _times_as_fast(first: LeaderboardRow, second: LeaderboardRow, than: str) -> str:
    ahead = lead(first, second)
    average = " on average" if first.judged > 1 else ""
    charged = ", failures counted" if first.solved < first.judged else ""
    if first.capped or second.capped:
        charged += f", counting no time as over {FAILURE_RATIO:.0f} times the best"
    sure = "" if interval(ahead) == ABSENT else f" (99% interval {interval(ahead)})"
    return f"{ratio(ahead.ratio)} times as fast{than}{average}{charged}{sure}"


def _why_nobody(summary: Summary, target: float) -> str:
    if not summary.solvers:
        return "No solver is ranked, because none is installed."
    if summary.any_reached:
        why = "none reached it" if summary.judged(target) else "it could not be judged"
        return f"No solver is ranked at a gap of {gap(target)}, because {why}."
    reasons = {ranking.unjudged for ranking in summary.rankings.values()}
    if reasons == {Status.TRIVIAL}:
        null = summary.model.null
        return f"No solver is ranked, because {null} already meets every target: try a smaller lambda."
    if None not in reasons:
        return "No solver is ranked, because no target could be judged."
    return "No solver is ranked, because none reached a target."
