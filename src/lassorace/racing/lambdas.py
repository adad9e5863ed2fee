"""The lambdas of a problem, before its lam_max is known."""

from dataclasses import dataclass

import numpy as np

from lassorace.fitting.arrays import Vector


@dataclass(frozen=True)
class LambdaSpec:
    """A lam, given outright or as a share of lam_max. With several `points`, the end of a path."""

    value: float
    relative: bool
    points: int = 1

    def lam(self, lam_max: float) -> float:
        return self.value * lam_max if self.relative else self.value

    def ratio(self, lam_max: float) -> float | None:
        return self.value if self.relative else self.value / lam_max if lam_max else None

    def lams(self, lam_max: float) -> Vector:
        """Evenly spaced in the logarithm, from lam_max down."""
        end = self.lam(lam_max)
        if self.points == 1 or not 0 < end < lam_max:
            return np.array([end])
        return np.geomspace(lam_max, end, self.points)

    def __str__(self) -> str:
        return f"{'path to ' if self.points > 1 else ''}{'ratio' if self.relative else 'lam'} {self.value:g}"
