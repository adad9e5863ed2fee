"""The rounds of ws-srr: check the duality gap on all of X, choose a working set, improve it."""

import math
from dataclasses import dataclass

import numpy as np

from lassorace.problem import Matrix, Vector, scaled_dual
from lassorace.solvers.kernels.working_set.state import Goal
from lassorace.solvers.working_set.parts import Parts
from lassorace.solvers.working_set.point import Point
from lassorace.solvers.working_set.strategy import Strategy

T = dict(
    tall=0.25, fast=4.0, every=0.75, base=1.5,
    grow=2.0,
    slow=0.5,
    near=0.9,
    loose=0.1,
    tight=0.01,
    cont=0.25,
    final=1.0,
    over=1.2,
    least=16,
    all=1.5,
)
_ALL_PARTS = Parts()
_IDLE_ROUNDS = 6
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Outcome:
    """`gap` is the duality gap of f, not divided by f(0)."""

    n_iter: int
    converged: bool
    gap: float


class WorkingSetSolver:
    """Minimises 1/2 ||X b - y||^2 + lam ||b||_1, for one lam after another, each from the last one's answer.

    X is column-major or CSC, and is checked for NaN and inf on the way. With `centre`, a vector of length n,
    X and y are projected orthogonally to it, implicitly. `points` is how many lams will come.
    """

    def __init__(
        self,
        X: Matrix,
        y: Vector,
        *,
        coef_init: Vector | None = None,
        positive: bool = False,
        centre: Vector | None = None,
        points: int = 1,
        parts: Parts = _ALL_PARTS,
    ) -> None:
        self._parts, self._points = parts, points
        point = self._point = Point(X, y, bool(positive), centre)
        self._strategy = Strategy(point, parts)
        self._f_zero = 0.5 * point.square
        self._lam_max = point.assess(0.0)[0]
        self._last_lam = math.inf
        self._start = None if coef_init is None else np.asarray(coef_init, dtype=np.float64)

    def coef(self, into: Vector | None = None) -> Vector:
        return self._point.coef(into)

    def solve(self, lam: float, tol: float, max_iter: int) -> Outcome:
        """Stop at a gap of `tol * f(0)`, or at lam = 0 at ||X^T r||_inf <= tol * lam_max, or when stuck."""
        point, lam = self._point, float(lam)
        self._points -= 1
        # On a path, look far enough ahead that the next lam needs no pass of its own.
        ahead = (
            (lam / self._last_lam) ** 1.01 if lam < self._last_lam < math.inf and self._points > 0 else 1.0
        )
        threshold = lam * ahead if self._parts.skip else -1.0
        self._last_lam = lam
        self._begin(lam, threshold)
        if lam >= self._lam_max:
            return Outcome(0, True, 0.0)
        rounds = idle = 0
        value = best_value = best_distance = asked = math.inf
        plain = False
        while True:
            largest, violation, outsiders = point.assess(lam)
            earlier, value = value, 0.5 * point.square + lam * point.length
            # Columns that were skipped are known only to be within the threshold.
            dual = scaled_dual(point.square, point.along, max(largest, point.threshold), lam, point.positive)
            gap = max(value - dual, 0.0)
            distance = gap / self._f_zero if lam else largest / self._lam_max
            spoilt = not (value <= earlier + 1e3 * _ROUNDING * self._f_zero or distance <= tol)
            if rounds and spoilt and idle <= _IDLE_ROUNDS:
                # Rounding spoilt an extrapolation. Go back, and go on more carefully.
                point.restore()
                point.refresh(threshold)
                plain, value, idle = not self._strategy.rounded, math.inf, idle + 1
                self._strategy.use_double_precision()
                continue
            improved = value < best_value - _ROUNDING * self._f_zero or distance < 0.9 * best_distance
            idle = 0 if improved else idle + 1
            best_value, best_distance = min(value, best_value), min(distance, best_distance)
            if distance <= tol or rounds >= max_iter or idle >= _IDLE_ROUNDS:
                return Outcome(rounds, distance <= tol, gap)
            if self._strategy.rounded and not outsiders and violation > 0.5 * asked:
                self._strategy.use_double_precision()
            asked = violation if not outsiders else math.inf
            self._round(lam, tol, largest, violation, outsiders, distance, plain, idle)
            point.refresh(threshold)
            rounds, plain = rounds + 1, False
            if self._eased:
                value = best_value = math.inf

    def _begin(self, lam: float, threshold: float) -> None:
        point, start = self._point, self._start
        self._start = None
        if lam >= self._lam_max:
            point.members.coef[: point.size] = 0.0
            point.threshold = math.inf if point.size else point.threshold
        elif start is not None and start.any():
            point.move_to(start)
            point.refresh(threshold)
        elif lam < point.threshold:
            point.refresh(threshold)

    def _round(
        self,
        lam: float,
        tol: float,
        largest: float,
        violation: float,
        outsiders: int,
        distance: float,
        plain: bool,
        idle: int,
    ) -> None:
        point, parts = self._point, self._parts
        n, p = point.shape
        support = point.support
        base = max(int(min(T["base"] * math.sqrt(p), n)), int(T["least"]), int(T["tall"] * min(n, p) * min(1, n / p)))
        taken = support / point.size if point.size else 0.0
        growth = T["fast"] if taken > 0.9 else T["grow"] if taken > 0.6 else T["slow"]
        room = max(base, min(int(support * growth), int(T["over"] * n) - support))
        if outsiders <= T["all"] * room:
            room = max(room, outsiders)
        everything = not parts.working_set or point.size + min(room, outsiders) > T["every"] * p
        round_lam = lam
        if parts.continuation and p > n and not everything and outsiders > room and lam and not idle and not plain:
            round_lam = max(lam, T["cont"] * largest)
        self._eased = round_lam > lam
        if everything:
            point.regroup(round_lam, -math.inf, p)
        else:
            point.regroup(round_lam, T["near"] * round_lam, room)
        if not point.size:
            return
        if not lam:
            final = tol * self._lam_max
        elif point.length:
            final = T["final"] * min(tol * self._f_zero / point.length, lam * math.sqrt(tol))
        else:
            final = tol * self._lam_max
        final = max(min(final, 0.5 * violation), 1e-16 * self._lam_max)
        share = 0.0 if everything else T["loose"] if outsiders > room else T["tight"] if outsiders else 0.0
        accuracy = max(final, share * violation)
        if self._eased:
            accuracy = min(accuracy, T["loose"] * round_lam)
        point.save()
        goal = Goal(round_lam, accuracy, final, point.positive, parts.refine and not plain)
        self._strategy.descend(goal, max(self._points, 0), plain)
