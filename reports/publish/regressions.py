"""The commits at which a tracked number got worse."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

# asv keeps one number for each commit, so the noise to allow for must be assumed. Counts have next to none,
# and a gap lands anywhere in the decade below its target. The tol that is needed moves in steps of 10.
USUAL_FACTOR = 1.25
RELATIVE_UNIT = "times the reference"
GAP_UNITS = ("of f(0)", "of the gap's scale")
TOL_UNIT = "1 / tol"
FACTORS = {"iterations": 1.1, TOL_UNIT: 3.0, **dict.fromkeys(GAP_UNITS, 10.0)}


@dataclass(frozen=True)
class StepUp:
    """A change for the worse at `index`, from the level `before`. It `persists` if the last is as bad."""

    index: int
    before: float
    persists: bool


def steps_up(values: Sequence[float], unit: str, rules: Sequence[int] = ()) -> Iterator[StepUp]:
    """Where a value is NaN, for a failure, after a success, or passes the level by its unit's factor.

    The level is the median since the last step in either direction, so a slow creep is caught too. asv's own
    detector wants several commits on each side of a step, and would pass over a short history.

    `rules` has each value's version of the measuring rules. Values are compared only within one.
    """
    factor = FACTORS.get(unit, USUAL_FACTOR)
    rules = rules or [1] * len(values)
    last = dict(zip(rules, values, strict=True))
    level: list[float] = []
    level_rules = None
    for index, value in enumerate(values):
        before = median(level) if level else math.nan
        if math.isnan(value):
            if level and not math.isnan(values[index - 1]):
                yield StepUp(index, before, all(map(math.isnan, values[index:])))
            continue
        margin = (factor - 1) * abs(before)
        if rules[index] != level_rules or value < before - margin / factor:
            level, level_rules = [], rules[index]
        elif value > before + margin:
            latest = last[rules[index]]
            yield StepUp(index, before, math.isnan(latest) or latest > before + margin)
            level = []
        level.append(value)
