"""Testing a user's own loss or penalty for what would falsify a certificate, on seeded random points."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.models.losses.custom import CustomLoss
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.penalties.custom import CustomPenalty

# A check gives the fault that it found, in words, or None.
Check: TypeAlias = Callable[[], str | None]

# The shares of a loss, and of a penalty, that are put down to rounding.
_LOSS_NOISE, _NORM_NOISE = 1e-12, 1e-8
# The same of one row's loss, where a search seeks out the worst place, and how many steps that gets.
_ROW_NOISE, _HALVINGS = 1e-7, 40


def require_sound(model: Model, data: Data) -> None:
    """The quick part of the checks, with this y and this many columns. Raises InputError."""
    model.loss_function.on(data)
    for owner, checks in checks_of(model, data, repeats=1):
        for check in checks.values():
            if fault := fault_from(check):
                raise InputError(fault if fault.startswith(f"{owner}: ") else f"{owner}: {fault}")


def checks_of(model: Model, data: Data, *, repeats: int) -> Iterator[tuple[str, dict[str, Check]]]:
    """For each part that is a user's own, its name and its checks. Each check relies on those before it."""
    if isinstance(loss := model.loss_function, CustomLoss):
        tried = _LossChecks(loss, data.y, repeats)
        checks = {"gradient": tried.gradient, "convex": tried.convex, "never negative": tried.never_negative}
        yield loss.name, {"answers": tried.answers, **checks}
        if repeats > 1 and loss.gives_curvature:
            yield loss.name, {"curvature": tried.curvature}
    if isinstance(penalty := model.penalty, CustomPenalty):
        norm = _PenaltyChecks(penalty, data.X.shape[1], repeats)
        yield penalty.name, {"norm": norm.is_norm, "prox": norm.prox, "dual norm": norm.dual_norm}


def fault_from(check: Check) -> str | None:
    try:
        with np.errstate(all="ignore"):
            return check()
    except InputError as error:
        return str(error)


@dataclass(frozen=True)
class _Probe:
    z: Vector
    value: float
    gradient: Vector
    spread: float

    @property
    def size(self) -> float:
        """What the rounding of its value is a share of."""
        return abs(self.value) + float(np.abs(self.gradient) @ np.abs(self.z))


