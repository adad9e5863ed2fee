"""The jobs on groups, several responses and several classes.

Their sizes were chosen by the peers' times alone, so that a suite takes about seven minutes.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from benchmarks.speed.suites import LOGISTIC, POISSON, WITH_INTERCEPT
from benchmarks.speed.waiting import block_data
from benchmarks.speed.waiting.block_data import fashion, news20
from benchmarks.speed.waiting.data import Arrays, Sources
from benchmarks.speed.waiting.jobs import CALLS, CALLS_OF_A_SHORT_FIT, Job, Kind
from lassorace.racing.datasets.blocks import correlated_groups, factor_groups, spline_groups
from lassorace.racing.plugins.model_specs import model_from

_Load = Callable[[Sources], Arrays]
_FITS, _PATH, _CV = (Kind.FIT,), (Kind.PATH,), (Kind.CV,)
_ALL = _FITS + _PATH + _CV
_GENERATORS = {"splines": spline_groups, "factors": factor_groups, "correlated": correlated_groups}
_RESPONSES = {WITH_INTERCEPT: "numbers", LOGISTIC: "labels", POISSON: "counts", "cox": "tied-times"}


def _jobs(
    family: str, label: str, load: _Load, model: str, kinds: tuple[Kind, ...], sizes: tuple[int, ...] = ()
) -> Iterator[Job]:
    """A problem that is small enough to be cross-validated has short fits."""
    job = partial(Job, load=load, model=model, sizes=sizes, family=family)
    calls = CALLS_OF_A_SHORT_FIT if Kind.CV in kinds else CALLS
    for kind in kinds:
        if kind is Kind.FIT:
            yield from (job(kind, f"{label} at {ratio}", ratio=ratio, calls=calls) for ratio in (0.3, 0.1))
        else:
            yield job(kind, label)


def _classes(label: str, load: _Load, kinds: tuple[Kind, ...], only: str = "") -> Iterator[Job]:
    """The peers take several times as long on the grouped form, which may so need data of its own."""
    for form in [only] if only else ["ungrouped", "grouped"]:
        model = f"multinomial[grouped={str(form == 'grouped').lower()},intercept=true]"
        yield from _jobs("multinomial", f"{form} multinomial, {label}", load, model, kinds)


def _tasks(label: str, load: _Load, kinds: tuple[Kind, ...]) -> Iterator[Job]:
    return _jobs("multi-task", f"multi-task, {label}", load, "multi-task[intercept=true]", kinds)


def _groups(
    label: str, load: _Load, model: str, sizes: tuple[int, ...], kinds: tuple[Kind, ...]
) -> Iterator[Job]:
    return _jobs("groups", f"groups, {model_from(model).loss}, {label}", load, model, kinds, sizes)


def _from_r(file: str, x: str = "x", y: str = "y") -> _Load:
    return partial(block_data.from_r, file, x, y)


def _generated(
    kind: str, n: int, p: int, size: int, response: str, seed: int, k: int = 0
) -> tuple[str, _Load]:
    """Its label, and what loads it. There are `k` responses or classes."""
    options: dict[str, Any] = {"n": n, "p": p, "size": size, "response": response, "seed": seed}
    options |= ({"k": k} if k else {}) | ({"sparse": True} if kind.startswith("sparse") else {})
    label = f"{kind} {n} x {p} {f'for {k}' if k else f'by {size}'}"
    return label, partial(block_data.generated, _GENERATORS[kind.removeprefix("sparse ")], **options)


def _generated_groups(
    kind: str, n: int, p: int, sizes: tuple[int, ...], model: str, seed: int, kinds: tuple[Kind, ...]
) -> Iterator[Job]:
    """Any further `sizes` join several of the generator's groups."""
    label, load = _generated(kind, n, p, sizes[0], _RESPONSES[model], seed)
    return _groups(label + f" to {max(sizes)}" * (len(sizes) > 1), load, model, sizes, kinds)


