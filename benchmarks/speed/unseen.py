"""The suites that no solver is tuned on, so that their figures say what to expect on new data.

They were fixed before any solver was timed on them. Once a solver has been changed for their sake, they need
replacing. Each has ten problems, raced to a gap of 1e-6 on row-major X.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import lassorace
from benchmarks.speed.suites import LOGISTIC, WITH_INTERCEPT, Data, Suite, under
from lassorace.models.logistic import LogisticModel
from lassorace.problem import Matrix, Vector, is_sparse

_RESPONSES = {"Hitters": "Salary", "winequality-red": "quality"}
_Random = np.random.RandomState


def _factors(n: int, p: int, random: _Random) -> Matrix:
    """Like gene expression: groups of columns share a factor, and each has its own level and spread."""
    groups = random.randint(max(2, p // 25), size=p)
    X = random.randn(n, groups.max() + 1)[:, groups] * random.uniform(0.3, 1.5, p) + random.randn(n, p)
    return X * random.lognormal(0, 0.4, p) + random.uniform(4, 12, p)


def _records(n: int, p: int, random: _Random) -> Matrix:
    """Like a table in mixed units: a third are indicators, the rest skewed, with scales 100-fold apart."""
    latent = random.randn(n, p) + 0.6 * random.randn(n, 1)
    measured = np.exp(0.4 * latent) * 10 ** random.uniform(-0.5, 1.5, p)
    return np.where(np.arange(p) % 3 == 0, latent > random.uniform(0, 1.5, p), measured)


def _genotypes(n: int, p: int, random: _Random) -> Matrix:
    """Counts of 0, 1 or 2, in runs of ten that are alike."""
    shared = np.repeat(random.randn(2, n, -(-p // 10)), 10, axis=2)[:, :, :p]
    return (0.9 * shared + 0.44 * random.randn(2, n, p) > random.uniform(0, 1.5, p)).sum(axis=0) * 1.0


def _words(n: int, p: int, random: _Random) -> Matrix:
    """Sparse: logarithms of word counts, with Zipf's frequencies and 60 words to a row."""
    from scipy import sparse

    shares = 1 / (np.arange(p) + 20.0)
    places = (random.randint(n, size=60 * n), random.choice(p, 60 * n, p=shares / shares.sum()))
    return sparse.csc_array((np.ones(60 * n), places), shape=(n, p)).log1p()


_KINDS = {"factors": _factors, "records": _records, "genotypes": _genotypes, "words": _words}


@lassorace.dataset("made-up", allowed={"kind": list(_KINDS), "form": ["raw", "labels", "centred"]})
def made_up(*, kind: str, n: int, p: int, seed: int, form: str = "raw") -> tuple[Matrix, Vector]:
    """A few columns matter, whatever their scales, and the noise is half the size of the signal."""
    random = _Random(seed)
    X = _KINDS[kind](n, p, random)
    chosen = X[:, random.choice(min(p, 3000), max(3, min(n // 12, p // 4, 80)), replace=False)]
    chosen = chosen.toarray() if is_sparse(chosen) else chosen
    signal = (chosen * random.randn(chosen.shape[1]) / (chosen.std(axis=0) + 1e-3)).sum(axis=1)
    if form == "labels":
        return X, LogisticModel().random_response(signal, random)
    y = 50 + signal + random.randn(n) * signal.std() / 2
    if form == "raw":
        return X, y
    return X if is_sparse(X) else X - X.mean(axis=0), y - y.mean()


def _table(file: str) -> Any:
    return lassorace.load_dataset(Path(file), response=_RESPONSES.get(Path(file).stem))


@lassorace.dataset("raw-table")
def raw_table(*, file: str) -> tuple[Matrix, Vector]:
    """In its own units."""
    data = _table(file)
    return data.X, data.y


@lassorace.dataset("halved-table")
def halved_table(*, file: str) -> tuple[Matrix, Vector]:
    """In its own units, with labels that say whether the response is above its mean."""
    data = _table(file)
    return data.X, np.where(data.y > data.y.mean(), 1.0, -1.0)


@lassorace.dataset("scaled-table")
def scaled_table(*, file: str) -> tuple[Matrix, Vector]:
    """Dense and standardised."""
    data = _table(file)
    X = data.X.toarray() if is_sparse(data.X) else data.X
    return (X - X.mean(axis=0)) / X.std(axis=0), data.y - data.y.mean()


def _made(kind: str, n: int, p: int, seed: int, form: str) -> Data:
    return Data(f"made-up[kind={kind},n={n},p={p},seed={seed},form={form}]")


def _at(ratios: tuple[float, ...], *data: Data) -> tuple[Data, ...]:
    """Each at one of the ratios, in turn."""
    return tuple(replace(each, ratio=ratios[k % len(ratios)]) for k, each in enumerate(data))


_FIT = _at(
    (0.05, 0.01, 0.2),
    _made("factors", 180, 12000, 7101, "raw"),
    _made("factors", 1500, 900, 7102, "raw"),
    _made("genotypes", 900, 8000, 7103, "raw"),
    _made("genotypes", 6000, 700, 7104, "raw"),
    _made("records", 50000, 60, 7105, "raw"),
    _made("records", 80, 15, 7106, "raw"),
    _made("words", 6000, 30000, 7107, "raw"),
    Data("Hitters", "tables/Hitters.csv", "raw-table"),
    Data("digits[image=777]"),
    Data("cpusmall", "libsvm/cpusmall.bz2", "scaled-table"),
)
_LOGISTIC = _at(
    (0.05, 0.01, 0.2),
    _made("factors", 120, 9000, 7201, "labels"),
    _made("factors", 2000, 400, 7202, "labels"),
    _made("genotypes", 800, 5000, 7203, "labels"),
    _made("genotypes", 4000, 300, 7204, "labels"),
    _made("records", 30000, 45, 7205, "labels"),
    _made("records", 100, 12, 7206, "labels"),
    _made("words", 5000, 25000, 7207, "labels"),
    Data("winequality-red", "tables/winequality-red.csv", "halved-table"),
    Data("Hitters", "tables/Hitters.csv", "halved-table"),
    Data("digit-pair[first=4,second=9]"),
)
_PATH = (
    _made("factors", 150, 8000, 7301, "centred"),
    _made("factors", 1200, 600, 7302, "centred"),
    _made("genotypes", 400, 3000, 7303, "centred"),
    _made("genotypes", 5000, 300, 7304, "centred"),
    _made("records", 25000, 75, 7305, "centred"),
    _made("records", 70, 20, 7306, "centred"),
    _made("words", 1500, 10000, 7307, "centred"),
    Data("Hitters", "tables/Hitters.csv", "scaled-table"),
    Data("cpusmall", "libsvm/cpusmall.bz2", "scaled-table"),
    Data("digits[image=1500]"),
)

UNSEEN = {
    "unseen-fit": Suite(under(WITH_INTERCEPT, *_FIT), (), targets=(1e-6,), call="Lasso.fit"),
    "unseen-logistic": Suite(under(LOGISTIC, *_LOGISTIC), (), targets=(1e-6,), call="logistic.fit"),
    "unseen-path": Suite(_PATH, (0.01,), 100, (1e-6,), "lasso_path"),
}
