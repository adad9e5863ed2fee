"""The estimators for squared loss that choose their alpha."""

from typing import Any, ClassVar

from sklearn import linear_model

from lassorace.fitting.estimator.cross_validation import CrossValidated
from lassorace.fitting.estimator.lasso import ElasticNet
from lassorace.fitting.estimator.path import enet_path, lasso_path


class _SquaredLossCV(CrossValidated):
    _single, _model_name = ElasticNet, ElasticNet._model_name
    _deviance_name, _deviance_label = "mse_path_", "mean squared error"
    _share_of_tol = 0.01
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
        rule: str = "min",
        scoring: Any = None,
    ) -> None:
        self.eps, self.alphas, self.fit_intercept, self.positive = eps, alphas, fit_intercept, positive
        self.max_iter, self.tol, self.cv, self.verbose, self.n_jobs = max_iter, tol, cv, verbose, n_jobs
        self.precompute, self.copy_X = precompute, copy_X
        self.random_state, self.selection = random_state, selection
        self.penalty_weights, self.standardize = penalty_weights, standardize
        self.rule, self.scoring = rule, scoring


class LassoCV(_SquaredLossCV, linear_model.LassoCV):  # type: ignore[misc]
    """scikit-learn's `LassoCV`: this package's `Lasso`, at the alpha with the least held-out squared error.

    `rule="1se"` takes instead the largest alpha within one standard error of that. `standardize` uses each
    fold's own training rows. `coef_path_` has the fit to all the rows at every alpha.
    """

    path = staticmethod(lasso_path)


class ElasticNetCV(_SquaredLossCV, linear_model.ElasticNetCV):  # type: ignore[misc]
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
        rule: str = "min",
        scoring: Any = None,
    ) -> None:
        self.l1_ratio = l1_ratio
        super().__init__(
            eps=eps,
            alphas=alphas,
            fit_intercept=fit_intercept,
            precompute=precompute,
            max_iter=max_iter,
            tol=tol,
            copy_X=copy_X,
            cv=cv,
            verbose=verbose,
            n_jobs=n_jobs,
            positive=positive,
            random_state=random_state,
            selection=selection,
            penalty_weights=penalty_weights,
            standardize=standardize,
            rule=rule,
            scoring=scoring,
        )
