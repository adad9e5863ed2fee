"""One fold of a cross-validation: a path on its training rows, and the deviance on its held-out rows."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special
from sklearn.utils.metadata_routing import get_routing_for_object

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.estimator.objective import Objective
from lassorace.fitting.estimator.spreads import BLOCK_VALUES
from lassorace.fitting.kernels.working_set.solver import Fits, WorkingSetSolver

Rows: TypeAlias = NDArray[np.intp]


class Coefficients(NamedTuple):
    """A path, with a row of `values` for each alpha. The other columns of X have zeros throughout."""

    columns: Rows
    values: Vector
    intercepts: Vector

    def row(self, index: int, p: int) -> Vector:
        coef = np.zeros(p)
        coef[self.columns] = self.values[index]
        return coef


@dataclass(frozen=True)
class Fold:
    """It gives the rows outside `train` a weight of 0, and so needs no copy of X.

    `weights` have a mean of 1. A `train` of None is all the rows.
    """

    X: Matrix
    y: Vector
    weights: Vector | None
    train: Rows | None = None
    test: Rows | None = None

    @property
    def total_weight(self) -> float:
        """What the solver's objective is divided by, to make the loss a mean."""
        return len(self.y)

    @property
    def row_weights(self) -> Vector | None:
        if self.train is None:
            return self.weights
        # A splitter may give a row more than once.
        sums = np.bincount(
            self.train, None if self.weights is None else self.weights[self.train], len(self.y)
        )
        return np.asarray(sums * (len(self.y) / sums.sum()), np.float64)

    def solver(self, objective: Objective) -> WorkingSetSolver:
        return objective.solver(self.X, self.y, self.row_weights, may_copy=False)

    def coefficients(self, columns: Rows, fits: Fits) -> Coefficients:
        """From the solver's."""
        return Coefficients(columns, fits.coef, fits.intercept)

    def deviances(self, loss: str, path: Coefficients) -> Vector:
        """The mean over the held-out rows, at each alpha."""
        assert self.test is not None
        weights = np.ones(len(self.test)) if self.weights is None else self.weights[self.test]
        sums, dense = np.zeros(len(path.values)), isinstance(self.X, np.ndarray)
        held_out = None if dense else self.X[:, path.columns].tocsr()[self.test]
        height = max(BLOCK_VALUES // max(path.values.shape), 64)
        for top in range(0, len(self.test), height):
            part = slice(top, top + height)
            block = self.X[np.ix_(self.test[part], path.columns)] if held_out is None else held_out[part]
            z = block @ path.values.T + path.intercepts
            sums += weights[part] @ _deviances(loss, self.y[self.test[part], None], z)
        return sums / float(weights.sum())


def _deviances(loss: str, y: Vector, z: Vector) -> Any:
    if loss == "squared":
        return (y - z) ** 2
    if loss == "logistic":
        return 2 * (np.maximum(-y * z, 0.0) + np.log1p(np.exp(-np.abs(z))))
    with np.errstate(over="ignore"):
        return 2 * (np.exp(z) - y * z + (special.xlogy(y, y) - y))


def require_splitter(cv: Any) -> None:
    """Refuses two mistakes that scikit-learn lets through to an obscure error. A generator is not used up."""
    if isinstance(cv, type):
        raise InputError(f"cv is the class {cv.__name__}. Give an instance of it: {cv.__name__}(...).")
    if isinstance(cv, Collection) and np.isscalar(next(iter(cv), None)):
        raise InputError(
            "cv lists single values, not pairs of training and held-out rows. "
            "For the fold of each row, give sklearn.model_selection.PredefinedSplit(folds)."
        )


def require_use_of_groups(cv: Any) -> None:
    """A splitter of the user's own may read the groups without asking for them."""
    if hasattr(cv, "split") and (
        not type(cv).__module__.startswith("sklearn.")
        or get_routing_for_object(cv).consumes("split", ["groups"])
    ):
        return
    raise InputError(
        "fit was given groups, but cv ignores them, so a group could be both trained on and held out. "
        "Give a cv that takes groups, such as sklearn.model_selection.GroupKFold(), or leave them out."
    )


def checked_splits(splits: Any, n: int, weights: Vector | None) -> list[tuple[Rows, Rows]]:
    """A splitter's folds as row numbers, whether it gave those, masks or slices."""
    rows, checked = np.arange(n), []
    for number, (train, test) in enumerate(splits, 1):
        parts = []
        for name, given in (("training", train), ("held-out", test)):
            try:
                chosen = given if isinstance(given, slice) else np.ravel(given) if len(given) else slice(0)
                parts.append(rows[chosen])
            except IndexError as error:
                raise InputError(f"cv: the {name} rows of fold {number} do not fit X: {error}.") from None
            if not (len(parts[-1]) if weights is None else weights[parts[-1]].any()):
                raise InputError(f"cv: fold {number} has no {name} row with a weight above zero.")
        checked.append((parts[0], parts[1]))
    if not checked:
        raise InputError("cv gave no folds. A generator of them can be used only once: make it a list.")
    return checked