BLOCKS = (
    *_classes("khan", _from_r("khan.RData"), _ALL),
    *_classes("fashion 1000 x 784", partial(fashion, part="train", rows=1000), _FITS, "ungrouped"),
    *_classes("fashion 400 x 784", partial(fashion, part="train", rows=400), _FITS, "grouped"),
    *_classes("news20 7968 x 62061", partial(news20, rows=slice(7968)), _FITS, "ungrouped"),
    *_classes("news20 1992 x 3000", partial(news20, rows=slice(1992), words=3000), _FITS, "grouped"),
    *_classes("pooled fashion 500 x 196", partial(fashion, part="train", rows=500, pool=2), _PATH),
    *_classes(*_generated("correlated", 2000, 100, 5, "classes", 1, k=4), _CV),
    *_groups("bardet", _from_r("bardet.rda"), WITH_INTERCEPT, (5,), _ALL),
    *_generated_groups("splines", 8000, 1500, (6,), WITH_INTERCEPT, 2, _ALL),
    *_generated_groups("correlated", 1000, 12_000, (5, 10, 40, 5), WITH_INTERCEPT, 3, _FITS + _PATH),
    *_generated_groups("correlated", 800, 4000, (10,), LOGISTIC, 4, _ALL),
    *_generated_groups("sparse factors", 8000, 1200, (12,), LOGISTIC, 5, _FITS + _PATH),
    *_generated_groups("factors", 4000, 200, (4,), POISSON, 6, _ALL),
    *_tasks("yeast", _from_r("yeast.RData"), _ALL),
    *_tasks("fashion line 2000 x 392 for 20", partial(block_data.fashion_line, rows=2000), _FITS),
    *_tasks(*_generated("correlated", 150, 2000, 5, "several", 7, k=8), _FITS + _PATH),
    *_tasks(*_generated("sparse factors", 3000, 300, 5, "several", 8, k=5), _PATH + _CV),
)
BLOCKS_NEW = (
    *_classes(*_generated("correlated", 100, 1500, 3, "classes", 9301, k=5), _ALL),
    *_classes("isolet 520 x 617", partial(block_data.isolet, step=3), _FITS, "ungrouped"),
    *_classes("isolet 260 x 617", partial(block_data.isolet, step=6), _FITS, "grouped"),
    *_classes(
        "other news20 7967 x 20000", partial(news20, rows=slice(7968, None), words=20_000), _FITS, "ungrouped"
    ),
    *_classes(
        "other news20 1594 x 5000", partial(news20, rows=slice(8000, 9594), words=5000), _FITS, "grouped"
    ),
    *_classes("pooled test fashion 1200 x 49", partial(fashion, part="t10k", rows=1200, pool=4), _PATH),
    *_classes(*_generated("splines", 1500, 60, 5, "classes", 9302, k=3), _CV),
    *_groups("Birthwt", _from_r("Birthwt.RData", "X", "bwt"), WITH_INTERCEPT, (3, 3, 2, 1, 2, 1, 1, 3), _ALL),
    *_generated_groups("factors", 10_000, 800, (4, 8, 24), WITH_INTERCEPT, 9303, _ALL),
    *_generated_groups("splines", 800, 16_000, (4,), WITH_INTERCEPT, 9304, _FITS + _PATH),
    *_generated_groups("splines", 3000, 600, (8,), LOGISTIC, 9305, _ALL),
    *_generated_groups("sparse factors", 3000, 3000, (30,), LOGISTIC, 9306, _FITS + _PATH),
    *_generated_groups("correlated", 300, 1500, (5, 15), "cox", 9307, _ALL),
    *_tasks(*_generated("correlated", 1000, 150, 3, "several", 9308, k=12), _ALL),
    *_tasks("isolet ends 780 x 587 for 30", block_data.isolet_ends, _FITS),
    *_tasks(*_generated("splines", 200, 2500, 5, "several", 9309, k=4), _FITS + _PATH),
    *_tasks(*_generated("sparse factors", 2000, 400, 8, "several", 9310, k=3), _PATH + _CV),
)
