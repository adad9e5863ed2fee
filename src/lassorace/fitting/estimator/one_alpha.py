"""What the estimators of one alpha share."""

import copy
import math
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
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver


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

        Returns the alphas in falling order, and the coefficients and the intercepts with those along their
        last axis.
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
        return alphas, fits.coef.T, fits.intercept.T.copy()

    def _fit_data(self, data: Data, kind: Any, targets: Vector | list[Vector]) -> WorkingSetSolver:
        """`data` has the first of `targets`. `kind` is the type of `coef_`. Returns the last solver."""
        (n, p), model, most, starts = data.X.shape, self._model(data, self.l1_ratio), self.max_features, None
        if most is not None:
            require_l1_term(model)
        elif self.warm_start and hasattr(self, "coef_"):
            starts = self._starts(len(targets), model.intercept_shape(data), p)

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
                solver.start_at(*starts[k])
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
        return solver

    def _starts(self, targets: int, responses: tuple[int, ...], p: int) -> list[tuple[Vector, Any]]:
        """The coefficients and the intercept of each target, as a solver has them."""
        coef = as_starts("the coef_ that warm_start reuses", self.coef_, targets * math.prod(responses), p)
        # A user may have set `coef_` alone.
        intercepts = np.resize(getattr(self, "intercept_", 0), len(coef)).astype(np.float64)
        return [(coef.T, intercepts)] if responses else list(zip(coef, intercepts, strict=True))
