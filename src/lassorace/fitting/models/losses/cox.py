"""Minus the log of Cox's partial likelihood. Each row of y has a right-censored time and an event."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.models.losses.loss import SATURATED, Loss
from lassorace.fitting.models.risk_sets import RiskSets


class _Sums(NamedTuple):
    """Logarithms of weight * exp(z): of each place, of its running sum, and of each event's own sum.

    `before` is the share of the running sum at a tie's end that comes before the tie.
    """

    terms: Vector
    running: Vector
    own: Vector
    before: Vector


@dataclass(frozen=True, eq=False)
class Cox(Loss):
    """Cox regression on times to an event. Adding a number to a stratum's z changes nothing."""

    name, title = "cox", "Cox regression"
    formula = "sum_{events i} (log sum_{j at risk} exp(z_j) - z_i)"
    # None is wide: at a small lam that nearly orders the events, and plain descent then takes minutes.
    default_datasets = (
        "correlated[n=200,p=100,rho=0.5,response=times]",
        "correlated[n=500,p=50,response=times]",
        "correlated[n=300,p=100,response=tied-times]",
    )
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {"ties": ("efron", "breslow")}
    has_times, takes_intercept, is_zero_at_best = True, False, False
    separated = "each event from those who outlive it, in some rows or all"

    ties: str = "efron"
    strata: Vector | None = field(default=None, kw_only=True, repr=False)
    _made: tuple[Vector, RiskSets] | None = field(default=None, kw_only=True, repr=False)

    def on(self, data: Data) -> "Cox":
        """With these rows' weights and strata. It sorts them once, for every call with this y."""
        bare = replace(self, sample_weight=data.sample_weight, strata=data.strata, _made=None)
        return replace(bare, _made=(data.y, bare.risk_sets(data.y)))

    def stated(self, *, weighted: bool) -> tuple[str, str]:
        with_weights = self.formula.replace("(log", "v_i (log").replace("exp", "v_j exp")
        return with_weights if weighted else self.formula, f"tied events follow {self.ties.title()}'s rule"

    def risk_sets(self, y: Vector) -> RiskSets:
        if self._made is not None and self._made[0] is y:
            return self._made[1]
        return RiskSets.of(y, self.sample_weight, self.strata, efron=self.ties == "efron")

    def value(self, y: Vector, z: Vector) -> float:
        total = float(self.deviances(y, z)) / 2
        return math.inf if math.isnan(total) else total

    @np.errstate(invalid="ignore", over="ignore")
    def deviances(self, y: Vector, z: Vector) -> Vector:
        sets = self.risk_sets(y)
        z = _centred(z[sets.order])
        above = (_sums(sets, z).own.T - np.log(sets.fractions * sets.tie_weights)).T - z[sets.events]
        uneven = (sets.shares - sets.weights[sets.events]) @ (z[sets.events] - z[sets.last])
        return np.asarray(np.maximum(2 * (sets.shares @ above + uneven), 0.0))

    def gradient(self, y: Vector, z: Vector) -> Vector:
        sets = self.risk_sets(y)
        slopes = _chances(sets, _sums(sets, _centred(z[sets.order])), 1)
        slopes[sets.events] -= sets.weights[sets.events]
        return _by_row(sets, slopes, len(z))

    def curvature(self, y: Vector, z: Vector) -> Vector:
        sets = self.risk_sets(y)
        sums = _sums(sets, _centred(z[sets.order]))
        return _by_row(sets, np.maximum(_chances(sets, sums, 1) - _chances(sets, sums, 2), 0.0), len(z))

    def newton_columns(
        self, y: Vector, z: Vector, columns: Matrix, curvature: Vector | None = None
    ) -> tuple[Matrix, Vector]:
        """The Hessian is a sum of covariances over nested sets, and so, by Welford's recurrence, of squares.

        Each place gives its distance from the mean of those before it. Under Efron's rule, each tie gives one
        more: that between the means before it and after it.
        """
        sets = self.risk_sets(y)
        sums, block = _sums(sets, _centred(z[sets.order])), columns[sets.order]
        block = np.asarray(block.toarray() if is_sparse(block) else block, np.float64)
        # Less the first of its stratum, a column that is constant there is exactly 0.
        block = block - block[np.maximum.accumulate(np.arange(len(block)) * ~sets.follows)]
        terms = np.exp(np.maximum(sums.terms - sums.terms.max(), -600.0))[:, None]
        means = sets.running(terms * block) / sets.running(terms)
        kept = sets.follows * np.exp(np.minimum(np.roll(sums.running, 1) - sums.running, 0.0))
        after = sets.fractions * np.exp(sums.running[sets.last] - sums.own)
        mixing = np.bincount(sets.first, sets.shares * after * (1 - after) * (sums.before > 0), len(block))
        tied = np.flatnonzero((sets.events == sets.first) & (sets.first < sets.last))
        between = means[sets.last[tied]] - means[sets.first[tied] - 1]
        weights = np.append(_chances(sets, sums, 1) * kept, mixing[sets.first[tied]].clip(min=0))
        return np.vstack([block - np.roll(means, 1, axis=0), between]), weights

    def perfect_value(self, y: Vector) -> float:
        sets = self.risk_sets(y)
        return float(sets.shares @ np.log(sets.fractions * sets.tie_weights))

    def best_constant(self, y: Vector) -> float:
        """Any is as good as 0."""
        if not (y[:, 1] if self.sample_weight is None else y[:, 1] * self.sample_weight).any():
            raise InputError("there are no events: every time is censored, so there is nothing to fit.")
        return 0.0

    def response(self, y: Vector) -> Vector:
        if y.ndim != 2 or y.shape[1] != 2:
            raise InputError(f"cox needs a y of two columns, the time and the event, not of shape {y.shape}.")
        times, events = y.T
        if (negative := times < 0).any():
            raise InputError(
                f"cox needs times of at least 0, but {np.count_nonzero(negative):,} are negative, first "
                f"{times[negative][0]:g} in row {negative.argmax() + 1}. Correct them, or drop those rows."
            )
        if (other := (events != 0) & (events != 1)).any():
            raise InputError(
                f"cox needs an event of 1, or 0 for a censored time, but row {other.argmax() + 1} has "
                f"{events[other][0]:g}. The time comes first, and then the event."
            )
        self.best_constant(y)
        return y

    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        """Exponential times, about a third of them censored. They are rounded, so that some tie."""
        z = (signal - signal.mean()) / (signal.std() or 1.0)
        times, ends = random.exponential(np.exp(-z)), random.exponential(2.0, len(z))
        return np.column_stack([np.ceil(100 * np.minimum(times, ends)), times <= ends])

    def may_run_off(self, y: Vector, z: Vector, columns: Matrix = None) -> bool:
        return not np.ptp(z) < -math.log(SATURATED)

    def open_directions(self, y: Vector) -> Vector:
        return np.ones(len(self._pairs(y)[0]))

    def compared(self, y: Vector, columns: Matrix) -> Matrix:
        higher, lower = self._pairs(y)
        return columns[higher] - columns[lower]

    def _pairs(self, y: Vector) -> tuple[Vector, Vector]:
        """Pairs of rows. With z no lower at the first of each, no event has a higher z in its risk set."""
        sets = self.risk_sets(y)
        places, strata = np.arange(len(sets.order)), (~sets.follows).cumsum()
        places = places[: sets.events.max(initial=0)]
        following = sets.events[np.searchsorted(sets.events, places, side="right")]
        same, tied = strata[following] == strata[places], sets.events < sets.last
        higher, lower = (
            np.append(following[same], sets.events[tied]),
            np.append(places[same], sets.last[tied]),
        )
        return sets.order[higher], sets.order[lower]  # type: ignore[return-value]


