"""Choosing alpha with no folds, by the least deviance / dispersion + the price of the degrees of freedom."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.block_freedom import blocks_of
from lassorace.fitting.estimator.chance import is_only_chance_left
from lassorace.fitting.estimator.fit_measures import Measures, measures_of
from lassorace.fitting.estimator.grid import Kind, next_stretch
from lassorace.fitting.estimator.grid_solver import GridSolver, Path
from lassorace.fitting.estimator.solving import fit_at, warn
from lassorace.fitting.estimator.supports import weights_of
from lassorace.fitting.models.losses.log_link import LogLinkLoss
from lassorace.fitting.models.model import Model

# The default grid is solved this many alphas at a time.
_STRETCH = 25
# A smaller gain in a criterion is no reason to go on.
_SLIGHT = 1.0


class Rated(NamedTuple):
    """`values` goes by l1_ratio and alpha, with NaN past the end of a path. `path` is that of the best."""

    grids: list[Vector]
    values: Vector
    dispersion: float
    ratio: int
    least: int
    path: Path
    ends_too_soon: bool


@dataclass(frozen=True)
class Criterion:
    """`rows` have a weight. `coefficients` have a penalty and may enter, and make up `blocks`. A deviance
    under weights with a mean of 1 is multiplied by `weight`, since a likelihood takes them as given.

    Of times to an event, only the events count as rows, as in R's `BIC` of a `coxph`. Of several responses,
    each value does.
    """

    name: str
    rows: int
    coefficients: int
    blocks: int
    weight: float
    has_dispersion: bool
    has_times: bool

    @classmethod
    def of(cls, name: str, model: Model, data: Data, weight: float) -> "Criterion":
        loss, p = model.loss_function, data.X.shape[1]
        columns = np.flatnonzero((model.weights(p) > 0) & np.less(*model.limits(p)))
        blocks = blocks_of(model, columns, model.intercept_shape(data))
        is_one = loss.power == 1 if isinstance(loss, LogLinkLoss) else not loss.is_quadratic
        rows = np.count_nonzero(weights_of(data) * (data.y[:, 1] if loss.has_times else 1.0))
        rows *= blocks.shape[1] if loss.is_quadratic else 1
        return cls(name, int(rows), blocks.size, len(np.unique(blocks)), weight, not is_one, loss.has_times)

    def prices(self, measures: Measures) -> Vector:
        freedom, sizes, chosen = measures.freedom, measures.sizes, measures.blocks
        if self.name == "aic":
            # With so many columns the classes separate, and the plain AIC chooses that fit, even to noise.
            return self._corrected(freedom) if 2 * self.coefficients > self.rows else 2 * freedom
        prices = math.log(self.rows) * freedom
        if self.name == "ebic":
            prices += 2 * (gammaln(self.blocks + 1) - gammaln(chosen + 1) - gammaln(self.blocks - chosen + 1))
        # Cox's null deviance is near 2 log n an event, so ordering them all would be worth its price.
        is_too_free = self.has_times & (2 * np.minimum(freedom, sizes) > self.rows)
        return np.where(is_too_free, np.inf, prices)

    def dispersion(self, measures: Measures) -> float:
        """Pearson's, at the fit with the least corrected AIC.

        If each fit had its own, one that runs through every row would win. The unpenalised fit has none to
        give unless there are rows to spare, and then gives much the same.
        """
        if not self.has_dispersion:
            return 1.0
        logs = np.log(np.maximum(measures.deviances, np.finfo(np.float64).tiny))
        best = np.nanargmin(self.rows * logs + self._corrected(measures.freedom))
        return float(
            self.weight * measures.pearsons.flat[best] / max(self.rows - measures.freedom.flat[best], 1)
        )

    def _corrected(self, freedom: Vector) -> Vector:
        """The AIC's price in a small sample, which has no end where no rows are left over."""
        return 2 * freedom * self.rows / np.maximum(self.rows - freedom - 1, 1e-9)


def rate(
    criterion: Criterion, solver: GridSolver, models: Sequence[Model], grids: list[Vector], kind: Kind
) -> Rated:
    """An open grid goes on while there is more to gain. The default one also ends once no fit can win."""
    walks = [_Walk(solver, model) for model in models]
    length = _STRETCH if kind == "default" else len(grids[0])
    solver.jobs.expected_fits = len(grids) * len(grids[0])
    while True:
        paths = solver.jobs.map(_Walk.along, walks, [grid[:length] for grid in grids])
        measures = Measures.stacked([walk.measures for walk in walks])
        dispersion, prices = criterion.dispersion(measures), criterion.prices(measures)
        misfits = criterion.weight * measures.deviances / (dispersion or 1.0)
        values = misfits + prices
        ratio, least = map(int, np.unravel_index(np.nanargmin(values), values.shape))
        may_gain = 0 < least == length - 1 and _gain_left(misfits[ratio], grids[ratio][:length]) > _SLIGHT
        if all(path.is_cut or prices[k, -1] > values[ratio, least] for k, path in enumerate(paths)):
            break
        if length < len(grids[0]):
            length = min(length + _STRETCH, len(grids[0]))
            continue
        if kind == "fixed" or not (may_gain or not all(walk.is_settled() for walk in walks)):
            break
        if not len(shares := next_stretch(grids[ratio]) / grids[ratio][0]):
            break
        grids = [np.append(grid, shares * grid[0]) for grid in grids]
        length = len(grids[0])
    if criterion.weight < 1 and not criterion.has_dispersion and misfits[ratio, 0] < 2:
        warn(
            "A criterion takes each sample weight as a count or an exposure, and these are too small for any "
            "feature to be chosen. If only their ratios are meant, scale them to a mean of 1."
        )
    grids = [grid[: values.shape[1]] for grid in grids]
    return Rated(grids, values, dispersion, ratio, least, paths[ratio], may_gain)


def _gain_left(misfits: Vector, alphas: Vector) -> float:
    """If no column enters, the deviance is above its least by a multiple of alpha squared."""
    before, last = np.square(alphas[-2:].astype(np.float64))
    return float((misfits[-2] - misfits[-1]) * last / (before - last)) if before > last else 0.0


class _Walk:
    """One model's path on all the rows, and its measures, as far as they have been asked for."""

    def __init__(self, solver: GridSolver, model: Model) -> None:
        self._solver, self._model = solver, model
        self._path: Path | None = None
        self.measures = Measures(*np.empty((len(Measures._fields), 0)))

    def along(self, alphas: Vector) -> Path:
        path = self._path = self._solver.whole_path(self._model, alphas, self._path)
        new, self._last = slice(len(self.measures.sizes), path.length), alphas[path.length - 1]
        if len(alphas[new]):
            more = measures_of(self._solver.all_rows, self._model, alphas[new], path.coefficients.part(new))
            self.measures = Measures(*map(np.append, self.measures, more))
        return path

    def is_settled(self) -> bool:
        assert self._path is not None
        if self._path.is_cut:
            return True
        grid, solver = self._solver, self._solver.all_rows.solver(self._model)
        grid.start(solver, last := self._path.coefficients.only(-1))
        fit_at(solver, grid.all_rows.total_weight, (self._last,), grid.tol, grid.max_iter)
        return is_only_chance_left(solver, grid.all_rows, self._model, last, grid.width)
