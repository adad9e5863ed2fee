"""Half the Tweedie deviance at a mean of exp(z), for a power in (1, 2].

With q = 2 - power and r = power - 1, a row's loss is exp(q z) / q + y exp(-r z) / r, less its least value.
"""

from dataclasses import dataclass

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.losses.log_link import LogLinkLoss, logs_or_zeros


@dataclass(frozen=True, eq=False)
class Tweedie(LogLinkLoss):
    """Tweedie regression on amounts, with the log link. A power of 2 is gamma regression."""

    name, title, y_word = "tweedie", "Tweedie regression", "amount"
    formula = "1/2 sum_i deviance(y_i, exp(z_i))"
    y_note = "the deviance is Tweedie's at that power"
    allowed = {"power": "(1, 2]"}  # noqa: RUF012
    default_datasets = (
        "correlated[n=100,p=500,response=amounts]",
        "correlated[n=500,p=50,response=amounts]",
        "diabetes[degree=2,response=counts]",
    )

    power: float = 1.5

    @np.errstate(over="ignore", invalid="ignore")
    def row_values(self, y: Vector, z: Vector) -> Vector:
        q, r, over = 2 - self.power, self.power - 1, z - logs_or_zeros(y)
        values: Vector = y**q * (_above_tangent(q, over) + _above_tangent(r, -over))
        return np.where(y > 0, values, np.exp(q * z) / q) if q else values

    def row_residuals(self, y: Vector, z: Vector) -> Vector:
        rising, falling = self._slopes(y, z)
        return falling - rising

    def row_curvatures(self, y: Vector, z: Vector) -> Vector:
        rising, falling = self._slopes(y, z)
        return (2 - self.power) * rising + (self.power - 1) * falling

    def dual(self, y: Vector, z: Vector, residual: Vector, share: float) -> float:
        """The conjugate has no closed form. This holds as |residual| / curvature falls towards z = log y."""
        values, t, lost = self.row_values(y, z), self.unweighted(residual), 1 - share
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            cost = lost * np.fmin(values, lost * t * (t / self.row_curvatures(y, z)))
        return self.total(values - cost + share * t * z)

    def response(self, y: Vector) -> Vector:
        super().response(y)
        if self.power == 2 and not y.all():
            raise InputError(
                f"tweedie with power=2, which is gamma, needs y above 0, but y is 0 in "
                f"{np.count_nonzero(y == 0):,} rows, first in row {np.argmax(y == 0) + 1}. "
                "Choose a power below 2, or another response."
            )
        return y

    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        """Gamma amounts, which suit every power."""
        return self.random_means(signal) * random.gamma(2.0, 0.5, len(signal))

    @np.errstate(over="ignore", invalid="ignore")
    def _slopes(self, y: Vector, z: Vector) -> tuple[Vector, Vector]:
        """Their sizes, for the term that rises with z and the one that falls."""
        return np.exp((2 - self.power) * z), np.where(y > 0, y * np.exp((1 - self.power) * z), 0.0)


def _above_tangent(rate: float, x: Vector) -> Vector:
    """(exp(rate x) - 1 - rate x) / rate, which tends to 0 with the rate."""
    return (np.expm1(rate * x) - rate * x) / (rate or 1.0)
