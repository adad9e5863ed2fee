"""The worked example of the paper on successive ray refinement."""

import numpy as np

import lassorace
from lassorace.problem import Matrix, Vector


@lassorace.dataset("example")
def example() -> tuple[Matrix, Vector]:
    """The paper's 5 x 5 example, at full precision."""
    random = np.random.RandomState(12345)
    X = random.randn(5, 5)
    return X, random.randn(5)
