"""The data of the suite `new`, which is kept apart so that whoever tunes a solver need not read it."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse, special
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import scale

from benchmarks.speed import suites
from benchmarks.speed.waiting import data
from benchmarks.speed.waiting.data import Arrays, Sources, signs
from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.losses.logistic import Logistic

_Random = np.random.RandomState


def fashion_ink(sources: Sources) -> Arrays:
    """The mean of the lower half of each image, from the pixels of its upper half."""
    upper, lower = np.hsplit(data.images(sources, "train")[0], 2)
    return sources.shrunk(upper, lower.mean(axis=1))


def fashion_boots(sources: Sources) -> Arrays:
    """Ankle boots against sneakers, in the last 25,000 images."""
    X, labels = (each[-25_000:] for each in data.images(sources, "train"))
    kept = np.isin(labels, (7, 9))
    return sources.shrunk(X[kept], signs(labels[kept] == 9))


def fashion_bags(sources: Sources) -> Arrays:
    """Bags against the rest, in the last 20,000 images."""
    X, labels = (each[-20_000:] for each in data.images(sources, "train"))
    return sources.shrunk(X, signs(labels == 8))


def fashion_dresses(sources: Sources) -> Arrays:
    """Dresses against the rest, in the last 30,000 images, from the mean of each line and each column."""
    X, labels = (each[-30_000:] for each in data.images(sources, "train"))
    pictures = X.reshape(-1, 28, 28)
    return sources.shrunk(np.c_[pictures.mean(axis=1), pictures.mean(axis=2)], signs(labels == 3))


def fashion_dictionary(sources: Sources) -> Arrays:
    """A test image, from the last 30,000 training images as standardised columns."""
    atoms = data.images(sources, "train")[0][-30_000:].T
    return sources.shrunk(scale(atoms), data.images(sources, "t10k")[0][2024])


def news20_science(sources: Sources) -> Arrays:
    """The four groups on science against the four of talk, from the tf-idf of the words that they use."""
    X, labels = data.listed(suites.Data("news20", "libsvm/news20.bz2"), Sources(sources.folder))
    is_science = (labels >= 12) & (labels <= 15)
    kept = is_science | (labels >= 17)
    X = sparse.csc_array(TfidfTransformer(sublinear_tf=True).fit_transform(X[kept]))
    return sources.shrunk(X[:, np.diff(X.indptr) > 0], signs(is_science[kept]))


def flchain_kidneys(sources: Sources) -> Arrays:
    """Creatinine above 1.2 mg/dl, from age, sex and two assays, with their products and those with levels."""
    table = data.flchain_table(sources).dropna(subset="creatinine")
    main = scale(np.c_[table["age"], table["sex"] == b"M", np.log(table[["kappa", "lambda"]])]).T
    levels = pd.get_dummies(table[["flc.grp", "mgus", "sample.yr"]], drop_first=True).to_numpy(np.float64).T
    products = [a * b for a, b in combinations(main, 2)]
    X = np.column_stack([*main, *levels, *products, *(a * b for a in main for b in levels)])
    return sources.shrunk(X, signs(table["creatinine"] > 1.2))


def _related(n: int, p: int, factors: int, random: _Random) -> Vector:
    """Normal columns of variance 1. Each has up to 70% of that from one of a few factors."""
    X, hidden = random.randn(n, p), random.randn(n, factors)
    shares, which = random.uniform(0, 0.7, p), random.randint(factors, size=p)
    for rows, common in zip(np.array_split(X, 100), np.array_split(hidden, 100), strict=True):
        rows *= np.sqrt(1 - shares)
        rows += np.sqrt(shares) * common[:, which]
    return X


def _signal(X: Vector, share: float, random: _Random) -> Vector:
    """From this share of the columns, with a few large effects and many small. Its variance is 1."""
    chosen = random.choice(X.shape[1], max(round(share * X.shape[1]), 3), replace=False)
    signal: Vector = scale((X[:, chosen] * random.laplace(size=len(chosen))).sum(axis=1))
    return signal


def methylation(sources: Sources, *, n: int, p: int, seed: int) -> Arrays:
    """Age, from shares between 0 and 1, most of them near an end. One in thirty drifts with age."""
    (n, p), random = sources.shape(n, p), _Random(seed)
    age = random.uniform(20, 90, n)
    drift = 0.12 * random.randn(p) * (np.arange(p) % 30 == 0)
    levels = random.choice([-2.5, 0, 2], p, p=[0.4, 0.2, 0.4]) + 0.5 * random.randn(p)
    aged = scale(age + 4 * random.randn(n))
    return special.expit(levels + 0.4 * _related(n, p, 25, random) + np.outer(aged, drift)), age


def cohort(sources: Sources, *, n: int, p: int, seed: int) -> Arrays:
    """A disease, from age, sex, body mass, smoking and blood pressure, and then standardised proteins."""
    (n, p), random = sources.shape(n, p), _Random(seed)
    X = _related(n, p, 12, random)
    X[:, :5] = X[:, :5] * [10, 1, 4, 1, 15] + [60, 0, 27, -0.8, 130]
    X[:, [1, 3]] = X[:, [1, 3]] > 0
    risk = scale(X[:, :5]) @ [0.6, 0.2, 0.3, 0.3, 0.2] + 1.2 * _signal(X[:, 5:], 0.02, random)
    return X, signs(random.rand(n) < special.expit(risk - 1.2))


def claims(sources: Sources, *, n: int, p: int, seed: int) -> Arrays:
    """Counts, mostly 0, from the sparse indicators of twelve factors whose levels are common and rare."""
    (n, p), random = sources.shape(n, p), _Random(seed)
    edges = np.unique(np.geomspace(3, p, 12).round().astype(int))
    columns = np.column_stack(
        [
            first + random.choice(last - first, n, p=random.dirichlet(np.ones(last - first)))
            for first, last in zip([0, *edges[:-1]], edges, strict=True)
        ]
    )
    effects = 0.3 * random.randn(p) * (random.rand(p) < 0.3)
    X = sparse.csc_array((np.ones(columns.size), (np.arange(n).repeat(len(edges)), columns.ravel())), (n, p))
    return X, random.poisson(0.2 * np.exp(effects[columns].sum(axis=1))).astype(np.float64)


def customers(sources: Sources, *, n: int, p: int, seed: int, labels: bool = False) -> Arrays:
    """Standardised columns, of which a third are normal, a third skewed amounts, and a third indicators."""
    (n, p), random = sources.shape(n, p), _Random(seed)
    X = _related(n, p, 15, random)
    np.exp(X[:, 1::3], out=X[:, 1::3])
    X[:, 2::3] = X[:, 2::3] > random.uniform(0, 2, p // 3)
    X -= X.mean(axis=0)
    X /= np.sqrt(np.einsum("ij,ij->j", X, X) / n)
    signal = _signal(X, 0.25, random)
    return X, Logistic().random_response(signal, random) if labels else 100 + 20 * (signal + random.randn(n))
