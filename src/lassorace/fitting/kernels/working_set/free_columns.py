"""Making the columns that have no penalty ready for `free_fit`."""

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Matrix, Vector, with_ones
from lassorace.fitting.kernels.working_set import entries
from lassorace.fitting.kernels.working_set.free_fit import FEW
from lassorace.fitting.kernels.working_set.workspace import Workspace
from lassorace.fitting.models.least_squares import has_clear_rank
from lassorace.fitting.models.losses.loss import SATURATED, Loss
from lassorace.fitting.models.newton import LARGEST_SYSTEM, most_steps, newton_step

# A weaker direction among columns of unit norm would need coefficients whose rounding spoils the fit.
_LEAST_SINGULAR = 1e-9


class FreeColumns:
    """They are the first members. `bounded` says whether any of them has a bound."""

    def __init__(
        self,
        X: Matrix,
        free: NDArray[np.uint32],
        space: Workspace,
        weights: Vector | None,
        loss: Loss,
        y: Vector,
        *,
        bounded: bool,
    ) -> None:
        problem = space.state.problem
        self._space, self._loss, self._y = space, loss, y
        self._intercept, self._squared = problem.intercept, not problem.curved
        self._weights = np.ones(space.n) if weights is None else np.array(weights)
        block, shifts, norms = X[:, free], space.shifts[free], space.norms[free]
        if problem.sparse and len(free) > FEW:
            counts = np.diff(block.indptr)
            block.data = (block.data - shifts.repeat(counts)) / norms.repeat(counts)
        else:
            block = ((block.toarray() if problem.sparse else block) - shifts) / norms
        self._block, combinations = block, np.empty((0, 0))
        # Otherwise they hold a direction that is lost in rounding, along which f may fall much further.
        well_posed = len(free) + self._intercept < 2 or (
            len(free) <= LARGEST_SYSTEM and self._has_clear_rank()
        )
        if not (well_posed or bounded) and isinstance(block, np.ndarray):
            combinations = self._orthogonalising()
            self._block = block @ combinations
        space.state.free.well_posed = well_posed
        space.state.free.most_steps = (
            most_steps(len(free), bounded=bounded) if len(free) <= LARGEST_SYSTEM else 0
        )
        self._arrays = self._arrays_with(np.ascontiguousarray(combinations))
        entries.set_free(space.state, self._arrays)

    def _arrays_with(self, combinations: Vector) -> entries.FreeArrays:
        block, count = self._block, self._block.shape[1]
        is_dense = isinstance(block, np.ndarray)
        values, *places = (np.empty(0), (), ()) if is_dense else (block.data, block.indices, block.indptr)
        rows, starts = (np.array(each, np.uint32) for each in places)
        system = np.empty((count, count) if is_dense and 0 < count <= FEW else (0, 0))
        return entries.FreeArrays(
            np.ascontiguousarray(block.T) if is_dense else np.empty((0, 0)),
            (values, rows, starts),
            np.empty(
                (count, len(self._weights)) if self._space.state.problem.has_risks and len(system) else (0, 0)
            ),
            combinations,
            self._weights,
            np.empty(len(self._weights)),
            (np.empty(count), np.empty(count), np.empty(count), np.empty(count), system),
        )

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
        if self._space.state.problem.has_risks:
            return self._loss.may_run_off(self._y, self._space.z[self._weights > 0])
        return not self._squared and bool((self._space.curvature < SATURATED * self._weights).any())

    @np.errstate(all="ignore")
    def find_step(self) -> None:
        space, (slopes, step, _, blocked, _) = self._space, self._arrays.room
        curvature, intercept_slope = (
            self._weights if self._squared else space.curvature,
            0.0 if self._intercept else None,
        )
        block = self._block
        if space.state.problem.has_risks:
            block, curvature = self._loss.newton_columns(self._y, space.z, block)
            intercept_slope = None
        step[:], space.state.point.intercept_step = newton_step(
            block, curvature, slopes, 0.0, intercept_slope, blocked == 0
        )
