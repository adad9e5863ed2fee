"""The judge of a penalty on the norms of blocks, in extended precision.

A point has a column for each response, and the intercepts in its first row. The penalty's scales are taken
into the columns, so a point's other rows are the coefficients times their scales.
"""

from typing import Any

import numpy as np

from benchmarks.fuzz.cases import Case
from benchmarks.fuzz.cox import Cox
from benchmarks.fuzz.judge import EPS, LONG_EPS, Judge, Long, long
from benchmarks.fuzz.losses import Multinomial

# Ridge regression has no lam_max, so lams are taken against that of this l1_ratio.
_NEARLY_RIDGE = 1e-3


class BlockJudge(Judge):
    """`weights` has one for each block, and `blocks` has each entry's block. The intercepts are block 0."""

    def __init__(self, case: Case) -> None:
        self._take_rows(case)
        p, count = case.X.shape[1], self.y.size // len(self.y)
        self._fixed, self._row_weights = self._fixed.reshape(len(self.y), -1), self.s[:, None]
        self._scales = long(np.append(1, np.ones(p) if case.scales is None else case.scales))[:, None]
        self._left_out = np.append(False, case.limits[1] == 0)
        self.A = self.A * ~self._left_out / self._scales.T
        groups = np.append(0, 1 + (np.arange(p) if case.groups is None else case.groups))
        codes = groups[:, None] * count + np.arange(count) * (not case.grouped) * (groups[:, None] > 0)
        self.blocks = np.unique(codes, return_inverse=True)[1].reshape(codes.shape)
        given = np.append(0, np.ones(p) if case.l1_weights is None else case.l1_weights)
        self.weights = np.zeros(self.blocks.max() + 1, np.longdouble)
        self.weights[self.blocks] = (given * np.sqrt(long(np.bincount(groups)))[groups])[:, None]
        self.l1, self.l2 = self.weights * case.l1_ratio, self.weights * (1 - long(case.l1_ratio))
        usable, is_penalised = self.A.any(axis=0)[:, None], self.weights[self.blocks] > 0
        self.penalised, self.free = usable & is_penalised, usable & ~is_penalised
        self.null = self._with_free_fitted(np.zeros((p + 1, count), np.longdouble))
        if case.loss in ("cox", "multinomial") and self.null is not None:
            moved = self.z(self.null) - self._fixed
            if self.free[1:].any() and np.ptp(moved, axis=0).max() > 30:
                self.null = None  # The free columns order the events or separate the classes, or nearly.
        if self.null is not None:
            self.scale, pulls = self.f(self.null, 0.0), self.slopes(self.null)
            if case.loss == "cox":
                pulls *= np.abs(pulls) > 64 * LONG_EPS * (self.s @ np.abs(self.A))[:, None]
            self.lam_max = float(self.strengths(pulls).max() / (case.l1_ratio or _NEARLY_RIDGE))

    def point(self, coef: Any, intercept: Any) -> Long:
        coef = long(coef).reshape(len(coef), -1)
        first = (long(intercept) - self._offset + self._first @ coef) + self._means @ coef
        return long(np.vstack([first, coef]) * self._scales)

    def is_feasible(self, point: Long) -> bool:
        return not point[self._left_out].any()

    def norms(self, values: Long) -> Any:
        squares = np.zeros_like(self.weights)
        np.add.at(squares, self.blocks.ravel(), values.ravel() ** 2)
        return np.sqrt(squares)

    def strengths(self, slopes: Long) -> Any:
        """Each block's norm over its weight, or 0 if it is free."""
        return self.norms(slopes) / np.where(self.weights > 0, self.weights, np.inf)

    def z(self, point: Long) -> Any:
        used = point.any(axis=1)
        return self.A[:, used] @ point[used] + self._fixed

    def f(self, point: Long, lam: float) -> float:
        return float(self._value(point, lam, 0.0))

    def residual(self, z: Long) -> Any:
        return self._loss.residual(self.y, z.reshape(self.y.shape)).reshape(z.shape)

    def curvature(self, z: Long) -> Any:
        return self._loss.curvature(self.y, z.reshape(self.y.shape)).reshape(z.shape)

    def slopes(self, point: Long) -> Any:
        return -self.A.T @ (self._row_weights * self.residual(self.z(point)))

    def largest_slope(self, point: Long) -> Any:
        return np.abs(self.slopes(point) * self._scales)[1:].max()

    def bound(self, point: Long, lam: float) -> float:
        if (fitted := self._with_free_fitted(point)) is None:
            return 0.0
        t = self.residual(z := self.z(fitted))
        pulls = self.strengths(self.A.T @ (self._row_weights * t))
        level, ridge = lam * long(self.case.l1_ratio), lam * (1 - long(self.case.l1_ratio))

        def dual(share: Any) -> Any:
            terms = self._dual(z.reshape(self.y.shape), t.reshape(self.y.shape), share)
            return terms.sum() - share * (self._row_weights * t * self._fixed).sum()

        bounds = [0.0, dual(level / pulls.max() if pulls.max() > level else 1)]
        if ridge > 0:
            bounds.append(dual(1) - self.weights @ np.maximum(pulls - level, 0) ** 2 / (2 * ridge))
        return float(np.nanmax(bounds))

    def polished(self, point: Long, lam: float) -> Long:
        used = (self.norms(point) > 0)[self.blocks]
        return self.descended(point, self.free | (self.penalised & used), lam, 8)

    def resolution(self, point: Long) -> float:
        shifts = np.abs(self._first + self._means) @ np.abs(point / self._scales)[1:]
        size = np.abs(self.A) @ np.abs(point) + shifts + np.abs(self._offset) + np.abs(self._fixed)
        errors = 8 * EPS * (size + (not self.case.is_quadratic))
        return float((self.s @ (self.curvature(self.z(point)) * errors**2)).sum())

    def rounding(self, point: Long) -> float:
        z, sizes = self.z(point), np.abs(self.A)
        terms = sizes @ np.abs(point) + np.abs(self.y).reshape(z.shape) + np.abs(self._fixed)
        terms = np.abs(self.residual(z)) * terms + isinstance(self._loss, Cox)
        terms += (
            self.curvature(z) * (sizes @ np.abs(point * self.free)) ** 2 / 4 * (not self.case.is_quadratic)
        )
        return float(16 * LONG_EPS * (self.s @ terms).sum()) + 2 * EPS * self.f(point, 0.0)

    def is_well_posed(self) -> bool:
        assert self.null is not None
        curvatures = self.curvature(self.z(self.null)).T
        return all(self._are_distinct(self.A[:, self.free[:, 0]], each) for each in curvatures)

    def descended(self, point: Long, moving: Any, lam: float, steps: int, barrier: Any = 0.0) -> Long:
        """After damped Newton steps on the entries that are `moving`, which are solved in double precision.

        With a barrier m, each l1 ||b|| becomes q - m log(m + q), where q^2 = m^2 + (l1 ||b||)^2. That is the
        logarithmic barrier of its cone, with the cone's height minimised out.
        """
        blocks, before, value = self.blocks[moving], np.inf, self._value(point, lam, barrier)
        l1, l2, same = lam * self.l1[blocks], lam * self.l2[blocks], blocks == blocks[:, None]
        for _ in range(steps * moving.any()):
            coef, z = point[moving], self.z(point)
            q = np.hypot(barrier, l1 * self.norms(point)[blocks]) + (l1 == 0)
            bends = l1**2 / (barrier + q)
            slopes = (bends + l2) * coef - self._pulls(z, moving)
            hessian, units = self._hessian(z, moving, bends + l2)
            along = (bends * coef / np.sqrt(q) / units).astype(float)
            hessian += 2e-14 * np.eye(len(coef)) - same * np.outer(along, along)
            if not (np.isfinite(hessian).all() and (size := np.abs(slopes / units).max()) > 0):
                break
            step = np.zeros_like(point)
            try:
                step[moving] = -np.linalg.solve(hessian, (slopes / units / size).astype(float)) * size / units
            except np.linalg.LinAlgError:
                break
            decrement = -slopes @ step[moving]
            is_rounding = decrement < 1e-15 * abs(value)
            if not decrement > 0.1 * barrier or (is_rounding and decrement > before / 4):
                break
            if not self.case.is_quadratic:
                step /= max(1, np.abs(self.z(step) - self._fixed).max() / 8)
            for trial in (point + step / 3**k for k in range(16)):
                if (lower := self._value(trial, lam, barrier)) < value or is_rounding:
                    break
            else:
                break
            point, value, before = trial, lower, decrement
        return point

    def _value(self, point: Long, lam: float, barrier: Any) -> Any:
        norms, z = self.norms(point), self.z(point).reshape(self.y.shape)
        q = np.hypot(barrier, lam * self.l1 * norms)
        l1 = q - barrier * (1 + np.log((1 + q / barrier) / 2)) if barrier else q
        value = (self.s @ self._loss.value(self.y, z)).sum() + l1.sum() + lam * self.l2 @ norms**2 / 2
        return np.inf if np.isnan(value) else value

    def _pulls(self, z: Long, entries: Any) -> Any:
        used = entries.any(axis=1)
        return (self.A[:, used].T @ (self._row_weights * self.residual(z)))[entries[used]]

    def _hessian(self, z: Long, entries: Any, diagonal: Long) -> tuple[Any, Any]:
        """The loss's, plus this diagonal. It is in the units that it returns, which make its diagonal 1."""
        chosen, responses = np.nonzero(entries)
        columns, same = self.A[:, chosen], responses == responses[:, None]
        rooted = columns * np.sqrt(self._row_weights * self.curvature(z))[:, responses]
        units = np.sqrt((rooted**2).sum(axis=0) + diagonal) + long(10) ** -2000

        def gram(values: Long) -> Any:
            scaled = (values / units).astype(float)
            return scaled.T @ scaled

        hessian = gram(rooted)
        if isinstance(self._loss, Cox):
            hessian -= gram(self._loss.risk_means(z[:, 0], columns))
        elif isinstance(self._loss, Multinomial):
            chances = (np.sqrt(self._row_weights) * self._loss.chances(z))[:, responses]
            hessian = np.where(same, hessian, -gram(columns * chances))
        else:
            hessian *= same
        return hessian + np.diag((diagonal / units**2).astype(float)), units

    def _with_free_fitted(self, point: Long) -> Long | None:
        point, columns = self.descended(point, self.free, 0.0, 100), np.abs(self.A[:, self.free[:, 0]])
        z, terms = self.z(point), np.abs(self.A) @ np.abs(point) + np.abs(self._fixed)
        t = np.abs(self.residual(z))
        sizes = t + self.curvature(z) * terms.max(axis=1, keepdims=True) + LONG_EPS * t.max()
        limits = 256 * LONG_EPS * (columns.T @ (self._row_weights * sizes))
        return point if (np.abs(self._pulls(z, self.free)) <= limits.ravel()).all() else None