class _LossChecks:
    def __init__(self, loss: CustomLoss, y: Vector, repeats: int) -> None:
        self._loss, self._y, self._repeats, self._random = loss, y, repeats, np.random.RandomState(0)
        self._probes: list[_Probe] = []
        self._unit = float(y.std() or 1.0) if loss.takes == "numbers" else 1.0

    def answers(self) -> str | None:
        n, unit = len(self._y), self._unit
        zero = self._at(np.zeros(n), unit)
        if not math.isfinite(zero.size):
            return (
                "at z = 0, its value or its gradient is not finite. Write both so that they do not "
                'overflow. If y must be positive, declare response="amounts".'
            )
        places = [(0.0, each * unit) for each in (0.1, 1.0, 3.0, 10.0)]
        around_y = [(self._y, each * unit) for each in (0.01, 0.3, 3.0)] * (self._loss.takes == "numbers")
        around_y += [(self._y * each, 0.3) for each in (-3.0, 3.0)] * self._loss.has_classes
        tried = (
            self._at(centre + spread * self._random.randn(n), spread)
            for centre, spread in (places + around_y) * self._repeats
        )
        self._probes = [zero, *(each for each in tried if each.size < 1e100)]
        again = self._at(zero.z, unit)
        if not abs(again.value - zero.value) <= self._noise(zero):
            return (
                f"its value at z = 0 was {zero.value:.15g}, and later {again.value:.15g}. It must not vary."
            )
        return None

    def gradient(self) -> str | None:
        for probe in self._probes:
            uphill = np.sign(probe.gradient) * self._random.rand(len(self._y))
            for direction in (uphill, self._random.randn(len(self._y))):
                move = 1e-5 * probe.spread * direction
                behind, ahead = self._at(probe.z - move), self._at(probe.z + move)
                found, move = ahead.value - behind.value, ahead.z - behind.z
                given = float(probe.gradient @ move)
                # The slope changes by this much within the difference, at a kink too.
                bend = float(np.abs(ahead.gradient - behind.gradient) @ np.abs(move))
                if abs(found - given) > bend + self._noise(probe) + 1e-7 * abs(given):
                    return (
                        "its gradient is not that of its value. In one direction the value changes by "
                        f"{found:.6g}, and the gradient says {given:.6g}.{self._likely_cause(found, given)}"
                    )
        return None

    def convex(self) -> str | None:
        for probe in self._probes:
            for other in self._probes:
                change = other.z - probe.z
                short = probe.value + float(probe.gradient @ change) - other.value
                if short > self._noise(probe, other) + _LOSS_NOISE * np.abs(probe.gradient) @ np.abs(change):
                    return f"it is not convex: its value lies {short:.3g} below one of its tangents."
        rows = self._random.permutation(len(self._y))[: self._repeats]
        return next(filter(None, map(self._convex_along, rows)), None)

    def _convex_along(self, row: int) -> str | None:
        """A piece of the loss may be far narrower than y's spread, so this closes in on where pieces meet."""
        n, zero = len(self._y), self._probes[0]

        def at(place: float) -> tuple[float, float, float, float]:
            probe = self._at(np.where(np.arange(n) == row, place, 0.0))
            return place, probe.value, float(probe.gradient[row]), probe.size

        reach = self._unit * np.geomspace(0.03, 30, 12 * self._repeats)
        centre = self._y[row] if self._loss.takes == "numbers" else 0.0
        tried = map(at, centre + np.concatenate([-reach[::-1], [0.0], reach]))
        found = [each for each in tried if each[-1] < 1e100]
        for _ in range(_HALVINGS if found[1:] else 0):
            places, values, slopes, sizes = np.array(found).T
            if (np.diff(slopes) < -1e-9 * np.maximum(np.abs(slopes[1:]), np.abs(zero.gradient).max())).any():
                return f"it is not convex: as the z of row {row + 1} rises, its slope falls."
            widths = np.diff(places)
            noise = (_LOSS_NOISE + _ROW_NOISE / n) * (sizes[1:] + sizes[:-1] + zero.size)
            # A convex value rises by no less than the slope before says, and no more than the one after.
            errors = np.abs(np.diff(values) - widths * (slopes[1:] + slopes[:-1]) / 2) - noise
            if (excess := float((errors - widths * np.abs(np.diff(slopes)) / 2).max())) > 0:
                return (
                    f"it is not convex: as the z of row {row + 1} rises, its value strays by {excess:.3g} "
                    "from what its gradient says. Where two pieces meet, they must have the same value."
                )
            if errors[worst := int(errors.argmax())] <= 0:
                break
            found.insert(worst + 1, at(places[worst] + widths[worst] / 2))
        return None

    def never_negative(self) -> str | None:
        lowest = min(self._probes, key=lambda probe: probe.value)
        least = lowest.value if lowest.value < 0 else self._loss.least_value(self._y, lowest.z)
        if least < -self._noise(lowest):
            return (
                f"its value goes down to {least:.6g}, and must never be negative. Subtract its least value "
                "for this y. If it has none, it can't be raced."
            )
        return None

    def curvature(self) -> str | None:
        """Most probes must agree, since a difference may straddle a jump in the curvature."""
        moves, wrong = self._random.randn(len(self._y), 1), 0
        for probe in self._probes[1:]:
            given = self._loss.hessian_times(self._y, probe.z, moves)
            found = self._loss.differences(self._y, probe.z, moves)
            noise = 1e-3 * np.linalg.norm(found) + 1e-6 * np.linalg.norm(probe.gradient) / self._unit
            wrong += not np.linalg.norm(given - found) <= noise
        if wrong > len(self._probes) / 4:
            return (
                "its curvature is not the slope of its gradient. Give the second derivative in each z, or "
                "leave the method out, as a loss that couples the rows must."
            )
        return None

    def _at(self, z: Vector, spread: float = 0.0) -> _Probe:
        return _Probe(z, self._loss.value(self._y, z), self._loss.gradient(self._y, z), spread)

    def _noise(self, *probes: _Probe) -> float:
        """A small value may be the difference of terms as large as at z = 0."""
        first = self._probes[:1]
        return _LOSS_NOISE * sum(probe.size for probe in (*first, *probes))

    def _likely_cause(self, found: float, given: float) -> str:
        causes = {
            -1.0: " Its sign is wrong: give the gradient in z, not the residual, and take y before z.",
            0.5: " The gradient lacks a factor of 2, or the value one of 1/2.",
            2.0: " The gradient is twice what it should be, or the value half.",
            len(self._y): " The value is a mean, and must be a sum over the rows.",
            1 / len(self._y): " The gradient is that of a mean, and must be that of the sum.",
        }
        return next(
            (words for ratio, words in causes.items() if math.isclose(given, ratio * found, rel_tol=1e-3)), ""
        )


