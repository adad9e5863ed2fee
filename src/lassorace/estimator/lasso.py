"""The estimator."""

from typing import Any, Self

import numpy as np
from sklearn import linear_model
from sklearn.utils.validation import validate_data

from lassorace.estimator.inputs import CHECKS, are_plain, as_starts, as_targets, as_weights
from lassorace.estimator.reduction import reduced
from lassorace.estimator.scaling import fit_at, warn_unless_converged
from lassorace.plugins.parameters import number_in
from lassorace.solvers.working_set.solver import WorkingSetSolver


class Lasso(linear_model.Lasso):  # type: ignore[misc]
    """scikit-learn's `Lasso`, fitted by ray refinement on a working set.

    It minimises 1/(2n) ||y - X coef - intercept||^2 + alpha ||coef||_1, and has scikit-learn's parameters
    and attributes. It stops at `dual_gap_ <= tol * ||y||^2 / n`, with y centred and weighted as in the fit.
    `max_iter` and `n_iter_` count rounds of the working set, not sweeps. `precompute`, `copy_X`, `selection`
    and `random_state` are accepted and change nothing: the solver picks its strategy, and never writes to X.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """Fit each column of y separately. X may be sparse. Both are checked whatever `check_input` is."""
        self._validate_params()
        alpha, tol = (number_in(name, +getattr(self, name), "[0, inf)") for name in ("alpha", "tol"))
        X, y = validate_data(self, X, y, skip_check_array=are_plain(X, y), **CHECKS)
        n, p = X.shape
        problem = reduced(X, as_targets(y), as_weights(sample_weight, n), self.fit_intercept)
        n_targets = problem.targets.shape[1]
        starts = None
        if self.warm_start and hasattr(self, "coef_"):
            starts = as_starts("the coef_ that warm_start reuses", self.coef_, n_targets, p)

        fits = []
        for k in range(n_targets):
            solver = WorkingSetSolver(
                problem.X,
                problem.targets[:, k],
                coef_init=None if starts is None else starts[k],
                positive=bool(self.positive),
                centre=problem.centre,
            )
            fits.append(fit_at(solver, n, alpha, tol, self.max_iter))

        coef = np.array([fit.coef for fit in fits], dtype=X.dtype)
        gaps = np.array([fit.dual_gap for fit in fits], dtype=X.dtype)
        rounds = [fit.n_iter for fit in fits]
        # From the rounded coefficients, so that in float32 it makes up for their rounding.
        intercepts = (problem.target_means - coef @ problem.X_means).astype(X.dtype)
        which = 0 if n_targets == 1 else slice(None)
        self.coef_: Any = coef[which]
        self.dual_gap_ = gaps[which]
        self.n_iter_ = rounds[which]
        self.intercept_ = (intercepts[0] if y.ndim == 1 else intercepts) if self.fit_intercept else 0.0
        warn_unless_converged(fits, self.tol, self.max_iter)
        return self
