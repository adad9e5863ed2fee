"""The random problem of each seed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from scipy import sparse, special

from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.data import Data
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.named import MODELS
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty

T = TypeVar("T")
Random = np.random.RandomState

FORMS: dict[str, Callable[[Vector], Matrix]] = {
    "rows": lambda X: np.array(X, order="C"),
    "columns": lambda X: np.array(X, order="F"),
    "sparse": sparse.csc_array,
    "strided": lambda X: X.repeat(2, axis=1)[:, ::2],
    "rows32": lambda X: np.array(X, np.float32, order="C"),
    "columns32": lambda X: np.array(X, np.float32, order="F"),
}
_EDGES = (1, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 23, 24, 25, 31, 32, 33, 47, 48, 49, 63, 64, 65)
# These reach single precision, Gram matrices from BLAS, blocks of rows and wide rows.
_LARGE = ((257, 1023), (129, 2049), (1025, 127), (513, 385), (4099, 65), (20_001, 17), (33, 4101))
# Each million of seeds has losses of its own, so that adding a loss changes no earlier seed's problem.
_LOSSES = (
    {"squared": 2, "logistic": 1, "poisson": 1},
    {"tweedie": 1},
    {"squared": 3, "logistic": 2, "poisson": 2, "tweedie": 1},
    {"cox": 1},
    {"squared": 7, "logistic": 8, "poisson": 1, "tweedie": 1, "cox": 2},  # For `block_cases` to build on.
    {"squared": 6, "logistic": 4, "poisson": 2, "tweedie": 1, "cox": 1},  # And `large_cases`.
)
# From this seed on, there are offsets, bounds on any column, and sample weights of any size.
_WITH_EXTRAS = 2 * 10**6
_PARAMETERS: dict[str, dict[str, dict[Any, float]]] = {
    "cox": {"ties": {"efron": 2, "breslow": 1}},
    "tweedie": {"power": {1.5: 3, 2.0: 3, 1.2: 1, 1.8: 1, 1.001: 1, 1.999: 1}},
}


@dataclass(frozen=True)
class Case:
    """A problem for ws-srr. X holds the values that `form` will store."""

    X: Vector
    y: Vector
    form: str = "columns"
    loss: str = "squared"
    l1_ratio: float = 1.0
    intercept: bool = False
    positive: bool = False
    sample_weights: Vector | None = None
    l1_weights: Vector | None = None
    l2_weights: Vector | None = None
    ratios: tuple[float, ...] = (0.1,)
    """Each lam over lam_max."""
    tol: float = 1e-6
    max_iter: int = 1000
    start: Vector | None = None
    start_intercept: Any = 0.0
    start_ratio: float | None = None
    """If given, the start is the answer of another solve, at this ratio."""
    notes: tuple[str, ...] = ()
    of_loss: Mapping[str, Any] = field(default_factory=dict)
    """Its parameters."""
    offset: Vector | None = None
    strata: Vector | None = None
    bounds: tuple[Vector, Vector] | None = None
    groups: Any = None
    """A code for each column. With blocks, `l1_weights` are the penalty's weights."""
    grouped: bool = False
    scales: Vector | None = None
    parts: Parts | None = None
    compactly: int = 0
    """If above 0, the lams are solved so many at a time, by `solve_compactly`."""
    used_before: bool = False
    """Whether the solver first solves at other lams."""
    as_large: str = ""
    """If it is solved as large problems are, when X is copied."""

    @property
    def has_responses(self) -> bool:
        return self.loss in ("multi-task", "multinomial")

    @property
    def has_blocks(self) -> bool:
        return self.has_responses or self.groups is not None

    @property
    def is_quadratic(self) -> bool:
        return self.loss in ("squared", "multi-task")

    @property
    def limits(self) -> tuple[Vector, Vector]:
        p = self.X.shape[1]
        return self.bounds or (np.full(p, 0.0 if self.positive else -np.inf), np.full(p, np.inf))

    def data(self, X: Matrix) -> Data:
        return Data(X, self.y, sample_weight=self.sample_weights, offset=self.offset, strata=self.strata)

    @property
    def model(self) -> Model:
        weights, scales = self.l1_weights, self.scales
        if weights is not None and self.l2_weights is not weights:
            scales = np.divide(self.l2_weights, weights, out=np.ones(len(weights)), where=weights > 0)  # type: ignore[arg-type]
            weights = weights / scales
        bare = MODELS["elastic-net" if self.loss == "squared" else self.loss].with_loss(**self.of_loss)
        penalty = ElasticNetPenalty(self.l1_ratio, weights, scales)
        bounds = self.bounds or (0.0 if self.positive else None, None)
        model = Model(bare.name, bare.loss_function, penalty, self.intercept, *bounds)
        return model.with_grouped(self.grouped).with_groups(self.groups)

    def __str__(self) -> str:
        flags = (
            "intercept",
            "positive",
            "sample_weights",
            "l1_weights",
            "l2_weights",
            "offset",
            "strata",
            "bounds",
            "grouped",
            "scales",
            "used_before",
        )
        given = [
            name for name in flags if getattr(self, name) is not None and getattr(self, name) is not False
        ]
        shape = " x ".join(map(str, self.X.shape + self.y.shape[1:] * self.has_responses))
        given += [f"compactly by {self.compactly}"] * bool(self.compactly)
        given += [f"as if large, {self.as_large}"] * bool(self.as_large)
        numbers = (f"l1_ratio {self.l1_ratio:g}", f"tol {self.tol:g}", f"max_iter {self.max_iter}")
        of_loss = [f"{name} {value}" for name, value in self.of_loss.items()]
        return ", ".join((self.loss, *of_loss, f"{shape} {self.form}", *numbers, *given, *self.notes))


