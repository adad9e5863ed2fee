"""Newton steps on coefficients that come in blocks, or for several responses.

A small system is factorised. A large one is solved by conjugate gradients, whose products cost O(n K) beyond
those with X. So no step is cubic in a wide group, or in the responses.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Matrix, Vector, is_sparse, with_ones
from lassorace.fitting.models.losses.loss import Loss

_Map: TypeAlias = Callable[[Vector], Vector]

# The most unknowns that are factorised at once, whether or not that proves necessary, and if it does.
_SMALL_SYSTEM, _LARGEST_FACTOR = 150, 2000
_MOST_VALUES = 2 * 10**7
# A few steps to this accuracy cost less than one to all digits.
_ACCURACY, _MOST_PRODUCTS = 1e-6, 1000
# This share of the diagonal sends a step far along a null direction, but not without end.
_DAMPING = 1e-12
# Beyond this many times the loss's curvature, a norm's would drown that in rounding.
_MOST_BEND = 1e8


class Bends(NamedTuple):
    """The penalty's Hessian, by unknown: diag(ridge) + bend (I - unit unit^T) within each block."""

    blocks: NDArray[np.intp]
    ridge: Vector
    bend: Vector
    unit: Vector


def block_step(
    loss: Loss,
    y: Vector,
    z: Vector,
    columns: Matrix,
    curvature: Vector,
    slope: Vector,
    intercept_slope: Vector | None,
    moving: NDArray[np.bool_] | None = None,
    bends: Bends | None = None,
) -> tuple[Vector, Vector]:
    """The steps of the coefficients and of the intercepts. `slope` is minus the gradient, m x K for any K.

    The unknowns of `bends` are the entries that are `moving`, row by row.
    """
    (m, count), has_intercept = slope.shape, intercept_slope is not None
    moving = np.ones((m, count), bool) if moving is None else moving
    columns, curvature = loss.newton_columns(y, z, columns, curvature)
    curvature = np.maximum(curvature.reshape(len(curvature), count), 1e-100)
    if is_sparse(columns) and 4 * columns.nnz >= columns.shape[0] * m:
        columns = columns.toarray()
    means = np.zeros(m)
    if intercept_slope is not None:
        if not is_sparse(columns):
            columns, means = _centred(columns, curvature.sum(axis=1))
        columns, moving = with_ones(columns), np.vstack([moving, np.ones(count, bool)])
        slope = np.vstack([slope - means[:, None] * intercept_slope, intercept_slope])
    if bends is None:
        slope = loss.centred(slope)  # Any other part is rounding, along a direction that changes nothing.
    step = np.zeros(slope.shape)
    step[moving] = _Hessian(columns, curvature, loss.couplings(y, z), moving, bends).solved(slope[moving])
    return step[:m], step[m] - means @ step[:m] if has_intercept else np.zeros(count)


def squared(columns: Matrix) -> Matrix:
    return columns.power(2) if is_sparse(columns) else np.square(columns)


def _centred(columns: Vector, weights: Vector) -> tuple[Vector, Vector]:
    """A constant column becomes exactly 0, so that its rounding is no direction of its own."""
    shifted = columns - columns[0]
    means = weights @ shifted / weights.sum()
    shifted -= means
    return shifted, columns[0] + means


def _padded(values: Any, size: int) -> Any:
    return np.append(values, np.zeros(size - len(values), values.dtype))


