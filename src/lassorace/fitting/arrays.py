"""Turning a caller's arrays into the float64 data that solvers are promised, or saying why not."""

import math
import sys
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lassorace.errors import InputError, printable
from lassorace.fitting.column_types import require_no_categories, require_no_stored_index
from lassorace.fitting.labels import column_labels, require_collected

Vector: TypeAlias = NDArray[np.float64]
# A float64 ndarray, or a scipy CSC array with sorted indices and no duplicate entries.
Matrix: TypeAlias = Any
Layout: TypeAlias = Literal["column-major", "row-major"]

_NUMBERS = frozenset(map(np.dtype, "?bhilqBHILQfd"))


class InfiniteError(InputError):
    """An array holds inf."""


def is_sparse(X: Matrix) -> bool:
    return not isinstance(X, np.ndarray)


def is_pandas(values: Any, kind: Literal["DataFrame", "Series"]) -> bool:
    """A subclass does not count, since it may convert differently. pandas is not imported for this."""
    return type(values) is getattr(sys.modules.get("pandas"), kind, None)


def numbers_in(X: Any) -> Any:
    """A pandas DataFrame of numpy's real numbers and booleans as an array. Anything else stays as it is."""
    if type(X) is np.ndarray or not is_pandas(X, "DataFrame") or 0 in X.shape:
        return X
    kinds = set(X.dtypes.tolist())
    # Left to itself, pandas makes objects of booleans beside numbers.
    return X.to_numpy(np.result_type(*kinds)) if kinds <= _NUMBERS else X


def as_data(
    X: Any, y: Any, *, keep_float32: bool = False, has_times: bool = False, has_responses: bool = False
) -> tuple[Matrix, Vector]:
    """X and y as float64 of matching shapes, with y finite. Copies only what has to change.

    X keeps its memory order, and its values are not read: see `require_finite`. If it `has_times`, y is
    from `survival.times_and_events`. If it `has_responses`, it comes back with a column for each.
    """
    X = numbers_in(X)
    if type(X) is not np.ndarray:
        require_no_stored_index(X)
        require_no_categories(X)
    if not (keep_float32 and type(X) is np.ndarray and X.dtype == np.float32 and X.flags.aligned):
        X = _as_csc(X) if hasattr(X, "tocsc") else _as_floats("X", X)
    y = _as_floats("y", y.toarray() if hasattr(y, "toarray") else y)
    if X.ndim != 2:
        raise InputError(f"X must have two dimensions, rows by columns, but its shape is {X.shape}.")
    if has_responses:
        y = y[:, None] if y.ndim == 1 else y
        if y.ndim != 2 or not y.shape[1]:
            raise InputError(f"y must have a column for each response, but its shape is {y.shape}.")
    elif y.ndim == 2 and y.shape[1] == 1:
        y = y[:, 0]
    elif y.ndim != 1 and not has_times:
        way_out = ' For several responses, use the model "multi-task".' * (
            y.ndim == 2 and len(y) == X.shape[0]
        )
        raise InputError(f"y must have one value for each row of X, but its shape is {y.shape}.{way_out}")
    if 0 in X.shape:
        raise InputError(f"X has no {'columns' if X.shape[0] else 'rows'}: its shape is {X.shape}.")
    if len(y) != X.shape[0]:
        raise InputError(f"the lengths differ: X has {X.shape[0]} rows, but y has {len(y)} values.")
    y = np.ascontiguousarray(y)
    require_finite("y", y)
    return X, y


def as_row_values(name: str, given: Any, n: int) -> Vector:
    """Finite float64, one for each of n rows. A single number stands for them all."""
    values = _as_floats(name, given)
    if values.shape not in ((), (n,), (n, 1)):
        raise InputError(f"{name} must have one value for each of {n} rows, not shape {values.shape}.")
    values = np.ascontiguousarray(values).reshape(n) if values.ndim else np.full(n, values)
    require_finite(name, values)
    return values


def as_response_values(name: str, given: Any, n: int, responses: int) -> Vector:
    """As `as_row_values`, with a column for each response. One column stands for them all."""
    values = _as_floats(name, given)
    if values.shape not in ((), (n,), (n, 1), (n, responses)):
        raise InputError(f"{name} must have {n} rows and {responses} columns, not shape {values.shape}.")
    require_finite(name, np.atleast_1d(values))
    return np.broadcast_to(values.T, (responses, n)).T.copy()


def require_values(name: str, given: Any) -> None:
    """A race takes a column's name for this argument, as R and lifelines do."""
    if isinstance(given, str):
        column = printable(given)
        raise InputError(
            f'{name} takes a value for each row, not the name of a column. Give {name}=table["{column}"], '
            "and leave that column out of X."
        )


