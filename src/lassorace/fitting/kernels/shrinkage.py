"""The shrinkage function, and the steps that are made of it."""

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import entry, inlined

# A zero stays put unless its correlation passes lam by more than rounding. Otherwise lam = lam_max would give
# exact zeros only if lam_max had been summed in our order.
ENTRY_MARGIN = 1 + 1e-14


@inlined
def shrink(value: float, threshold: float) -> float:
    """S(value, threshold)."""
    if value > threshold:
        return value - threshold
    if value < -threshold:
        return value + threshold
    return 0.0


@inlined
def coordinate_step(
    old: float, correlation: float, square: float, l1: float, l2: float, omega: float
) -> float:
    """At omega = 1, the best coefficient where the loss has slope -`correlation` and curvature `square`."""
    if square + l2 == 0 or (old == 0 and abs(correlation) <= l1 * ENTRY_MARGIN):
        return old
    step = omega / (square + l2)
    return shrink(old + step * (correlation - l2 * old), step * l1)


@inlined
def penalty_change(old: float, new: float, l1: float, l2: float) -> float:
    return l1 * (abs(new) - abs(old)) + 0.5 * l2 * (new - old) * (new + old)


@entry
def proximal_step(
    search: Vector, correlations: Vector, lam: float, step: float, previous: Vector, coef: Vector
) -> tuple[float, float]:
    """coef = S(search + step * correlations, step * lam).

    Returns ||coef - search||^2, and (coef - search) . (coef - previous), which is negative where momentum
    points uphill.
    """
    square = agreement = 0.0
    for j in range(len(coef)):
        new = shrink(search[j] + step * correlations[j], step * lam)
        if search[j] == 0 and abs(correlations[j]) <= lam * ENTRY_MARGIN:
            new = 0.0
        coef[j] = new
        square += (new - search[j]) * (new - search[j])
        agreement += (new - search[j]) * (new - previous[j])
    return square, agreement


@entry
def extrapolate(previous: Vector, current: Vector, momentum: float, into: Vector) -> None:
    for j in range(len(into)):
        into[j] = current[j] + momentum * (current[j] - previous[j])
