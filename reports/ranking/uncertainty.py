"""How sure a ratio of times is, judged by the differences between processes.

A process serves one solver for many problems, and its luck is common to all of them. So the process is the
unit of evidence: more problems or samples do not add degrees of freedom.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from enum import StrEnum

import pandas as pd
from scipy.special import stdtrit

# A clock too coarse for the call can read 0.
SHORTEST_SECONDS = 1e-9


@dataclass(frozen=True)
class Spread:
    """The variance of a mean log time, and its degrees of freedom. An unknown variance is infinite."""

    variance: float
    dof: float


class Difference(StrEnum):
    FASTER = "faster"
    SLOWER = "slower"
    UNCLEAR = "no clear difference"


def log_seconds(seconds: float) -> float:
    return math.log(max(seconds, SHORTEST_SECONDS))


def spread(timings: pd.DataFrame, cells: int | None = None) -> Spread:
    """Of the mean log time over the cells (race, target) in `timings`, each of which has one solver's rows.

    `cells` is the number of terms in the mean, if it also has failures, which add no variance. This is the
    cluster-robust variance. Where k processes timed every cell, it is that of the mean of their k means.
    """
    logs: dict[tuple[int, float], dict[str, float]] = defaultdict(dict)
    columns = (timings[name].tolist() for name in ("race", "target", "process", "seconds"))
    for race, target, process, seconds in zip(*columns, strict=True):
        logs[race, target][process] = log_seconds(seconds)
    if not logs:
        return Spread(0.0, math.inf)
    fewest = min(map(len, logs.values()))
    if fewest == 1:
        return Spread(math.inf, 0.0)
    deviations: dict[str, float] = defaultdict(float)
    shares: dict[str, float] = defaultdict(float)
    for cell in logs.values():
        k = len(cell)
        centre = sum(cell.values()) / k
        for process, value in cell.items():
            deviations[process] += (value - centre) / math.sqrt(k * (k - 1))
            shares[process] += 1 / k
    variance = sum(each**2 for each in deviations.values()) / (cells or len(logs)) ** 2
    # Satterthwaite's count, in which a process that timed few cells is worth little. Centring costs 1 in k.
    processes = sum(each**2 for each in shares.values()) ** 2 / sum(each**4 for each in shares.values())
    return Spread(variance, processes * (fewest - 1) / fewest)


def interval(ratio: float, *spreads: Spread) -> tuple[float, float]:
    """The 99% interval of a ratio of geometric means that were timed in different processes.

    The sides' degrees of freedom are pooled, which is exact if they are equally noisy. Welch's estimate from
    three processes a side is itself so noisy that it would miss many real differences, so it only caps the
    pool, at twice its value. If one side has all the noise, the interval still covers 95%.
    """
    noisy = [each for each in spreads if each.variance > 0]
    variance = sum(each.variance for each in noisy)
    if not noisy:
        return ratio, ratio
    if math.isinf(variance):
        return 0.0, math.inf
    inverse_welch = sum((each.variance / variance) ** 2 / each.dof for each in noisy)
    dof = min(sum(each.dof for each in noisy), 2 / inverse_welch if inverse_welch else math.inf)
    # Uneven shares can make the count fall below 1, the least that two processes give.
    # SciPy documents no result at infinity, and by 1e9 the quantile is the normal's to eight digits.
    factor = math.exp(stdtrit(min(max(dof, 1), 1e9), 0.995) * math.sqrt(variance))
    return ratio / factor, ratio * factor


def difference(low: float, high: float) -> Difference:
    """What the interval of a speed-up shows."""
    return Difference.FASTER if low > 1 else Difference.SLOWER if high < 1 else Difference.UNCLEAR
