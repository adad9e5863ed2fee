"""What can differ between two results, beside their times."""

import math
from collections import Counter
from collections.abc import Sequence

from lassorace.racing.reports.compare.matching import Pair
from lassorace.racing.reports.notation import AT_MOST, gap
from lassorace.racing.reports.ranking.rules import UNJUDGED
from lassorace.racing.reports.ranking.summary import configuration
from lassorace.racing.status import Status

_NOT_RACED = (Status.UNSUPPORTED, Status.MISSING)
_ROUNDING_GAP = 1e-14
_WORSE_GAP = 10.0
# The search tries each power of ten, and bisects for as long as the clock says that it pays. So two searches
# of one solver end less than 10 times apart, and less than 3 times if the tighter bisected even once.
_TIGHTER_IF_BISECTED = 3.0
_TIGHTER_OTHERWISE = 9.99
# A randomised solver's gap is a draw, and each miss by chance tightens its tol by the root of 10.
_WORSE_GAP_IF_RANDOMISED = 1000.0
_TIGHTER_IF_RANDOMISED = 50.0


def lost(pair: Pair) -> bool:
    """A target that can no longer be judged is not the solver's loss."""
    return pair.old.reached and not pair.new.reached and pair.new.status not in UNJUDGED


def losses(matched: Sequence[Pair], baseline: str | None) -> Counter[str]:
    """The lost targets, by the words for them. To a baseline, only a solver that raced can lose."""
    return Counter(
        f"is {pair.new.status} on" if baseline is not None and pair.new.status in _NOT_RACED else "lost"
        for pair in matched
        if lost(pair)
    )


def status_change(pair: Pair) -> str:
    return "" if pair.old.outcome == pair.new.outcome else f"{pair.old.outcome} -> {pair.new.outcome}"


def iteration_change(pair: Pair) -> str:
    """Only counts of one unit and kind are compared."""
    old, new = pair.old, pair.new
    comparable = pair.timed and (old.unit, old.exact) == (new.unit, new.exact)
    if not comparable or math.isnan(old.iterations + new.iterations) or old.iterations == new.iterations:
        return ""
    bound = "" if new.exact else AT_MOST
    return f"{bound}{old.iterations:.0f} -> {bound}{new.iterations:.0f}"


def worse_answer(pair: Pair) -> str:
    """The evidence, if any, that one `tol` now buys less accuracy."""
    old, new = pair.old, pair.new
    if not _one_meaning_of_tol(pair):
        return ""
    if old.status is Status.STALLED and new.status is Status.CRASHED:
        return f"it crashes, where it reached a gap of {gap(old.gap, 2)}"
    randomised = old.randomised or new.randomised
    floor = max(old.gap, old.certificate_width, new.certificate_width, _ROUNDING_GAP)
    larger = new.gap > floor * (_WORSE_GAP_IF_RANDOMISED if randomised else _WORSE_GAP)
    gaps = f"went from {gap(old.gap, 2)} to {gap(new.gap, 2)}"
    if math.isclose(old.tol, new.tol):
        return f"at tol {gap(new.tol, 2)}, the gap {gaps}" if larger else ""
    if old.fixed_tol or new.fixed_tol:
        return ""
    if old.status is new.status is Status.STALLED:
        return f"the least gap at any tol {gaps}" if larger else ""
    # The search takes the loosest tol that is enough, so a tighter one shows that the old one fell short.
    if pair.timed and old.tol >= new.tol * (_TIGHTER_IF_RANDOMISED if randomised else _resolution(pair)):
        return f"it needs tol {gap(new.tol, 2)}, where {gap(old.tol, 2)} was enough"
    return ""


def problems_with_worse_answers(matched: Sequence[Pair]) -> int:
    return len({pair.new.problem.id for pair in matched if worse_answer(pair)})


def _one_meaning_of_tol(pair: Pair) -> bool:
    """Whether the sides are versions of one solver. One name is enough, since a default may have changed."""
    old, new = pair.old, pair.new
    namesakes = (old.solver, old.entry["plugin"]) == (new.solver, new.entry["plugin"])
    return namesakes or configuration(old.entry) == configuration(new.entry)


def _resolution(pair: Pair) -> float:
    """The least ratio of the sides' tols that the search can't make by itself.

    A generator's bisection ends by its count, which any change of the method moves.
    """
    bisected = pair.new.tol > 0 and not math.isclose(digits := math.log10(pair.new.tol), round(digits))
    return _TIGHTER_IF_BISECTED if bisected and not (pair.old.exact or pair.new.exact) else _TIGHTER_OTHERWISE
