"""The estimator."""

import math
from typing import Any, Self

import numpy as np
from sklearn import linear_model
from sklearn.utils.validation import validate_data

from lassorace.estimator.inputs import CHECKS, are_plain, as_solver_data, as_starts, as_targets, as_weights
from lassorace.estimator.scaling import fit_at, warn_unless_converged
from lassorace.plugins.parameters import number_in
from lassorace.solvers.working_set.solver import Fits, WorkingSetSolver


class Lasso(linear_model.Lasso):  # type: ignore[misc]
    """scikit-learn's `Lasso`, fitted by ray refinement on a working set.

    It minimises 1/(2n) ||y - X coef - intercept||^2 + alpha ||coef||_1, and has scikit-learn's parameters
    and attributes. It stops at `dual_gap_ <= tol * ||y||^2 / n`, with y centred and weighted as in the fit.
    `max_iter` and `n_iter_` count rounds of the working set, not sweeps. `precompute`, `copy_X`, `selection`
    and `random_state` are accepted and change nothing: the solver picks its strategy, and never writes to X.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """Fit each column of y separately. X may be sparse. Both are checked whatever `check_input` is."""
        if not self._has_plain_parameters():
            self._validate_params()
            for name in ("alpha", "tol"):
                number_in(name, +getattr(self, name), "[0, inf)")
        if are_plain(X, y) and not hasattr(self, "feature_names_in_"):
            self.n_features_in_ = X.shape[1]
        else:
            X, y = validate_data(self, X, y, skip_check_array=are_plain(X, y), **CHECKS)
        (n, p), targets = X.shape, as_targets(y)
        data, weights, starts = as_solver_data(X, targets[0]), as_weights(sample_weight, n), None
        if self.warm_start and hasattr(self, "coef_"):
            starts = as_starts("the coef_ that warm_start reuses", self.coef_, len(targets), p)

        fits = []
        for k, target in enumerate(targets):
            solver = WorkingSetSolver(
                data,
                target,
                intercept=bool(self.fit_intercept),
                positive=bool(self.positive),
                sample_weights=weights,
            )
            if starts is not None:
                solver.start_at(starts[k])
            fits.append(fit_at(solver, n, (self.alpha,), self.tol, self.max_iter))
            if X.dtype == np.float32:
                # The intercept makes up for the rounding of the coefficients.
                fits[-1].intercept[0] += solver.mean_of(fits[-1].coef[0] - fits[-1].coef[0].astype(X.dtype))

        fit = fits[0] if len(fits) == 1 else Fits(*map(np.concatenate, zip(*fits, strict=True)))
        which, kind = 0 if len(fits) == 1 else slice(None), X.dtype
        self.coef_: Any = fit.coef.astype(kind, copy=False)[which]
        self.dual_gap_ = fit.gap.astype(kind, copy=False)[which]
        self.n_iter_ = int(fit.n_iter[0]) if len(fits) == 1 else fit.n_iter.astype(int).tolist()
        intercepts = fit.intercept.astype(kind)
        self.intercept_ = (intercepts[0] if y.ndim == 1 else intercepts) if self.fit_intercept else 0.0
        warn_unless_converged(fit, (self.alpha,) * len(fits), self.tol, self.max_iter)
        return self

    def _has_plain_parameters(self) -> bool:
        """Whether scikit-learn's check of them, which can take longer than a small fit, is sure to pass."""
        switches = (self.fit_intercept, self.precompute, self.copy_X, self.warm_start, self.positive)
        return (
            all(isinstance(each, float) and 0 <= each < math.inf for each in (self.alpha, self.tol))
            and all(type(each) is bool for each in switches)
            and type(self.max_iter) is int
            and self.max_iter > 0
            and type(self.selection) is str
            and self.selection == "cyclic"
            and self.random_state is None
        )
