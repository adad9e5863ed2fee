"""Which solver to use, in words that claim no more than the leaderboard shows."""

from collections.abc import Sequence

from lassorace.reports.notation import counted, entrant, gap, three_digits
from lassorace.reports.ranking import FAILURE_RATIO, Standing
from lassorace.reports.summary import Summary
from lassorace.status import Status

# The search for a tolerance stops within 10% of the cost, so a smaller lead is none.
CLOSE = 1.1

RULE = (
    "Solvers are ordered by problems solved, then by the geometric mean of their time over each problem's "
    f"best. A failure counts as {FAILURE_RATIO:.0f} times the best, and no time counts as more."
)


def verdict(summary: Summary) -> str:
    """One sentence, about the summary's headline target."""
    if summary.target is None:
        return "No race has finished, so there is nothing to rank."
    board = summary.leaderboards[summary.target]
    leader = _leader(board)
    if leader is None:
        return _why_nobody(summary)
    record = f"reached a gap of {gap(summary.target)}"
    if leader.judged > 1:
        record += f" on {leader.solved} of {counted(leader.judged, 'problem')}"
    if len(summary.solvers) == 1:
        return f"Only {leader.name} raced: it {record}."
    rival = _rival(board, leader)
    if rival is None:
        return f"Use {leader.name}: it {record}, and no other solver did."
    if rival.solved != leader.solved:
        return f"Use {leader.name}: it {record}, and {entrant(rival)} on {rival.solved}."
    lead = rival.mean_ratio / leader.mean_ratio
    if 1 / CLOSE < lead < CLOSE:
        return f"Use {leader.name}, which {record}, or {entrant(rival)}, which is too close to call."
    charged = ", failures counted" if leader.solved < leader.judged else ""
    average = " on average" if leader.judged > 1 else ""
    if lead < 1:
        return (
            f"Use {leader.name}, which {record}, unless you can pick a variant of {rival.name} for each "
            f"problem, which is {three_digits(1 / lead)} times as fast{average}{charged}."
        )
    return (
        f"Use {leader.name}: it {record}, {three_digits(lead)} times as fast as {entrant(rival)}"
        f"{average}{charged}."
    )


def caveats(summary: Summary, *, finished: bool) -> list[str]:
    """What a reader of the verdict alone would miss."""
    notes = [] if finished else ["This run did not finish: only the races that ended are shown."]
    if summary.target is None:
        return notes
    for mode, how in (
        ("own", "Used their own path code"),
        ("warm", "Warm-started from each point of the path to the next"),
        ("cold", "Not warm-started, so each point of the path began at zero"),
    ):
        if solvers := summary.path_modes.get(mode):
            notes.append(f"{how}: {', '.join(solvers)}.")
    headline = _leader(summary.leaderboards[summary.target])
    singles = [row for row in summary.leaderboards[summary.target] if row.place]
    if headline and (winner := max(singles, key=lambda row: row.wins)).wins > headline.wins:
        notes.append(
            f"{winner.name} is the fastest most often: on {winner.wins} of {winner.judged} problems, "
            f"against {headline.wins} for {headline.name}."
        )
    for target, board in summary.leaderboards.items():
        leader = _leader(board)
        if headline and leader and leader.name != headline.name:
            notes.append(f"At a gap of {gap(target)}, {leader.name} leads.")
        statuses = [c.unjudged for c in summary.contests.values() if c.target == target]
        for status, why in (
            (Status.TRIVIAL, "b = 0 already meets it"),
            (Status.UNCERTIFIED, "the optimum is not known well enough"),
        ):
            if count := statuses.count(status):
                notes.append(f"A gap of {gap(target)} is not ranked on {counted(count, 'problem')}: {why}.")
    return notes


def _leader(board: Sequence[Standing]) -> Standing | None:
    return next((row for row in board if row.place), None)


def _rival(board: Sequence[Standing], leader: Standing) -> Standing | None:
    """The best other plugin, at its best; failing that, the leader's best sibling."""
    pools = {solver: row for row in board if row.pooled for solver in row.solvers}
    others = [row for row in board if row.place and row is not leader]
    plugins = [pools.get(row.name, row) for row in others]
    strangers = [row for row in plugins if leader.name not in row.solvers]
    return min(strangers or others, key=lambda row: row.merit, default=None)


def _why_nobody(summary: Summary) -> str:
    if not summary.solvers:
        return "No solver is ranked, because none is installed."
    reasons = {contest.unjudged for contest in summary.contests.values()}
    if reasons == {Status.TRIVIAL}:
        return "No solver is ranked, because b = 0 already meets every target: try a smaller lambda."
    if None not in reasons:
        return "No solver is ranked, because no target could be judged."
    return "No solver is ranked, because none reached a target."
