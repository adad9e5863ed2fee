"""One time and its interval, from samples taken in several processes."""

import math
import statistics
from collections.abc import Iterable, Sequence

# Student's t at 0.995, for 1, 2, ... degrees of freedom. Past the end, the last is on the safe side.
_T = (63.657, 9.925, 5.841, 4.604, 4.032, 3.707)


def estimate(samples: Iterable[Sequence[float]]) -> tuple[float, float, float]:
    """The geometric mean of the processes' medians, and its 99% interval.

    Calls in one process are not independent, so each process counts once.
    """
    logs = [math.log(statistics.median(each)) for each in samples]
    centre = statistics.fmean(logs)
    reach = _T[min(len(logs) - 1, len(_T)) - 1] * statistics.stdev(logs) / math.sqrt(len(logs))
    return math.exp(centre), math.exp(centre - reach), math.exp(centre + reach)
