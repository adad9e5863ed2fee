"""What went wrong in a run, in a terminal."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from lassorace.racing.reports.notation import counted, gap
from lassorace.racing.reports.ranking.summary import Failure, Summary, located
from lassorace.racing.reports.typesetting import Screen
from lassorace.racing.status import Status

MOST_LISTED = 3
LONGEST_REASON = 200
# These need a fix, which starts from the reason. A stall or a timeout is a result.
_FAULTS = (Status.CRASHED, Status.KEPT_STATE)


def print_briefly(screen: Screen, summary: Summary, folded: Collection[str]) -> None:
    """A few lines of each kind. That a `folded` variant does not apply is left unsaid."""
    groups = _grouped(summary.failures)
    faults = [_describe(group) for group in groups if group[0].status in _FAULTS]
    for lines, noun in ((faults, "more solver"), (summary.remarks, "more remark")):
        for line in lines[:MOST_LISTED]:
            screen.say(line)
        if lines[MOST_LISTED:]:
            screen.say(f"And {counted(len(lines) - MOST_LISTED, noun)}.")
    misses = [_count(group) for group in groups if group[0].status not in _FAULTS]
    declined = [group[0] for group in _grouped(summary.declined) if group[0].solver not in folded]
    for title, items in (
        ("Failures", misses),
        ("Does not apply", [f"{each.solver} ({_reason(each).removesuffix('.')})" for each in declined]),
        ("Not installed", list(summary.missing)),
    ):
        if items:
            more = [f"and {len(items) - MOST_LISTED} more"] if items[MOST_LISTED:] else []
            screen.say(f"{title}: {'; '.join([*items[:MOST_LISTED], *more])}.")


def print_all(screen: Screen, summary: Summary) -> None:
    for title, lines in (
        ("Failures", [_describe(group) for group in _grouped(summary.failures)]),
        ("Does not apply", [_describe(group) for group in _grouped(summary.declined)]),
        ("Not installed", [f"{solver}: {message}" for solver, message in summary.missing.items()]),
        ("Remarks", summary.remarks),
    ):
        if lines:
            screen.say(title, "bold")
            for line in lines:
                screen.say(line)
            screen.say()


def _grouped(failures: Iterable[Failure]) -> list[list[Failure]]:
    """By solver and status. A crash sets the exit status, so those come first."""
    groups = defaultdict(list)
    for failure in failures:
        groups[failure.solver, failure.outcome].append(failure)
    return sorted(groups.values(), key=lambda group: group[0].status is not Status.CRASHED)


def _problems(failures: Sequence[Failure]) -> int:
    return len({failure.race.id for failure in failures})


def _count(failures: Sequence[Failure]) -> str:
    return f"{failures[0].solver} on {counted(_problems(failures), 'problem')} ({failures[0].outcome})"


def _describe(failures: Sequence[Failure]) -> str:
    first = failures[0]
    where = located(first.race, max(first.targets), _problems(failures))
    reached = f"its best gap was {gap(first.best_gap)}" if first.best_gap >= 0 else ""
    reason = "; ".join(filter(None, (_reason(first), reached)))
    return f"{first.solver}: {first.outcome} on {where}{': ' if reason else ''}{reason}"


def _reason(failure: Failure) -> str:
    message = failure.message
    return message if len(message) <= LONGEST_REASON else message[:LONGEST_REASON] + "..."
