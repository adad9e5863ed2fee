"""Folds of tall X under squared loss, which share one pass over X.

Each fold's held-out rows are summed into the Gram matrix of [X y]. A training set's is the sum of the other
folds', which loses no digits where the whole less one part would. Its Cholesky factor is no longer than
it is wide, and as X and y it gives every b the same loss as the rows themselves do.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import lapack

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.folds import Rows, Splits
from lassorace.fitting.estimator.jobs import Jobs
from lassorace.fitting.estimator.solving import solver_for
from lassorace.fitting.estimator.spreads import BLOCK_VALUES, spreads_from
from lassorace.fitting.kernels.working_set.selection import DEEP
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.model import Model

# Rounding in a Gram matrix might be more than a smaller tol allows.
LEAST_TOL = 1e-12
# A smaller share of y's variance keeps too few digits in one.
_LEAST_DEVIANCE = 1e-9
_COLUMNS_FOR_AN_ALPHA, _MOST_BYTES = 25, 1 << 29


@dataclass(frozen=True)
class Moments:
    """Of some rows of [X y]: their total weight, their means, and their Gram matrix about those means."""

    weight: float
    means: Vector
    gram: Vector

    @classmethod
    def of(cls, data: Data, rows: Rows, pulse: Callable[[], None]) -> "Moments":
        X, y, weights = data.X, data.y, data.sample_weight
        p, width = X.shape[1], X.shape[1] + y[0].size
        shares = np.ones(len(rows)) if weights is None else weights[rows]
        # Less one of its own values, a constant column is exactly 0, and a large mean costs no digits.
        heaviest = rows[shares.argmax()]
        shift, sums, gram = np.append(X[heaviest], y[heaviest]), np.zeros(width), np.zeros((width, width))
        height = max(BLOCK_VALUES // width, 512, 2 * width)
        for top in range(0, len(rows), height):
            pulse()
            some, share = rows[top : top + height], shares[top : top + height]
            block = np.empty((len(some), width))
            np.subtract(X[some], shift[:p], out=block[:, :p])
            block[:, p:] = y[some].reshape(len(some), -1) - shift[p:]
            sums += share @ block
            if weights is not None:
                block *= np.sqrt(share)[:, None]
            gram += block.T @ block
        weight = float(shares.sum())
        gram -= np.outer(sums, sums / weight)
        return cls(weight, shift + sums / weight, gram)

    @classmethod
    def pooled(cls, parts: Sequence["Moments"]) -> "Moments":
        weights = np.array([part.weight for part in parts])
        offsets = np.array([part.means for part in parts]) - parts[0].means
        offset = weights @ offsets / weights.sum()
        between = (offsets - offset) * np.sqrt(weights)[:, None]
        gram = between.T @ between
        for part in parts:
            gram += part.gram
        return cls(float(weights.sum()), parts[0].means + offset, gram)


def moments_of(data: Data, folds: Sequence[Rows], jobs: Jobs) -> list[Moments]:
    """y takes up any offset. Long folds go in pieces, so that the threads end together."""
    data = replace(data, y=_less_offset(data), offset=None)
    weights, count = data.sample_weight, 4 if min(map(len, folds)) > max(20 * data.X.shape[1], 5000) else 1
    weighted = (rows if weights is None else rows[weights[rows] > 0] for rows in folds)
    waits = [
        [
            jobs.submit(Moments.of, data, piece, jobs.pulse)
            for piece in np.array_split(rows, count)
            if len(piece)
        ]
        for rows in weighted
    ]
    return [Moments.pooled([wait() for wait in each]) if each[1:] else each[0]() for each in waits]


@dataclass(frozen=True)
class GramFold:
    """As `Fold`. `held_out` is the one of `parts` that it does not train on, if any.

    `responses` is the shape of a row of y.
    """

    parts: Sequence[Moments]
    intercept: bool
    responses: tuple[int, ...]
    held_out: Moments | None = None
    _root: list[Vector] = field(default_factory=list)
    """It takes as long as a path. So it is kept, for its copies too, unless all folds' would outgrow X."""

    @property
    def _training(self) -> list[Moments]:
        return [part for part in self.parts if part is not self.held_out]

    @property
    def _p(self) -> int:
        return len(self.parts[0].means) - math.prod(self.responses)

    def _of_y(self, values: Vector) -> Vector:
        """From those of [X y], along the last axis."""
        return values[..., self._p :].reshape(values.shape[:-1] + self.responses)

    @property
    def total_weight(self) -> float:
        return sum(part.weight for part in self._training)

    def problem(self, model: Model) -> tuple[Model, Data]:
        return self._problem(model, *self._gram_and_variances())

    def solver(self, model: Model) -> WorkingSetSolver:
        gram, variances = self._gram_and_variances()
        solver = solver_for(*self._problem(model, gram, variances))
        solver.take_gram(gram)
        return solver

    def _gram_and_variances(self) -> tuple[Vector, Vector]:
        moments = Moments.pooled(self._training)
        gram, variances = moments.gram, moments.gram.diagonal()[: self._p] / moments.weight
        if not self.intercept:
            gram += moments.weight * np.outer(moments.means, moments.means)
        return gram, variances

    def _problem(self, model: Model, gram: Vector, variances: Vector) -> tuple[Model, Data]:
        if model.penalty.scales is not None:
            model = model.with_penalty(scales=spreads_from(variances))
        root = self._root[0] if self._root else _square_root(gram)
        if len(self.parts) * len(gram) <= sum(part.weight for part in self.parts):
            self._root[:] = [root]
        return replace(model, intercept=False), Data(
            root[:, : self._p], np.ascontiguousarray(self._of_y(root))
        )

    def coefficients(self, columns: Rows, values: Vector, intercepts: Vector) -> Coefficients:
        if not self.intercept:
            return Coefficients.of(columns, values, intercepts)
        parts = self._training
        means = np.array([part.weight for part in parts]) @ [part.means for part in parts] / self.total_weight
        return Coefficients.of(columns, values, self._of_y(means) - values.swapaxes(1, -1) @ means[columns])

    def deviances(self, loss: Loss, path: Coefficients) -> Vector:
        assert self.held_out is not None
        (columns, values), gram, means = path.by_column(), self.held_out.gram, self.held_out.means
        # By alpha, response and column.
        values = values.swapaxes(1, 2) if self.responses else values[:, None]
        flat = values.reshape(path.intercepts.size, len(columns))
        pulls = (flat @ gram[np.ix_(columns, columns)]).reshape(values.shape) - 2 * gram[self._p :, columns]
        squares = np.einsum("akj,akj->a", pulls, values) + gram.diagonal()[self._p :].sum()
        biases = values @ means[columns] + path.intercepts.reshape(len(values), -1) - means[self._p :]
        # The mean square of a residual is the square of its mean, plus its variance.
        return np.asarray(np.square(biases).sum(axis=1) + squares.clip(min=0) / self.held_out.weight)