class _Hessian:
    def __init__(
        self,
        columns: Matrix,
        curvature: Vector,
        couplings: Vector | None,
        moving: NDArray[np.bool_],
        bends: Bends | None,
    ) -> None:
        self._columns, self._transposed, self._moving = columns, columns.T, moving
        self._curvature, self._couplings = curvature, couplings
        self._of_column, self._of_response = np.nonzero(moving)
        of_loss = (squared(columns).T @ curvature)[moving]
        # What follows the unknowns of `bends` is not penalised.
        given = bends or Bends(np.zeros(0, np.intp), np.zeros(0), np.zeros(0), np.zeros(0))
        blocks, ridge, bend, unit = (_padded(each, len(of_loss)) for each in given)
        along = np.bincount(blocks, (of_loss + ridge) * unit**2)[blocks]
        bend = np.where(along > 0, np.minimum(bend, _MOST_BEND * along), bend)
        # An unknown on which nothing depends gets any curvature.
        ridge = ridge + np.where(of_loss > 0, _DAMPING * of_loss, np.where(bend > 0, _DAMPING * bend, 1.0))
        self._bends, self._diagonal = Bends(blocks, ridge, bend, unit), of_loss + ridge

    def solved(self, slope: Vector) -> Vector:
        size, n = len(slope), len(self._curvature)
        if size <= _SMALL_SYSTEM and n * size <= _MOST_VALUES:
            return self._factorised([np.arange(size)])(slope)
        parts = [np.flatnonzero(self._of_response == k) for k in np.unique(self._of_response)]
        widths = np.array([len(part) for part in parts], float)
        if widths.max() > _LARGEST_FACTOR or widths @ widths > _MOST_VALUES:
            return self._by_products(slope, self._by_blocks(), _MOST_PRODUCTS)[0]
        # As many products as cost about what each response's factor would.
        values = self._columns.nnz if is_sparse(self._columns) else self._columns.size
        work = widths**2 @ (widths / 3 + n * (values / (n * self._columns.shape[1])) ** 2)
        limit = int(work / (12 * (values + 4 * n) * self._moving.shape[1] + 10**6))
        step, is_done = self._by_products(slope, self._by_blocks(), min(limit, _MOST_PRODUCTS))
        return step if is_done else self._by_products(slope, self._factorised(parts), _MOST_PRODUCTS)[0]

    def _times(self, step: Vector) -> Vector:
        whole = np.zeros(self._moving.shape)
        whole[self._moving] = step
        move = self._columns @ whole
        change = self._curvature * move
        if (u := self._couplings) is not None:
            move *= u
            change -= u * (move.sum(axis=1, keepdims=True) - move)
        blocks, ridge, bend, unit = self._bends
        across = step - unit * np.bincount(blocks, unit * step)[blocks]
        return np.asarray((self._transposed @ change)[self._moving] + ridge * step + bend * across)

    def _by_products(self, slope: Vector, inverse: _Map, limit: int) -> tuple[Vector, bool]:
        """Conjugate gradients. Each iterate goes downhill, so one that stops short is still of use."""
        step, left = np.zeros(len(slope)), slope.copy()
        direction = inverse(left)
        first = size = float(left @ direction)
        for _ in range(limit):
            image = self._times(direction)
            if not (curvature := float(direction @ image)) > 0:
                return step, True
            step += size / curvature * direction
            left -= size / curvature * image
            guess = inverse(left)
            earlier, size = size, float(left @ guess)
            if not size > _ACCURACY**2 * first:
                return step, True
            direction = guess + size / earlier * direction
        return step, False

    def _by_blocks(self) -> _Map:
        """The inverse of the penalty's Hessian and the loss's diagonal, by Sherman and Morrison's formula."""
        blocks, _, bend, unit = self._bends
        whole = self._diagonal + bend
        rest = np.bincount(blocks, unit**2 * self._diagonal / whole)[blocks]
        gain = np.divide(bend * unit / whole, rest, out=np.zeros(len(rest)), where=rest > 0)
        return lambda slope: slope / whole + gain * np.bincount(blocks, unit * slope / whole)[blocks]

    def _factorised(self, parts: list[NDArray[np.intp]]) -> _Map:
        """The inverse of the Hessian without its terms between these parts."""
        from scipy.linalg.lapack import dgetrf, dgetrs

        scales = 1 / np.sqrt(self._diagonal + self._bends.bend)
        factors = [dgetrf(self._among(part) * scales[part] * scales[part, None])[:2] for part in parts]

        def inverse(slope: Vector) -> Vector:
            step = np.empty(len(slope))
            for part, factor in zip(parts, factors, strict=True):
                step[part] = scales[part] * dgetrs(*factor, scales[part] * slope[part])[0]
            return step

        return inverse

    def _among(self, part: NDArray[np.intp]) -> Vector:
        columns, responses = self._columns[:, self._of_column[part]], self._of_response[part]
        matrix = np.zeros((len(part), len(part)))
        if self._couplings is not None and np.ptp(responses):
            coupled = (columns.toarray() if is_sparse(columns) else columns) * self._couplings[:, responses]
            matrix -= coupled.T @ coupled
        for k in np.unique(responses):
            own, roots = np.flatnonzero(responses == k), np.sqrt(self._curvature[:, [k]])
            weighted = columns[:, own].multiply(roots) if is_sparse(columns) else columns[:, own] * roots
            gram = weighted.T @ weighted
            matrix[np.ix_(own, own)] = gram.toarray() if is_sparse(gram) else gram
        blocks, ridge, bend, unit = (each[part] for each in self._bends)
        penalty = np.diag(bend) - (blocks == blocks[:, None]) * np.outer(bend * unit, unit)
        return np.asarray(matrix + penalty + np.diag(ridge))
