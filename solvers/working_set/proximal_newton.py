"""The rounds of ws-srr for every model but the plain Lasso: each takes one proximal Newton step."""

import math
from typing import NamedTuple

import numpy as np

from lassorace.models.bounds import ROUNDING
from lassorace.models.model import Model
from lassorace.models.newton import EPS, FreePart
from lassorace.problem import Matrix, Vector
from lassorace.solvers.working_set import selection
from lassorace.solvers.working_set.line_search import Penalty, Ray, step_length
from lassorace.solvers.working_set.rounds import IDLE_ROUNDS
from lassorace.solvers.working_set.shifted_columns import ShiftedColumns
from lassorace.solvers.working_set.state import Indices, Parts
from lassorace.solvers.working_set.subproblem import Expansion, Subproblem

# A row's curvature is raised to this share of its residual while the gap is as large as f, and less later.
_DAMPING = 0.1
# The least share of the violation that a step is asked to leave.
_LEAST_SHARE = 1e-7
# Newton steps that are still slow after this many rounds are zigzagging.
_MANY_ROUNDS = 12


class Response(NamedTuple):
    """y near 1 in size, where the model allows, so that f and the intercept keep their digits.

    In the caller's terms, the residual is `unit` times as large, and z is `offset + z_unit * z`.
    """

    y: Vector
    unit: float = 1.0
    z_unit: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, model: Model, y: Vector) -> "Response":
        constant = model.best_constant(y) if model.intercept else 0.0
        if model.loss == "squared":
            unit = math.ldexp(1.0, math.frexp(np.abs(y - constant).max())[1])
            return cls((y - constant) / unit, unit, unit, constant)
        if model.loss == "poisson" and model.intercept:
            unit = 2.0 ** round(constant / math.log(2))
            return cls(y / unit, unit, 1.0, math.log(unit))
        return cls(y)


class Point(NamedTuple):
    """`coef` is that of the `members`, of which the free columns come first.

    The free part is fitted. Its slopes are then rounding alone, and `free_error` is what they add to
    the dual's value. That is inf if the fit failed or can't be trusted, which leaves no dual bound.
    """

    members: Indices
    coef: Vector
    intercept: float
    z: Vector
    residual: Vector
    loss: float
    free_error: float


class Check(NamedTuple):
    """f, its rounding, a bound on f - f*, what `tol` bounds, and the columns with exact correlations."""

    value: float
    rounding: float
    gap: float
    distance: float
    exact: Indices


class Choice(NamedTuple):
    """A round's working set. It may leave `share` of the violation, with every l1 multiplied by `raised`."""

    members: Indices
    coef: Vector
    violators: int
    share: float
    raised: float