def _centred(z: Vector) -> Vector:
    """A large mean would cost the logarithms their last digits."""
    return np.asarray(z - z.mean(axis=0))


def _sums(sets: RiskSets, z: Vector) -> _Sums:
    """z is by place, and may have a further axis."""
    terms = (z.T + np.log(sets.weights)).T
    running = sets.running_logs(terms)
    own = running[sets.last]
    if (sets.fractions == 1).all():
        return _Sums(terms, running, own, np.zeros(len(own)))
    before = np.exp(np.minimum(running[sets.first - 1] - own, 0.0)).T * sets.follows[sets.first]
    return _Sums(terms, running, own + np.log(sets.fractions + (1 - sets.fractions) * before).T, before.T)


@np.errstate(divide="ignore")
def _chances(sets: RiskSets, sums: _Sums, power: int) -> Vector:
    """For each place, the sum over the events of `share` times this power of its part in the event's sum."""
    count, within = len(sets.order), sets.fractions**power
    parts = sets.shares * np.exp(power * (sums.running[sets.last] - sums.own))
    masses = np.bincount(sets.last, parts * within, count)
    masses += np.bincount(np.maximum(sets.first - 1, 0), parts * (1 - within) * sums.before**power, count)
    hazards = sets.running_logs(np.log(masses) - power * sums.running, backwards=True)
    return np.exp(power * sums.terms + hazards)


def _by_row(sets: RiskSets, values: Vector, n: int) -> Vector:
    by_row = np.zeros(n)
    by_row[sets.order] = values
    return by_row
