"""What bounds change: which way a column may enter, and which members can't move.

A member is *held* if it is at a bound other than 0, and the loss would fall beyond it. Its correlation may
then pass its l1 by any amount.
"""

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.box import is_blocked, kept_within
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import Lanes, doubles, larger, sizes, where_above
from lassorace.fitting.kernels.working_set.state import Columns, Members


@inlined
def pull_of(correlation: float, lower: Vector, upper: Vector, j: int) -> float:
    """Its size, made negative if column j can't leave 0 that way."""
    if not len(upper):
        return abs(correlation)
    # A branch on the sign would be mispredicted half the time.
    rising, falling = (
        correlation if upper[j] > 0 else -abs(correlation),
        -correlation if lower[j] < 0 else -abs(correlation),
    )
    return max(rising, falling)


@inlined
def pulls_from(correlations: Lanes, lower: Vector, upper: Vector, j: int, stop: int) -> Lanes:
    """As `pull_of`, but that of a column with one open side is never negative."""
    if not len(upper):
        return sizes(correlations)
    rising = where_above(doubles(upper, j, stop), 0.0, correlations)
    return larger(rising, where_above(0.0 - doubles(lower, j, stop), 0.0, 0.0 - correlations))


@inlined
def is_at_limit(value: float, lowest: Vector, highest: Vector, k: int) -> bool:
    return bool((value == lowest[k]) | (value == highest[k]))


@kernel
def keep_within(coef: Vector, origin: Vector, lowest: Vector, highest: Vector, size: int) -> None:
    for k in range(size):
        coef[k] = kept_within(coef[k], origin[k], lowest[k], highest[k])


@inlined
def violation_within(members: Members, k: int) -> float:
    """How steeply f falls, in the better of the directions that this member has left."""
    coef, slope, l1 = members.coef[k], members.slopes[k], members.l1[k]
    rising = slope - (l1 if coef >= 0 else -l1) if coef < members.highest[k] else 0.0
    falling = -slope - (l1 if coef <= 0 else -l1) if coef > members.lowest[k] else 0.0
    return float(max(rising, falling))


@kernel
def hide_held(columns: Columns, members: Members) -> int:
    """Move their correlations to `hidden`, which is 0 for the others. Returns how many they are."""
    count = 0
    for k in range(members.size):
        j, coef, members.hidden[k] = members.columns[k], members.coef[k], 0.0
        if coef != 0 and is_blocked(coef, columns.correlations[j], members.lowest[k], members.highest[k]):
            members.hidden[k], columns.correlations[j], count = columns.correlations[j], 0.0, count + 1
    return count


@kernel
def show_held(columns: Columns, members: Members) -> None:
    for k in range(members.size):
        if members.hidden[k] != 0:
            columns.correlations[members.columns[k]] = members.hidden[k]
