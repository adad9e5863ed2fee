"""One pass of coordinate descent over every column, on the plain Lasso.

The general sweep gives the same iterates, but takes a fifth longer: it goes by z, and has a penalty and a
mean for each column.
"""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import Columns
from lassorace.fitting.kernels.language.functions import entry
from lassorace.fitting.kernels.language.structs import LongIndices
from lassorace.fitting.kernels.paper.centring import centred_add, centred_dot
from lassorace.fitting.kernels.paper.design import Design
from lassorace.fitting.kernels.shrinkage import coordinate_step
from lassorace.fitting.models.losses.squared import lasso_objective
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
        self._arguments = (self.design.columns, self.design.squares, float(problem.lam), float(omega))
        self._count = 0

    def sweep(self, history: Vector = _NO_HISTORY, moved: LongIndices = _NO_ROOM) -> int:
        self._count += 1
        self.refreshed = self._count % REFRESH_PERIOD == 0
        if self.refreshed:
            self.design.fill_residual(self.coef, self.residual)
        return sweep(*self._arguments, self.coef, self.residual, history, moved)

    def move_if_lower(self, trial: Vector) -> None:
        residual = np.empty_like(self.residual)
        self.design.fill_residual(trial, residual)
        if lasso_objective(residual, trial, self._lam) < lasso_objective(self.residual, self.coef, self._lam):
            self.coef[:], self.residual[:] = trial, residual


@entry
def sweep(
    X: Columns,
    squares: Vector,
    lam: float,
    omega: float,
    coef: Vector,
    residual: Vector,
    history: Vector,
    moved: LongIndices,
) -> int:
    """For each j, coef_j = S(coef_j + omega x_j.r / ||x_j||^2, omega lam / ||x_j||^2).

    Unless `history` is empty, it lists in `moved` where the result differs from that, and returns how many.
    """
    count = 0
    for j in range(len(coef)):
        old = coef[j]
        new = coordinate_step(old, centred_dot(X, j, 0.0, residual, 0.0), squares[j], lam, 0.0, omega)
        if new != old:
            coef[j] = new
            centred_add(X, j, 0.0, old - new, residual)
        if len(history) and new != history[j]:
            moved[count] = j
            count += 1
    return count
