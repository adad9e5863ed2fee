"""The relaxed Lasso: gamma times a fit, plus 1 - gamma times the unpenalised refit to its columns.

Where there is no refit, only a gamma of 1 can be chosen. glmnet instead uses the last refit again if there
are too few rows, and keeps the large coefficients of one that separates.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.coefficients import Coefficients, selected, widened
from lassorace.fitting.estimator.folds import Fold, Rows
from lassorace.fitting.estimator.gram_folds import GramFold
from lassorace.fitting.estimator.spreads import column_spreads
from lassorace.fitting.estimator.supports import (
    class_hessian,
    data_on,
    gram_of,
    has_unpenalised_fit,
    means_of,
    model_on,
    rank_of,
    weights_of,
)
from lassorace.fitting.kernels.blocks.solver import solver_of
from lassorace.fitting.models.losses.multinomial import Multinomial
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.newton import LARGEST_SYSTEM

# glmnet's. A tie goes to the first.
GAMMAS = (1.0, 0.75, 0.5, 0.25, 0.0)
# In the folds, as in glmnet. Otherwise rounding would choose among the alphas that select the same columns.
_LEAST_GAMMA = 1e-5
# A refit leaves this many rows over, as glmnet's does.
_SPARE_ROWS = 3
# Of a refit: its slope as a share of that at 0, and its rounds.
_TOL, _MOST_ROUNDS = 1e-9, 100
# A row is fitted all but perfectly if its residual is under this share of the mean one at the null model.
_SATURATED = 1e-6
# Along a direction that orders the events, z spreads further than this before the slope is within `_TOL`.
_WIDE_RISKS = 8.0
# Among columns that depend on each other, this keeps the refit nearest to the fit.
_RIDGE = 1e-12


def blend(gamma: float, fit: Any, refit: Any) -> Any:
    """What both have at a bound stays exactly there."""
    return np.where(fit == refit, fit, gamma * fit + (1 - gamma) * refit)


def blended(gamma: float, path: Coefficients, refits: Coefficients) -> Coefficients:
    """The points past the last refit stay as they are."""
    entries, count = np.union1d(path.entries, refits.entries), len(refits.values)
    values, intercepts = widened(path.values, path.entries, entries).copy(), path.intercepts.copy()
    values[:count] = blend(gamma, values[:count], widened(refits.values, refits.entries, entries))
    intercepts[:count] = blend(gamma, intercepts[:count], refits.intercepts)
    return Coefficients(entries, values, intercepts)


def blends(path: Coefficients, refits: Coefficients) -> list[Coefficients]:
    """The points that have a refit, at each gamma but 1."""
    start = path.part(slice(len(refits.values)))
    return [blended(max(gamma, _LEAST_GAMMA), start, refits) for gamma in GAMMAS[1:]]


def refits_of(
    fold: Fold | GramFold, model: Model, path: Coefficients, note: Callable[[], None]
) -> Coefficients:
    """To the fold's training rows, up to the first point that has none. `note` is called before each.

    That point's columns are nearly as many as the rows, or separate some rows from the rest. Later points
    have nearly all of those columns, and to show that one has no refit costs more than to find one.
    """
    model, data = fold.problem(model)
    columns, fits = path.by_column()
    supports, p = selected(fits), data.X.shape[1]
    # Gram matrices are shared only where there are rows to spare.
    most = p if isinstance(fold, GramFold) else np.count_nonzero(weights_of(data)) - _SPARE_ROWS
    count = int(np.argmax(np.append(supports.sum(axis=1) > max(most, 0), True)))
    values, intercepts = np.zeros_like(fits[:count]), path.intercepts[:count].copy()
    if len(used := np.flatnonzero(supports[:count].any(axis=0))):
        refitter = _Refitter(model_on(model, columns[used], p), data_on(data, columns[used]))
        for k in np.flatnonzero(supports[:count].any(axis=1)).tolist():
            if k and (supports[k] == supports[k - 1]).all():
                values[k], intercepts[k] = values[k - 1], intercepts[k - 1]
                continue
            note()
            support = np.flatnonzero(supports[k, used])
            # Where no column has left, the last refit is the nearer start.
            grew = k and not model.loss_function.is_quadratic and (supports[k] >= supports[k - 1]).all()
            start, intercept = (values[k - 1], intercepts[k - 1]) if grew else (fits[k], intercepts[k])
            if (refit := refitter.refit(support, start[used[support]], intercept)) is None:
                count = k
                break
            values[k, used[support]], intercepts[k] = refit
    return fold.coefficients(columns, values[:count], intercepts[:count])


class _Refitter:
    """It scales the columns of `data` in place, so that one tolerance on their slopes suits them all."""

    def __init__(self, model: Model, data: Data) -> None:
        self._spreads = column_spreads(data.X, data.sample_weight)
        if is_sparse(data.X):
            data.X.data /= self._spreads.repeat(np.diff(data.X.indptr))
        else:
            np.divide(data.X, self._spreads, out=data.X)
        self._limits = model.limits(len(self._spreads))
        if model.has_bounds:
            model = model.with_columns(None, *(each * self._spreads for each in self._limits))
        self._model, self._data, self._weights = model, data, weights_of(data)

    def refit(self, support: Rows, start: Vector, intercept: Any) -> tuple[Vector, Any] | None:
        """The coefficients of these columns and the intercept, or None if the loss has no minimum."""
        shape = (-1, *[1] * (start.ndim - 1))
        spreads, lower, upper = (each[support].reshape(shape) for each in (self._spreads, *self._limits))
        found = None
        if self._model.loss_function.is_quadratic and len(self._spreads) <= LARGEST_SYSTEM:
            found = self._least_squares(support, start * spreads)
        if found is None or (found[0] != found[0].clip(lower * spreads, upper * spreads)).any():
            found = self._solved(support, start * spreads, intercept)
        return None if found is None else ((found[0] / spreads).clip(lower, upper), found[1])

    @cached_property
    def _normal_equations(self) -> tuple[Vector, Vector, Vector, Any]:
        """Of all the columns, per unit of weight. With their means, and that of y."""
        (X, y), intercept = (self._data.X, self._data.y), self._model.intercept
        y, shares = (
            y if self._data.offset is None else y - self._data.offset,
            self._weights / self._weights.sum(),
        )
        means, level = means_of(X, shares, intercept), (shares @ y) * intercept
        t = (shares * (y - level).T).T
        return gram_of(X, shares, intercept), X.T @ t - np.multiply.outer(means, t.sum(axis=0)), means, level

    def _least_squares(self, support: Rows, start: Vector) -> tuple[Vector, Any] | None:
        """With no bounds. One Gram matrix serves every support."""
        gram, pulls, means, level = self._normal_equations
        system = gram.take(support, 0).take(support, 1)
        slopes = pulls[support] - system @ start
        system.flat[:: len(support) + 1] *= 1 + _RIDGE
        _, step, failed = lapack.dposv(system.T, slopes, overwrite_a=True)
        return None if failed else (start + step, level - means[support] @ (start + step))

    def _solved(self, support: Rows, start: Vector, intercept: Any) -> tuple[Vector, Any] | None:
        loss = self._model.loss_function
        if loss.has_responses and loss.has_classes and start.size > LARGEST_SYSTEM:
            return None  # It could not be told whether the classes separate.
        model = model_on(self._model, support, len(self._spreads))
        data = replace(self._data, X=self._data.X[:, support])
        solver = solver_of(model, data)
        solver.start_at(start, intercept)
        fit = solver.solve((0.0,), _TOL, _MOST_ROUNDS)
        coef, intercept = loss.centred(fit.coef[0]), fit.intercept[0]
        return (
            (coef, intercept)
            if fit.converged[0] and not self._runs_off(model, data, coef, intercept)
            else None
        )

    def _runs_off(self, model: Model, data: Data, coef: Vector, intercept: Any) -> bool:
        """A direction that separates moves only rows that end up saturated, so the rest lose rank."""
        if model.loss_function.has_times:
            return bool(np.ptp(data.X @ coef) > _WIDE_RISKS) and not has_unpenalised_fit(model, data)
        loss, y = model.loss_function.on(data), data.y
        if loss.has_responses and loss.has_classes:
            return _classes_separate(
                data, model.predictor(data, model.joined(coef, intercept)), model.intercept
            )
        if (signs := loss.open_directions(y)) is None:
            return False
        sizes = np.abs(loss.residual(y, model.predictor(data, model.joined(coef, intercept))))
        firm = (signs == 0) | (sizes > _SATURATED * self._null_residual)
        if firm.all() or not firm.any():
            return not firm.any()
        lower, upper = model.limits(len(coef))
        X = data.X[:, (lower < coef) & (coef < upper)]
        rank = rank_of(gram_of(X, firm * 1.0, model.intercept))
        return rank < X.shape[1] and rank < rank_of(gram_of(X, np.ones(len(y)), model.intercept))

    @cached_property
    def _null_residual(self) -> float:
        loss, y = self._model.loss_function.on(self._data), self._data.y
        return float(np.abs(loss.residual(y, np.full(len(y), loss.best_constant(y)))).mean())


def _classes_separate(data: Data, z: Vector, intercept: bool) -> bool:
    """As `_runs_off`, where it is a class of a row that saturates, by having next to no chance."""
    firm = (Multinomial.probabilities(z) > _SATURATED / z.shape[1]) | (data.y > 0)
    in_doubt = firm.sum(axis=1) > 1
    if firm.all() or not in_doubt.any():
        return not in_doubt.any()
    (n, p), classes = data.X.shape, int(z.shape[1])
    entries, chances = np.arange(p * classes), firm / firm.sum(axis=1, keepdims=True)
    rank = rank_of(class_hessian(data.X, in_doubt * 1.0, chances, entries, intercept))
    return rank < (rank_of(gram_of(data.X, np.ones(n), intercept)) + intercept) * (classes - 1)
