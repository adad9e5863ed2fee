"""How numbers are written, the same in a terminal, on a page and in an export."""

import math
from collections.abc import Callable, Sequence

ABSENT = "-"
AT_MOST = "\N{LESS-THAN OR EQUAL TO}"
PLUS_MINUS = "\N{PLUS-MINUS SIGN}"
MICRO = "\N{MICRO SIGN}"
TIMES = "\N{MULTIPLICATION SIGN}"
WITHIN = f"{PLUS_MINUS} covers the 99% interval of a time."
SELF_TIMED = (
    "A self-timed solver reports the time that its own process measured, which leaves out reaching that "
    "process. The harness checks only that it is no longer than the whole call."
)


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


def duration_within(seconds: float, interval: Sequence[float]) -> str:
    """With the share by which the interval reaches above it, which is further than it reaches below."""
    if not (seconds > 0 and math.isfinite(interval[1])):
        return duration(seconds)
    return f"{duration(seconds)} {PLUS_MINUS}{math.ceil(round(100 * (interval[1] / seconds - 1), 6))}%"


def ratio(value: float) -> str:
    """Two decimals would make a small ratio 0.00."""
    return f"{value:.2g}" if value < 0.1 else three_digits(value)


def multiple(value: float) -> str:
    return ratio(value) + TIMES if math.isfinite(value) else ABSENT


def number(value: float, digits: int = 6) -> str:
    return ABSENT if math.isnan(value) else f"{value:.{digits}g}".replace("e-0", "e-")


def gap(value: float, digits: int = 3) -> str:
    """Always with an exponent, so that 1e-3 reads like 1e-6."""
    if not math.isfinite(value) or value == 0:
        return number(value)
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str], most: int) -> str:
    more = f" and {len(words) - most} more" if words[most:] else ""
    return ", ".join(words[:most]) + more


def marked(name: str, self_timed: bool) -> str:
    """A solver's name, as it stands beside its times."""
    return f"{name} (self-timed)" if self_timed else name


def span(ends: Sequence[float], write: Callable[[float], str] = ratio) -> str:
    return " to ".join(map(write, ends)) if all(map(math.isfinite, ends)) else ABSENT
