"""Newton steps on a few columns and the intercept, and with them the fit of what is not penalised."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lassorace.errors import ColumnsError, InputError
from lassorace.fitting.arrays import Matrix, Vector, is_sparse, with_ones
from lassorace.fitting.data import Data
from lassorace.fitting.models.block_newton import block_step
from lassorace.fitting.models.least_squares import has_clear_rank
from lassorace.fitting.models.limits import can_move

if TYPE_CHECKING:
    from lassorace.fitting.models.model import Model

EPS = float(np.finfo(np.float64).eps)
LARGEST_SYSTEM = 6000
_MOST_STEPS = 100
# A slope within this many times its own rounding counts as 0.
_FLAT = 64


def most_steps(columns: int, *, bounded: bool) -> int:
    """For fitting free columns. A step can end at each bound."""
    return _MOST_STEPS + 4 * columns * bounded


def newton_step(
    columns: Matrix,
    curvature: Vector,
    slope: Vector,
    ridge: Vector | float,
    intercept_slope: float | None,
    moving: NDArray[np.bool_] | None = None,
) -> tuple[Vector, float]:
    """The steps of the coefficients and of any intercept. `slope` is minus the gradient.

    If only some are `moving`, the ridge is one number.
    """
    if moving is not None and not moving.all():
        whole = np.zeros(len(slope))
        whole[moving], shift = newton_step(
            columns[:, moving], curvature, slope[moving], ridge, intercept_slope
        )
        return whole, shift
    curvature = np.maximum(curvature, 1e-100)
    total = float(curvature.sum())
    if not len(slope):
        return slope, (intercept_slope or 0.0) / total
    # The intercept is eliminated by centring, which keeps the digits of columns with large means.
    means = np.zeros(len(slope)) if intercept_slope is None else columns.T @ curvature / total
    if is_sparse(columns):
        gram = (columns.T @ columns.multiply(curvature[:, None])).toarray() - total * np.outer(means, means)
    else:
        weighted = (columns - means) * np.sqrt(curvature)[:, None]
        gram = weighted.T @ weighted
    # A constant column is left with rounding alone, which must not look like a direction of its own.
    varies = gram.diagonal() + ridge > (1e-13 if is_sparse(columns) else 1e-24) * total * means**2
    gram[np.diag_indices_from(gram)] += ridge
    scales = varies / np.sqrt(np.maximum(gram.diagonal(), np.finfo(np.float64).tiny))
    # This ridge sends the step far along a null direction, where the first change of sign then cuts it off.
    system = gram * scales * scales[:, None] + 1e-13 * np.eye(len(slope))
    step: Vector = scales * np.linalg.solve(system, scales * (slope - means * (intercept_slope or 0.0)))
    return step, 0.0 if intercept_slope is None else intercept_slope / total - float(means @ step)


def totals_of(values: Vector) -> Vector:
    """Over the rows, for each response. numpy sums in pairs, which keeps digits, only along a last axis."""
    return np.asarray(np.ascontiguousarray(values.T).sum(axis=-1))


def backtracked(value_at: Callable[[float], float], longest: float, z: Vector, move: Vector) -> float:
    """The first of longest, longest / 2, ... at which f does not rise beyond its rounding, or else 0."""
    allowed, size = value_at(0.0) * (1 + 64 * EPS), float(np.abs(move).max())
    # Where the loss is nearly flat, Newton's step is absurdly long.
    length = min(longest, (30 + 2 * float(np.abs(z).max())) / size) if size else longest
    for _ in range(40):
        if value_at(length) <= allowed:
            return length
        length /= 2
    return 0.0


class FreePart:
    """The intercept, if the model has one, and the columns that are not penalised, for every response."""

    _SETTLED = 0.25
    """A slope within this many times its own rounding is not worth another step."""

    def __init__(self, model: "Model", data: Data, free: NDArray[np.bool_]) -> None:
        """No row of `data` has a weight of 0."""
        self._model, self._data, self._loss, X = model, data, model.loss_function.on(data), data.X
        self._indices = np.flatnonzero(free & np.less(*model.limits(len(free))) if model.has_bounds else free)
        self._responses = model.intercept_shape(data)
        by_column = (-1, *[1] * len(self._responses))
        self._lower, self._upper = (
            each[self._indices].reshape(by_column) for each in model.limits(len(free))
        )
        self._bounded = bool(np.isfinite([self._lower, self._upper]).any())
        self._columns = (X if len(self._indices) == len(free) else X[:, self._indices]).astype(
            np.float64, copy=False
        )
        self._places = np.append(self._indices, X.shape[1]) if model.intercept else self._indices

    def of(self, point: Vector) -> Vector:
        """Its entries, in the shape of the slopes that `fit` leaves."""
        return point.reshape(-1, *self._responses)[self._places]

    def fit(self, point: Vector, z: Vector, *, alone: bool = False) -> tuple[Vector, Vector | None]:
        """Fit the free part of `point`, in place. Returns its z, and the slopes that are left.

        Those are None unless they are 0, but for rounding. One that a bound holds counts as 0.
        If the free part is `alone` in the point, the fit ends once it plainly has no minimum.
        """
        loss, y, count, before = self._loss, self._data.y, len(self._indices), np.inf
        if not len(self._places):
            return z, np.zeros(0)
        point = point.reshape(-1, *self._responses)
        for _ in range(most_steps(count, bounded=self._bounded) if count <= LARGEST_SYSTEM else 0):
            t, curvature, coef = loss.residual(y, z), loss.curvature(y, z), point[self._indices]
            slopes = self._sums(self._columns, t)
            moving = can_move(coef, slopes[:count], self._lower, self._upper)
            slopes[:count] *= moving
            rounding = EPS * self._sums(self._sizes, np.abs(t) + curvature * np.abs(z))
            size = float((np.abs(slopes) / np.maximum(rounding, 1e-300)).max(initial=0.0))
            if size <= self._SETTLED or before / 2 < size <= _FLAT:
                return z, slopes
            if not np.isfinite(size) or (alone and self._has_run_off(z)):
                break
            (step, shift), before = self._step(coef, z, curvature, slopes, moving), size
            stops = np.where(step > 0, self._upper, self._lower)
            reach = np.divide(stops - coef, step, out=np.full(step.shape, np.inf), where=step != 0)
            move = self._columns @ step + shift
            if (length := self._length(z, t, move, float(reach.min(initial=np.inf)))) is None:
                break
            moved = np.where(reach <= length, stops, (coef + length * step).clip(self._lower, self._upper))
            point[self._indices], z = moved, z + length * move
            point[self._places[count:]] += length * shift
        return z, None

    def _length(self, z: Vector, residual: Vector, move: Vector, longest: float) -> float | None:
        """How far to go along `move`. None gives up."""
        loss, y, length = self._loss, self._data.y, min(longest, 1.0)
        # A small move needs no search, and f could not resolve its gain.
        if loss.is_quadratic or length * np.abs(move).max() <= 0.1:
            return length
        return backtracked(lambda s: loss.value(y, z + s * move), length, z, move)

    def _newton_step(
        self, z: Vector, curvature: Vector, slopes: Vector, moving: NDArray[np.bool_]
    ) -> tuple[Vector, Any]:
        loss, y, slope = self._loss, self._data.y, slopes[: len(moving)]
        intercept_slope = slopes[-1] if self._model.intercept else None
        if self._responses:
            return block_step(loss, y, z, self._columns, curvature, slope, intercept_slope)
        columns, weights = loss.newton_columns(y, z, self._columns, curvature)
        return newton_step(columns, weights, slope, 0.0, intercept_slope, moving)

    def _step(
        self, coef: Vector, z: Vector, curvature: Vector, slopes: Vector, moving: NDArray[np.bool_]
    ) -> tuple[Vector, Any]:
        """Newton's, without the columns that it would take straight out of their bounds."""
        while True:
            step, shift = self._newton_step(z, curvature, slopes, moving)
            if not (blocked := (np.abs(step) > 0) & ~can_move(coef, step, self._lower, self._upper)).any():
                return step, shift
            moving = moving & ~blocked

    def minimum(self) -> Vector:
        """The best point whose other coefficients are 0. Raises InputError if there is none."""
        model, loss, y = self._model, self._loss, self._data.y
        point = np.zeros(model.point_size(self._data))
        if model.intercept:
            offset = self._data.offset
            constant = loss.best_constant(y) if offset is None else loss.constant_beside(y, offset)
            point[-np.size(constant) :] = constant
        if not len(self._indices) and self._data.offset is None:
            return point
        if len(self._indices) > LARGEST_SYSTEM:
            raise InputError(
                f"{len(self._indices):,} columns have no penalty, and {model.name} can certify at most "
                f"{LARGEST_SYSTEM:,} such. Give more of them a penalty above 0."
            )
        with np.errstate(over="ignore", invalid="ignore"):
            z, slopes = self.fit(point, model.predictor(self._data, point), alone=True)
        if culprits := self._culprits(point, z, has_settled=slopes is not None):
            counted = ", counted from 1: " + ", ".join(str(j + 1) for j in culprits[:10])
            all_free = len(self._indices) == self._data.X.shape[1]
            what = "with no penalty, the columns" if all_free else "the unpenalised columns"
            raise ColumnsError(
                f"there is no minimum: {what} separate {loss.separated}, so the coefficients would grow "
                f"without end. These columns of X do it{counted}{', ...' * (len(culprits) > 10)}. "
                + ("Use a penalty above 0." if all_free else "Give those columns a penalty."),
                counted,
                culprits[:10],
                ": ",
            )
        return point

    def _has_run_off(self, z: Vector) -> bool:
        offset = self._data.offset
        return self._loss.has_run_off(self._data.y, z if offset is None else z - offset)

    def _culprits(self, point: Vector, z: Vector, *, has_settled: bool) -> list[int]:
        """The free columns along which the loss falls for ever, given their fit so far."""
        loss, y, count = self._loss, self._data.y, len(self._indices)
        if not count or (signs := loss.open_directions(y)) is None:
            return []
        if self._has_run_off(z):
            return [int(j) for j in self._indices[self.of(point)[:count].reshape(count, -1).any(axis=1)]]
        return (
            [] if has_settled and not loss.may_run_off(y, z, self._with_intercept) else self._following(signs)
        )

    @property
    def _with_intercept(self) -> Matrix:
        return with_ones(self._columns) if self._model.intercept else self._columns

    @cached_property
    def is_well_posed(self) -> bool:
        """Whether the free columns are clearly independent, but for exact dependence, as among indicators.

        Otherwise they hold a direction that is lost in rounding, along which f may fall much further.
        """
        if len(self._indices) + self._model.intercept < 2:
            return True
        return has_clear_rank(self._with_intercept)

    @cached_property
    def _sizes(self) -> Matrix:
        return abs(self._columns)

    def _sums(self, columns: Matrix, values: Vector) -> Vector:
        totals = totals_of(values)[None]
        if not len(self._indices):
            return totals
        sums: Vector = columns.T @ values
        return np.concatenate([sums, totals]) if self._model.intercept else sums

    def _following(self, signs: Vector) -> list[int]:
        """Free columns that can move z as `signs` allows, and not by 0, by a linear program."""
        from scipy import optimize, sparse

        block = sparse.csc_array(self._loss.compared(self._data.y, self._with_intercept))
        if not block.shape[0]:
            return []
        largest = abs(block).max(axis=0).toarray().ravel()
        block = block @ sparse.diags_array(1 / np.where(largest > 0, largest, 1.0))
        moves = optimize.LinearConstraint(block, np.minimum(signs, 0), np.maximum(signs, 0))
        count = math.prod(self._responses)
        ends = (np.append(self._lower, -np.inf).repeat(count), np.append(self._upper, np.inf).repeat(count))
        if self._responses:  # Only their differences count, and the program is far quicker with one fixed.
            ends[0][::count] = ends[1][::count] = 0.0
        ways = optimize.Bounds(*(np.where(np.isinf(each), each, 0.0)[: block.shape[1]] for each in ends))
        found = optimize.milp(-(block.T @ signs), constraints=moves, bounds=ways)
        if not found.success or found.fun > -0.5:
            return []
        sizes = np.abs(found.x.reshape(-1, count)).max(axis=1)
        moved = sizes[: len(self._indices)] > 1e-9 * sizes.max()
        return [int(j) for j in self._indices[moved]]
