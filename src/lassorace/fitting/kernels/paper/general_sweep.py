"""One pass of coordinate descent on any model but the plain Lasso, and its kernel for the squared loss."""

import functools
import math
from collections.abc import Callable

import numpy as np

from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import Columns
from lassorace.fitting.kernels.language.functions import entry
from lassorace.fitting.kernels.losses.any_loss import weight_of
from lassorace.fitting.kernels.paper import classes
from lassorace.fitting.kernels.paper.block_sweep import (
    newton_block_sweep,
    squared_block_sweep,
    working_arrays,
)
from lassorace.fitting.kernels.paper.blocks import NO_BLOCKS
from lassorace.fitting.kernels.paper.centred_problem import CentredProblem, Terms
from lassorace.fitting.kernels.paper.centring import centred_dot, weighted_add
from lassorace.fitting.kernels.paper.cox_sweep import RiskState, cox_sweep
from lassorace.fitting.kernels.paper.design import aligned
from lassorace.fitting.kernels.paper.newton_sweep import Rows, newton_sweep
from lassorace.fitting.kernels.paper.sweep import REFRESH_PERIOD
from lassorace.fitting.kernels.shrinkage import coordinate_step
from lassorace.fitting.models.losses.logistic import Logistic
from lassorace.fitting.problem import Iterate, Problem


class GeneralSweeper:
    """A `point` of a `CentredProblem` and its `z`, both changed in place by each sweep.

    `omega` is for the squared loss. A `cautious` sweep takes the loss's largest curvature for its own.
    """

    def __init__(self, problem: Problem, omega: float = 1.0, *, cautious: bool = False) -> None:
        self.centred = centred = CentredProblem(problem)
        n, loss, terms = len(centred.data.y), centred.loss, centred.terms
        if cautious and loss.largest_curvature == math.inf:
            raise UnsupportedError(f"cautious=true needs a bound on the curvature, and {loss.name} has none.")
        self.point, self.z = centred.start()
        size = n * centred.blocks.width
        self._rows = Rows(aligned(size), np.empty(size), np.arange(n, dtype=np.uint64), aligned(size))
        self.risks = RiskState(centred, self._rows)
        self.refreshed = False  # Whether the last sweep began by recomputing z.
        self._count, self._omega = 0, omega
        if centred.responses == centred.blocks.width:
            bound = loss.largest_curvature if cautious else 0.0
            self._sweep = self._kernel_on(terms, self.point, self.z, bound)
        else:
            ys, points, zs = (centred.shaped(each).T for each in (terms.y, self.point, self.z))
            bound = Logistic.largest_curvature if cautious else 0.0
            sweeps = [
                self._kernel_on(terms._replace(y=y), point, z, bound)
                for y, point, z in zip(ys, points, zs, strict=True)
            ]
            self._sweep = functools.partial(classes.sweep_each_class, sweeps, zs)

    @property
    def answer(self) -> Iterate:
        return self.centred.iterate(self.point)

    def sweep(self) -> None:
        self._count += 1
        self.refreshed = self._count % REFRESH_PERIOD == 0
        if self.refreshed:
            self.centred.fill_predictor(self.point, self.z)
        self._sweep()
        if self.centred.softmax.classes:
            self._centre_classes()

    def move_if_lower(self, trial: Vector) -> None:
        """`trial` is first clipped to the bounds."""
        z = np.empty_like(self.z)
        self.centred.clip(trial)
        self.centred.fill_predictor(trial, z)
        if self.centred.objective(trial, z) < self.centred.objective(self.point, self.z):
            self.point[:], self.z[:] = trial, z

    def _kernel_on(self, terms: Terms, point: Vector, z: Vector, bound: float) -> Callable[[], None]:
        centred, rows, state = self.centred, self._rows, (self.centred.columns, terms, point, z)
        loss, blocks = centred.loss, centred.blocks
        if blocks is not NO_BLOCKS:
            on_blocks = blocks, *working_arrays(blocks, len(rows.listed), quadratic=loss.is_quadratic)
            if loss.is_quadratic:
                rows.curvature[:] = terms.weights if len(terms.weights) else 1.0
                return functools.partial(squared_block_sweep, *state, rows, *on_blocks)
            coupled = self.risks.state, centred.softmax
            return functools.partial(newton_block_sweep, *state, rows, bound, *on_blocks, *coupled)
        if loss.is_quadratic:
            return functools.partial(squared_sweep, *state, rows.residual, self._omega)
        if loss.has_times:
            return functools.partial(cox_sweep, *state, self.risks.state, rows.moves)
        return functools.partial(newton_sweep, *state, rows, bound)

    def _centre_classes(self) -> None:
        centred, terms, p = self.centred, self.centred.terms, len(self.centred.terms.means)
        point = centred.shaped(self.point).T
        classes.centre_by_means(centred.shaped(self.z).T)
        classes.centre_by_means(point if centred.blocks.width > 1 else point[:, p:])
        if centred.blocks is NO_BLOCKS:
            classes.centre_by_penalty(point[:, :p], terms.l1[:p], terms.l2[:p])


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