class ProximalNewtonSolver:
    """Minimises the model's f, for one lam after another, each from the last one's answer.

    X is column-major or CSC, and is checked for NaN and inf. `points` is how many lams will come.
    """

    @np.errstate(all="ignore")
    def __init__(self, model: Model, X: Matrix, y: Vector, parts: Parts, points: int = 1) -> None:
        self._model, self._parts, self._lams_left = model, parts, points
        self._X = ShiftedColumns(X, centred=model.intercept)
        response = self._response = Response.of(model, y)
        self._y, self._weights = response.y, model.weights(X.shape[1])
        self._free = np.flatnonzero((self._weights == 0) & (self._X.norms > 0))
        block, self._free_scales = self._X.scaled_copy(self._free)
        self._free_part = FreePart(model, block, self._y, np.ones(len(self._free), bool))
        self._constant = model.best_constant(self._y) if model.intercept else 0.0
        null = self._null = self._point = self._fitted(self._free, np.zeros(len(self._free)), self._constant)
        if null.free_error == math.inf:
            model.null_point(X, y)  # Names the cause, if there is no such point.
        sizes = np.abs(null.z) + abs(response.offset) / response.z_unit
        noise = (8 * ROUNDING) ** 2 * float(model.curvature(self._y, null.z) * sizes @ sizes)
        self._scale = null.loss if null.loss > noise else 0.0
        self._residual_norm = math.sqrt(null.residual @ null.residual)
        self._subproblem = Subproblem(
            self._X, parts, centred=model.intercept, residual_norm=self._residual_norm
        )

    @np.errstate(all="ignore")
    def start_at(self, coef: Vector, intercept: float) -> None:
        coef, response = np.asarray(coef, np.float64), self._response
        members = np.append(
            self._free, np.flatnonzero((coef != 0) & (self._weights > 0) & (self._X.norms > 0))
        )
        intercept = (
            float(intercept + self._X.shifts @ coef - response.offset) if self._model.intercept else 0.0
        )
        self._point = self._fitted(members, coef[members] / response.z_unit, intercept / response.z_unit)

    def answer(self, coef: Vector) -> float:
        """Write the coefficients into `coef`, which holds zeros, and return the intercept."""
        point, response = self._point, self._response
        values = coef[point.members] = response.z_unit * point.coef
        shift = float(self._X.shifts[point.members] @ values)
        return response.offset + response.z_unit * point.intercept - shift

    @np.errstate(all="ignore")
    def solve(self, lam: float, tol: float, max_iter: int) -> tuple[int, bool]:
        """Returns the rounds made, and whether the model's stopping measure is within `tol`."""
        self._set_lam(float(lam))
        point = self._point
        if not (self._scale and self._value(point) < self._scale * (1 - 16 * ROUNDING)):
            point = self._point = self._null
        if not self._scale:
            return 0, True
        rounds = idle = 0
        least_value = least_distance = last_distance = math.inf
        earlier = last = point
        violators = 1
        while True:
            check = self._check(point)
            value, distance = check.value, check.distance
            lower = value < least_value - check.rounding
            level = value <= least_value + check.rounding
            if distance <= tol or lower or (level and distance < least_distance):
                self._point = point
            idle = 0 if lower or distance < 0.9 * least_distance else idle + 1
            if distance <= tol or rounds >= max_iter or idle >= IDLE_ROUNDS:
                return rounds, bool(distance <= tol)
            slow, last_distance = distance > 0.5 * last_distance, distance
            least_value, least_distance = min(least_value, value), min(least_distance, distance)
            if idle or (slow and not violators):
                self._subproblem.use_double_precision()
            choice = self._choose(point, check.exact, may_raise=not idle)
            earlier, last, violators, rounds = last, point, choice.violators, rounds + 1
            point = self._newton_step(point, check, choice, tol)
            if point is last:
                self._subproblem.avoid_rays()
            elif lower and rounds > _MANY_ROUNDS and self._parts.refine:
                point = self._refined(earlier, point)

    def _set_lam(self, lam: float) -> None:
        model, response, X = self._model, self._response, self._X
        self._lams_left = max(self._lams_left - 1, 0)
        self._lam = lam / response.unit * model.l1_ratio
        l2 = lam * (response.z_unit / response.unit) * (1 - model.l1_ratio)
        self._l1, self._l2 = (np.minimum(each * self._weights, 1e300) for each in (self._lam, l2))
        self._thresholds = selection.NEAR * self._l1 if self._parts.skip else np.full(X.shape[1], -1.0)
        if not self._lam:
            residual = model.residual(self._y, np.full(len(self._y), self._constant))
            self._slope_scale = float(
                np.abs(X.correlations[X.correlate(residual, self._l1)]).max(initial=0.0)
            )

    def _penalty(self, members: Indices) -> Penalty:
        return Penalty(self._l1[members], self._l2[members])

    def _value(self, point: Point) -> float:
        return point.loss + self._penalty(point.members).at(point.coef)

    def _fitted(self, members: Indices, coef: Vector, intercept: float) -> Point:
        """The point with these coefficients, once its free part is fitted. `coef` is changed to match."""
        model, count, error = self._model, len(self._free), 0.0
        z = self._X.product(members, coef, intercept)
        if count or model.intercept:
            change, z, slopes = self._free_part.fitted(z)
            coef[:count] += change[:count] * self._free_scales
            intercept += float(change[count:].sum())
            error = math.inf
            if slopes is not None and self._free_part.is_well_posed:
                error = float(slopes @ np.append(coef[:count] / self._free_scales, intercept)[: len(change)])
        return Point(
            members, coef, intercept, z, model.residual(self._y, z), model.total_loss(self._y, z), error
        )

    def _check(self, point: Point) -> Check:
        """The duality gap on all of X, from the bounds of `Certifier`, with an allowance for rounding."""
        model, X, y, (members, coef, _, z, residual, _, free_error) = self._model, self._X, self._y, point
        thresholds = self._thresholds.copy()
        thresholds[members] = -1.0
        exact, value = X.correlate(residual, thresholds), self._value(point)
        terms, products = X.norms[members] * coef, residual * z
        spread = math.sqrt(products @ products) + math.sqrt((residual @ residual) * (terms @ terms) / len(y))
        rounding = ROUNDING * value + 2 * EPS * spread
        if not self._lam:
            slope = float(np.abs(X.correlations[exact]).max(initial=0.0))
            distance = slope / self._slope_scale if self._slope_scale else 0.0
            return Check(value, rounding, min(value, distance * self._scale), distance, exact)
        penalized = exact[self._weights[exact] > 0]
        sizes, l1 = np.abs(X.correlations[penalized]), self._l1[penalized]
        excess = float((sizes / l1).max(initial=1.0))
        # The gap at the null point is about the square of this, so it is optimal to the last digit.
        if point is self._null and excess < 1 + 1e-9 and free_error < math.inf:
            return Check(value, rounding, 0.0, 0.0, exact)
        certified = free_error < math.inf
        error = free_error if certified else 0.0
        lower = model.dual(y, residual / excess) - error / excess
        if model.l1_ratio < 1 and excess > 1:
            over = np.maximum(sizes - l1, 0.0)
            lower = max(lower, model.dual(y, residual) - error - float(over / self._l2[penalized] @ over) / 2)
        gap = min(value, abs(value - lower) + 2 * EPS * spread + self._intercept_error(point))
        # Without a certificate, the gap is still a guide to how far there is to go.
        return Check(value, rounding, gap, (gap if certified else value) / self._scale, exact)

    def _intercept_error(self, point: Point) -> float:
        """What f can lose when the caller's intercept is rounded."""
        shifts, response = self._X.shifts[point.members], self._response
        size = abs(response.offset) / response.z_unit + np.abs(shifts) @ np.abs(point.coef)
        return float((EPS * size) ** 2 * self._model.curvature(self._y, point.z).sum()) if size else 0.0

    def _newton_step(self, point: Point, check: Check, choice: Choice, tol: float) -> Point:
        (members, coef, _, share, raised), gap = choice, max(check.gap, check.rounding)
        final_share = min(max(0.3 * tol * self._scale / gap, _LEAST_SHARE), 0.3)
        share, curvature = max(share, final_share), None
        if self._model.loss != "squared":
            share = max(share, min(0.03, gap / check.value))
            damped = _DAMPING * gap / check.value * np.abs(point.residual)
            curvature = np.maximum(self._model.curvature(self._y, point.z), damped)
            curvature = np.maximum(curvature, 1e-30 * curvature.max())
        correlations, l1, l2 = self._X.correlations[members], raised * self._l1[members], self._l2[members]
        margins = self._margins(members, coef, tol)
        slopes = correlations - l2 * coef + margins * np.sign(coef)
        lam, weights = raised * self._lam, self._weights[members]
        expansion = Expansion(members, coef, slopes, lam, weights, l2, curvature, gap)
        new, shift = self._subproblem.solve(expansion, share, final_share, self._lams_left)
        step = new - coef
        move = self._X.product(members, step, shift)
        ray = Ray(coef, step, point.z, move, point.residual, float(correlations @ step))
        return self._searched(point, members, ray, shift, Penalty(l1 - margins, l2), check.rounding)

    def _margins(self, members: Indices, coef: Vector, tol: float) -> Vector:
        """How far inside its l1 each correlation is aimed.

        A rounding error that takes one past a tiny l1 would shrink the whole dual point, and spoil the gap. A
        margin adds margin |b_j| to the gap, so the columns that need one share a part of `tol`.
        """
        norms, l1, sizes = self._X.norms[members], self._l1[members], np.abs(coef)
        budget, noise = 0.3 * tol * self._scale, 256 * EPS * self._residual_norm
        needy = (coef != 0) & (l1 > 0) & (l1 * budget < noise * norms * (l1 @ sizes))
        if not needy.any():
            return np.zeros(len(coef))
        margins: Vector = needy * np.minimum(norms * min(noise, budget / (needy * norms @ sizes)), l1)
        return margins

    def _refined(self, earlier: Point, point: Point) -> Point:
        """Go on along the ray from two rounds before, as far as the members allow."""
        origin = np.zeros(self._X.shape[1])
        origin[earlier.members] = earlier.coef
        step, shift = point.coef - origin[point.members], point.intercept - earlier.intercept
        move = self._X.product(point.members, step, shift)
        ray = Ray(point.coef, step, point.z, move, point.residual, float(point.residual @ move))
        return self._searched(point, point.members, ray, shift, self._penalty(point.members), 0.0)

    def _searched(
        self, point: Point, members: Indices, ray: Ray, shift: float, penalty: Penalty, rounding: float
    ) -> Point:
        """Where the search along `ray` ends. `shift` is the intercept's step."""
        most = point.loss + penalty.at(ray.coef) + rounding
        if not (alpha := step_length(self._model, self._y, penalty, ray, most)):
            return point
        return self._fitted(members, ray.coef_at(alpha), point.intercept + alpha * shift)

    def _choose(self, point: Point, exact: Indices, *, may_raise: bool) -> Choice:
        X, (n, p), members, coef = self._X, self._X.shape, point.members, point.coef
        outside = np.ones(p, bool)
        outside[members] = False
        if not (self._parts.working_set and self._lam):
            new = np.flatnonzero(outside & (X.norms > 0))
            return Choice(np.append(members, new), np.append(coef, np.zeros(len(new))), 0, 0.0, 1.0)
        new = exact[outside[exact]]
        sizes, l1 = np.abs(X.correlations[new]), self._l1[new]
        violators, support = int(np.count_nonzero(sizes > l1)), int(np.count_nonzero(coef))
        # With a ridge, a solution can have more non-zeros than there are rows.
        most = n if self._model.l1_ratio == 1 else p
        room = selection.room_for(n, p, most, support, len(members), violators)
        left_out, raised = violators > room, 1.0
        if len(new) > room:
            order = np.argpartition((l1 - sizes) / X.norms[new], room)
            if left_out and may_raise and self._parts.continuation and p > n:
                raised = max(1.0, selection.RAISED_LAM * float((sizes / l1)[order[room:]].max()))
            new, sizes, l1 = new[order[:room]], sizes[order[:room]], l1[order[:room]]
        new = new[sizes > selection.NEAR * l1]
        stay = (coef != 0) | (np.abs(X.correlations[members]) >= selection.NEAR * self._l1[members])
        # For squared loss the Gram matrix can be kept, as long as no member leaves.
        if self._model.loss != "squared" or 2 * np.count_nonzero(stay) < len(members):
            members, coef = members[stay], coef[stay]
        share = selection.LOOSE if left_out else selection.TIGHT if violators else 0.0
        return Choice(np.append(members, new), np.append(coef, np.zeros(len(new))), violators, share, raised)
