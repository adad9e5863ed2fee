"""Synthetic data: that of the paper on successive ray refinement, and columns that are alike."""

import numpy as np

import lassorace
from lassorace.fitting.arguments import whole_number_in
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.racing.datasets.prepare.drawing import ONE_RESPONSE, autoregressive, drawn, noisy
from lassorace.racing.datasets.prepare.memory import require_room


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
        "response": ONE_RESPONSE,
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
    X = autoregressive(n, p, rho, random)
    coef, signal = np.zeros(p), np.zeros(n)
    # No BLAS here: its rounding varies with the machine and the threads, and y must not.
    for j in random.choice(p, count, replace=False):
        coef[j] = random.randn()
        signal += coef[j] * X[:, j]
    return X, *drawn(response, noisy(signal, snr, random), coef, random)
