"""What the estimators of one alpha share."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.base import PenalizedEstimator, all_or_nothing
from lassorace.fitting.estimator.grid import alphas_for
from lassorace.fitting.estimator.inputs import as_starts
from lassorace.fitting.estimator.max_features import fit_path, fit_within, require_l1_term
from lassorace.fitting.estimator.parameters import check_parameters
from lassorace.fitting.estimator.solving import (
    fit_at,
    in_precision,
    joined,
    solver_for,
    warn_unless_converged,
)


class OneAlphaEstimator(PenalizedEstimator):
    def regularization_path(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        *,
        alphas: Any = 100,
        eps: float = 1e-3,
    ) -> tuple[Vector, Vector, Vector]:
        """The fit at each of `alphas`, a list or a count as in `enet_path`. The estimator is left as it is.

        Returns the alphas in falling order, a column of coefficients for each, and the intercepts.
        """
        return copy.copy(self)._path(X, y, sample_weight, offset, alphas, eps)

    @all_or_nothing
    def _path(
        self, X: Any, y: Any, sample_weight: Any, offset: Any, alphas: Any, eps: float, **row_data: Any
    ) -> tuple[Vector, Vector, Vector]:
        check_parameters(self)
        _, y, data = self._prepared(X, y, sample_weight, offset, **row_data)
        model = self._model(data, self.l1_ratio)
        solver = solver_for(model, data)
        alphas = alphas_for(alphas, eps, solver.lam_max / len(y), self.l1_ratio)
        if not alphas[-1]:
            model.require_minimum(data, 0.0)
        alphas, fits = fit_path(solver, len(y), alphas, self.tol, self.max_iter, self.max_features)
        warn_unless_converged(fits, alphas, self.tol, self.max_iter)
        return alphas, fits.coef.T, fits.intercept.copy()

    def _fit_targets(self, X: Any, targets: Vector, sample_weight: Any, offset: Any) -> None:
        """`targets` has a row for each, as the loss takes it."""
        self._fit_data(self._data(X, targets[0], sample_weight, offset), X.dtype, targets)

    def _fit_data(self, data: Data, kind: Any, targets: Vector | list[Vector]) -> None:
        """`data` has the first of `targets`. `kind` is the type of the coefficients."""
        (n, p), model, most, starts = data.X.shape, self._model(data, self.l1_ratio), self.max_features, None
        if most is not None:
            require_l1_term(model)
        elif self.warm_start and hasattr(self, "coef_"):
            starts = as_starts("the coef_ that warm_start reuses", self.coef_, len(targets), p)

        fits, alphas = [], [self.alpha] * len(targets)
        for k in range(len(targets)):
            if k:
                data = replace(data, y=targets[k])
            solver = solver_for(model, data)
            if most is not None:
                alphas[k], fit = fit_within(solver, n, self.alpha, self.tol, self.max_iter, most)
            if not alphas[k]:
                model.require_minimum(data, 0.0)
            if starts is not None:
                # A user may have set `coef_` alone.
                solver.start_at(starts[k], float(np.resize(getattr(self, "intercept_", 0), len(targets))[k]))
            if most is None:
                fit = fit_at(solver, n, (self.alpha,), self.tol, self.max_iter)
            fits.append(fit if kind == np.float64 else in_precision(fit, solver, kind))

        if len(fits) == 1:
            fit = fits[0]
            self._keep(fit.coef[0], fit.intercept[0])
            self.dual_gap_: Any = fit.gap[0]
            self.n_iter_: Any = int(fit.n_iter[0])
        else:
            fit = joined(fits)
            self._keep(fit.coef, fit.intercept)
            self.dual_gap_, self.n_iter_ = fit.gap, fit.n_iter.astype(int).tolist()
        if most is not None:
            self.alpha_ = alphas[0] if len(fits) == 1 else np.array(alphas)
        warn_unless_converged(fit, alphas, self.tol, self.max_iter)
