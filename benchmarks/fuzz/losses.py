"""The judge's own formulas for each row, in the precision of their arguments.

`value` is counted from a perfect fit, `residual` is minus its slope, and `dual` is the least of value + t z.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def _x_log(x: Any) -> Any:
    return x * np.log(np.where(x > 0, x, 1))


class Squared:
    def value(self, y: Any, z: Any) -> Any:
        return (y - z) ** 2 / 2

    def residual(self, y: Any, z: Any) -> Any:
        return y - z

    def curvature(self, y: Any, z: Any) -> Any:
        return np.ones_like(z)

    def dual(self, y: Any, t: Any) -> Any:
        return y * t - t**2 / 2


class Logistic:
    def value(self, y: Any, z: Any) -> Any:
        return np.logaddexp(0, -y * z)

    def residual(self, y: Any, z: Any) -> Any:
        return y / (1 + np.exp(y * z))

    def curvature(self, y: Any, z: Any) -> Any:
        return 1 / (2 + 2 * np.cosh(z))

    def dual(self, y: Any, t: Any) -> Any:
        return -(_x_log(y * t) + (1 - y * t) * np.log1p(np.where(y * t < 1, -y * t, 0)))


class Poisson:
    def value(self, y: Any, z: Any) -> Any:
        beyond = z - np.log(np.where(y > 0, y, 1))
        return np.where(y > 0, y * (np.expm1(beyond) - beyond), np.exp(z))

    def residual(self, y: Any, z: Any) -> Any:
        return y - np.exp(z)

    def curvature(self, y: Any, z: Any) -> Any:
        return np.exp(z)

    def dual(self, y: Any, t: Any) -> Any:
        """(y - t) (1 - log(y - t)) - y (1 - log y), without the cancellation."""
        counts, mean = np.where(y > 0, y, 1), y - t
        shrink = np.log1p(np.where(mean > 0, np.maximum(-t / counts, -1), 0))
        near, far = t * (np.log(counts) - 1) - mean * shrink, mean - _x_log(mean) - y + _x_log(y)
        return np.where(np.abs(t) < y / 2, near, far)


class Tweedie:
    """The slope is exp(q z) - y exp(-r z). With u = z - log y, that is y^q (exp(q u) - exp(-r u))."""

    def __init__(self, power: float) -> None:
        self.q, self.r = 2 - np.longdouble(power), np.longdouble(power) - 1

    def value(self, y: Any, z: Any) -> Any:
        q, r, u = self.q, self.r, z - np.log(np.where(y > 0, y, 1))
        positive = y**q * ((np.expm1(q * u) / q if q else u) + np.expm1(-r * u) / r)
        return np.where(y > 0, positive, np.exp(q * z) / (q or 1))

    def residual(self, y: Any, z: Any) -> Any:
        return self._falling(y, z) - np.exp(self.q * z)

    def curvature(self, y: Any, z: Any) -> Any:
        return self.r * self._falling(y, z) + self.q * np.exp(self.q * z)

    def dual(self, y: Any, t: Any) -> Any:
        """At the z whose residual is t.

        There v = |u| solves a v = log(exp(-b v) + |t| / y^q), where a and b are q and r, or for t > 0 the
        reverse. The difference is concave in v, so Newton's method climbs to its root from 0.
        """
        amounts = np.where(y > 0, y, 1)
        a, b = np.where(t > 0, self.r, self.q), np.where(t > 0, self.q, self.r)
        pull, v = np.abs(t) / amounts**self.q * (y > 0), np.zeros_like(t)
        for _ in range(100):
            fall = np.exp(-b * v)
            step = (np.log1p(np.expm1(-b * v) + pull) - a * v) / (a + b * fall / (fall + pull))
            v += step
            if (np.abs(step) <= 1e-12 * v).all():
                break
        z = np.log(amounts) - np.sign(t) * v
        return np.where(y > 0, self.value(amounts, z) + t * z, (-t - _x_log(-t)) / (self.q or 1))

    def _falling(self, y: Any, z: Any) -> Any:
        return y * np.exp(-self.r * z * (y > 0))


class Multinomial:
    """y has indicators. The other classes are summed apart from a row's own, to keep their digits."""

    def chances(self, z: Any) -> Any:
        terms = np.exp(z - z.max(axis=1, keepdims=True))
        return terms / terms.sum(axis=1, keepdims=True)

    def value(self, y: Any, z: Any) -> Any:
        margins = np.where(y > 0, -np.inf, z - (y * z).sum(axis=1, keepdims=True))
        top = margins.max(axis=1)
        return np.logaddexp(0, top + np.log(np.exp(margins - top[:, None]).sum(axis=1)))

    def residual(self, y: Any, z: Any) -> Any:
        others = self.chances(z) * (1 - y)
        return y * others.sum(axis=1, keepdims=True) - others

    def curvature(self, y: Any, z: Any) -> Any:
        """The Hessian's diagonal."""
        chances = self.chances(z)
        rest = np.where(chances > 0.75, 0, chances).sum(axis=1, keepdims=True)
        return chances * np.where(chances > 0.75, rest, 1 - chances)

    def dual(self, y: Any, t: Any) -> Any:
        own = (y * t).sum(axis=1)
        return -_x_log(-t * (1 - y)).sum(axis=1) - (1 - own) * np.log1p(np.where(own < 1, -own, 0))


LOSSES: dict[str, Callable[..., Any]] = {
    "squared": Squared,
    "logistic": Logistic,
    "poisson": Poisson,
    "tweedie": Tweedie,
    "multi-task": Squared,
    "multinomial": Multinomial,
}
