"""The degrees of freedom of a fit whose penalty is on the norms of blocks.

They are the trace of (H + P)^-1 H, where H and P are the Hessians of the loss and of the penalty in the
blocks that are not 0. A norm has no curvature along its block, so a block counts for 1 as it enters, and for
more as it grows.
"""

import math
from typing import Any

import numpy as np
from scipy import linalg, sparse

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.coefficients import Places
from lassorace.fitting.estimator.supports import LEAST_RIDGE, class_hessian, gram_of, weights_of
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.newton import LARGEST_SYSTEM


def blocks_of(model: Model, columns: Places, responses: tuple[int, ...]) -> Places:
    """A number for each coefficient of these columns, by column and response. A block's are the same."""
    penalty, count = model.penalty, math.prod(responses)
    groups = columns if penalty.groups is None else penalty.groups[columns]
    return np.asarray(groups[:, None] * count + np.arange(count) * (not penalty.across_responses), np.intp)


def block_freedom(model: Model, data: Data, columns: Places, coef: Vector, z: Vector, lam: float) -> float:
    """Any intercept aside. `data` has only these columns of the model's, which are those in use."""
    if not len(columns):
        return 0.0
    loss, penalty, ones = model.loss_function.on(data), model.penalty, np.ones(len(columns))
    weights, scales = (ones if each is None else each[columns] for each in (penalty.weights, penalty.scales))
    if penalty.groups is not None:
        weights = weights * np.sqrt(np.bincount(penalty.groups))[penalty.groups[columns]]
    blocks, coef = blocks_of(model, columns, coef.shape[1:]), coef.reshape(len(coef), -1) * scales[:, None]
    if loss.is_quadratic or not loss.has_responses:
        _require_few(len(columns))
        if loss.is_quadratic:
            hessian = gram_of(data.X, weights_of(data), model.intercept)
        else:
            hessian = gram_of(*loss.newton_columns(data.y, z, data.X), model.intercept)
        blocks = blocks[:, 0]
    else:
        _require_few(len(entries := np.flatnonzero(coef)))
        hessian = class_hessian(data.X, weights_of(data), loss.expected(z), entries, model.intercept)
        if model.intercept:  # The Schur complement. A shift of all the intercepts changes nothing.
            across, own = (
                hessian[: len(entries), len(entries) : -1],
                hessian[len(entries) : -1, len(entries) : -1],
            )
            hessian = hessian[: len(entries), : len(entries)] - across @ linalg.pinvh(own) @ across.T
        weights, scales = (each[entries // coef.shape[1]] for each in (weights, scales))
        blocks, coef = blocks.ravel()[entries], coef.reshape(-1, 1)[entries]
    terms = lam * weights * model.l1_ratio, lam * weights * (1 - model.l1_ratio)
    return _trace(hessian / scales / scales[:, None], coef, blocks, *terms)


def _require_few(count: int) -> None:
    if count > LARGEST_SYSTEM:
        raise InputError(
            f"with groups, responses or classes, a criterion can count the degrees of freedom of at most "
            f"{LARGEST_SYSTEM:,} coefficients, but the path has {count:,}. Give max_features, or use folds."
        )


def _trace(hessian: Vector, coef: Vector, blocks: Places, l1: Vector, l2: Vector) -> float:
    """The columns of `coef` share `hessian`, and each of its rows lies in one block.

    In a block with direction v, P is l2 + d (I - v v^T), with d = l1 / norm. The terms in v are left to
    Woodbury's identity, so that no matrix grows with the number of responses.
    """
    _, blocks, sizes = np.unique(blocks, return_inverse=True, return_counts=True)
    norms = np.sqrt(np.bincount(blocks, np.square(coef).sum(axis=1)))[blocks]
    bends = l1 / norms * (sizes[blocks] * coef.shape[1] > 1)
    ridges = l2 + np.where(hessian.diagonal() > 0, LEAST_RIDGE * hessian.diagonal(), 1.0)
    units = (np.abs(hessian.diagonal()) + ridges + bends) ** -0.5
    inverse = (
        np.linalg.inv((hessian + np.diag(ridges + bends)) * units * units[:, None]) * units * units[:, None]
    )
    hat = hessian @ inverse
    trace = float(coef.shape[1] * hat.trace())
    if not len(bent := np.flatnonzero(bends)):
        return trace
    members: Any = sparse.csr_array(
        (np.ones(len(bent)), (np.unique(blocks[bent], return_inverse=True)[1], bent))
    )
    members.resize(members.shape[0], len(coef))
    directions = coef / norms[:, None]
    inner, outer = (
        members @ (members @ (each * (directions @ directions.T))).T
        for each in (hat + ridges[:, None] * inverse, bends[:, None] * inverse @ hat)
    )
    return trace + float(np.linalg.solve(inner.T, outer.T).trace())
