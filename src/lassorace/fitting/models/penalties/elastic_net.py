"""penalty(b) = sum_j w_j (a |s_j b_j| + (1 - a) (s_j b_j)^2 / 2), which is the Lasso's at a = 1."""

from dataclasses import dataclass

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.penalties.penalty import Penalty


@dataclass(frozen=True, eq=False)
class ElasticNetPenalty(Penalty):
    """`l1_ratio` is a, `weights` is w and `scales` is s. Those two are None where all are 1.

    A weight of 0 frees its column. With the columns' spreads as scales, the fit is that to standardised X.
    With several responses, it sums over each entry of b.
    """

    name = "l1"

    l1_ratio: float = 1.0
    weights: Vector | None = None
    scales: Vector | None = None
    groups = None
    across_responses = False

    @property
    def l1_weights(self) -> Vector | None:
        """w s."""
        if self.scales is None:
            return self.weights
        return self.scales if self.weights is None else self.weights * self.scales

    @property
    def l2_weights(self) -> Vector | None:
        """w s^2."""
        return self.weights if self.scales is None else self.l1_weights * self.scales  # type: ignore[operator]

    def formula(self, *, weighted: bool) -> str:
        a = self.l1_ratio
        term = "|b_j|" if a == 1 else f"({a:g} |b_j| + {(1 - a) / 2:g} b_j^2)"
        return f"sum_j {'w_j ' * weighted}{term}"

    def terms(self, p: int, lam: float) -> tuple[Vector, Vector]:
        """The l1 and l2 for which lam times the penalty is sum(l1 |b| + l2 b^2 / 2)."""
        l1, l2 = (np.full(p, lam) if w is None else lam * w for w in (self.l1_weights, self.l2_weights))
        return self.l1_ratio * l1, (1 - self.l1_ratio) * l2

    def value(self, coef: Vector) -> float:
        sizes = np.abs(coef.T if self.scales is None else self.scales * coef.T)
        terms = sizes if self.l1_ratio == 1 else sizes * (self.l1_ratio + (1 - self.l1_ratio) / 2 * sizes)
        return float((terms if self.weights is None else terms @ self.weights).sum())

    def dual_norm(self, correlations: Vector) -> float:
        """Of the l1 term. The free columns do not count."""
        sizes, weights = np.abs(correlations), self.l1_weights
        if weights is not None:
            sizes = sizes[weights > 0].T / weights[weights > 0]
        return float(sizes.max(initial=0.0)) / self.l1_ratio

    def prox(self, point: Vector, step: float) -> Vector:
        l1, l2 = self.terms(len(point), step)
        shrunk: Vector = np.sign(point.T) * np.maximum(np.abs(point.T) - l1, 0.0) / (1 + l2)
        return shrunk.T
