"""Fitting the columns that have no penalty, which a dual point must be orthogonal to."""

import math

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Matrix, Vector, with_ones
from lassorace.fitting.kernels.working_set import entries
from lassorace.fitting.kernels.working_set.workspace import Workspace
from lassorace.fitting.models.least_squares import has_clear_rank
from lassorace.fitting.models.newton import EPS, LARGEST_SYSTEM, SATURATED, newton_step

_MOST_STEPS = 100
# A slope within this many times its own rounding counts as 0.
_FLAT = 64
_FADED = 1e-3 * EPS
# Up to this many columns of sparse X are held dense.
_FEW = 32
# A z this large is running off to infinity, and the rounding of a curved loss then hides every slope.
_RUNAWAY = 1e9
# A weaker direction among columns of unit norm would need coefficients whose rounding spoils the fit.
_LEAST_SINGULAR = 1e-9


class FreeColumns:
    """They are the first members."""

    def __init__(self, X: Matrix, free: NDArray[np.uint32], space: Workspace, weights: Vector | None) -> None:
        problem = space.state.problem
        self._space, self._count = space, len(free)
        self._intercept, self._squared = problem.intercept, not problem.curved
        self._weights = np.ones(space.n) if weights is None else weights
        block, shifts, norms = X[:, free], space.shifts[free], space.norms[free]
        if problem.sparse and len(free) > _FEW:
            counts = np.diff(block.indptr)
            block.data = (block.data - shifts.repeat(counts)) / norms.repeat(counts)
        else:
            block = ((block.toarray() if problem.sparse else block) - shifts) / norms
        self._block, self._to_coef = block, None
        # Otherwise they hold a direction that is lost in rounding, along which f may fall much further.
        self._well_posed = len(free) + self._intercept < 2 or (
            len(free) <= LARGEST_SYSTEM and self._has_clear_rank()
        )
        if not self._well_posed and isinstance(block, np.ndarray):
            self._to_coef = self._orthogonalising()
            self._block = block @ self._to_coef
        self._sizes, self._transposed = abs(self._block).T, self._block.T

    def _orthogonalising(self) -> Vector:
        """Combinations that are orthonormal, since Newton's system squares a small singular value away."""
        centre = np.average(self._block, 0, self._weights) * self._intercept
        _, sizes, directions = np.linalg.svd((self._block - centre) * np.sqrt(self._weights)[:, None], False)
        kept = sizes > _LEAST_SINGULAR
        combinations: Vector = directions[kept].T / sizes[kept]
        return combinations

    def _has_clear_rank(self) -> bool:
        columns = self._block[np.flatnonzero(self._weights)]
        return has_clear_rank(with_ones(columns) if self._intercept else columns)

    def is_saturated(self) -> bool:
        """Whether some row is fitted so well that the fit may be running off to infinity."""
        return not self._squared and bool((self._space.curvature < SATURATED * self._weights).any())

    @np.errstate(all="ignore")
    def evaluate(self) -> None:
        """As the loss's kernel, and then Newton steps on the free columns."""
        space, state, count, before = self._space, self._space.state, self._count, math.inf
        product = space.product.copy()
        entries.evaluate(state)
        if state.plan.members_only:
            return
        state.point.uncertified = True
        for _ in range(_MOST_STEPS if count <= LARGEST_SYSTEM else 0):
            residual, curvature = space.residual, self._weights if self._squared else space.curvature
            if not self._squared:
                product = space.z - state.point.intercept
            slopes = self._transposed @ residual
            # A curved loss rounds its mean too, however small z is.
            z_sizes = np.abs(product) + (abs(state.point.intercept) + (not self._squared))
            rounding = EPS * (self._sizes @ (np.abs(residual) + curvature * z_sizes))
            # A column that separates some rows has a slope that only fades, and rounding that fades with it.
            rounding += _FADED * math.sqrt(state.point.residual_square)
            size = float((np.abs(slopes) / np.maximum(rounding, 1e-300)).max(initial=0.0))
            if size <= 1 or before / 2 < size <= _FLAT:
                state.point.uncertified = not (
                    self._well_posed and (self._squared or z_sizes.max() < _RUNAWAY)
                )
                return
            if not math.isfinite(size):
                return
            step, shift = newton_step(self._block, curvature, slopes, 0.0, 0.0 if self._intercept else None)
            space.start_coef[: state.members.size], before = space.coef[: state.members.size], size
            space.l1[: state.members.size] = space.ridges[: state.members.size] = 0.0
            space.coef[:count] += step if self._to_coef is None else self._to_coef @ step
            space.product[:] = product = product + self._block @ step
            state.plan.searches, state.point.intercept_step = True, shift
            entries.evaluate(state)
