"""The problems of `benchmarks.speed.peers`, and the datasets among them that need preparing."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

import lassorace
from benchmarks.speed.extras import EXTRAS
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.specs import Spec


@dataclass(frozen=True)
class Data:
    """A dataset's spec. With `file`, it is instead a label, and `plugin` may name what prepares that file."""

    name: str
    file: str | None = None
    plugin: str | None = None
    model: str = "lasso"
    ratio: float | None = None
    """Its own, in place of the suite's."""
    extra: str | None = None
    """One of `extras.EXTRAS`."""

    def spec(self, folder: Path) -> str | None:
        """None if its file is absent."""
        if self.file is None:
            return self.name
        path = folder.absolute() / self.file
        if not path.is_file():
            return None
        if self.plugin is None:
            return str(Spec(str(path), {"label": self.name}))
        return str(Spec(self.plugin, {"file": str(path), "label": self.name}))


@dataclass(frozen=True)
class Suite:
    """`call` is ours. That of "path" is the solver's own path code, and the last three get row-major X."""

    data: tuple[Data, ...]
    ratios: tuple[float, ...]
    path: int | None = None
    targets: tuple[float, ...] = (1e-9,)
    call: Literal["solve", "path", "Lasso.fit", "logistic.fit", "lasso_path"] = "solve"


def under(model: str, *data: Data) -> tuple[Data, ...]:
    return tuple(replace(each, model=model) for each in data)


@lassorace.dataset("standardised-table")
def standardised_table(*, file: str) -> Dataset:
    """The gasoline or the wine table, standardised."""
    response = "octane" if Path(file).stem == "gasoline" else "quality"
    return lassorace.load_dataset(Path(file), response=response, standardize=True)


@lassorace.dataset("news20-halves")
def news20_halves(*, file: str) -> tuple[Matrix, Vector]:
    """news20 with columns of unit norm, and labels 1 to 10 against the rest."""
    data = lassorace.load_dataset(Path(file))
    X = data.X.copy()
    norms = np.sqrt(np.ravel(X.power(2).sum(axis=0)))
    X.data /= np.repeat(norms, np.diff(X.indptr))
    return X, np.where(data.y <= 10, 1.0, -1.0)


@lassorace.dataset("scattered")
def scattered(*, n: int, p: int, density: float, seed: int) -> tuple[Matrix, Vector]:
    """Normal values at random places, n/20 true non-zeros, and noise a third the size of the signal."""
    from scipy import sparse

    random = np.random.RandomState(seed)
    count = round(n * p * density)
    places = (random.randint(n, size=count, dtype=np.int32), random.randint(p, size=count, dtype=np.int32))
    X = sparse.csc_array((random.randn(count), places), shape=(n, p))
    coef = np.zeros(p)
    coef[random.choice(p, n // 20, replace=False)] = random.randn(n // 20)
    signal = X @ coef
    return X, signal + random.randn(n) * signal.std() / 3


@lassorace.dataset("common-factor")
def common_factor(*, n: int, p: int) -> tuple[Matrix, Vector]:
    """Columns with a correlation of 0.5, p/5 true non-zeros, and noise a third the size of the signal."""
    random = np.random.RandomState(0)
    X = random.randn(n, p) + random.randn(n, 1)
    signal = (X[:, : p // 5] * random.randn(p // 5)).sum(axis=1)
    return X, signal + random.randn(n) * signal.std() / 3


WITH_INTERCEPT = "lasso[intercept=true]"
LOGISTIC = "logistic[intercept=true]"
POISSON = "poisson[intercept=true]"
_RATIOS = (0.5, 0.1, 0.05, 0.01)
_DENSE = (
    Data("gaussian[n=500,p=1000]"),
    Data("gaussian[n=1000,p=1000]"),
    Data("gaussian[n=1000,p=500]"),
    Data("correlated[n=300,p=5000,rho=0.9]"),
    Data("leu", "libsvm/leu.bz2"),
    Data("colon", "libsvm/colon-cancer.bz2"),
    Data("gasoline", "tables/gasoline.csv", "standardised-table"),
    Data("digits"),
    Data("diabetes"),
)
_SPARSE = (Data("reuters", "libsvm/reuters.bz2"), Data("news20", "libsvm/news20.bz2", "news20-halves"))
_TALL = (
    Data("gaussian[n=20000,p=50]"),
    Data("gaussian[n=5000,p=500]"),
    Data("correlated[n=20000,p=50]"),
    Data("correlated[n=5000,p=500]"),
)
_EXTREME_SHAPES = (Data("common-factor[n=100000,p=100]"), Data("correlated[n=1000,p=20000,rho=0.5]"))
_LOGISTIC = under(
    LOGISTIC,
    Data("leu", "libsvm/leu.bz2"),
    Data("colon", "libsvm/colon-cancer.bz2"),
    Data("breast-cancer[degree=2]"),
    Data("correlated[n=300,p=5000,response=labels]"),
    Data("correlated[n=5000,p=500,response=labels]"),
    Data("reuters", "libsvm/reuters.bz2"),
)
_POISSON = under(
    POISSON,
    Data("correlated[n=300,p=5000,response=counts]"),
    Data("correlated[n=5000,p=500,response=counts]"),
)
_FOR_EXTRAS = (
    *under(WITH_INTERCEPT, _DENSE[3], _DENSE[5], _TALL[3], _SPARSE[0]),
    *_LOGISTIC[3:],
    *_POISSON,
)

CROSS_VALIDATION = under(WITH_INTERCEPT, *_DENSE, _TALL[0]) + _LOGISTIC
MAIN = ("dense", "sparse", "fit", "glm", "elastic-net", "paths")
SUITES = {
    "dense": Suite(_DENSE, _RATIOS),
    "sparse": Suite(_SPARSE, (0.5, 0.1, 0.05)),
    "fit": Suite(
        under(WITH_INTERCEPT, *_DENSE, *_EXTREME_SHAPES), (0.1, 0.02), targets=(1e-6,), call="Lasso.fit"
    ),
    "glm": Suite(_LOGISTIC + _POISSON, (0.1, 0.02)),
    "elastic-net": Suite(under("elastic-net[l1_ratio=0.5,intercept=true]", *_DENSE), _RATIOS),
    "paths": Suite(under(WITH_INTERCEPT, *_DENSE) + _LOGISTIC, (0.01,), 100, (1e-6,), "path"),
    "extras": Suite(
        tuple(replace(data, extra=extra) for data in _FOR_EXTRAS for extra in EXTRAS),
        (0.05,),
        targets=(1e-6,),
    ),
    "tall": Suite(_TALL, _RATIOS),
    "large": Suite((Data("gaussian[n=6000,p=5000]"),), (0.5, 0.1)),
    "mixed": Suite(
        (
            Data("gaussian[n=150,p=3000,seed=41]"),
            Data("correlated[n=700,p=700,rho=0.6,seed=42]"),
            Data("correlated[n=200,p=10000,rho=0.97,seed=43]"),
            Data("correlated[n=8000,p=200,rho=0.75,seed=44]"),
            Data("scattered[n=3000,p=20000,density=0.003,seed=45]"),
            Data("digits[image=1234]"),
            Data("diabetes[degree=2]"),
            Data("winequality-red", "tables/winequality-red.csv", "standardised-table"),
        ),
        (0.3, 0.07, 0.02),
        targets=(1e-3, 1e-6, 1e-9),
    ),
}
