"""The guide's loss and penalty, and a few more that no guide shows."""

import re
from pathlib import Path

import numpy as np
from scipy.special import logsumexp, softmax

import lassorace

GUIDE = (Path(__file__).parents[1] / "docs" / "own-models.md").read_text()
FILES = {source.split()[1]: source for source in re.findall(r"```python\n(# .*?)```", GUIDE, re.DOTALL)}


def write_files(folder):
    for name, source in FILES.items():
        (folder / name).write_text(source)


def defined(source, name):
    """The class as a notebook would have it."""
    exec(source, space := {"__name__": "__main__"})
    return space[name]


Huber, Slope = defined(FILES["huber.py"], "Huber"), defined(FILES["slope.py"], "Slope")


@lassorace.loss("my-logistic", response="labels")
class Logistic:
    def value(self, y, z):
        return np.logaddexp(0, -y * z).sum()

    def gradient(self, y, z):
        return -y * np.exp(-np.logaddexp(0, y * z))


@lassorace.loss("my-poisson", response="counts")
class Poisson:
    shift: float = 0.0

    def value(self, y, z):
        return np.sum(np.exp(z) - y * z - y + y * np.log(np.maximum(y, 1))) + self.shift

    def gradient(self, y, z):
        return np.exp(z) - y

    def curvature(self, y, z):
        return np.exp(z)


@lassorace.loss("list-net")
class ListNet:
    """It couples the rows, and no shift of z changes it."""

    def value(self, y, z):
        return logsumexp(z) - softmax(y / y.std()) @ z

    def gradient(self, y, z):
        return softmax(z) - softmax(y / y.std())


@lassorace.penalty("my-l1")
class L1:
    def value(self, coef):
        return np.abs(coef).sum()

    def dual_norm(self, correlations):
        return np.abs(correlations).max()

    def prox(self, point, step):
        point -= point.clip(-step, step)  # In place, which must harm nobody.
        return point


def problem(n=50, p=30, seed=0):
    """With outliers, and columns that are neither centred nor alike."""
    random = np.random.RandomState(seed)
    X = (random.randn(n, p) + 0.5 * random.randn(n, 1) + 1) * random.uniform(0.5, 2, p)
    return X, X[:, :3] @ [1.0, -1.0, 0.5] + random.standard_t(2, n) + 3
