"""The synthetic data of the paper on successive ray refinement."""

import numpy as np

import lassorace
from lassorace.datasets.prepare.memory import require_room
from lassorace.problem import Matrix, Vector


@lassorace.dataset("gaussian", allowed={"n": "[1, inf)", "p": "[1, inf)", "seed": "[0, 4294967295]"})
def gaussian(*, n: int = 500, p: int = 1000, seed: int = 0) -> tuple[Matrix, Vector]:
    """Independent standard normal X and y, as in the paper."""
    require_room(f"X of {n} x {p}", 8.0 * n * (p + 1))
    # The paper's sweep counts depend on this generator, and on drawing X before y.
    random = np.random.RandomState(seed)
    X = random.randn(n, p)
    return X, random.randn(n)
