"""The answers of one attempt that are to be scored on held-out rows, and the time at which each is drawn."""

import math
from collections.abc import Iterator, Sequence

from lassorace.racing.measuring.attempt import Attempt
from lassorace.racing.measuring.curves import through_ranked_times
from lassorace.racing.measuring.judge import Judge, Score
from lassorace.racing.status import Status
from lassorace.racing.store.records import Measurement, ScoredCall


def calls_to_score(
    attempt: Attempt | None, measurements: Sequence[Measurement], judge: Judge
) -> tuple[ScoredCall, ...]:
    """That of each row, and then the search's other answers. None has its scores yet."""
    if not judge.keeps_last_points:
        return ()
    trivial = tuple(each.target for each in measurements if each.status is Status.TRIVIAL)
    null = [_call(judge.null_score, None, *trivial)] if trivial else []
    if attempt is None or any(each.status is Status.KEPT_STATE for each in measurements):
        return tuple(null)
    return (*null, *_answers(attempt, measurements))


def _answers(attempt: Attempt, measurements: Sequence[Measurement]) -> Iterator[ScoredCall]:
    # A single call is drawn as on a curve of the gap: never past a missed target, or before a ranked time.
    missed = max(attempt.failures, default=-math.inf)
    points = through_ranked_times(attempt.searched, measurements).points
    drawn = {gap: seconds for _, seconds, gap in points if gap > missed}
    seen = set()
    for each in measurements:
        if each.status is Status.REACHED:
            score, seconds = attempt.worst(attempt.settings[each.target].probe.tol), each.seconds
        elif each.status is Status.STALLED and (tol := attempt.failures[each.target].tol) in attempt.scores:
            score = min(attempt.scores[tol], key=lambda score: score.gap != each.objective_gap)
            seconds = drawn.get(score.gap)
        else:
            continue
        if math.isfinite(score.gap):
            seen.add(score.last_point)
            yield _call(score, seconds, each.target)
    for score in (probe.score for probe in attempt.probes.values()):
        if math.isfinite(score.gap) and score.last_point not in seen:
            seen.add(score.last_point)
            yield _call(score, drawn.get(score.gap))


def _call(score: Score, seconds: float | None, *targets: float) -> ScoredCall:
    return ScoredCall(score.gap, seconds, targets, point=score.last_point)
