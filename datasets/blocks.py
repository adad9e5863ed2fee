"""Synthetic data whose true coefficients come in blocks: of a group's columns, or of a column's responses."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import lassorace
from lassorace.fitting.arguments import whole_number_in
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.racing.datasets.prepare.drawing import ONE_RESPONSE, SEVERAL, autoregressive, drawn, noisy
from lassorace.racing.datasets.prepare.memory import require_room
from lassorace.racing.datasets.prepare.names import NumberedNames
from lassorace.racing.plugins.dataset import Dataset

_ALLOWED: dict[str, Any] = {
    "n": "[2, inf)",
    "k": "[2, 10000]",
    "snr": "(0, inf]",
    "nonzeros": "[1, inf)",
    "seed": "[0, 4294967295]",
}
_OF_COLUMNS = _ALLOWED | {"p": "[1, inf)", "rho": "(-1, 1)"}
_OF_GROUPS = _ALLOWED | {"groups": "[1, inf)", "response": [*ONE_RESPONSE, *SEVERAL]}


@lassorace.dataset("correlated-tasks", allowed=_OF_COLUMNS)
def correlated_tasks(
    *,
    n: int = 200,
    p: int = 1000,
    k: int = 5,
    rho: float = 0.7,
    snr: float = 3.0,
    nonzeros: int | None = None,
    seed: int = 0,
) -> Dataset:
    """AR(1) columns and k responses, which all depend on the same few columns: by default n/10.

    Each response is X times its own known coefficients, plus noise.
    """
    return _on_columns(n, p, rho, "several", k, snr, nonzeros, seed)


@lassorace.dataset("correlated-classes", allowed=_OF_COLUMNS)
def correlated_classes(
    *,
    n: int = 200,
    p: int = 1000,
    k: int = 4,
    rho: float = 0.7,
    snr: float = 3.0,
    nonzeros: int | None = None,
    seed: int = 0,
) -> Dataset:
    """AR(1) columns and k classes, which all depend on the same few columns: by default n/10.

    Each row's class is drawn from a multinomial model with known coefficients.
    """
    return _on_columns(n, p, rho, "classes", k, snr, nonzeros, seed)


@lassorace.dataset("spline-groups", allowed=_OF_GROUPS | {"size": "[3, 1000]"})
def spline_groups(
    *,
    n: int = 200,
    groups: int = 100,
    size: int = 5,
    response: str = "numbers",
    k: int = 4,
    snr: float = 3.0,
    nonzeros: int | None = None,
    seed: int = 0,
) -> Dataset:
    """An additive model: each group is the cubic B-splines of one uniform variable, standardised.

    The response depends on a few groups, by known coefficients.
    """
    from scipy.interpolate import BSpline

    random = _random_for(n, groups * size, seed)
    knots, X = np.r_[0, 0, 0, np.linspace(0, 1, size - 1), 1, 1, 1], np.empty((n, groups * size), order="F")
    for start in range(0, groups * size, size):
        # The splines sum to 1, so without the first they are independent of an intercept.
        X[:, start : start + size] = BSpline.design_matrix(random.rand(n), knots, 3).toarray()[:, 1:]
    X -= X.mean(axis=0)
    X /= np.where((spreads := X.std(axis=0)) > 0, spreads, 1.0)
    return _on_groups(X, size, response, k, snr, nonzeros, random)


@lassorace.dataset("factor-groups", allowed=_OF_GROUPS | {"size": "[2, inf)"})
def factor_groups(
    *,
    n: int = 500,
    groups: int = 60,
    size: int = 5,
    sparse: bool = False,
    response: str = "numbers",
    k: int = 4,
    snr: float = 3.0,
    nonzeros: int | None = None,
    seed: int = 0,
) -> Dataset:
    """Each group is an indicator for every level of one factor, whose levels are unequally common.

    The response depends on a few factors, by known effects that sum to 0 over the levels.
    """
    from scipy.sparse import csc_array

    random = _random_for(n, groups * (4 if sparse else size), seed)
    levels = (size * random.rand(n, groups) ** 2).astype(int) + size * np.arange(groups)
    X = csc_array((np.ones(levels.size), (np.arange(n).repeat(groups), levels.ravel())), (n, groups * size))
    X = X if sparse else X.toarray(order="F")
    return _on_groups(X, size, response, k, snr, nonzeros, random, centred=True)


@lassorace.dataset("correlated-groups", allowed=_OF_GROUPS | {"size": "[1, inf)", "rho": "[0, 1)"})
def correlated_groups(
    *,
    n: int = 200,
    groups: int = 200,
    size: int = 5,
    rho: float = 0.8,
    response: str = "numbers",
    k: int = 4,
    snr: float = 3.0,
    nonzeros: int | None = None,
    seed: int = 0,
) -> Dataset:
    """Normal columns, with correlation rho in a group, and rho / 2^d between groups that are d apart.

    The response depends on a few groups, by known coefficients.
    """
    random = _random_for(n, groups * (size + 1), seed)
    shared, X = autoregressive(n, groups, 0.5, random), random.randn(groups * size, n).T
    X *= np.sqrt(1 - rho)
    for member in range(size):
        X[:, member::size] += np.sqrt(rho) * shared
    return _on_groups(X, size, response, k, snr, nonzeros, random)


def _random_for(n: int, p: int, seed: int) -> np.random.RandomState:
    require_room(f"X of {n} x {p}", 16.0 * n * p)
    return np.random.RandomState(seed)


def _on_columns(
    n: int, p: int, rho: float, response: str, k: int, snr: float, nonzeros: int | None, seed: int
) -> Dataset:
    random = _random_for(n, p, seed)
    count = min(p, max(1, n // 10)) if nonzeros is None else nonzeros
    data = _on_groups(autoregressive(n, p, rho, random), 1, response, k, snr, count, random)
    return replace(data, feature_groups=None)


def _on_groups(
    X: Matrix,
    size: int,
    response: str,
    k: int,
    snr: float,
    nonzeros: int | None,
    random: np.random.RandomState,
    *,
    centred: bool = False,
) -> Dataset:
    """By default the true groups have about n/10 columns. If `centred`, each one's coefficients sum to 0."""
    (n, p), width = X.shape, k if response in SEVERAL else 1
    require_room(f"{k} responses", 32.0 * (n + p) * width)
    groups = p // size
    usual = max(1, min(groups // 4, n // (10 * size)))
    count = usual if nonzeros is None else whole_number_in("nonzeros", nonzeros, f"[1, {groups}]")
    coef = np.zeros((groups, size, width))
    coef[random.choice(groups, count, replace=False)] = random.randn(count, size, width)
    if centred:
        coef -= coef.mean(axis=1, keepdims=True)
    if response == "classes":
        coef -= coef.mean(axis=2, keepdims=True)  # A shift that the classes share changes no probability.
    true_coef = coef.reshape((p, k) if response in SEVERAL else p)
    y, true_coef = drawn(response, noisy(_signal(X, true_coef), snr, random), true_coef, random)
    codes: NDArray[np.intp] = np.arange(p) // size
    return Dataset(X, y, NumberedNames(range(1, p + 1)), true_coef=true_coef, feature_groups=codes)


def _signal(X: Matrix, coef: Vector) -> Vector:
    """No BLAS here: its rounding varies with the machine and the threads, and y must not."""
    signal = np.zeros((X.shape[0], *coef.shape[1:]))
    for j in np.unique(coef.nonzero()[0]):
        column = X[:, j] if isinstance(X, np.ndarray) else X[:, [j]].toarray()[:, 0]
        signal += np.multiply.outer(column, coef[j])
    return signal
