"""Synthetic data: that of the paper on successive ray refinement, and columns that are alike."""

import numpy as np

import lassorace
from lassorace.datasets.prepare.memory import require_room
from lassorace.models.logistic import LogisticModel
from lassorace.models.poisson import PoissonModel
from lassorace.problem import Matrix, Vector


@lassorace.dataset("example")
def example() -> tuple[Matrix, Vector]:
    """The paper's 5 x 5 example, at full precision."""
    random = np.random.RandomState(12345)
    X = random.randn(5, 5)
    return X, random.randn(5)


@lassorace.dataset("gaussian", allowed={"n": "[1, inf)", "p": "[1, inf)", "seed": "[0, 4294967295]"})
def gaussian(*, n: int = 500, p: int = 1000, seed: int = 0) -> tuple[Matrix, Vector]:
    """Independent standard normal X and y, as in the paper."""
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
        "response": ["numbers", "labels", "counts"],
    },
)
def correlated(
    *, n: int = 300, p: int = 5000, rho: float = 0.9, seed: int = 0, response: str = "numbers"
) -> tuple[Matrix, Vector]:
    """AR(1) columns, n/10 true non-zeros, and noise a third the size of the signal.

    Every column has variance 1, and columns i and j have correlation rho^|i - j|. That slows coordinate
    descent. Labels and counts are drawn from the numbers.
    """
    require_room(f"X of {n} x {p}", 8.0 * (n + 1) * (p + 3))
    random = np.random.RandomState(seed)
    X = random.randn(p, n).T
    innovation = np.sqrt(1 - rho**2)
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + innovation * X[:, j]
    signal = np.zeros(n)
    # No BLAS here: its rounding varies with the machine and the threads, and y must not.
    for j in random.choice(p, min(p, max(1, n // 10)), replace=False):
        signal += random.randn() * X[:, j]
    noise = random.randn(n)
    y = signal + noise * np.sqrt(np.sum(signal**2) / np.sum(noise**2)) / 3
    if response == "numbers":
        return X, y
    return X, (LogisticModel() if response == "labels" else PoissonModel()).random_response(y, random)
