"""How numbers and names are written, the same in a terminal and on a page."""

import math
from collections.abc import Callable, Sequence

from lassorace.reports.ranking import Attempt, Standing

ABSENT = "-"
AT_MOST = "\N{LESS-THAN OR EQUAL TO}"
MICRO = "\N{MICRO SIGN}"
TIMES = "\N{MULTIPLICATION SIGN}"


def three_digits(value: float) -> str:
    if not math.isfinite(value):
        return ABSENT
    rounded = float(f"{value:.3g}")
    return f"{rounded:.{0 if rounded >= 100 else 1 if rounded >= 10 else 2}f}"


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return ABSENT
    if seconds < 999.5e-6:
        return f"{three_digits(seconds * 1e6)} {MICRO}s"
    return f"{three_digits(seconds * 1e3)} ms" if seconds < 0.9995 else f"{three_digits(seconds)} s"


def multiple(ratio: float) -> str:
    return three_digits(ratio) + TIMES if math.isfinite(ratio) else ABSENT


def number(value: float, digits: int = 6) -> str:
    return ABSENT if math.isnan(value) else f"{value:.{digits}g}".replace("e-0", "e-")


def gap(value: float, digits: int = 3) -> str:
    """Always with an exponent, so that 1e-3 reads like 1e-6."""
    if not math.isfinite(value) or value == 0:
        return number(value)
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def iterations(attempt: Attempt) -> str:
    if not attempt.reached or math.isnan(attempt.iterations):
        return ABSENT
    return f"{'' if attempt.exact else AT_MOST}{attempt.iterations:.0f}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def entrant(standing: Standing) -> str:
    return f"{standing.name} (best of {len(standing.solvers)})" if standing.pooled else standing.name


def place(standing: Standing) -> str:
    return "" if standing.pooled else f"{'=' * standing.tied}{standing.place or ABSENT}"


def span(ends: Sequence[float], write: Callable[[float], str] = three_digits) -> str:
    return " to ".join(map(write, ends)) if all(map(math.isfinite, ends)) else ABSENT
