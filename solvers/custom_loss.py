"""The paper's sweep and ray search on a user's own loss, which no kernel can call."""

import bisect
import math

import numpy as np

from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.kernels.paper.general_sweep import GeneralSweeper
from lassorace.fitting.kernels.paper.sweep import Sweeper
from lassorace.fitting.kernels.paper.sweepers import sweeper_for
from lassorace.fitting.models.bounds import ROUNDING
from lassorace.fitting.models.line_search import root_of_slope
from lassorace.fitting.models.proximal import ScaledProblem
from lassorace.fitting.problem import Iterate, Problem

# A step takes a little more curvature than the last one met, so that it is seldom made twice.
_MARGIN, _MOST_CHANGE = 1.02, 4.0


class CustomSweeper:
    """A `point`, which is a position of a `ScaledProblem`, and its `z`.

    A step is kept if the slope has changed by no more than its curvature allows. Convexity then makes f fall.
    """

    def __init__(self, problem: Problem, *, cautious: bool = False) -> None:
        model, X = problem.model, problem.X
        if cautious:
            raise UnsupportedError(
                f"cautious=true needs a bound on the curvature, and {model.loss} has none."
            )
        if model.has_blocks:
            raise UnsupportedError(
                f"sweeps take feature groups with a built-in loss only. For {model.loss}, use fista."
            )
        self.scaled = scaled = ScaledProblem(model, problem, problem.lam, each_column=True)
        self.point = scaled.start(problem.coef_init, problem.intercept_init)
        self.z = scaled.predictor(self.point)
        (n, p), scales = X.shape, scaled.scales
        l1, l2 = (np.append(each, 0.0) for each in model.penalty.terms(p, problem.lam))
        lower, upper = model.limits(p)
        self.l1, self.l2 = l1 / scales, l2 / scales**2
        self.lower, self.upper = np.append(lower, -np.inf) * scales, np.append(upper, np.inf) * scales
        if is_sparse(X):
            parts = (slice(*X.indptr[j : j + 2]) for j in range(p))
            self._columns = [(X.indices[part], X.data[part]) for part in parts]
        else:
            self._columns = [(slice(None), column) for column in X.T]
        self._columns += [(slice(None), np.ones(n))] * model.intercept
        self._facts = np.column_stack(
            [np.append(scaled.means, 0.0), scales, self.l1, self.l2, self.lower, self.upper]
        ).tolist()
        self._curvatures = [scaled.first_curvature(self.z)] * (p + 1)

    @property
    def answer(self) -> Iterate:
        return self.iterate(None)

    def iterate(self, refinement_factor: float | None) -> Iterate:
        coef, intercept = self.scaled.model.split(self.scaled.point(self.point))
        return Iterate(coef, refinement_factor, intercept)

    def sweep(self) -> None:
        point, z = self.point, self.scaled.predictor(self.point)
        residual = self.scaled.residual(z)
        total, noise = float(residual.sum()), 16 * ROUNDING * float(np.linalg.norm(z))
        for j, (rows, values) in enumerate(self._columns):
            (mean, scale, l1, l2, lower, upper), old = self._facts[j], point.item(j)
            pull = (float(values @ residual[rows]) - mean * total) / scale
            if not old and abs(pull) <= l1:
                continue
            column = np.full(len(z), -mean / scale)
            column[rows] += values / scale
            curvature = self._curvatures[j]
            while curvature < math.inf:
                aim = curvature * old + pull
                new = min(max(math.copysign(max(abs(aim) - l1, 0.0), aim) / (curvature + l2), lower), upper)
                if new == old:
                    break
                new_z = z + (new - old) * column
                new_residual = self.scaled.residual(new_z)
                met = (pull - float(column @ new_residual)) / (new - old)
                if met <= curvature or abs(new - old) <= noise:
                    if abs(new - old) > noise:
                        self._curvatures[j] = max(_MARGIN * met, curvature / _MOST_CHANGE)
                    point[j], z, residual, total = new, new_z, new_residual, float(new_residual.sum())
                    break
                curvature = min(_MOST_CHANGE * curvature, _MARGIN * met)
        self.z = z

    def move_if_lower(self, trial: Vector) -> None:
        trial = trial.clip(self.lower, self.upper)
        z = self.scaled.predictor(trial)
        if self.scaled.objective(trial, z) < self.scaled.objective(self.point, self.z):
            self.point[:], self.z = trial, z

    def refine(self, history: Vector) -> float:
        """Move to the best point on the ray from `history` through this one. Returns its alpha."""
        change = self.point - history
        moved = np.flatnonzero(change)
        if not len(moved):
            return 1.0
        image = self.scaled.image(change)
        here, along, l1, l2 = (each[moved] for each in (self.point, change, self.l1, self.l2))
        # All lengths are from here, and so are alpha - 1.
        kinks, ends = (
            -here / along,
            (np.where(along > 0, self.upper[moved], self.lower[moved]) - here) / along,
        )
        longest = max(float(ends.min()), 0.0)

        def slope(length: float, side: float) -> float:
            """The penalty's is taken just beyond `side`."""
            of_penalty = l1 @ np.where(kinks <= side, np.abs(along), -np.abs(along)) + (l2 * along) @ (
                here + length * along
            )
            return float(of_penalty - self.scaled.residual(self.z + length * image) @ image)

        starts = [
            -1.0,
            *np.unique(np.append(kinks[(kinks > -1) & (kinks < longest) & (l1 > 0)], 0.0)).tolist(),
        ]
        last = bisect.bisect_left(starts, True, key=lambda start: not slope(start, start) < 0) - 1
        start = starts[max(last, 0)]
        end = starts[last + 1] if last + 1 < len(starts) else longest
        gained = (
            root_of_slope(lambda s: slope(start + s, start), slope(start, start), end - start, enough=1e-6)
            if last >= 0
            else 0.0
        )
        length = end if gained == end - start else start + gained
        self.point[moved] = np.where((kinks == length) & (l1 > 0), 0.0, here + length * along)
        self.point.clip(self.lower, self.upper, out=self.point)
        return 1 + length


def any_sweeper(problem: Problem, *, cautious: bool = False) -> Sweeper | GeneralSweeper | CustomSweeper:
    return (CustomSweeper if problem.model.is_custom else sweeper_for)(problem, cautious=cautious)
