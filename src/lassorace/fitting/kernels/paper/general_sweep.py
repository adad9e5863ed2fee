"""One pass of coordinate descent on any model but the plain Lasso, and its kernel for the squared loss."""

import functools
import math

import numpy as np

from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import Columns
from lassorace.fitting.kernels.language.functions import entry
from lassorace.fitting.kernels.losses.any_loss import weight_of
from lassorace.fitting.kernels.paper.centred_problem import CentredProblem, Terms
from lassorace.fitting.kernels.paper.centring import centred_dot, weighted_add
from lassorace.fitting.kernels.paper.cox_sweep import RiskState, cox_sweep
from lassorace.fitting.kernels.paper.design import aligned
from lassorace.fitting.kernels.paper.newton_sweep import Rows, newton_sweep
from lassorace.fitting.kernels.paper.sweep import REFRESH_PERIOD
from lassorace.fitting.kernels.shrinkage import coordinate_step
from lassorace.fitting.problem import Iterate, Problem


class GeneralSweeper:
    """A `point` of a `CentredProblem` and its `z`, both changed in place by each sweep.

    `omega` is for the squared loss. A `cautious` sweep takes the loss's largest curvature for its own.
    """

    def __init__(self, problem: Problem, omega: float = 1.0, *, cautious: bool = False) -> None:
        self.centred = CentredProblem(problem)
        terms, n, loss = self.centred.terms, len(self.centred.data.y), self.centred.loss
        if cautious and loss.largest_curvature == math.inf:
            raise UnsupportedError(f"cautious=true needs a bound on the curvature, and {loss.name} has none.")
        self.point, self.z = self.centred.start()
        self.risks = RiskState(self.centred)
        self.refreshed = False  # Whether the last sweep began by recomputing z.
        self._count = 0
        state = (self.centred.columns, terms, self.point, self.z)
        if loss.is_quadratic:
            self._sweep = functools.partial(squared_sweep, *state, aligned(n), omega)
        elif loss.has_times:
            self._sweep = functools.partial(cox_sweep, *state, self.risks.state, aligned(n))
        else:
            rows = Rows(aligned(n), np.empty(n), np.empty(n, np.uint64), np.empty(n))
            self._sweep = functools.partial(
                newton_sweep, *state, rows, loss.largest_curvature if cautious else 0.0
            )

    @property
    def answer(self) -> Iterate:
        return self.centred.iterate(self.point)

    def sweep(self) -> None:
        self._count += 1
        self.refreshed = self._count % REFRESH_PERIOD == 0
        if self.refreshed:
            self.centred.fill_predictor(self.point, self.z)
        self._sweep()

    def move_if_lower(self, trial: Vector) -> None:
        """`trial` is first clipped to the bounds."""
        z = np.empty_like(self.z)
        self.centred.clip(trial)
        self.centred.fill_predictor(trial, z)
        if self.centred.objective(trial, z) < self.centred.objective(self.point, self.z):
            self.point[:], self.z[:] = trial, z


@entry
def squared_sweep(X: Columns, terms: Terms, point: Vector, z: Vector, residual: Vector, omega: float) -> None:
    """Centred columns leave the residual's sum as it is, so the intercept needs one step, at the end."""
    y, means, squares, l1, l2, n = terms.y, terms.means, terms.squares, terms.l1, terms.l2, len(z)
    weights, total_weight = terms.weights, squares[-1]
    # The true residual, with the weights in it, is `residual` + `constant` * weights. Its sum is `total`.
    total = constant = 0.0
    for i in range(n):
        residual[i] = weight_of(weights, i) * (y[i] - z[i])
        total += residual[i]
    for j in range(len(means)):
        old = point[j]
        correlation = centred_dot(X, j, means[j], residual, total - total_weight * constant)
        new = coordinate_step(old, correlation, squares[j], l1[j], l2[j], omega)
        if terms.bounded:
            new = min(max(new, terms.lower[j]), terms.upper[j])
        if new != old:
            point[j] = new
            constant += weighted_add(X, j, means[j], old - new, weights, residual)
    if terms.intercept:
        point[-1] += total / total_weight
        constant -= total / total_weight
    for i in range(len(weights)):
        residual[i] /= weights[i]
    for i in range(n):
        z[i] = y[i] - (residual[i] + constant)
