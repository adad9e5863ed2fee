"""What a CV form keeps of its path, and gives from it after the fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from lassorace.errors import InputError
from lassorace.fitting.arguments import number_in
from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.base import PenalizedEstimator
from lassorace.fitting.estimator.choice import Curve
from lassorace.fitting.estimator.folds import Coefficients, Rows
from lassorace.fitting.estimator.solving import widened
from lassorace.fitting.kernels.working_set.solver import Fits

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class WithPath(PenalizedEstimator):
    _curve: Curve
    """Its alphas are those of the path."""

    @property
    def coef_path_(self) -> Vector:
        """The fit to all the rows, with a column for each alpha. It is made afresh from the rows in use."""
        check_is_fitted(self)
        path = np.zeros((self.coef_.shape[-1], self._path_values.shape[1]), self._path_values.dtype)
        path[self._path_columns] = self._path_values
        return path

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # Estimators that were pickled with the path in full.
        if (path := self.__dict__.pop("coef_path_", None)) is not None:
            self._keep_path(np.arange(len(path)), path)

    def plot_validation_curve(self, ax: "Axes | None" = None) -> "Axes":
        """The held-out deviance or score against alpha, with bars of one standard error, or the criterion."""
        from lassorace.fitting.estimator.plots import validation_curve

        check_is_fitted(self)
        return validation_curve(ax, self._curve, self._marks())

    def plot_path(self, ax: "Axes | None" = None) -> "Axes":
        """Each coefficient against alpha, with the largest of the selected features named."""
        from lassorace.fitting.estimator.plots import coefficient_path

        check_is_fitted(self)
        coefs, names = self._path_values, self._feature_names(self._path_columns)
        return coefficient_path(ax, self._curve.alphas, coefs, names, self.alpha_, self._marks())

    def _marks(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("alpha_min_", "alpha_1se_") if hasattr(self, name)}

    def _fit_at(self, alpha: float) -> tuple[Any, Any]:
        """Between two alphas of the grid it is linear in alpha, as in glmnet."""
        ends, shares = self._neighbours(alpha)
        coef = np.zeros(self.coef_.shape[-1], shares.dtype)
        coef[self._path_columns] = self._path_values[:, ends] @ shares
        return self._shaped(coef, self.intercept_path_[ends] @ shares)

    def _neighbours(self, alpha: float) -> tuple[list[int], Vector]:
        """The places of the alphas on either side of it, and their shares in it."""
        alphas, alpha = self._curve.alphas, number_in("alpha", alpha, "[0, inf)")
        if not alphas[-1] <= alpha <= alphas[0]:
            raise InputError(
                f"alpha={alpha!r} is not on the path, which runs from {float(alphas[0])!r} down to "
                f"{float(alphas[-1])!r}. To go further, fit again with those alphas."
            )
        below = int(np.argmax(alphas <= alpha))
        share = (
            0.0 if alphas[below] == alpha else (alpha - alphas[below]) / (alphas[below - 1] - alphas[below])
        )
        return [below - 1, below], np.array([share, 1 - share], self._path_values.dtype)

    def _keep_fit(self, fit: Fits, path: Coefficients, index: int) -> None:
        """`fit` takes the place of that point of the path."""
        self._keep(fit.coef[0], fit.intercept[0])
        self.dual_gap_ = fit.gap[0]
        coef = fit.coef[0]
        columns = np.union1d(path.columns, np.flatnonzero(coef))
        values = widened(path.values, path.columns, columns).astype(coef.dtype)
        self.intercept_path_ = path.intercepts.astype(coef.dtype)
        values[index], self.intercept_path_[index] = coef[columns], fit.intercept[0]
        self._keep_path(columns, values.T)

    def _keep_path(self, columns: Rows, values: Vector) -> None:
        """`values` has a row for each of these columns of X. Only those that are ever selected are kept."""
        used = values.any(axis=1)
        self._path_columns, self._path_values = columns[used], values[used]