def form_of(seed: int) -> str:
    """Known without drawing the rest."""
    return pick(Random([seed, 0]), dict(zip(FORMS, (6, 5, 6, 1, 2, 2), strict=True)))


def draw(seed: int) -> Case:
    random, form = Random([seed, 1]), form_of(seed)
    notes: list[str] = []

    def noted(what: str, odds: Mapping[str, float]) -> str:
        """The first choice is the ordinary one."""
        if (choice := pick(random, odds)) != next(iter(odds)):
            notes.append(f"{what}: {choice}")
        return choice

    n, p = _shape(random)
    loss, intercept = pick(random, _LOSSES[seed // 10**6]), bool(random.rand() < 0.6)
    of_loss = {name: pick(random, odds) for name, odds in _PARAMETERS.get(loss, {}).items()}
    intercept &= n > 1 or loss != "logistic"
    if loss == "cox":  # The judge takes n x n memory for it.
        n, p, intercept = min(n, 130), min(p, 400), False
    design = noted("design", dict.fromkeys(_DESIGNS, 1) | {"normal": 3, "factor": 3})
    X = _DESIGNS[design](random, n, p)
    if random.rand() < (0.8 if form == "sparse" else 0.1):
        X = X * (random.rand(n, p) < random.choice([0.02, 0.1, 0.5]))
    _spoil_columns(random, X, noted("columns", {"plain": 5, "copies": 2, "near copies": 1, "constant": 2}))
    kind = noted("y", {"noisy": 5, "exact": 2, "noise": 1, "lopsided": 1, "far": 1})
    y = _RESPONSES[loss](random, signal_of(random, X) * (kind != "noise"), kind, **of_loss)
    if noted("means", {"none": 3, "far": 1}) == "far":
        X = X + (random.rand(p) < 0.5) * 10 ** random.uniform(
            0, 8 if intercept else 4 if loss == "cox" else 2, p
        )
    units = noted("units", {"1": 6, "mixed": 2, "extreme": 1})
    widest = 12 if "32" in form else 60
    powers: dict[str, Any] = {"mixed": random.uniform(-4, 4, p), "extreme": random.uniform(-widest, widest)}
    X = X * 10 ** powers.get(units, 0)
    if loss == "squared" and units == "extreme":
        y = y * 10 ** random.uniform(-60, 60)
    X = X.astype(np.float32 if "32" in form else np.float64).astype(np.float64)

    kinds = {"none": 5, "mild": 1, "zeros": 2, "wide": 1}
    sample_weights = _weights(random, n, noted("samples", kinds), zeros=n // 3)
    if sample_weights is not None:
        # These two rows keep both classes, or a count above 0, so that an intercept has a best value.
        sample_weights[[0, -1]] += sample_weights[[0, -1]] == 0
        sample_weights /= sample_weights.mean()
    l1_weights = _weights(random, p, noted("penalties", kinds), zeros=min(3, n // 8))
    l2_weights = l1_weights
    if l1_weights is not None and random.rand() < 0.3:
        l2_weights = (l1_weights > 0) * random.uniform(0.2, 5, p)
    has_free = l1_weights is not None and not l1_weights.all()
    start = noted("start", {"cold": 6, "solved": 2, "random": 1, "huge": 1})
    coef = (
        random.randn(p)
        * (random.rand(p) < random.choice([0.1, 1]))
        / (np.abs(X).max(axis=0) + (~X.any(axis=0)))
    )
    size = {"random": 1.0, "huge": 10 ** random.uniform(2, 12)}.get(start)
    size = size and size * (np.abs(y).max() if loss == "squared" else 1)
    case = Case(
        X,
        y,
        form,
        loss,
        l1_ratio=pick(random, {1.0: 6, 0.5: 2, 0.99: 1, 0.01: 1}),
        intercept=intercept,
        positive=bool(random.rand() < 0.2 and not has_free),
        sample_weights=sample_weights,
        l1_weights=l1_weights,
        l2_weights=l2_weights,
        ratios=_ratios(random, design, large=n * p > 50_000, allow_zero=loss == "squared" and not has_free),
        tol=pick(random, {1e-2: 1, 1e-4: 2, 1e-6: 3, 1e-9: 3, 1e-12: 1}),
        max_iter=pick(random, {1000: 17, 3: 1, 1: 1, 0: 1}),
        start=None if size is None else size * coef,
        start_intercept=intercept * (size or 0.0) * random.randn(),
        start_ratio=10 ** random.uniform(-3, 0) if start == "solved" else None,
        notes=tuple(notes),
        of_loss=of_loss,
    )
    return _with_extras(Random([seed, 2]), case) if seed >= _WITH_EXTRAS else case


def _with_extras(random: Random, case: Case) -> Case:
    (n, p), unit = case.X.shape, (case.y.std() or 1.0) if case.loss == "squared" else 1.0
    if random.rand() < 0.6:
        mean = random.choice([0, 1, 50] if case.intercept else [0, 1]) * random.randn()
        case = replace(case, offset=unit * (mean + random.choice([0.01, 1, 3]) * random.randn(n)))
    if case.sample_weights is not None:
        case = replace(case, sample_weights=case.sample_weights * 10 ** random.uniform(-9, 9))
    if case.loss == "cox" and random.rand() < 0.4:
        case = replace(case, strata=1.0 * random.randint(random.choice([2, 5, n]), size=n))
    if random.rand() < (0.7 if case.loss == "cox" else 0.25):
        return case
    # Each is near the size that its coefficient could reach.
    sizes = unit / np.where(np.ptp(case.X, axis=0) > 0, case.X.std(axis=0), 1.0)
    odds = random.dirichlet(np.full(3, 0.7), 2)
    lower, upper = (
        sizes * 10 ** random.uniform(-2.5, 0.3, p) * random.choice([0, 1, np.inf], p, p=each) for each in odds
    )
    return replace(case, positive=False, bounds=(0.0 - lower, upper))


def pick(random: Random, odds: Mapping[T, float]) -> T:
    shares = np.array(list(odds.values()), float)
    return list(odds)[int(random.choice(len(odds), p=shares / shares.sum()))]


def _shape(random: Random) -> tuple[int, int]:
    size = random.rand()
    if size < 0.03:
        return _LARGE[random.randint(len(_LARGE))]
    n, p = random.randint(20, 260, 2) if size < 0.25 else random.choice(_EDGES, 2)
    return int(n), int(p)


_DESIGNS: dict[str, Callable[[Random, int, int], Any]] = {
    "normal": lambda random, n, p: random.randn(n, p),
    "factor": lambda random, n, p: random.randn(n, p) + random.uniform(0.5, 5) * random.randn(n, 1),
    "smooth": lambda random, n, p: random.randn(n, p).cumsum(axis=1),
    "collinear": lambda random, n, p: random.randn(n, 1) + 10 ** random.uniform(-7, -2) * random.randn(n, p),
    "low rank": lambda random, n, p: random.randn(n, 3) @ random.randn(3, p),
    "indicators": lambda random, n, p: (random.rand(n, p) < random.rand(p)) * 1.0,
    "heavy tails": lambda random, n, p: random.standard_cauchy((n, p)),
    "powers": lambda random, n, p: (
        random.uniform(0, 2, (n, 1 + p // 12)).repeat(12, axis=1)[:, :p] ** (1 + np.arange(p) % 12)
    ),
}


def _spoil_columns(random: Random, X: Vector, how: str) -> None:
    n, p = X.shape
    for j in random.randint(p, size=0 if how == "plain" else 1 + p // 6):
        if how == "constant":
            X[:, j] = random.choice([0.0, 1.0, 0.1])
        else:
            error = 10 ** random.uniform(-14, -4) * random.randn(n) if how == "near copies" else 0
            X[:, j] = random.choice([1, -1, 2]) * X[:, random.randint(min(p, 4))] * (1 + error)


def signal_of(random: Random, X: Vector) -> Any:
    signal = X[:, : (count := min(X.shape[1], random.choice([2, 6, 60])))] @ random.randn(count)
    return np.clip(signal / (np.sqrt(np.mean(signal**2)) or 1.0), -6, 6)


def _numbers(random: Random, signal: Vector, kind: str) -> Any:
    y = signal + (kind != "exact") * random.standard_t(1 if kind == "lopsided" else 30, len(signal)) / 2
    return y + (10 ** random.uniform(1, 8) if kind == "far" else 0)


def _labels(random: Random, signal: Vector, kind: str) -> Any:
    chance = signal > 0 if kind == "exact" else special.expit(2 * signal - 5 * (kind == "lopsided"))
    y = np.where(random.rand(len(signal)) < chance, 1.0, -1.0)
    y[-1], y[0] = -1.0, 1.0
    return y


def _counts(random: Random, signal: Vector, kind: str) -> Any:
    mean = np.exp(signal + {"far": random.uniform(3, 14), "lopsided": -3}.get(kind, 0.5))
    y = mean if kind == "exact" else random.poisson(mean) * 1.0
    y[0] = y[0] or 1.0
    return y


def _amounts(random: Random, signal: Vector, kind: str, power: float) -> Any:
    """Lopsided ones span many powers of ten, and are nearly all 0 where the power allows that."""
    y, n = np.exp(signal + (random.uniform(-14, 14) if kind == "far" else 0.5)), len(signal)
    if kind != "exact":
        y *= random.gamma(0.2 if kind == "lopsided" else 2.0, size=n)
        if power < 2:
            y[1:] *= random.rand(n - 1) < (0.05 if kind == "lopsided" else random.choice([0.5, 1]))
    return y


def _times(random: Random, signal: Vector, kind: str, ties: str) -> Any:
    """Exact ones are ordered by the signal, and lopsided ones nearly all censored."""
    n = len(signal)
    times = np.exp(-signal) * (1.0 if kind == "exact" else random.exponential(size=n))
    times = times.argsort().argsort() // random.choice([1, 1, 3, 1 + n // 3]) + 1e9 * (kind == "far")
    events = random.rand(n) < (0.05 if kind == "lopsided" else random.choice([0.5, 1]))
    events[0] = True
    return np.column_stack([times, events])


_RESPONSES: dict[str, Callable[..., Vector]] = {
    "squared": _numbers,
    "logistic": _labels,
    "poisson": _counts,
    "tweedie": _amounts,
    "cox": _times,
}


def _weights(random: Random, count: int, kind: str, zeros: int) -> Vector | None:
    if kind == "none":
        return None
    weights: Vector = 10 ** random.uniform(-1, 1, count)
    if kind == "wide":
        weights = 10 ** random.uniform(-5, 5, count)
    if kind == "zeros":
        weights = random.uniform(0.5, 2, count)
        weights[random.randint(count, size=zeros)] = 0.0
    return weights


def _ratios(random: Random, design: str, *, large: bool, allow_zero: bool) -> tuple[float, ...]:
    # Nearly collinear columns are told apart only at a tiny lam.
    tiny = random.rand() < (0.7 if design == "collinear" else 0.2) and not large
    least = 10 ** random.uniform(-8 if tiny else -3, -4 if tiny and design == "collinear" else 0)
    kind = pick(random, {"one": 14, "path": 3, "shuffled": 2, "lam_max": 1, "zero": allow_zero * (not large)})
    if kind in ("one", "lam_max", "zero"):
        return ({"one": least, "lam_max": random.choice([1.0, 1 - 1e-7, 3.0]), "zero": 0.0}[kind],)
    ratios = np.geomspace(1, least, random.choice([3, 8] if large else [3, 8, 30]))
    return tuple((ratios if kind == "path" else random.choice(ratios, len(ratios))).tolist())
