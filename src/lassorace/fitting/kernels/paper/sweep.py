"""One pass of coordinate descent over every column, on a `Design`.

The general sweep gives the same iterates, but takes a fifth longer: it goes by z, and has a penalty and a
mean for each column.
"""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import Columns
from lassorace.fitting.kernels.language.functions import entry
from lassorace.fitting.kernels.language.structs import LongIndices
from lassorace.fitting.kernels.paper.centring import centred_dot, weighted_add
from lassorace.fitting.kernels.paper.design import Design, Extras
from lassorace.fitting.kernels.shrinkage import coordinate_step
from lassorace.fitting.problem import Problem

# Sweeps between recomputations of the running residual. One costs less than a sweep.
REFRESH_PERIOD = 64
_NO_HISTORY, _NO_ROOM = np.empty(0), np.empty(0, np.uint64)


class Sweeper:
    """A point `coef` and its `residual`, both changed in place by each sweep.

    With no intercept, `coef` is also what a `GeneralSweeper` calls its `point` and its `answer`.
    """

    def __init__(self, problem: Problem, omega: float = 1.0) -> None:
        self.design = Design(problem)
        self.coef, self.residual = self.design.start()
        self.point = self.answer = self.coef
        self._lam = problem.lam
        self.refreshed = False  # Whether the last sweep began by recomputing the residual.
        design = self.design
        self._arguments = (design.columns, design.squares, design.extras, float(problem.lam), float(omega))
        self._count = 0

    def sweep(self, history: Vector = _NO_HISTORY, moved: LongIndices = _NO_ROOM) -> int:
        self._count += 1
        self.refreshed = self._count % REFRESH_PERIOD == 0
        if self.refreshed:
            self.design.fill_residual(self.coef, self.residual)
        return sweep(*self._arguments, self.coef, self.residual, history, moved)

    def move_if_lower(self, trial: Vector) -> None:
        """`trial` is first clipped to the bounds."""
        residual = np.empty_like(self.residual)
        self.design.clip(trial)
        self.design.fill_residual(trial, residual)
        if self._objective(trial, residual) < self._objective(self.coef, self.residual):
            self.coef[:], self.residual[:] = trial, residual

    def _objective(self, coef: Vector, residual: Vector) -> float:
        return self.design.loss(residual) + self._lam * float(np.abs(coef).sum())


@entry
def sweep(
    X: Columns,
    squares: Vector,
    extras: Extras,
    lam: float,
    omega: float,
    coef: Vector,
    residual: Vector,
    history: Vector,
    moved: LongIndices,
) -> int:
    """For each j, coef_j = S(coef_j + omega x_j.r / ||x_j||^2, omega lam / ||x_j||^2), within its bounds.

    Unless `history` is empty, it lists in `moved` where the result differs from that, and returns how many.
    """
    count = 0
    for j in range(len(coef)):
        old = coef[j]
        new = coordinate_step(old, centred_dot(X, j, 0.0, residual, 0.0), squares[j], lam, 0.0, omega)
        if len(extras.lower):
            new = min(max(new, extras.lower[j]), extras.upper[j])
        if new != old:
            coef[j] = new
            weighted_add(X, j, 0.0, old - new, extras.weights, residual)
        if len(history) and new != history[j]:
            moved[count] = j
            count += 1
    return count
