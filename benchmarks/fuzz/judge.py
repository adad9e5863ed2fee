"""f and its lower bounds in extended precision. This shares no code with the solvers or with `models/`.

A point is one vector: the intercept at the columns' means, and then the coefficients. The loss is counted
from that of a perfect fit.
"""

import itertools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from benchmarks.fuzz.cases import Case
from benchmarks.fuzz.cox import Cox
from benchmarks.fuzz.losses import LOSSES

Long: TypeAlias = NDArray[np.longdouble]
EPS = float(np.finfo(np.float64).eps)
LONG_EPS = float(np.finfo(np.longdouble).eps)


def long(values: Any) -> Long:
    return np.array(values, np.longdouble)


class Judge:
    """`null` is None if the columns with no penalty have no best fit that can be found."""

    def __init__(self, case: Case) -> None:
        self._take_rows(case)
        p, is_cox = case.X.shape[1], case.loss == "cox"
        self.lower, self.upper = (
            long(np.append(-np.inf, case.limits[0])),
            long(np.append(np.inf, case.limits[1])),
        )
        l1, l2 = (np.ones(p) if each is None else each for each in (case.l1_weights, case.l2_weights))
        self.l1 = long(np.append(0, l1)) * case.l1_ratio
        self.l2 = long(np.append(0, l2)) * (1 - long(case.l1_ratio))
        self.penalised = self.l1 > 0
        self.free = ~self.penalised & self.A.any(axis=0) & (self.lower < self.upper)
        self.null = self._with_free_fitted(np.zeros(p + 1, np.longdouble))
        if is_cox and self.null is not None and np.ptp(self.z(self.null) - self._fixed) > 30:
            self.null = None  # The free columns order the events, or nearly.
        if self.null is not None:
            self.scale = self.f(self.null, 0.0)
            pulls = -self.slopes(self.null)
            if is_cox:  # Rows that are never at risk together leave only rounding.
                pulls *= np.abs(pulls) > 64 * LONG_EPS * (self.s @ np.abs(self.A))
            self.lam_max = float(self._worst_pull(pulls * self.may_move(0, pulls)))

    def _take_rows(self, case: Case) -> None:
        """Those that count, with the columns centred if that changes no f."""
        n = len(case.X)
        weights = np.ones(n) if case.sample_weights is None else case.sample_weights
        self.case, self.s, self.y = case, long(weights[weights > 0]), long(case.y[weights > 0])
        self._loss: Any
        if is_cox := case.loss == "cox":
            strata = np.zeros(n) if case.strata is None else case.strata
            self._loss, self.y = Cox(self.y, self.s, strata[weights > 0], **case.of_loss), 0 * self.s
        else:
            self._loss = LOSSES[case.loss](**case.of_loss)
        X = long(case.X[weights > 0])
        # Taking off one row first is exact, and leaves a constant column at 0.
        self._first = X[np.argmax(self.s)] * (case.intercept or is_cox)
        X -= self._first
        self._means = self.s @ X / self.s.sum() * (case.intercept or is_cox)
        self.A = np.asfortranarray(np.column_stack([np.full(len(X), case.intercept), X - self._means]))
        self._offset = self.y[np.argmax(self.s)] * (case.intercept and case.is_quadratic)
        self.y -= self._offset
        self._fixed = long(np.zeros(n) if case.offset is None else case.offset)[weights > 0]

    def point(self, coef: Any, intercept: Any) -> Long:
        coef = long(coef)
        return np.append((intercept - self._offset + self._first @ coef) + self._means @ coef, coef)

    def is_feasible(self, point: Long) -> bool:
        return bool(((self.lower <= point) & (point <= self.upper)).all())

    def may_move(self, point: Any, direction: Long) -> Any:
        return np.where(direction > 0, point < self.upper, point > self.lower)

    def z(self, point: Long) -> Any:
        return self.A[:, point != 0] @ point[point != 0] + self._fixed

    def f(self, point: Long, lam: float) -> float:
        penalty = self.l1 @ np.abs(point) + self.l2 @ point**2 / 2
        return float(
            np.nan_to_num(self.s @ self._loss.value(self.y, self.z(point)) + lam * penalty, nan=np.inf)
        )

    def residual(self, z: Long) -> Any:
        """Minus the slope of each row's loss."""
        return self._loss.residual(self.y, z)

    def curvature(self, z: Long) -> Any:
        return self._loss.curvature(self.y, z)

    def slopes(self, point: Long) -> Any:
        """Of the loss."""
        return -(self.s * self.residual(self.z(point))) @ self.A

    def largest_slope(self, point: Long) -> Any:
        """Of a column, in a direction that is allowed."""
        slopes = self.slopes(point)
        return (np.abs(slopes) * self.may_move(point, -slopes))[1:].max(initial=0)

    def bound(self, point: Long, lam: float) -> float:
        """A lower bound on f*, from the residual at this point."""
        if (fitted := self._with_free_fitted(point)) is None:
            return 0.0
        t = self.residual(z := self.z(fitted))
        pulls = (self.s * t) @ self.A
        room = np.where(pulls > 0, self.upper, -self.lower)
        at_bounds = ~self.may_move(fitted, pulls)
        held = (pulls * fitted)[self.free & at_bounds].sum()

        def dual(share: Any, unlimited: Any) -> Any:
            """Those that are `unlimited` may pass their l1, and gain what their bound or ridge allows."""
            over = np.maximum(share * np.abs(pulls) - lam * self.l1, 0)
            gains = self.penalised & unlimited & (over > 0)
            over, ridges = over[gains], lam * self.l2[gains]
            with np.errstate(divide="ignore"):
                best = np.minimum(over / ridges, room[gains])
            return (
                self._dual(z, t, share)
                - share * (self.s @ (t * self._fixed) + held)
                - best @ (over - ridges * best / 2)
            )

        bounds = [0.0, dual(1, True)] if self.case.l1_ratio < 1 and lam else [0.0]
        for unlimited in (at_bounds, room < np.inf)[: 1 + (self.case.bounds is not None)]:
            worst = self._worst_pull(pulls * ~unlimited)
            bounds.append(dual(lam / worst if worst > lam else 1, unlimited))
        return float(np.nanmax(bounds))

    def polished(self, point: Long, lam: float) -> Long:
        """After Newton steps on the support, with its signs held. The bound there is often far tighter."""
        return self._newton(point, self.free | (self.penalised & (point != 0)), lam, 6)

    def resolution(self, point: Long) -> float:
        """What the loss can gain when this point and y are rounded to double precision."""
        z, shifts = self.z(point), np.abs(self._first + self._means)
        size = (
            np.abs(self.A) @ np.abs(point)
            + shifts @ np.abs(point[1:])
            + abs(self._offset)
            + np.abs(self._fixed)
        )
        return float(self.s @ (self.curvature(z) * (8 * EPS * (size + (self.case.loss != "squared"))) ** 2))

    def rounding(self, point: Long) -> float:
        """The judge's own, in a gap at this point."""
        z = self.z(point)
        terms = np.abs(self.residual(z)) * (
            np.abs(self.A) @ np.abs(point) + np.abs(self.y) + np.abs(self._fixed)
        )
        # The residual is orthogonal to the free columns only to its own rounding.
        terms += self.curvature(z) * (np.abs(self.A[:, self.free]) @ np.abs(point[self.free])) ** 2 / 4
        terms += isinstance(self._loss, Cox)
        return float(16 * LONG_EPS * (self.s @ terms)) + 2 * EPS * self.f(point, 0.0)

    def is_well_posed(self) -> bool:
        """If free columns nearly repeat each other or separate the classes, a bound proves little."""
        assert self.null is not None
        return self._are_distinct(self.A[:, self.free], self.curvature(self.z(self.null)))

    def _are_distinct(self, columns: Long, curvature: Long) -> bool:
        columns = columns * np.sqrt(self.s)[:, None]
        rooted = columns * np.sqrt(curvature)[:, None]
        sizes = np.linalg.svd((rooted / np.sqrt((columns**2).sum(axis=0))).astype(float), compute_uv=False)
        shares = sizes / sizes.max(initial=0)
        return not ((shares > 1e-14) & (shares < 1e-5)).any()

    def _dual(self, z: Long, t: Long, share: Any) -> Any:
        if isinstance(self._loss, Cox):
            return self._loss.shrunk_dual(z, share)
        return self.s @ self._loss.dual(self.y, share * t)

    def _worst_pull(self, pulls: Long) -> Any:
        return (np.abs(pulls[self.penalised]) / self.l1[self.penalised]).max(initial=0)

    def _with_free_fitted(self, point: Long) -> Long | None:
        """A bound needs a residual that is orthogonal to the free columns."""
        point = self._newton(point, self.free, 0.0, 200)
        z, columns = self.z(point), self.A[:, self.free & self.may_move(point, -self.slopes(point))]
        t, terms = self.residual(z), np.abs(self.A[:, point != 0]) @ np.abs(point[point != 0])
        sizes = np.abs(t) + self.curvature(z) * (terms + np.abs(self._fixed))
        # A column that separates some rows has a slope that only fades, along with their residuals.
        sizes += LONG_EPS * np.abs(t).max()
        flat = np.abs((self.s * t) @ columns) <= 64 * LONG_EPS * ((self.s * sizes) @ np.abs(columns))
        return point if flat.all() else None

    def _newton(self, point: Long, moving: Any, lam: float, steps: int) -> Long:
        """Steps are solved in double precision, so the last few act as iterative refinement."""
        point, columns, before = point.copy(), self.A[:, moving], np.inf
        l1, l2 = lam * (self.l1 * np.sign(point))[moving], lam * self.l2[moving]
        z, lower, upper = self.z(point), self.lower[moving], self.upper[moving]
        for _ in range(steps * moving.any()):
            coef = point[moving]
            slopes = l1 + l2 * coef - (self.s * self.residual(z)) @ columns
            rooted = columns * np.sqrt(self.s * self.curvature(z))[:, None]
            norms = np.sqrt((rooted**2).sum(axis=0) + l2) + long(10) ** -2000
            scaled = (rooted / norms).astype(float)
            hessian = scaled.T @ scaled + np.diag((l2 / norms**2).astype(float))
            if isinstance(self._loss, Cox):
                means = (self._loss.risk_means(z, columns) / norms).astype(float)
                hessian += 1e-14 * np.eye(len(hessian)) - means.T @ means
            wanted = (slopes / norms).astype(float)
            if not (np.isfinite(hessian).all() and np.isfinite(wanted).all()):
                break
            step, blocked = -slopes, np.zeros(len(coef), bool)
            for first in itertools.count():
                outward = ~blocked & np.where(step > 0, coef >= upper, coef <= lower)
                if first and not outward.any():
                    break
                blocked, step = blocked | outward, np.zeros_like(coef)
                kept = np.flatnonzero(~blocked)
                step[kept] = -np.linalg.lstsq(hessian[np.ix_(kept, kept)], wanted[kept], rcond=1e-15)[0]
                step /= norms
            move, decrement = columns @ step, -slopes @ step
            if self.case.loss != "squared":
                step /= max(1, np.abs(move).max() / 2)
            if not decrement > 0 or (
                decrement > before / 4 and np.abs(move).max() < 1e-9 * (1 + np.abs(z).max())
            ):
                break
            ends = np.where(step > 0, upper, lower)
            reach = np.divide(ends - coef, step, out=np.full_like(step, np.inf), where=step != 0)
            length = reach.min(initial=1)
            point[moving] = np.where(reach <= length, ends, coef + length * step)
            z, before = self.z(point), decrement if length == 1 else np.inf
        return point
