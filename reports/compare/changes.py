"""What can differ between two results, beside their times."""

import math
from collections import Counter
from collections.abc import Sequence

from lassorace.reports.compare.matching import Pair
from lassorace.reports.notation import AT_MOST, gap
from lassorace.reports.ranking.rules import UNJUDGED
from lassorace.reports.ranking.summary import configuration
from lassorace.status import Status

_NOT_RACED = (Status.UNSUPPORTED, Status.MISSING)
_WORSE_GAP = 10.0
_ROUNDING_GAP = 1e-14
# The search bisects a quick library call's tol to within 15%. It may leave any other anywhere in its decade.
_QUICK_SECONDS = 0.1
_TIGHTER_IF_BISECTED = 3.0
_TIGHTER_OTHERWISE = 9.99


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
    return "" if pair.old.status is pair.new.status else f"{pair.old.status} -> {pair.new.status}"


def iteration_change(pair: Pair) -> str:
    """Only counts of one unit and kind are compared."""
    old, new = pair.old, pair.new
    comparable = pair.timed and (old.unit, old.exact) == (new.unit, new.exact)
    if not comparable or math.isnan(old.iterations + new.iterations) or old.iterations == new.iterations:
        return ""
    bound = "" if new.exact else AT_MOST
    return f"{bound}{old.iterations:.0f} -> {bound}{new.iterations:.0f}"


def worse_answer(pair: Pair) -> str:
    """The evidence, if any, that one `tol` now buys less accuracy. Between plugins, `tol` can't compare."""
    old, new = pair.old, pair.new
    if configuration(old.entry) != configuration(new.entry):
        return ""
    if math.isclose(old.tol, new.tol):
        floor = max(old.certificate_width, new.certificate_width, _ROUNDING_GAP)
        if new.gap > _WORSE_GAP * max(old.gap, floor):
            return f"at tol {gap(new.tol, 2)}, the gap went from {gap(old.gap, 2)} to {gap(new.gap, 2)}"
        return ""
    # The search takes the loosest tol that is enough, so a tighter one shows that the old one fell short.
    bisected = not (old.exact or new.exact) and max(old.seconds, new.seconds) < _QUICK_SECONDS
    tighter = old.tol >= new.tol * (_TIGHTER_IF_BISECTED if bisected else _TIGHTER_OTHERWISE)
    if pair.timed and tighter and not (old.fixed_tol or new.fixed_tol):
        return f"it needs tol {gap(new.tol, 2)}, where {gap(old.tol, 2)} was enough"
    return ""
