"""One fold of a cross-validation: a path on its training rows, and the deviance on its held-out rows."""

import numbers
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array
from sklearn.utils.metadata_routing import get_routing_for_object

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.solving import solver_for
from lassorace.fitting.estimator.spreads import BLOCK_VALUES, column_spreads
from lassorace.fitting.kernels.forms import form_of
from lassorace.fitting.kernels.picking import pick
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver
from lassorace.fitting.kernels.working_set.whole_copies import WORTH_NARROWING, Map, by_columns
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.model import Model

Rows: TypeAlias = NDArray[np.intp]
Splits: TypeAlias = Sequence[tuple[Rows, Rows]]

# Of z on sparse X, where taking a block of rows costs much.
_SPARSE_BLOCK = 1 << 20


@dataclass(frozen=True)
class Fold:
    """On dense X it gives the rows outside `train` a weight of 0, and so needs no copy. X is column-major.

    The sample weights have a mean of 1. A `train` of None is all the rows.
    """

    data: Data
    train: Rows | None = None
    test: Rows | None = None

    @property
    def total_weight(self) -> float:
        """What the solver's objective is divided by, to make the loss a mean."""
        return len(self.data.y if self.train is None or not is_sparse(self.data.X) else self.train)

    @property
    def training(self) -> Data:
        if self.train is None:
            return self.data
        n, weights = len(self.data.y), self.data.sample_weight
        if is_sparse(self.data.X):
            own = None if weights is None else weights[self.train] / weights[self.train].mean()
            return replace(self.data.taken(self.train, _sorted(self.data.X[self.train])), sample_weight=own)
        # A splitter may give a row more than once.
        sums = np.bincount(self.train, None if weights is None else weights[self.train], n)
        return replace(self.data, sample_weight=np.asarray(sums * (n / sums.sum()), np.float64))

    def problem(self, model: Model) -> tuple[Model, Data]:
        """`model` is that of all the rows. If it standardises, the spreads here are the training rows'."""
        data = self.training
        if self.train is not None and model.penalty.scales is not None:
            model = model.with_penalty(scales=column_spreads(data.X, data.sample_weight))
        return model, data

    def solver(self, model: Model) -> WorkingSetSolver:
        solver = solver_for(*self.problem(model), may_copy=False)
        if self.train is not None and self.data.X.size >= WORTH_NARROWING:
            solver.pass_over_idle_rows()
        return solver

    def coefficients(self, columns: Rows, values: Vector, intercepts: Vector) -> Coefficients:
        """From those of its problem."""
        return Coefficients.of(columns, values, intercepts)

    @cached_property
    def held_out(self) -> Data:
        """Dense X is left whole, and its rows are `weighted_test`."""
        return self.data.taken(self.weighted_test, None if is_sparse(self.data.X) else self.data.X)

    @cached_property
    def weighted_test(self) -> Rows:
        """A row with no weight counts for nothing, even where its loss overflows."""
        rows: Rows = self.weighted(self.test)
        return rows

    def weighted(self, values: Any) -> Any:
        """From values for all the held-out rows, those for the rows with a weight."""
        weights = self.data.sample_weight
        return values if weights is None else values[weights[self.test] > 0]

    def predictors(self, path: Coefficients) -> Iterator[tuple[slice, Vector]]:
        """Blocks of the held-out rows, each with its z: by row, any response, and alpha."""
        (columns, values), intercepts, offset = path.by_column(), path.intercepts.T, self.held_out.offset
        X, test = self.held_out.X, self.weighted_test.astype(np.uint64)
        values = np.moveaxis(values, -1, 0) if path.responses else values
        values = values.reshape(intercepts.size, len(columns))
        if is_sparse(X):
            X, height = X[:, columns], max(_SPARSE_BLOCK // len(values), 64)
            X, values = X.tocsr() if height < len(test) else X, np.asfortranarray(values)
        else:
            height = max(BLOCK_VALUES // max(values.shape), 64)
        for top in range(0, len(test), height):
            rows = slice(top, top + height)
            if is_sparse(X):
                z = (X[rows] if height < len(test) else X) @ values.T
            else:
                block = np.empty((len(columns), len(test[rows])))
                pick(form_of(X), test[rows], columns.astype(np.uint64), block)  # type: ignore[arg-type]
                # numpy sums over the responses several times as fast if the rows are adjacent in memory.
                z = (values @ block).T if path.responses else block.T @ values.T
            z = z.reshape(len(z), *intercepts.shape)
            z += intercepts
            yield rows, z if offset is None else z + offset[rows, ..., None]

    def deviances(self, loss: Loss, path: Coefficients) -> Vector:
        """The mean over the held-out rows, at each alpha."""
        assert not loss.has_times, "the rows are taken a block at a time"
        X, y, weights = self.held_out.X, self.held_out.y, self.held_out.sample_weight
        sums = np.zeros(len(path.values))
        for rows, z in self.predictors(path):
            block = Data(X, y[rows], sample_weight=None if weights is None else weights[rows])
            sums += loss.on(block).deviances(block.y, z)
        return sums / (len(y) if weights is None else float(weights.sum()))


def laid_out(data: Data, splits: Splits, each: Map) -> tuple[Data, Splits]:
    """Dense X by columns, since a path reads single ones so often that a copy pays.

    Where large X has to be transposed, each fold's held-out rows are put side by side, to be passed over.
    """
    X, last_fold = data.X, np.zeros(len(data.y), np.intp)
    if X.flags.f_contiguous or X.size < WORTH_NARROWING:
        return replace(data, X=by_columns(X, each)), splits
    for number, (_, test) in enumerate(splits):
        last_fold[test] = number
    order = last_fold.argsort(kind="stable")
    return reordered(data, splits, order, by_columns(X, each, order))


def reordered(data: Data, splits: Splits, order: Rows, X: Matrix) -> tuple[Data, Splits]:
    """With the rows in this order, which `X` has already."""
    places = np.empty(len(order), np.intp)
    places[order] = np.arange(len(order))
    return data.taken(order, X), [(places[train], places[test]) for train, test in splits]


def _sorted(X: Any) -> Any:
    X.sort_indices()
    return X


def require_splitter(cv: Any) -> None:
    """Refuses two mistakes that scikit-learn lets through to an obscure error. A generator is not used up."""
    if isinstance(cv, type):
        raise InputError(f"cv is the class {cv.__name__}. Give an instance of it: {cv.__name__}(...).")
    if isinstance(cv, Collection) and np.isscalar(next(iter(cv), None)):
        raise InputError(
            "cv lists single values, not pairs of training and held-out rows. "
            "For the fold of each row, give sklearn.model_selection.PredefinedSplit(folds)."
        )


def ignores_groups(cv: Any) -> bool:
    """A splitter of the user's own may read the groups without asking for them."""
    return not hasattr(cv, "split") or (
        type(cv).__module__.startswith("sklearn.")
        and not get_routing_for_object(cv).consumes("split", ["groups"])
    )


def require_whole_groups(cv: Any, splits: Splits, groups: Any, n: int) -> None:
    """For folds that were made without the groups."""
    way = "Give a cv that takes groups, such as sklearn.model_selection.GroupKFold(), or leave them out."
    if cv is None or isinstance(cv, numbers.Integral):
        raise InputError(f"fit was given groups, but a number of folds ignores them. {way}")
    groups = check_array(groups, ensure_2d=False, dtype=None, input_name="groups")
    if len(groups) != n or groups.size != n:
        raise InputError(f"groups must have one value for each of {n} rows, not shape {groups.shape}.")
    names, codes = np.unique(groups.ravel(), return_inverse=True)
    for number, (train, test) in enumerate(splits, 1):
        if len(both := codes[test][np.isin(codes[test], codes[train])]):
            raise InputError(f"cv: fold {number} both trains on and holds out group {names[both[0]]}. {way}")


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
