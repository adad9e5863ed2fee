"""What a CV form keeps of its path, and gives from it after the fit."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from lassorace.errors import InputError
from lassorace.fitting.arguments import number_in
from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.base import PenalizedEstimator
from lassorace.fitting.estimator.choice import Curve
from lassorace.fitting.estimator.coefficients import Coefficients, Places, widened
from lassorace.fitting.kernels.working_set.solver import Fits

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class WithPath(PenalizedEstimator):
    _curve: Curve
    """Its alphas are those of the path."""
    _path_columns: Places
    """The `entries` of its `Coefficients`."""

    @property
    def coef_path_(self) -> Vector:
        """The fit to all the rows, by any response, feature and alpha. It is made afresh each time."""
        check_is_fitted(self)
        responses, p = self._kept_path.responses, self.coef_.shape[-1]
        path = np.zeros((p * math.prod(responses), self._path_values.shape[1]), self._path_values.dtype)
        path[self._path_columns] = self._path_values
        return path.reshape(p, *responses, -1).swapaxes(0, -2)

    @property
    def _kept_path(self) -> Coefficients:
        return Coefficients(self._path_columns, self._path_values.T, self.intercept_path_.T)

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
        """Each coefficient against alpha, with the largest of the selected features named.

        With several responses or classes, a feature has one line: the norm of its coefficients.
        """
        from lassorace.fitting.estimator.plots import coefficient_path

        check_is_fitted(self)
        columns, coefs, label = self._path_columns, self._path_values, "coefficient"
        if responses := self._kept_path.responses:
            columns, starts = np.unique(columns // responses[0], return_index=True)
            coefs, label = np.hypot.reduceat(np.abs(coefs), starts), "norm of a feature's coefficients"
        names = self._feature_names(columns)
        return coefficient_path(ax, self._curve.alphas, coefs, label, names, self.alpha_, self._marks())

    def _marks(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("alpha_min_", "alpha_1se_") if hasattr(self, name)}

    def _fit_at(self, alpha: float) -> tuple[Any, Any]:
        """Between two alphas of the grid it is linear in alpha, as in glmnet."""
        ends, shares = self._neighbours(alpha)
        coef = np.zeros(self.coef_.size, shares.dtype)
        coef[self._path_columns] = self._path_values[:, ends] @ shares
        coef = coef.reshape(-1, *self._kept_path.responses)
        return self._shaped(coef, self.intercept_path_[..., ends] @ shares)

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
        coef = fit.coef[0].ravel()
        entries = np.union1d(path.entries, np.flatnonzero(coef))
        values = widened(path.values, path.entries, entries).astype(coef.dtype, copy=False)
        intercepts = path.intercepts.astype(coef.dtype)
        values[index], intercepts[index] = coef[entries], fit.intercept[0]
        self.intercept_path_ = intercepts.T
        self._keep_path(entries, values.T)

    def _keep_path(self, entries: Places, values: Vector) -> None:
        """`values` has a row for each of these. Only those that are ever selected are kept."""
        used = values.any(axis=1)
        self._path_columns, self._path_values = entries[used], values[used]
