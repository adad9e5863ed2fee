"""Synthetic data: that of the paper on successive ray refinement, and columns that are alike."""

import numpy as np

import lassorace
from lassorace.fitting.arguments import whole_number_in
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.models.losses.log_link import LogLinkLoss
from lassorace.fitting.models.losses.logistic import Logistic
from lassorace.fitting.models.losses.poisson import Poisson
from lassorace.fitting.models.losses.tweedie import Tweedie
from lassorace.racing.datasets.prepare.memory import require_room

_DRAWN: dict[str, Logistic | LogLinkLoss] = {"labels": Logistic(), "counts": Poisson(), "amounts": Tweedie()}
_TIMES = ("times", "tied-times")


@lassorace.dataset("example")
def example() -> tuple[Matrix, Vector]:
    """The paper's 5 x 5 example, at full precision.

    X and the response are standard normal, and independent.
    """
    random = np.random.RandomState(12345)
    X = random.randn(5, 5)
    return X, random.randn(5)


@lassorace.dataset("gaussian", allowed={"n": "[1, inf)", "p": "[1, inf)", "seed": "[0, 4294967295]"})
def gaussian(*, n: int = 500, p: int = 1000, seed: int = 0) -> tuple[Matrix, Vector]:
    """Independent standard normal X and y, as in the paper.

    The response is pure noise, which X does not explain.
    """
    require_room(f"X of {n} x {p}", 8.0 * n * (p + 1))
    # The paper's sweep counts depend on this generator, and on drawing X before y.
    random = np.random.RandomState(seed)
    X = random.randn(n, p)
    return X, random.randn(n)


@lassorace.dataset(
    "correlated",
    allowed={
        "n": "[1, inf)",
        "p": "[1, inf)",
        "rho": "(-1, 1)",
        "seed": "[0, 4294967295]",
        "response": ["numbers", *_DRAWN, *_TIMES],
        "snr": "(0, inf]",
        "nonzeros": "[1, inf)",
    },
)
def correlated(
    *,
    n: int = 300,
    p: int = 5000,
    rho: float = 0.9,
    seed: int = 0,
    response: str = "numbers",
    snr: float = 3.0,
    nonzeros: int | None = None,
) -> tuple[Matrix, Vector, Vector]:
    """AR(1) columns and known coefficients: by default n/10 non-zeros, and noise a third of the signal.

    Every column has variance 1, and columns i and j have correlation rho^|i - j|. That slows coordinate
    descent. The response is X times those coefficients, plus the noise. Other responses are drawn from it.
    """
    count = (
        min(p, max(1, n // 10)) if nonzeros is None else whole_number_in("nonzeros", nonzeros, f"[1, {p}]")
    )
    require_room(f"X of {n} x {p}", 8.0 * (n + 1) * (p + 3))
    random = np.random.RandomState(seed)
    X = random.randn(p, n).T
    innovation = np.sqrt(1 - rho**2)
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + innovation * X[:, j]
    coef, signal = np.zeros(p), np.zeros(n)
    # No BLAS here: its rounding varies with the machine and the threads, and y must not.
    for j in random.choice(p, count, replace=False):
        coef[j] = random.randn()
        signal += coef[j] * X[:, j]
    noise = random.randn(n)
    y = signal + noise * np.sqrt(np.sum(signal**2) / np.sum(noise**2)) / snr
    if response == "numbers":
        return X, y, coef
    if response in _TIMES:
        return X, _times(y, random, tied=response == "tied-times"), coef / (y.std() or 1.0)
    loss = _DRAWN[response]
    return X, loss.random_response(y, random), coef * loss.random_slope / (y.std() or 1.0)


def _times(signal: Vector, random: np.random.RandomState, *, tied: bool) -> Vector:
    """Exponential times with their events. About a third are censored. `tied` leaves some 20 values."""
    z = (signal - signal.mean()) / (signal.std() or 1.0)
    # In extended precision, since the last bit of numpy's float64 exp depends on the processor.
    times = random.exponential(np.exp(-z.astype(np.longdouble)).astype(float))
    ends = random.exponential(2.0, len(z))
    seen = np.minimum(times, ends)
    return np.column_stack([np.ceil(5 * seen) if tied else seen, times <= ends])
