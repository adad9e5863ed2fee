"""The data of the jobs. Each function takes the `Sources`, and gives X and y, or X and times with events."""

import gzip
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata
from scipy import io, sparse

import lassorace
from benchmarks.speed import suites, unseen
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.models.losses.cox import Cox
from lassorace.fitting.models.losses.poisson import Poisson
from lassorace.racing.plugins.specs import Spec

Arrays = tuple[Matrix, Vector]
_FEWEST_ROWS, _FEWEST_COLUMNS = 200, 20


@dataclass(frozen=True)
class Sources:
    """`shrink` divides the numbers of rows and columns, for a quick trial."""

    folder: Path = Path("../shared/data")
    fashion: Path = Path("/usr/share/datasets/fashion-mnist")
    shrink: int = 1

    def shape(self, n: int, p: int) -> tuple[int, int]:
        return max(n // self.shrink, min(n, _FEWEST_ROWS)), max(p // self.shrink, min(p, _FEWEST_COLUMNS))

    def shrunk(self, X: Matrix, y: Any) -> Arrays:
        rows, columns = (whole // part for whole, part in zip(X.shape, self.shape(*X.shape), strict=True))
        return X[::rows, ::columns].astype(np.float64, copy=False), np.asarray(y, np.float64)[::rows]


def signs(chosen: Any) -> Vector:
    return np.where(chosen, 1.0, -1.0)


def listed(data: suites.Data, sources: Sources) -> Arrays:
    if (spec := data.spec(sources.folder)) is None:
        raise FileNotFoundError(f"{sources.folder / str(data.file)} is absent")
    dataset = lassorace.load_dataset(spec, model=data.model)
    return sources.shrunk(dataset.X, dataset.y)


def generated(name: str, sources: Sources, *, n: int, p: int, model: str = "lasso", **options: Any) -> Arrays:
    n, p = sources.shape(n, p)
    if "nonzeros" in options:
        options["nonzeros"] = max(options["nonzeros"] // sources.shrink, 3)
    dataset = lassorace.load_dataset(str(Spec(name, {"n": n, "p": p, **options})), model=model)
    return dataset.X, dataset.y


def survey_counts(sources: Sources, *, n: int, p: int, seed: int) -> Arrays:
    X, y = generated(unseen.made_up.name, sources, kind="survey", n=n, p=p, seed=seed)
    return X, Poisson().random_response(y, np.random.RandomState(seed))


def _follow_up(risk: Vector, random: np.random.RandomState, visits: int | None) -> Vector:
    """Weibull times, censored by the end of a staggered study. They are seen only at any `visits`."""
    z = (risk - risk.mean()) / risk.std()
    times, ends = (
        (random.exponential(size=len(z)) * np.exp(-z)) ** (1 / 1.5),
        random.uniform(0.3, 1.5, len(z)),
    )
    seen = np.minimum(times, ends)
    return np.column_stack([np.ceil(seen / 1.5 * visits) if visits else seen, times <= ends])


def made_up_times(sources: Sources, *, kind: str, n: int, p: int, seed: int, visits: int | None) -> Arrays:
    X, y = generated(unseen.made_up.name, sources, kind=kind, n=n, p=p, seed=seed)
    return X, _follow_up(y, np.random.RandomState(seed), visits)


def diagnoses(sources: Sources) -> Arrays:
    """Sparse counts of 500 codes, common and rare, with about ten to a patient and more to the frail."""
    (n, p), random = sources.shape(5000, 500), np.random.RandomState(0)
    shares = 1 / (np.arange(p) + 20.0)
    X = random.poisson(np.outer(random.gamma(3, 1 / 3, n), p / 50 * shares / shares.sum())).astype(np.float64)
    chosen = random.choice(p, max(p // 10, 3), replace=False)
    risk = (X[:, chosen] * (0.3 + random.randn(len(chosen)))).sum(axis=1)
    return sparse.csc_array(X), Cox().random_response(risk, random)


def genotypes(sources: Sources) -> Arrays:
    """Counts of 0, 1 or 2 copies of an allele. 200 of the 20,000 explain half of y's variance."""
    (n, p), random = sources.shape(2000, 20_000), np.random.RandomState(0)
    X = random.binomial(2, random.uniform(0.05, 0.5, p), (n, p)).astype(np.float64)
    chosen = random.choice(p, max(p // 100, 3), replace=False)
    signal = (X[:, chosen] * random.randn(len(chosen))).sum(axis=1)
    return X, signal + random.randn(n) * signal.std()


def images(sources: Sources, part: str) -> tuple[Matrix, Any]:
    """Fashion-MNIST's pixels, from 0 to 1, and its labels."""
    pixels, labels = (
        np.frombuffer(gzip.decompress((sources.fashion / name).read_bytes()), np.uint8, offset=header)
        for name, header in ((f"{part}-images-idx3-ubyte.gz", 16), (f"{part}-labels-idx1-ubyte.gz", 8))
    )
    return pixels.reshape(-1, 784) / 255, labels


def fashion(sources: Sources) -> Arrays:
    """Shirts against the rest, in the first 30,000 images."""
    X, labels = images(sources, "train")
    return sources.shrunk(X[:30_000], signs(labels[:30_000] == 6))


def fashion_pair(first: int, second: int, sources: Sources) -> Arrays:
    X, labels = images(sources, "train")
    kept = np.isin(labels, (first, second))
    return sources.shrunk(X[kept], signs(labels[kept] == first))


def fashion_pixel(sources: Sources) -> Arrays:
    """A central pixel of the test images, from the others."""
    X, centre = images(sources, "t10k")[0], 14 * 28 + 14
    return sources.shrunk(np.delete(X, centre, axis=1), X[:, centre])


def news20(first: int, last: int, sources: Sources) -> Arrays:
    """Columns of unit norm, and the labels from `first` to `last` against the rest."""
    file = "libsvm/news20.bz2"
    X = listed(suites.Data("news20", file, suites.news20_halves.name), sources)[0]
    labels = listed(suites.Data("news20", file), sources)[1]
    return X, signs((first <= labels) & (labels <= last))


def isolet(sources: Sources) -> Arrays:
    """Spoken letters: A to M against the rest."""
    with (sources.folder / "models/Isolet.mat").open("rb") as file:
        table = io.loadmat(file)
    return sources.shrunk(table["X"], signs(table["Y"].ravel() <= 13))


def events(load: Callable[[Sources], Arrays], sources: Sources) -> Arrays:
    """Whether each row had its event, at whatever time."""
    X, y = load(sources)
    return X, signs(y[:, 1] == 1)


def _survival_table(sources: Sources, file: str) -> Arrays:
    """Its first two columns, from those after them, with categories as indicators."""
    path = sources.folder / "models" / file
    table = rdata.read_rda(path, default_encoding="utf-8")[path.stem]
    parts = [
        pd.get_dummies(column, drop_first=True) if column.dtype == "category" else column
        for _, column in table.iloc[:, 2:].items()
    ]
    return pd.concat(parts, axis=1).to_numpy(np.float64), table.iloc[:, :2].to_numpy(np.float64)


def nki70(sources: Sources) -> Arrays:
    """Metastasis, from six clinical columns and then 70 genes."""
    return sources.shrunk(*_survival_table(sources, "nki70.RData"))


def nki70_genes(sources: Sources) -> Arrays:
    X, y = _survival_table(sources, "nki70.RData")
    return sources.shrunk(X[:, -70:], y)


def chop(sources: Sources) -> Arrays:
    """Death, from 3833 genes."""
    return sources.shrunk(*_survival_table(sources, "chop.rda"))


def flchain_table(sources: Sources) -> pd.DataFrame:
    return pd.DataFrame(io.arff.loadarff(sources.folder / "models/flchain.arff")[0])


def flchain(sources: Sources) -> Arrays:
    """Death, from age, sex, and then assays and their products. Creatinine has gaps, and is left out."""
    table = flchain_table(sources)
    assays = np.log(table[["kappa", "lambda"]].to_numpy())
    levels = pd.get_dummies(table[["flc.grp", "mgus", "sample.yr"]], drop_first=True)
    X = np.c_[table["age"], table["sex"] == b"M", assays, assays**2, assays.prod(axis=1), levels]
    return sources.shrunk(X, np.c_[table["futime"], table["death"] == b"dead"])
