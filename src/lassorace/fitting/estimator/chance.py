"""Whether the columns' pulls on a fit's residual are more than chance.

A column in small units enters late, however much it explains. Its pull shows it beforehand.
"""

import math

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.folds import Fold
from lassorace.fitting.estimator.gram_folds import GramFold
from lassorace.fitting.estimator.spreads import BLOCK_VALUES
from lassorace.fitting.estimator.supports import means_of, weights_of
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.penalties.group import GroupPenalty

# The squared pull of p columns of noise seldom passes 2 log p by this much.
_MARGIN = 10.0


def is_only_chance_left(
    solver: WorkingSetSolver, fold: Fold | GramFold, model: Model, fit: Coefficients, width: int
) -> bool:
    """`solver` is the fold's, and stands at `fit`. `width` is the number of coefficients."""
    if solver.strongest_pull() < math.sqrt(2 * math.log(width) + _MARGIN):
        return True
    return model.has_blocks and _surest_pull(*fold.problem(model), fit) < math.sqrt(2 * math.log(width))


def _surest_pull(model: Model, data: Data, fit: Coefficients) -> float:
    """As `strongest_pull`, with the spread taken from the column's own rows.

    Among many classes most residuals are near 0, so a rare column that meets a large one seems to pull hard.
    """
    X, (n, p), loss = data.X, data.X.shape, model.loss_function.on(data)
    z = model.predictor(data, model.joined(fit.row(0, p), fit.intercepts[0]))
    t, means = (
        loss.residual(data.y, z).reshape(n, -1),
        means_of(X, weights_of(data), model.intercept or loss.has_times),
    )
    pulls, variances = _pulls_and_variances(X, means, t)
    usable = (variances > 0) & np.less(*model.limits(p))[:, None]
    squares, counts = np.square(pulls) / np.where(usable, variances, np.inf), np.ones(pulls.shape)
    if isinstance(model.penalty, GroupPenalty):
        squares, counts = model.penalty.sums(squares), model.penalty.sums(counts)
    return float((np.sqrt(squares) - np.sqrt(counts)).max()) + 1


def _pulls_and_variances(X: Matrix, means: Vector, t: Vector) -> tuple[Vector, Vector]:
    """The sums over the rows of x t and of its square, with x less its mean."""
    squares = np.square(t)
    if is_sparse(X):
        variances = (
            X.power(2).T @ squares
            - 2 * means[:, None] * (X.T @ squares)
            + np.outer(means**2, squares.sum(axis=0))
        )
        return X.T @ t - np.outer(means, t.sum(axis=0)), variances
    pulls, variances = np.empty((2, len(means), t.shape[1]))
    width = max(BLOCK_VALUES // len(t), 16)
    for left in range(0, len(means), width):
        some = slice(left, left + width)
        block = (X[:, some] - means[some]).T
        pulls[some], variances[some] = block @ t, np.square(block) @ squares
    return pulls, variances
