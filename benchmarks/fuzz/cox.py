"""The judge's own Cox loss, from a table of every event's risk set. It takes events x rows of memory."""

from typing import Any

import numpy as np


class Cox:
    """As the losses of `losses`, with each row's term to be multiplied by its weight. It has y already."""

    def __init__(self, y: Any, weights: Any, strata: Any, ties: str) -> None:
        (times, events), self._weights = y.T, weights
        rows = np.flatnonzero(events)
        at_risk = (strata == strata[rows, None]) & (times >= times[rows, None])
        tied = at_risk & (times == times[rows, None]) & (events == 1)
        sizes, ranks = tied.sum(axis=1), (tied & (np.arange(len(y)) < rows[:, None])).sum(axis=1)
        fractions = 1 - ranks.astype(weights.dtype) / sizes * (ties == "efron")
        self._targets = tied * weights / (tied @ weights)[:, None]
        self._shares = tied @ weights / sizes
        # In these units a perfect fit has a loss of 0.
        parts = np.where(tied, self._targets, at_risk * weights / (fractions * (tied @ weights))[:, None])
        with np.errstate(divide="ignore"):
            self._logs = np.log(parts)

    def _chances(self, z: Any) -> tuple[Any, Any]:
        """Of each row in each event's set, and each event's loss."""
        logs = self._logs + (z - (self._targets @ z)[:, None])
        top = logs.max(axis=1)
        terms = np.exp(logs - top[:, None])
        return terms / terms.sum(axis=1)[:, None], top + np.log(terms.sum(axis=1))

    def value(self, y: Any, z: Any) -> Any:
        return np.full(len(z), self._shares @ self._chances(z)[1] / self._weights.sum())

    def residual(self, y: Any, z: Any) -> Any:
        return self._shares @ (self._targets - self._chances(z)[0]) / self._weights

    def curvature(self, y: Any, z: Any) -> Any:
        """The Hessian is this diagonal, less the Gram matrix of `risk_means`."""
        return self._shares @ self._chances(z)[0] / self._weights

    def risk_means(self, z: Any, columns: Any) -> Any:
        return np.sqrt(self._shares)[:, None] * (self._chances(z)[0] @ columns)

    def shrunk_dual(self, z: Any, share: Any) -> Any:
        """The sum of the entropies of the chances that the shrunk residual stands for."""
        chances = share * self._chances(z)[0] + (1 - share) * self._targets
        logs = np.where(chances > 0, self._logs, 0) - np.log(np.where(chances > 0, chances, 1))
        return self._shares @ (chances * logs).sum(axis=1)
