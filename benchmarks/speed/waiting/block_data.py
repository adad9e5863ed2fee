"""The data of the jobs on blocks. Classes come as indicators, and a group's columns are side by side."""

from typing import Any

import numpy as np
import rdata
from scipy import io, sparse
from sklearn.preprocessing import normalize

from benchmarks.speed import suites
from benchmarks.speed.waiting import data
from benchmarks.speed.waiting.data import Arrays, Sources
from lassorace.fitting.arrays import Vector
from lassorace.racing.plugins.declare import DatasetPlugin


def group_codes(sizes: tuple[int, ...], p: int) -> Any:
    """For each of p columns. The groups take these sizes in turn."""
    return np.repeat(np.arange(p), np.resize(sizes, p))[:p]


def _indicators(labels: Any) -> Vector:
    return np.asarray(labels[:, None] == np.unique(labels), np.float64)


def from_r(file: str, x: str, y: str, sources: Sources) -> Arrays:
    """Two entries of the list in an R file. A factor is taken as classes."""
    path = sources.folder / "models" / file
    found = rdata.read_rda(path, default_encoding="utf-8")[path.stem]
    response = _indicators(found[y].codes) if hasattr(found[y], "codes") else found[y]
    return sources.shrunk(np.asarray(found[x]), response)


def isolet(sources: Sources, *, step: int) -> Arrays:
    """The 26 spoken letters, in one of every `step` rows."""
    with (sources.folder / "models/Isolet.mat").open("rb") as file:
        table = io.loadmat(file)
    return sources.shrunk(table["X"][::step], _indicators(table["Y"].ravel()[::step]))


def isolet_ends(sources: Sources) -> Arrays:
    """Its last 30 measurements, from the others."""
    X = isolet(sources, step=2)[0]
    ends = min(30, X.shape[1] // 4)
    return X[:, :-ends], X[:, -ends:]


def _pictures(sources: Sources, part: str, rows: int, pool: int) -> tuple[Any, Any]:
    pixels, labels = data.images(sources, part)
    side = 28 // pool
    return pixels[:rows].reshape(-1, side, pool, side, pool).mean(axis=(2, 4)), labels[:rows]


def fashion(sources: Sources, *, part: str, rows: int, pool: int = 1) -> Arrays:
    """The ten classes of the first images, with each square of `pool` x `pool` pixels as its mean."""
    pictures, labels = _pictures(sources, part, rows, pool)
    return sources.shrunk(pictures.reshape(rows, -1), _indicators(labels))


def fashion_line(sources: Sources, *, rows: int) -> Arrays:
    """The middle 20 pixels of a line in the lower half of each image, from its upper half."""
    pictures = _pictures(sources, "train", rows, 1)[0]
    return sources.shrunk(pictures[:, :14].reshape(rows, -1), pictures[:, 17, 4:24])


def news20(sources: Sources, *, rows: slice, words: int | None = None) -> Arrays:
    """The 20 classes, from log(1 + count) in rows of unit norm, of all the words or of the commonest."""
    X, labels = data.listed(suites.Data("news20", "libsvm/news20.bz2"), Sources(sources.folder))
    # The file has the classes in turn, so one of every few rows, as in a trial, would miss most of them.
    kept = np.random.RandomState(0).permutation(np.arange(len(labels))[rows])
    X = sparse.csc_array(X[kept]).log1p()
    if words:
        X = X[:, np.sort(np.argsort(-np.diff(X.indptr), kind="stable")[:words])]
    return sources.shrunk(sparse.csc_array(normalize(X)), _indicators(labels[kept]))


def generated(
    generator: DatasetPlugin, sources: Sources, *, n: int, p: int, size: int, **options: Any
) -> Arrays:
    """By one of the generators of groups, each of which has `size` columns."""
    n, p = sources.shape(n, p)
    found = generator(n=n, groups=max(p // size, 2), size=size, **options)
    return found.X, _indicators(found.y) if options["response"] == "classes" else found.y