def _less_offset(data: Data) -> Vector:
    return data.y if data.offset is None else data.y - data.offset


def _square_root(gram: Vector) -> Vector:
    """Column-major R with R^T R = gram, of any rank. Unit norms keep a small column from being lost."""
    norms = np.sqrt(gram.diagonal().clip(min=0))
    inverses = np.divide(1, norms, out=np.zeros(len(norms)), where=norms > 0)
    factor, order, rank, _ = lapack.dpstrf((gram * inverses * inverses[:, None]).T, overwrite_a=True)
    columns: Vector = np.tril(factor.T[:, :rank])[order.argsort()] if rank else np.zeros((len(gram), 1))
    columns *= norms[:, None]
    return columns.T


def _is_worth_sharing(n: int, p: int, folds: int, alphas: Vector, alpha_max: float) -> bool:
    if n >= 2 * folds * (p + 1):
        return True  # The Gram matrices and their roots take about the memory of X, at most.
    # Such paths end up with most columns, so that each fold would make a Gram matrix of its own.
    filling = p <= _COLUMNS_FOR_AN_ALPHA * len(alphas) and alphas[-1] < DEEP * alpha_max
    return bool(filling and 2 * n >= 5 * (p + 1) and 8 * folds * (p + 1) ** 2 <= _MOST_BYTES)


def can_share(
    model: Model,
    data: Data,
    splits: Splits,
    alphas: Vector,
    alpha_max: float,
    tol: float,
) -> bool:
    """Whether X suits, and any folds hold each row out once and each train on all the rest."""
    n, p = data.X.shape
    if not model.loss_function.is_quadratic or not isinstance(data.X, np.ndarray):
        return False
    if not _is_worth_sharing(n, p + data.y[0].size - 1, len(splits) or 1, alphas, alpha_max):
        return False
    # Rounding would hide an exact dependence among free columns, which the solver has to see.
    if tol < LEAST_TOL or not (model.penalty.weights is None or model.penalty.weights.all()):
        return False
    partitions = [*splits, [test for _, test in splits]] if splits else []
    return all((np.bincount(np.concatenate(each), minlength=n) == 1).all() for each in partitions)


def is_clear_of_rounding(deviances: Vector, data: Data) -> bool:
    """Otherwise the fit is so nearly exact that the curve must come from the rows themselves."""
    return bool(np.nanmin(deviances) >= _LEAST_DEVIANCE * _less_offset(data).var(axis=0).sum())
