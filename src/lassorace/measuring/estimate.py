"""One time and its interval, from samples taken in several processes."""

import math
import statistics
from collections.abc import Iterable, Sequence

import numpy as np

# Student's t at 0.995, by degrees of freedom.
_T = {
    math.inf: 2.576, 30: 2.750, 15: 2.947, 10: 3.169, 8: 3.355, 7: 3.499,
    6: 3.707, 5: 4.032, 4: 4.604, 3: 5.841, 2: 9.925, 1: 63.657,
}  # fmt: skip
_INVERSE_DOF = 1 / np.array(list(_T))
_LOG_T = np.log(list(_T.values()))


def student_quantile(dof: float) -> float:
    """Half the width of a 99% interval, in standard errors, for `dof` of 1 or more.

    scipy.stats takes longer to import than a tiny run takes. log t is convex in 1 / dof and nearly
    straight, so interpolation errs a little on the wide side.
    """
    return math.exp(np.interp(1 / dof, _INVERSE_DOF, _LOG_T))


def estimate(samples: Iterable[Sequence[float]]) -> tuple[float, float, float]:
    """The geometric mean of the processes' medians, and its 99% interval.

    Calls in one process are not independent, so each process counts once.
    """
    logs = [math.log(statistics.median(each)) for each in samples]
    centre = statistics.fmean(logs)
    reach = statistics.stdev(logs) / math.sqrt(len(logs)) * student_quantile(len(logs) - 1)
    return math.exp(centre), math.exp(centre - reach), math.exp(centre + reach)
