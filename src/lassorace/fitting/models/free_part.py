"""Fitting what is not penalised under a user's own loss, which may be flat in places and couple the rows."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.models.line_search import root_of_slope
from lassorace.fitting.models.losses.custom import CustomLoss
from lassorace.fitting.models.newton import EPS, FreePart

if TYPE_CHECKING:
    from lassorace.fitting.models.model import Model

# A finite difference leaves errors of about this share in the Hessian.
_DAMPING = 1e-9


def free_part(model: "Model", data: Data, free: NDArray[np.bool_]) -> FreePart:
    return (_CustomFreePart if isinstance(model.loss_function, CustomLoss) else FreePart)(model, data, free)


class _CustomFreePart(FreePart):
    # Where no move of the free part changes the loss, a search would follow the rounding without end.
    _SETTLED = 32.0

    def _newton_step(
        self, z: Vector, curvature: Vector, slopes: Vector, moving: NDArray[np.bool_]
    ) -> tuple[Vector, float]:
        intercept, step = self._model.intercept, np.zeros(len(moving))
        if not moving.any():
            return step, slopes[-1] / (float(curvature.sum()) or len(z)) if intercept else 0.0
        block = self._columns[:, moving]
        columns, pulls = block.toarray() if is_sparse(block) else block, slopes[: len(moving)][moving]
        means = columns.mean(axis=0) * intercept
        if intercept:
            columns = np.column_stack([columns - means, np.ones(len(z))])
            pulls = np.append(pulls - means * slopes[-1], slopes[-1])
        norms = np.linalg.norm(columns, axis=0)
        # A constant column is left with rounding alone, which must not look like a direction of its own.
        varies = norms > 1e-12 * np.sqrt(len(z)) * np.abs(np.append(means, [0.0] * intercept))
        scales = varies / np.where(varies, norms, 1.0)
        hessian = (columns * scales).T @ self._loss.hessian_times(self._data.y, z, columns * scales)
        curvatures, axes = np.linalg.eigh(np.nan_to_num((hessian + hessian.T) / 2))
        damping = _DAMPING * curvatures[-1] if curvatures[-1] > 0 else 1.0
        whole = scales * (axes @ (axes.T @ (scales * pulls) / (np.abs(curvatures) + damping)))
        step[moving] = whole[: len(means)]
        return step, float(whole[-1] - means @ step[moving]) if intercept else 0.0

    def _length(self, z: Vector, residual: Vector, move: Vector, longest: float) -> float | None:
        def slope(length: float) -> float:
            return -float(self._loss.residual(self._data.y, z + length * move) @ move)

        length = root_of_slope(slope, -float(residual @ move), longest, enough=0.1)
        is_stuck = length < min(longest, 0.01) and length * np.abs(move).max() <= 4 * EPS * np.abs(z).max()
        return None if is_stuck else length
