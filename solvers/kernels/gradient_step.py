"""FISTA's proximal gradient step on any model but the plain Lasso, with backtracking."""

import math

import numpy as np

from lassorace.problem import Problem, Vector
from lassorace.solvers.kernels.centred_problem import CentredProblem
from lassorace.solvers.kernels.losses import total_excess
from lassorace.solvers.kernels.ray import ROUNDING
from lassorace.solvers.kernels.shrinkage import ENTRY_MARGIN

# A step that meets too much curvature raises L to a little above that, but a long one overstates it.
_MARGIN, _MOST_GROWTH = 1.05, 4.0
_DECAY = 0.9


class GradientStepper:
    """Steps of 1/L on a `CentredProblem`. The intercept's column is scaled to the largest one's norm.

    L starts as the curvature of one column at the `start`, and backtracking raises it. If `adaptive`, it also
    falls a little after each step, to follow a loss that flattens as the fit improves.
    """

    def __init__(self, problem: Problem, *, adaptive: bool) -> None:
        self._problem, self._transposed, self._adaptive = problem, problem.X.T, adaptive
        self.centred = CentredProblem(problem)
        self.start, squares = self.centred.start(), self.centred.terms.squares
        largest = float(squares[:-1].max()) or 1.0
        self._metric = np.append(np.ones(len(squares) - 1), squares[-1] / largest)
        typical = float(problem.model.curvature(problem.y, self.start[1]).mean())
        self._lipschitz = _MARGIN * largest * typical or 1.0

    def inner_product(self, first: Vector, second: Vector) -> float:
        return float(np.einsum("j,j,j->", first, second, self._metric))

    def step(self, search: Vector, search_z: Vector) -> tuple[Vector, Vector]:
        """The next point and its z, as new arrays."""
        terms = self.centred.terms
        correlations = self._correlations(self._problem.model.residual(terms.y, search_z))
        z = np.empty_like(search_z)
        while True:
            with np.errstate(over="ignore", invalid="ignore"):
                curvatures = self._lipschitz * self._metric
                target, threshold = search + correlations / curvatures, terms.l1 / curvatures
                point = (target - target.clip(-threshold, threshold)) / (1 + terms.l2 / curvatures)
                point[(search == 0) & (np.abs(correlations) <= terms.l1 * ENTRY_MARGIN)] = 0.0
                change = point - search
            self.centred.fill_predictor(point, z)
            excess = max(total_excess(terms.loss, terms.y, search_z, z), 0.0)
            length = math.sqrt(self.inner_product(change, change))
            # z is rounded as if the point were, which is all that a very short step shows.
            rounding = 16 * ROUNDING * math.sqrt(self.inner_product(point, point))
            met = 2 * excess / (length + rounding) / (length + rounding) if length else 0.0
            if met <= self._lipschitz or self._lipschitz == math.inf:
                if self._adaptive and length > 16 * rounding:
                    self._lipschitz = max(_DECAY * self._lipschitz, _MARGIN * met)
                return point, z
            self._lipschitz = min(_MOST_GROWTH * self._lipschitz, _MARGIN * met)

    def _correlations(self, residual: Vector) -> Vector:
        """Minus the loss's gradient."""
        terms = self.centred.terms
        total = float(residual.sum()) * terms.intercept
        correlations = np.append(self._transposed @ residual - total * terms.means, total)
        correlations[terms.squares == 0] = 0.0
        return correlations
