"""loss(Y, Z) = ||Y - Z||^2 / 2, with a column for each of K responses."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector, with_ones
from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import Bounds
from lassorace.fitting.models.least_squares import least_squares_bounds
from lassorace.fitting.models.losses.loss import RowLoss, several_signals


class MultiTask(RowLoss):
    """Least squares on several responses, which share the columns that they use."""

    name, title, formula = "multi-task", "Multi-task least squares", "1/2 sum_i ||y_i - z_i||^2"
    default_datasets = (
        "correlated-tasks[n=100,p=300]",
        "correlated-tasks[n=500,p=50,k=10]",
        "digit-halves[n=300]",
    )
    is_quadratic, has_responses, is_always_grouped, largest_curvature = True, True, True, 1.0

    def row_values(self, y: Vector, z: Vector) -> Vector:
        return np.asarray(0.5 * np.square(y - z).sum(axis=1))

    def row_residuals(self, y: Vector, z: Vector) -> Vector:
        return y - z

    def row_curvatures(self, y: Vector, z: Vector) -> Vector:
        return np.ones(y.shape)

    def dual(self, y: Vector, z: Vector, residual: Vector, share: float) -> float:
        t = share * residual
        return float((t * (y - 0.5 * self.unweighted(t))).sum())

    def best_constant(self, y: Vector) -> Vector:
        # Exact where a response is constant. Along a last axis, numpy sums in pairs.
        changes = np.ascontiguousarray((y - y[0]).T)
        return np.asarray(y[0] + np.average(changes, axis=1, weights=self.sample_weight))

    def response(self, y: Vector) -> Vector:
        return y[:, None] if y.ndim == 1 else y

    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        signals = several_signals(signal)
        return signals + random.randn(*signals.shape)

    def unpenalized_bounds(self, data: Data, *, intercept: bool) -> Bounds | None:
        """With no penalty the responses are apart."""
        if data.sample_weight is not None or data.offset is not None:
            return None
        X = with_ones(data.X) if intercept else data.X
        found = [least_squares_bounds(X, np.ascontiguousarray(y)) for y in data.y.T]
        lower, upper = math.fsum(each.lower for each in found), math.fsum(each.upper for each in found)
        return Bounds(math.nextafter(lower, 0), math.nextafter(upper, math.inf) if upper else 0.0)
