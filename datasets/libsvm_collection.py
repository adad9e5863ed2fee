"""Datasets of the LIBSVM collection (Chang and Lin), by name. They are downloaded on first use."""

from dataclasses import dataclass, replace

import numpy as np

import lassorace
from lassorace.fitting.arrays import is_sparse
from lassorace.racing.plugins.dataset import Dataset

COLLECTION = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/"
# By the collection's folder.
_RESPONSES = {
    "binary": "one of two classes",
    "multiclass": "one of several classes",
    "regression": "the log of the volatility",
}


@dataclass(frozen=True)
class Listing:
    summary: str
    path: str
    features: int
    sha256: str | None = None


LISTINGS = {
    "leukemia": Listing(
        "Gene expression in leukemia (Golub et al. 1999)",
        "binary/leu.bz2",
        7129,
        "2f7dc1c8ea4343b17038e27ff777dad0a87d79a5fa29de54765055cc841cb75b",
    ),
    "colon": Listing(
        "Gene expression in colon tissue (Alon et al. 1999)",
        "binary/colon-cancer.bz2",
        2000,
        "724d7291efb9a833b8407442a27f70f64beeb86c107d7b3ce98e8c48fe878867",
    ),
    "gisette": Listing("Handwritten fours and nines", "binary/gisette_scale.bz2", 5000),
    "rcv1": Listing("Reuters news stories", "binary/rcv1_train.binary.bz2", 47_236),
    "news20-binary": Listing("Newsgroup posts in two classes", "binary/news20.binary.bz2", 1_355_191),
    "news20": Listing("Newsgroup posts in 20 classes (Lang 1995)", "multiclass/news20.bz2", 62_061),
    "real-sim": Listing("Posts on real and simulated vehicles", "binary/real-sim.bz2", 20_958),
    "e2006": Listing("Financial reports and volatility", "regression/E2006.train.bz2", 150_360),
}


def _load(name: str) -> Dataset:
    from lassorace.racing.datasets.files.data_file import DataFile
    from lassorace.racing.datasets.files.download import fetch
    from lassorace.racing.datasets.files.reading import read_file
    from lassorace.racing.datasets.prepare.names import NumberedNames

    listing = LISTINGS[name]
    data = read_file(DataFile(fetch(COLLECTION + listing.path, listing.sha256)), None).data
    n, p = data.X.shape
    if p >= listing.features:
        return data
    # A file does not mention the empty columns after its last index.
    if is_sparse(data.X):
        (X := data.X).resize((n, listing.features))
    else:
        X = np.asfortranarray(np.pad(data.X, [(0, 0), (0, listing.features - p)]))
    return replace(data, X=X, feature_names=NumberedNames(range(1, listing.features + 1)))


def _declare(name: str) -> None:
    def load() -> Dataset:
        return _load(name)

    listing = LISTINGS[name]
    response = _RESPONSES[listing.path.partition("/")[0]]
    load.__doc__ = (
        f"{listing.summary}, {listing.features:,} features. Downloaded on first use.\n\n"
        f"The response is {response}."
    )
    lassorace.dataset(name)(load)


for _name in LISTINGS:
    _declare(_name)
