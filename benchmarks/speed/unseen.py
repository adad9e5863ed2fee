"""The suites that no solver is tuned on, so that their figures say what to expect on new data.

They were fixed before any solver was timed on them. Once a solver has been changed for their sake, they need
replacing. Each has ten problems, raced to a gap of 1e-6 on row-major X.
"""

from dataclasses import replace
from typing import Any

import numpy as np

import lassorace
from benchmarks.speed.suites import LOGISTIC, WITH_INTERCEPT, Data, Suite, under
from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.models.losses.logistic import Logistic
from lassorace.racing.plugins.specs import Spec

_Random = np.random.RandomState


def _spectra(n: int, p: int, random: _Random) -> Matrix:
    """Like absorbances: each row is a sum of 60 smooth peaks on a baseline, with a little noise."""
    places, widths = random.uniform(0, p, (60, 1)), random.uniform(0.004, 0.03, (60, 1)) * p
    peaks = np.exp(-0.5 * ((np.arange(p) - places) / widths) ** 2)
    return random.gamma(2.0, 1.0, (n, 60)) @ peaks + random.uniform(0, 2, (n, 1)) + 0.5 * random.randn(n, p)


def _returns(n: int, p: int, random: _Random) -> Matrix:
    """Like daily returns of shares: a market, twelve sectors, heavy tails, and calm and wild days."""
    market = random.standard_t(4, (n, 1)) * random.uniform(0.4, 1.4, p)
    sectors = random.standard_t(5, (n, 12))[:, random.randint(12, size=p)]
    own = random.standard_t(5, (n, p)) * random.lognormal(0.3, 0.3, p)
    return 0.01 * (market + 0.6 * sectors + own) * random.lognormal(0, 0.3, (n, 1))


def _survey(n: int, p: int, random: _Random) -> Matrix:
    """Like a questionnaire: half are answers from 1 to 7 on five themes, and half are indicators."""
    scales = p // 2
    themes = random.randn(n, 5)[:, random.randint(5, size=scales)]
    answers = np.clip(np.round(random.uniform(3, 5, scales) + themes + random.randn(n, scales)), 1, 7)
    levels = random.choice(4, (n, -(-(p - scales) // 3)), p=[0.45, 0.3, 0.17, 0.08])
    return np.hstack([answers, (levels[:, :, None] == [1, 2, 3]).reshape(n, -1)[:, : p - scales]])


def _baskets(n: int, p: int, random: _Random) -> Matrix:
    """Sparse: about 40 purchases to a row, half of them among the goods of that row's one of 20 tastes."""
    from scipy import sparse

    rows = random.choice(n, 40 * n, p=random.dirichlet(np.full(n, 2.0)))
    shares = (np.arange(p) + 30.0) ** -1.1
    goods = random.choice(p, 40 * n, p=shares / shares.sum())
    goods = np.where(random.rand(40 * n) < 0.5, goods, (goods - goods % 20 + rows % 20) % p)
    return sparse.csc_array((np.ones(40 * n), (rows, goods)), shape=(n, p)).sign()


_KINDS = {"spectra": _spectra, "returns": _returns, "survey": _survey, "baskets": _baskets}


@lassorace.dataset("made-up", allowed={"kind": list(_KINDS), "form": ["raw", "labels", "centred"]})
def made_up(*, kind: str, n: int, p: int, seed: int, form: str = "raw") -> tuple[Matrix, Vector]:
    """A few columns matter, whatever their scales, and the noise is half the size of the signal."""
    random = _Random(seed)
    X = _KINDS[kind](n, p, random)
    chosen = X[:, random.choice(min(p, 3000), max(3, min(n // 12, p // 4, 80)), replace=False)]
    chosen = chosen.toarray() if is_sparse(chosen) else chosen
    signal = (chosen * random.randn(chosen.shape[1]) / (chosen.std(axis=0) + 1e-3)).sum(axis=1)
    if form == "labels":
        return X, Logistic().random_response(signal, random)
    y = 50 + signal + random.randn(n) * signal.std() / 2
    if form == "raw":
        return X, y
    return X if is_sparse(X) else X - X.mean(axis=0), y - y.mean()


def _table(file: str) -> Any:
    return lassorace.load_dataset(str(Spec(file, {"drop": "train"})), response="lpsa")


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
    """Standardised."""
    data = _table(file)
    return (data.X - data.X.mean(axis=0)) / data.X.std(axis=0), data.y - data.y.mean()


def _made(kind: str, n: int, p: int, seed: int, form: str) -> Data:
    return Data(f"made-up[kind={kind},n={n},p={p},seed={seed},form={form}]")


def _at(ratios: tuple[float, ...], *data: Data) -> tuple[Data, ...]:
    """Each at one of the ratios, in turn."""
    return tuple(replace(each, ratio=ratios[k % len(ratios)]) for k, each in enumerate(data))


_PROSTATE = ("prostate", "tables/prostate.data")
_FIT = _at(
    (0.05, 0.01, 0.2),
    _made("spectra", 260, 8000, 8401, "raw"),
    _made("spectra", 1500, 900, 8402, "raw"),
    _made("returns", 820, 5500, 8403, "raw"),
    _made("returns", 5600, 450, 8404, "raw"),
    _made("survey", 36000, 90, 8405, "raw"),
    _made("survey", 130, 22, 8406, "raw"),
    _made("baskets", 7000, 28000, 8407, "raw"),
    Data(*_PROSTATE, "raw-table"),
    Data("digits[image=303]"),
    Data("diabetes[degree=4]"),
)
_LOGISTIC = _at(
    (0.05, 0.01, 0.2),
    _made("spectra", 160, 6500, 8501, "labels"),
    _made("spectra", 1600, 500, 8502, "labels"),
    _made("returns", 640, 5000, 8503, "labels"),
    _made("returns", 4000, 280, 8504, "labels"),
    _made("survey", 28000, 45, 8505, "labels"),
    _made("survey", 140, 18, 8506, "labels"),
    _made("baskets", 6600, 18000, 8507, "labels"),
    Data("breast-cancer[degree=3]"),
    Data(*_PROSTATE, "halved-table"),
    Data("digit-pair[first=1,second=7]"),
)
_PATH = (
    _made("spectra", 150, 6000, 8601, "centred"),
    _made("spectra", 1000, 780, 8602, "centred"),
    _made("returns", 500, 2200, 8603, "centred"),
    _made("returns", 3600, 390, 8604, "centred"),
    _made("survey", 33000, 64, 8605, "centred"),
    _made("survey", 100, 16, 8606, "centred"),
    _made("baskets", 2200, 8000, 8607, "centred"),
    Data(*_PROSTATE, "scaled-table"),
    Data("diabetes[degree=4]"),
    Data("digits[image=1111]"),
)

UNSEEN = {
    "unseen-fit": Suite(under(WITH_INTERCEPT, *_FIT), (), targets=(1e-6,), call="Lasso.fit"),
    "unseen-logistic": Suite(under(LOGISTIC, *_LOGISTIC), (), targets=(1e-6,), call="logistic.fit"),
    "unseen-path": Suite(_PATH, (0.01,), 100, (1e-6,), "lasso_path"),
}