def as_true_coef(values: Any, p: int, *, has_responses: bool = False) -> Vector:
    """If it `has_responses`, it may have a column for each."""
    coef = _as_floats("true_coef", values.toarray() if hasattr(values, "toarray") else values)
    is_matrix = has_responses and coef.ndim == 2 and len(coef) == p
    if not is_matrix and coef.shape not in ((p,), (p, 1), (1, p)):
        raise InputError(
            f"true_coef must have one value for each of the {p} columns of X, and none for an intercept, "
            f"but its shape is {coef.shape}."
        )
    coef = (coef if is_matrix else coef.ravel()) + 0.0  # A copy, without negative zeros.
    require_finite("true_coef", coef)
    return coef


def require_finite(name: str, array: Matrix) -> None:
    """Refuse NaN, inf, and values whose squares overflow, in one pass that allocates nothing."""
    values = array.data if is_sparse(array) else array
    # A long dot product would wake the threads of BLAS, which then spin on the cores that a solver wants.
    if values.flags.forc and not (values.ndim == 1 and len(values) > 10_000):
        flat = values.ravel(order="K")
        total = np.vdot(flat, flat)
    else:
        total = np.einsum(values, range(values.ndim), values, range(values.ndim), [])
    if math.isfinite(total):
        return
    bad = np.argwhere(~np.isfinite(values))
    if not len(bad):
        if values.dtype == np.float32:  # Its squares are taken in double precision.
            return
        raise InputError(f"{name} has values so large that their squares overflow. Rescale it.")
    place = tuple(bad[0])
    kind = "NaN" if np.isnan(values[place]) else "inf"
    if is_sparse(array):
        place = (array.indices[place[0]], np.searchsorted(array.indptr, place[0], side="right") - 1)
    where = ", ".join(map(str, place))
    error = InfiniteError if kind == "inf" else InputError
    raise error(f"{name} contains {kind}, first at {name}[{where}]. Every value must be finite.")


def in_layout(X: Matrix, layout: Layout) -> Matrix:
    """Dense X in this memory order, copied only if it is not so already. Sparse X stays CSC."""
    if is_sparse(X):
        return X
    return np.asfortranarray(X) if layout == "column-major" else np.ascontiguousarray(X)


def with_ones(X: Matrix) -> Matrix:
    """X with the intercept's column after its own."""
    ones = np.ones((X.shape[0], 1))
    if not is_sparse(X):
        return np.hstack([X, ones])
    from scipy import sparse

    return sparse.csc_array(sparse.hstack([X, sparse.csc_array(ones)], format="csc"))


def _as_floats(name: str, values: Any) -> Vector:
    if type(values) is np.ndarray and values.dtype == np.float64 and values.flags.aligned:
        return values
    require_collected(values)
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Drop or fill them first.")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        return np.require(array, np.float64, "A")
    except (TypeError, ValueError, OverflowError) as error:
        if name == "y" and _is_text(np.asarray(values, dtype=object)):
            raise InputError(
                'y must be an array of real numbers, but has text. For two classes, use model="logistic", '
                'and for more "multinomial". Or make numbers of them, as y == "case" does.'
            ) from None
        if texts := [str(k) for k in column_labels(values) if _is_text(values[k])]:
            raise InputError(
                f"{name} must be an array of real numbers, but has text in: {', '.join(texts[:10])}. "
                "Make indicators of it with pandas.get_dummies, or load its file with lassorace.load_dataset."
            ) from None
        raise InputError(f"{name} must be an array of real numbers: {error}.") from None


def _is_text(column: Any) -> bool:
    return any(isinstance(value, str | bytes) for value in np.asarray(column).flat)


def _as_csc(X: Any) -> Matrix:
    from scipy import sparse

    if X.ndim != 2:
        return X
    if X.dtype.kind not in "biuf":
        raise InputError(f"X must be an array of real numbers: its type is {X.dtype}.")
    if X.dtype != np.float64:
        # Before duplicates are summed, which could overflow a small integer type.
        X = sparse.coo_array(X)
        X = sparse.coo_array((X.data.astype(np.float64), X.coords), shape=X.shape)
    X = X.tocsc()
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    index = np.int32 if max(X.nnz, *X.shape) < 2**31 else np.int64
    given = (X.data, X.indices, X.indptr)
    if (
        type(X) is sparse.csc_array
        and X.indices.dtype == X.indptr.dtype == index
        and all(a.flags.c_contiguous for a in given)
    ):
        # Building it again, or even `copy.copy`, would take a good part of a small solve.
        twin = object.__new__(sparse.csc_array)
        vars(twin).update(vars(X))
        return twin
    parts = (
        np.ascontiguousarray(X.data),
        np.ascontiguousarray(X.indices, dtype=index),
        np.ascontiguousarray(X.indptr, dtype=index),
    )
    return sparse.csc_array(parts, shape=X.shape)
