"""What the generators share. A stored result is found by its data, so each must always draw the same."""

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.models.losses.log_link import LogLinkLoss
from lassorace.fitting.models.losses.logistic import Logistic
from lassorace.fitting.models.losses.poisson import Poisson
from lassorace.fitting.models.losses.tweedie import Tweedie

_BY_LOSS: dict[str, Logistic | LogLinkLoss] = {
    "labels": Logistic(),
    "counts": Poisson(),
    "amounts": Tweedie(),
}
_TIMES = ("times", "tied-times")
# The values of a generator's `response`.
ONE_RESPONSE, SEVERAL = ("numbers", *_BY_LOSS, *_TIMES), ("several", "classes")


def autoregressive(n: int, p: int, rho: float, random: np.random.RandomState) -> Matrix:
    """Normal columns of variance 1. Columns i and j have correlation rho^|i - j|."""
    X = random.randn(p, n).T
    innovation = np.sqrt(1 - rho**2)
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + innovation * X[:, j]
    return X


def noisy(signal: Vector, snr: float, random: np.random.RandomState) -> Vector:
    """`snr` is the signal's norm over the noise's."""
    noise = random.randn(*signal.shape)
    y: Vector = signal + noise * np.sqrt(np.sum(signal**2) / np.sum(noise**2)) / snr
    return y


def drawn(
    response: str, numbers: Vector, coef: Vector, random: np.random.RandomState
) -> tuple[Vector, Vector]:
    """A y of that kind, and its true coefficients. `coef` are those of the `numbers`."""
    spread = numbers.std() or 1.0
    if response in _TIMES:
        return _times(numbers, random, tied=response == "tied-times"), coef / spread
    if loss := _BY_LOSS.get(response):
        return loss.random_response(numbers, random), coef * loss.random_slope / spread
    if response == "classes":
        slope = Logistic.random_slope / spread
        # With Gumbel noise, the largest z is a draw from the softmax of z. A class may get no row.
        classes = (slope * numbers + random.gumbel(size=numbers.shape)).argmax(axis=1)
        return classes.astype(float), slope * coef[:, np.unique(classes)]
    return numbers, coef


def _times(signal: Vector, random: np.random.RandomState, *, tied: bool) -> Vector:
    """Exponential times with their events. About a third are censored. `tied` leaves some 20 values."""
    z = (signal - signal.mean()) / (signal.std() or 1.0)
    # In extended precision, since the last bit of numpy's float64 exp depends on the processor.
    times = random.exponential(np.exp(-z.astype(np.longdouble)).astype(float))
    ends = random.exponential(2.0, len(z))
    seen = np.minimum(times, ends)
    return np.column_stack([np.ceil(5 * seen) if tied else seen, times <= ends])
