"""The estimators for squared loss that choose their alpha."""

from typing import Any, ClassVar

from sklearn import linear_model

from lassorace.fitting.estimator.cross_validation import CrossValidated
from lassorace.fitting.estimator.lasso import ElasticNet
from lassorace.fitting.estimator.path import enet_path, lasso_path


class SquaredErrorCV(CrossValidated):
    _deviance_name, _deviance_label = "mse_path_", "mean squared error"
    _share_of_tol = 0.01
    _weighs_folds = False  # scikit-learn's own classes say so.


class _OneResponseCV(SquaredErrorCV):
    _single, _model_name = ElasticNet, ElasticNet._model_name
    _parameter_constraints: ClassVar = {
        **linear_model.ElasticNetCV._parameter_constraints,
        **CrossValidated._parameter_constraints,
    }

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: bool | int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: Any = None,
        standardize: bool = False,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        max_features: int | None = None,
        feature_groups: Any = None,
        rule: str = "min",
        scoring: Any = None,
        relax: bool = False,
        criterion: str | None = None,
    ) -> None:
        self._set_parameters(locals())


class LassoCV(_OneResponseCV, linear_model.LassoCV):  # type: ignore[misc]
    """scikit-learn's `LassoCV`: this package's `Lasso`, at the alpha with the least held-out squared error.

    `rule="1se"` takes instead the largest alpha within one standard error of that. `standardize` uses each
    fold's own training rows. `coef_path_` has the fit to all the rows at every alpha. Between two
    alphas of the grid, `predict(X, alpha=...)` interpolates the coefficients linearly.

    `mse_path_`, and `score_path_` with a `scoring`, go by l1_ratio, gamma, alpha and fold, less any axis of
    length 1. They have NaN where `max_features` has ended a path, or `relax` has no refit. A `scoring` is
    given X as an array or a sparse matrix, with any indicators.

    `relax=True` also chooses `gamma_` among 0, 0.25, 0.5, 0.75 and 1. `coef_` and `coef_path_` are then gamma
    times the penalised fit, plus 1 - gamma times the unpenalised refit. `dual_gap_` is the penalised fit's.

    `criterion` takes the least deviance / `dispersion_` + price. For df degrees of freedom, and k of p
    features, the price is 2 df for "aic", corrected for a small sample if p > n / 2, df log n for "bic", and
    that plus 2 log C(p, k) for "ebic".
    """

    path = staticmethod(lasso_path)


class ElasticNetCV(_OneResponseCV, linear_model.ElasticNetCV):  # type: ignore[misc]
    """scikit-learn's `ElasticNetCV`. It is as `LassoCV`, and also chooses `l1_ratio` if that is a list."""

    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: bool | int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        penalty_weights: Any = None,
        standardize: bool = False,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        max_features: int | None = None,
        feature_groups: Any = None,
        rule: str = "min",
        scoring: Any = None,
        relax: bool = False,
        criterion: str | None = None,
    ) -> None:
        self._set_parameters(locals())
