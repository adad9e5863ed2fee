"""The estimators for squared loss, at one alpha."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn import linear_model

from lassorace.fitting.estimator.base import all_or_nothing
from lassorace.fitting.estimator.inputs import as_targets
from lassorace.fitting.estimator.one_alpha import OneAlphaEstimator
from lassorace.fitting.estimator.parameters import CONSTRAINTS, check_parameters
from lassorace.fitting.estimator.path import enet_path


class ElasticNet(OneAlphaEstimator, linear_model.ElasticNet):  # type: ignore[misc]
    """scikit-learn's `ElasticNet`, fitted by ray refinement on a working set.

    It minimises 1/(2n) ||y - X b - intercept||^2 + alpha sum_j w_j (a |b_j| + (1 - a) b_j^2 / 2), where a is
    `l1_ratio` and w is `penalty_weights`. With `standardize`, the penalty is on the coefficients of columns
    of unit variance, and `coef_` is still in X's units.

    It stops at `dual_gap_ <= tol * ||y||^2 / n`, with y centred and weighted as in the fit. `max_iter` and
    `n_iter_` count rounds of the working set, not sweeps. `precompute`, `copy_X`, `selection` and
    `random_state` are accepted and change nothing: the solver picks its strategy, and never writes to X.

    float32 X is solved in float64, and `dual_gap_` is that before `coef_` is rounded. `alpha=0` has no gap to
    test: it stops at `||X^T r||_inf <= 2 * tol * ||X^T y||_inf`, and `dual_gap_` is the objective itself.
    With `max_features`, it follows the path with no warm start, and `alpha_` says where that ends.
    """

    _model_name = "elastic-net"
    _parameter_constraints: ClassVar = {**linear_model.ElasticNet._parameter_constraints, **CONSTRAINTS}
    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int | None = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: Any = None,
        standardize: bool = False,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        max_features: int | None = None,
        feature_groups: Any = None,
    ) -> None:
        self._set_parameters(locals())

    @all_or_nothing
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, check_input: bool = True
    ) -> Self:
        """Fit each column of y separately. X may be sparse. Both are checked whatever `check_input` is."""
        if type(offset) is bool:  # In scikit-learn, the fourth argument is `check_input`.
            offset = None
        check_parameters(self)
        X, y = self._checked(X, y, sample_weight, offset)
        targets = as_targets(y)
        self._fit_data(self._data(X, targets[0], sample_weight, offset), X.dtype, targets)
        if y.ndim == 2 and self.fit_intercept:
            self.intercept_ = np.atleast_1d(self.intercept_)
        return self


class Lasso(ElasticNet, linear_model.Lasso):  # type: ignore[misc]
    """scikit-learn's `Lasso`: this package's `ElasticNet` with `l1_ratio=1`.

    It minimises 1/(2n) ||y - X b - intercept||^2 + alpha sum_j w_j |b_j|, where w is `penalty_weights`.
    """

    _parameter_constraints: ClassVar = {**linear_model.Lasso._parameter_constraints, **CONSTRAINTS}

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: Any = None,
        standardize: bool = False,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        max_features: int | None = None,
        feature_groups: Any = None,
    ) -> None:
        self._set_parameters(locals())
        self.l1_ratio = 1.0
