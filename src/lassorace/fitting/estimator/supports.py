"""The problem on the selected columns alone, and their Gram matrix."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import lapack

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, Vector, is_sparse, with_ones
from lassorace.fitting.data import Data
from lassorace.fitting.models.limits import simplest
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty

# A column counts as dependent if the others leave no more than this share of its square norm.
_LEAST_PIVOT = 1e-11
# A free column is given this share of its square norm as a ridge, so that dependent ones count once.
LEAST_RIDGE = 1e-9
_BLOCK_ROWS = 1000


def model_on(model: Model, columns: Any, p: int) -> Model:
    """For these of its p columns, with their bounds and a plain penalty."""
    lower = upper = None
    if model.has_bounds and len(columns):
        lower, upper = (simplest(each[columns]) for each in model.limits(p))
    plain = Model(model.name, model.loss_function, ElasticNetPenalty(), model.intercept, lower, upper)
    return plain.with_grouped(model.grouped)


def has_unpenalised_fit(model: Model, data: Data) -> bool:
    try:
        model.require_minimum(data, 0.0)
    except InputError:
        return False
    return True


def data_on(data: Data, columns: Any) -> Data:
    """A copy of these columns in float64, without the rows that have no weight."""
    data = replace(data, X=data.X[:, columns]).weighted_rows()
    X = data.X.sorted_indices() if is_sparse(data.X) else np.asfortranarray(data.X, np.float64)
    return replace(data, X=X)


def weights_of(data: Data) -> Vector:
    return np.ones(len(data.y)) if data.sample_weight is None else data.sample_weight


def means_of(X: Matrix, weights: Vector, intercept: bool) -> Vector:
    """What an intercept takes off each column."""
    return np.asarray(X.T @ (weights / weights.sum())) if intercept else np.zeros(X.shape[1])


def gram_of(X: Matrix, weights: Vector, intercept: bool) -> Vector:
    """Of the columns less their `means_of`. That of a constant column is 0, and not its rounding."""
    means = means_of(X, weights, intercept)
    if is_sparse(X):
        gram = (X.T @ X.multiply(weights[:, None])).toarray() - weights.sum() * np.outer(means, means)
    else:
        block = (X - means) * np.sqrt(weights)[:, None]
        gram = block.T @ block
    varies = gram.diagonal() > (1e-13 if is_sparse(X) else 1e-24) * weights.sum() * means**2
    return np.asarray(gram * varies * varies[:, None])


def class_hessian(X: Matrix, weights: Vector, chances: Vector, entries: Any, intercept: bool) -> Vector:
    """The multinomial's, in these entries of B and then any intercepts, of columns less their `means_of`."""
    (n, p), count, means = X.shape, chances.shape[1], means_of(X, weights, intercept)
    columns, classes = np.divmod(np.append(entries, p * count + np.arange(count * intercept)), count)
    hessian, X = np.zeros((len(columns), len(columns))), X.tocsr() if is_sparse(X) else X
    places = [np.flatnonzero(classes == k) for k in range(count)]
    for top in range(0, n, _BLOCK_ROWS):
        rows = slice(top, top + _BLOCK_ROWS)
        block = with_ones((X[rows].toarray() if is_sparse(X) else X[rows]) - means)[:, columns]
        block *= np.sqrt(weights[rows, None])
        shares = block * chances[rows, classes]
        hessian -= shares.T @ shares
        for own in places:
            hessian[np.ix_(own, own)] += block[:, own].T @ shares[:, own]
    return hessian


def rank_of(gram: Vector) -> int:
    if not len(varying := np.flatnonzero(gram.diagonal() > 0)):
        return 0
    scales = gram.diagonal()[varying] ** -0.5
    return int(lapack.dpstrf(gram[np.ix_(varying, varying)] * scales * scales[:, None], _LEAST_PIVOT)[2])
