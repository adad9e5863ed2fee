"""The jobs. Those of `new`, `cox-new` and `blocks-new` were fixed before any solver was timed on them.

The solver is tuned on `waiting` and `more`. Once it is tuned on a new suite too, that needs replacing.

To profile one, `task = SUITES["waiting"]["cv shirts"].task()` has `X` and `y`, and `task.ours()` is our call.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.speed.suites import CROSS_VALIDATION, LOGISTIC, POISSON, WITH_INTERCEPT, Data
from benchmarks.speed.waiting import data, new_data
from benchmarks.speed.waiting.block_suites import BLOCKS, BLOCKS_NEW
from benchmarks.speed.waiting.data import Arrays, Sources
from benchmarks.speed.waiting.jobs import CALLS_OF_A_SHORT_FIT, Job, Kind
from lassorace.racing.plugins.model_specs import model_from

_ELASTIC_NET = "elastic-net[l1_ratio=0.5,intercept=true]"


def _correlated(n: int, p: int, nonzeros: int, **options: Any) -> Callable[[Sources], Arrays]:
    return partial(data.generated, "correlated", n=n, p=p, nonzeros=nonzeros, **{"rho": 0.5, **options})


def _made_up(kind: str, n: int, p: int, seed: int, form: str = "raw") -> Callable[[Sources], Arrays]:
    return partial(data.generated, "made-up", kind=kind, n=n, p=p, seed=seed, form=form)


def _libsvm(name: str) -> Callable[[Sources], Arrays]:
    return partial(data.listed, Data(name, f"libsvm/{name}.bz2", model=LOGISTIC))


def _twice(job: Job) -> tuple[Job, Job]:
    return job, replace(job, frame=True)


def _waiting() -> Iterator[Job]:
    news20 = partial(data.news20, 1, 10)
    for label, load, model, from_frames in (
        ("fashion", data.fashion, WITH_INTERCEPT, True),
        ("shirts", partial(data.fashion_pair, 6, 0), LOGISTIC, False),
        ("genotypes", data.genotypes, WITH_INTERCEPT, True),
        ("correlated", _correlated(3000, 2000, 300), WITH_INTERCEPT, False),
        ("news20 logistic", news20, LOGISTIC, False),
        ("news20 squared", news20, WITH_INTERCEPT, False),
    ):
        yield from _twice(Job(Kind.CV, label, load, model))[: 1 + from_frames]
        yield Job(Kind.PATH, label, load, model)
    yield Job(Kind.CV, "logistic 20000 x 200", _correlated(20_000, 200, 40, response="labels"), LOGISTIC)
    scattered = partial(data.generated, "scattered", n=20_000, p=20_000, density=0.001, seed=0)
    yield Job(Kind.CV, "sparse 20000 x 20000", scattered)
    yield from _twice(
        Job(Kind.CLINICAL, "nki70, six free", partial(data.events, data.nki70), LOGISTIC, free=6)
    )
    yield Job(Kind.CLINICAL, "colon by AUC", _libsvm("colon-cancer"), LOGISTIC, by_auc=True)
    for n, p in ((20_000, 50), (500_000, 200)):
        yield Job(Kind.FIT, f"logistic {n} x {p}", _correlated(n, p, p // 5, response="labels"), LOGISTIC)
    for n, p, from_frames in ((20_000, 50, False), (100_000, 100, True), (1_000_000, 500, False)):
        yield from _twice(Job(Kind.FIT, f"squared {n} x {p}", _correlated(n, p, p // 5)))[: 1 + from_frames]


_MORE = (
    Job(Kind.CV, "isolet", data.isolet, LOGISTIC),
    Job(Kind.CV, "reuters", _libsvm("reuters"), LOGISTIC),
    Job(Kind.CV, "fashion pixel, elastic net", data.fashion_pixel, _ELASTIC_NET),
    Job(Kind.CV, "returns 700 x 6000", _made_up("returns", 700, 6000, 9101), frame=True),
    Job(
        Kind.CV, "survey counts 12000 x 400", partial(data.survey_counts, n=12_000, p=400, seed=9102), POISSON
    ),
    Job(Kind.CLINICAL, "flchain, two free", partial(data.events, data.flchain), LOGISTIC, free=2),
    Job(Kind.CLINICAL, "chop by AUC", partial(data.events, data.chop), LOGISTIC, by_auc=True),
    Job(Kind.PATH, "pullovers and coats", partial(data.fashion_pair, 2, 4), LOGISTIC),
    Job(Kind.PATH, "news20 computers, elastic net", partial(data.news20, 2, 6), _ELASTIC_NET),
    Job(
        Kind.PATH,
        "counts 2000 x 15000",
        _correlated(2000, 15_000, 100, rho=0.8, seed=9103, response="counts"),
        POISSON,
    ),
    Job(Kind.FIT, "survey 700000 x 150", _made_up("survey", 700_000, 150, 9104)),
    Job(Kind.FIT, "returns 300000 x 150", _made_up("returns", 300_000, 150, 9105, "labels"), LOGISTIC),
)
_NEW = (
    Job(Kind.CV, "fashion ink", new_data.fashion_ink),
    Job(Kind.CV, "boots and sneakers", new_data.fashion_boots, LOGISTIC),
    Job(Kind.CV, "news20 science", new_data.news20_science, LOGISTIC),
    Job(Kind.CV, "spectra 2200 x 2000", _made_up("spectra", 2200, 2000, 9401)),
    Job(
        Kind.CV,
        "methylation 600 x 25000, elastic net",
        partial(new_data.methylation, n=600, p=25_000, seed=9402),
        _ELASTIC_NET,
        frame=True,
    ),
    Job(Kind.CV, "claims 60000 x 600", partial(new_data.claims, n=60_000, p=600, seed=9403), POISSON),
    Job(
        Kind.CLINICAL,
        "cohort 700 x 900, five free",
        partial(new_data.cohort, n=700, p=900, seed=9404),
        LOGISTIC,
        free=5,
    ),
    Job(Kind.CLINICAL, "flchain kidneys by AUC", new_data.flchain_kidneys, LOGISTIC, by_auc=True),
    Job(Kind.PATH, "fashion bags", new_data.fashion_bags, LOGISTIC),
    Job(Kind.PATH, "fashion dictionary", new_data.fashion_dictionary),
    Job(Kind.PATH, "news20 recreation", partial(data.news20, 8, 11), LOGISTIC),
    Job(Kind.PATH, "baskets 150000 x 40000", _made_up("baskets", 150_000, 40_000, 9405)),
    Job(Kind.PATH, "returns 5000 x 4000, elastic net", _made_up("returns", 5000, 4000, 9406), _ELASTIC_NET),
    Job(Kind.FIT, "fashion dresses", new_data.fashion_dresses, LOGISTIC),
    Job(
        Kind.FIT,
        "churn 400000 x 90",
        partial(new_data.customers, n=400_000, p=90, seed=9407, labels=True),
        LOGISTIC,
    ),
    Job(Kind.FIT, "spending 1000000 x 300", partial(new_data.customers, n=1_000_000, p=300, seed=9408)),
)
_SMALL = (
    Job(Kind.CV, f"{each.name} {model_from(each.model).loss}", partial(data.listed, each), each.model)
    for each in CROSS_VALIDATION
)


def _cox_jobs(label: str, load: Callable[[Sources], Arrays], free: int = 0) -> Iterator[Job]:
    for ratio in (0.3, 0.1):
        yield Job(Kind.FIT, f"{label} at {ratio}", load, "cox", free, ratio=ratio, calls=CALLS_OF_A_SHORT_FIT)
    yield from (Job(kind, label, load, "cox", free) for kind in (Kind.PATH, Kind.CV))


def _made_up_times(kind: str, n: int, p: int, seed: int, visits: int | None) -> Callable[[Sources], Arrays]:
    return partial(data.made_up_times, kind=kind, n=n, p=p, seed=seed, visits=visits)


_COX = (
    *_cox_jobs("nki70 genes", data.nki70_genes),
    *_cox_jobs("chop", data.chop),
    *_cox_jobs("wide 200 x 3000, many ties", _correlated(200, 3000, 20, response="tied-times", model="cox")),
    *_cox_jobs("tall 10000 x 100, no ties", _correlated(10_000, 100, 20, response="times", model="cox")),
    *_cox_jobs("sparse diagnoses 5000 x 500", data.diagnoses),
)
_COX_NEW = (
    *_cox_jobs("flchain", data.flchain),
    *_cox_jobs("nki70, six free", data.nki70, free=6),
    *_cox_jobs("wide returns 160 x 5000, no ties", _made_up_times("returns", 160, 5000, 9201, None)),
    *_cox_jobs("tall survey 15000 x 60, many ties", _made_up_times("survey", 15_000, 60, 9202, 24)),
    *_cox_jobs("sparse baskets 3500 x 600", _made_up_times("baskets", 3500, 600, 9203, 1000)),
)
SUITES = {
    suite: {job.name: job for job in jobs}
    for suite, jobs in (
        ("waiting", _waiting()),
        ("more", _MORE),
        ("new", _NEW),
        ("small", _SMALL),
        ("cox", _COX),
        ("cox-new", _COX_NEW),
        ("blocks", BLOCKS),
        ("blocks-new", BLOCKS_NEW),
    )
}