class _PenaltyChecks:
    def __init__(self, penalty: CustomPenalty, p: int, repeats: int) -> None:
        self._penalty, self._p = penalty, p
        random, self._points = np.random.RandomState(0), list[Vector]()
        for _ in range(repeats):
            self._points += [
                random.randn(p),
                1e3 * random.standard_cauchy(p),
                1e-3 * random.randn(p) * (random.permutation(p) < 3),
                random.choice([-2.0, -1.0, 1.0, 2.0], p),
            ]
        columns = dict.fromkeys([0, p - 1, *random.permutation(p)[: 2 * repeats**2]])
        self._units = [np.where(np.arange(p) == j, 1.0, 0.0) for j in columns]
        # Each pair is an answer of the proximal map, and what that makes the subgradient there.
        self._pairs: list[tuple[Vector, Vector]] = []

    def is_norm(self) -> str | None:
        value = self._penalty.value
        if (at_zero := value(np.zeros(self._p))) != 0:
            return f"it is not a norm: its value at 0 is {at_zero:g}, not 0."
        points = [*self._points, *self._units, np.ones(self._p)]
        for point, other in zip(points, points[1:] + points[:1], strict=True):
            if not 0 < (size := value(point)) < math.inf:
                return (
                    f"it is not a norm: its value is {size:g} at coefficients that are not all 0. Every "
                    "direction needs a finite penalty above 0."
                )
            for factor in (1e-3, 7.0):
                if not math.isclose(ratio := value(factor * point) / size, factor, rel_tol=_NORM_NOISE):
                    return (
                        f"it is not a norm: {factor:g} times the coefficients have {ratio:.9g} times the "
                        "value. A ridge term, or a penalty that flattens out, can't be raced."
                    )
            other = other * size / (value(other) or 1.0)
            if max(value(point + other), value(point / 2 + other / 2) * 2) > 2 * size * (1 + _NORM_NOISE):
                return "it is not a norm: the value of a sum is above the sum of the values."
        return None

    def prox(self) -> str | None:
        """b is right if v = (point - b) / step has v . b = value(b), and v . w <= value(w) for all w."""
        value = self._penalty.value
        for point in (*self._points, self._units[0]):
            for share in (0.01, 0.3, 0.9, 2.0, 10.0, 1e3):
                step = share * float(point @ point) / value(point)
                answer = self._penalty.prox(point, step)
                if not np.isfinite(answer).all():
                    return (
                        f"its proximal map gives NaN or infinity at a step of {step:.3g}. Where it divides "
                        "by a norm, that may be 0."
                    )
                self._pairs.append((answer, slope := (point - answer) / step))
                if not abs(slope @ answer - value(answer)) <= _NORM_NOISE * value(point):
                    return self._wrong_prox(step)
                # Long steps leave only what is not penalised, however few of the columns that is.
                if np.abs(answer).max() > 1e-6 * np.abs(point).max() and value(answer) <= 1e-14 * value(
                    point
                ):
                    return (
                        "it is not a norm: its proximal map leaves coefficients that are not all 0, and "
                        "whose value is 0. Every direction needs a finite penalty above 0."
                    )
        others = [*self._points, *self._units, *(answer for answer, _ in self._pairs if answer.any())]
        sizes = [value(each) for each in others]
        for _, slope in self._pairs:
            for other, size in (*zip(others, sizes, strict=True), (slope, value(slope))):
                if slope @ other > size * (1 + _NORM_NOISE):
                    return self._wrong_prox(None)
        return None

    def dual_norm(self) -> str | None:
        """The subgradient at any b but 0 has a dual norm of 1, and each other at most that."""
        for answer, slope in self._pairs:
            # Rounding may leave a trace where the answer should be 0.
            is_zero = not slope @ answer > 0.99 * self._penalty.value(answer)
            for factor in (1.0, 100.0):
                found = self._penalty.dual_norm(factor * slope) / factor
                if not (0 if is_zero else 1 - _NORM_NOISE) <= found <= 1 + _NORM_NOISE:
                    return (
                        f"its dual norm is not that of its value: it gives {found:.9g} where the largest "
                        f"correlations . coef over value(coef) <= 1 is {'at most ' * is_zero}1."
                    )
        return None

    @staticmethod
    def _wrong_prox(step: float | None) -> str:
        where = "" if step is None else f" at a step of {step:.3g}"
        return (
            f"its proximal map is not that of its value{where}. It must give the coef that minimises "
            "step * value(coef) + ||coef - point||^2 / 2, to 8 digits."
        )
