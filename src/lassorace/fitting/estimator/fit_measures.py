"""What a criterion needs to know of each fit along a path: how close it is, and how freely it got there."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.block_freedom import block_freedom, blocks_of
from lassorace.fitting.estimator.coefficients import Coefficients, selected
from lassorace.fitting.estimator.folds import Fold
from lassorace.fitting.estimator.gram_folds import GramFold
from lassorace.fitting.estimator.spreads import column_spreads
from lassorace.fitting.estimator.supports import LEAST_RIDGE, data_on, gram_of, means_of, rank_of, weights_of
from lassorace.fitting.models.losses.log_link import LogLinkLoss
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.newton import LARGEST_SYSTEM

# Among more columns than this, finding the few that depend on the rest is not worth its time.
_MOST_TO_RANK = 2000
_BLOCK_COLUMNS = 1000


class Measures(NamedTuple):
    """At each alpha: the deviance, Pearson's statistic, the degrees of freedom, and the numbers of penalised
    coefficients and blocks that are not 0."""

    deviances: Vector
    pearsons: Vector
    freedom: Vector
    sizes: Vector
    blocks: Vector

    @classmethod
    def stacked(cls, paths: Sequence["Measures"]) -> "Measures":
        """With a row for each path, and NaN past its end."""
        table = np.full((len(cls._fields), len(paths), max(len(each.sizes) for each in paths)), np.nan)
        for k, each in enumerate(paths):
            table[:, k, : len(each.sizes)] = each
        return cls(*table)


def measures_of(all_rows: Fold | GramFold, given: Model, alphas: Vector, path: Coefficients) -> Measures:
    """The degrees of freedom count the intercept, and no coefficient that a bound holds."""
    model, whole = all_rows.problem(given)
    (columns, values), p, n = path.by_column(), whole.X.shape[1], all_rows.total_weight
    data, (lower, upper) = data_on(whole, columns), (each[columns] for each in model.limits(p))
    loss, y, penalised = model.loss_function.on(data), data.y, model.weights(p)[columns] > 0
    if not (has_blocks := model.has_blocks):
        ridges, rank = model.penalty.terms(p, n)[1][columns], _ranker(data, loss, model.intercept)
    blocks = blocks_of(model, columns, path.responses).reshape(values.shape[1:])[penalised]
    # Of the classes' intercepts, only the differences count.
    intercepts = given.intercept * (math.prod(path.responses) - (loss.has_responses and loss.has_classes))
    measures = Measures(*np.empty((len(Measures._fields), len(alphas))))
    entered, supports = values[:, penalised] != 0, selected(values)
    measures.sizes[:] = measures.blocks[:] = entered.reshape(len(values), -1).sum(axis=1)
    if has_blocks:
        measures.blocks[:] = [len(np.unique(blocks[each])) for each in entered]
    else:
        supports &= (lower < values) & (values < upper)
    for k, (alpha, coef, used) in enumerate(zip(alphas, values, supports, strict=True)):
        z = data.X @ coef + path.intercepts[k] * model.intercept
        z = z if data.offset is None else z + data.offset
        measures.deviances[k] = measures.pearsons[k] = 2 * loss.value(y, z)
        if isinstance(loss, LogLinkLoss):
            with np.errstate(all="ignore"):
                measures.pearsons[k] = loss.total(np.square(y - np.exp(z)) * np.exp(-loss.power * z))
        if has_blocks:
            freedom = block_freedom(
                model, replace(data, X=data.X[:, used]), columns[used], coef[used], z, n * alpha
            )
        elif alpha * ridges[used].sum():
            block, curvature = loss.newton_columns(y, z, data.X[:, used])
            freedom = _shrunk_rank(block, curvature, alpha * ridges[used], model.intercept)
        else:
            freedom = rank(tuple(np.flatnonzero(used).tolist()))
        measures.freedom[k] = freedom + intercepts
    return measures


def _ranker(data: Data, loss: Loss, intercept: bool) -> Callable[[tuple[int, ...]], int]:
    """The Lasso's degrees of freedom are the rank of its columns. All a column's indicators have one less."""
    if data.X.shape[1] > _MOST_TO_RANK:
        return len
    moves = loss.compared(data.y, data.X)
    gram = gram_of(moves, np.ones(moves.shape[0]) if loss.has_times else weights_of(data), intercept)
    if rank_of(gram) == len(gram):
        return len
    return cache(lambda support: rank_of(gram[np.ix_(support, support)]) if support else 0)


def _shrunk_rank(X: Matrix, curvature: Vector, ridges: Vector, intercept: bool) -> float:
    """The trace of (H + R)^-1 H, where H is the loss's Hessian in these columns and R is the ridge's.

    It sums e / (1 + e) over the eigenvalues of M^T M or M M^T, where M = sqrt(curvature) X / sqrt(R).
    """
    (n, p), size = X.shape, min(X.shape)
    if size > LARGEST_SYSTEM:
        raise InputError(
            f"with a ridge, a criterion can count the degrees of freedom of at most {LARGEST_SYSTEM:,} "
            f"features, but the path has {p:,}. Give max_features, or l1_ratio=1."
        )
    if not ridges.all():
        ridges = np.maximum(ridges, LEAST_RIDGE * curvature.sum() * column_spreads(X, curvature) ** 2)
    scales = ridges**-0.5
    if p <= n:
        gram = gram_of(X, curvature, intercept) * scales * scales[:, None]
    else:
        gram, means = np.zeros((n, n)), means_of(X, curvature, intercept)
        for left in range(0, p, _BLOCK_COLUMNS):
            some = slice(left, left + _BLOCK_COLUMNS)
            block = ((X[:, some].toarray() if is_sparse(X) else X[:, some]) - means[some]) * scales[some]
            gram += block @ block.T
        gram *= np.outer(np.sqrt(curvature), np.sqrt(curvature))
    values = linalg.eigvalsh(gram, overwrite_a=True, check_finite=False).clip(min=0)
    return float((values / (1 + values)).sum())
