"""How sure a ratio of times is, judged by the differences between processes.

A process serves one solver for many problems, and its luck is common to all of them. So the process is the
unit of evidence: more problems or samples do not add degrees of freedom.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import pandas as pd
from scipy.special import stdtrit

# A clock too coarse for the call can read 0.
SHORTEST_SECONDS = 1e-9
# A run stores one warm-up for each solver, so its noise is assumed: the standard deviation of its log.
WARMUP_NOISE = 0.15
CONFIDENCE = 0.99


@dataclass(frozen=True)
class Timing:
    """The evidence for one time: the median of each process, by its name, and the share that is warm-up."""

    process_seconds: Mapping[str, float] = field(default_factory=dict)
    warmup_share: float = 0.0

    @cached_property
    def deviations(self) -> dict[str, float]:
        """Of each process's log time from their mean. Their squares add up to the variance of that mean."""
        logs = {process: log_seconds(seconds) for process, seconds in self.process_seconds.items()}
        k = len(logs)
        centre = sum(logs.values()) / k
        return {process: (value - centre) / math.sqrt(k * (k - 1)) for process, value in logs.items()}


@dataclass(frozen=True)
class Spread:
    """The variance of a mean log time, and its degrees of freedom. An unknown variance is infinite."""

    variance: float
    dof: float


class Difference(StrEnum):
    FASTER = "faster"
    SLOWER = "slower"
    UNCLEAR = "no clear difference"


@dataclass(frozen=True)
class SpeedUp:
    """A ratio of geometric mean times, within its interval. Both ends are 1 for a time against itself."""

    ratio: float
    low: float
    high: float

    @property
    def difference(self) -> Difference:
        return (
            Difference.FASTER if self.low > 1 else Difference.SLOWER if self.high < 1 else Difference.UNCLEAR
        )


def speed_up(ratio: float, pairs: Sequence[tuple[Timing, Timing]], confidence: float = CONFIDENCE) -> SpeedUp:
    """`ratio` is a geometric mean with a term for each pair. Every ratio's interval comes from here.

    A term with the same measurement above and below the line is a constant, and adds no noise.
    """
    noisy = [pair for pair in pairs if pair[0] != pair[1]]
    spreads = []
    for side in zip(*noisy, strict=True):
        # One warm-up serves all of a solver's problems, so its error does not average out.
        warmup = WARMUP_NOISE * sum(each.warmup_share for each in side) / len(pairs)
        spreads += [spread(side, len(pairs)), Spread(warmup**2, math.inf)]
    return SpeedUp(ratio, *interval(ratio, *spreads, confidence=confidence))


def timings_by_result(timings: pd.DataFrame) -> dict[tuple[int, float, str], Timing]:
    """By race, target and solver."""
    found: dict[tuple[int, float, str], dict[str, float]] = defaultdict(dict)
    columns = (timings[name].tolist() for name in ("race", "target", "solver", "process", "seconds"))
    for race, target, solver, process, seconds in zip(*columns, strict=True):
        found[race, target, solver][process] = seconds
    return {key: Timing(by_process) for key, by_process in found.items()}


def log_seconds(seconds: float) -> float:
    return math.log(max(seconds, SHORTEST_SECONDS))


def spread(timings: Sequence[Timing], terms: int) -> Spread:
    """Of a mean of `terms` log times, of which those not in `timings` are constants.

    This is the cluster-robust variance. Where k processes took every time, it is that of the mean of their
    k means.
    """
    measured = [each for each in timings if each.process_seconds]
    if not measured:
        return Spread(0.0, math.inf)
    fewest = min(len(each.process_seconds) for each in measured)
    if fewest == 1:
        return Spread(math.inf, 0.0)
    deviations: dict[str, float] = defaultdict(float)
    shares: dict[str, float] = defaultdict(float)
    for timing in measured:
        for process, deviation in timing.deviations.items():
            deviations[process] += deviation
            shares[process] += 1 / len(timing.deviations)
    variance = sum(each**2 for each in deviations.values()) / terms**2
    # Satterthwaite's count, in which a process that took few times is worth little. Centring costs 1 in k.
    processes = sum(each**2 for each in shares.values()) ** 2 / sum(each**4 for each in shares.values())
    return Spread(variance, processes * (fewest - 1) / fewest)


def interval(ratio: float, *spreads: Spread, confidence: float = CONFIDENCE) -> tuple[float, float]:
    """The interval of a ratio of geometric means that were timed in different processes.

    The sides' degrees of freedom are pooled, which is exact if they are equally noisy. Welch's estimate from
    three processes a side is itself so noisy that it would miss many real differences, so it only caps the
    pool, at twice its value. If one side has all the noise, a 99% interval still covers 95%.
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
    factor = math.exp(stdtrit(min(max(dof, 1), 1e9), (1 + confidence) / 2) * math.sqrt(variance))
    return ratio / factor, ratio * factor
