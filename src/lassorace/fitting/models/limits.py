"""The bounds on the coefficients, as a caller gives them and as a model keeps them."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lassorace.errors import ColumnsError, InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.labels import in_column_order

Side: TypeAlias = Literal["lower_bounds", "upper_bounds"]
# None where no column has a bound, and a number where all have the same.
Limit: TypeAlias = Vector | float | None
OPEN: dict[Side, float] = {"lower_bounds": -np.inf, "upper_bounds": np.inf}


def limit_for(side: Side, given: Any, p: int, labels: Sequence[Any]) -> Limit:
    """From a number, one for each of p columns, or a dict or a Series that leaves the other columns open."""
    if given is None or (type(given) in (int, float) and 0 <= given * (1 if OPEN[side] > 0 else -1) < 1e300):
        return None if given is None else given + 0.0
    values = checked_limit(side, in_column_order(side, given, labels, OPEN[side]))
    if values.ndim and len(values) != p:
        raise InputError(f"there are {len(values):,} {side}, but X has {p:,} columns.")
    return simplest(values)


def checked_limit(side: Side, given: Any) -> Vector:
    """As float64, whatever their number. None is no bound."""
    try:
        values = np.asarray(OPEN[side] if given is None else given)
        if values.dtype.kind not in "iufO" or values.ndim > 1:
            raise TypeError
        values = np.where(np.equal(values, None), OPEN[side], values).astype(np.float64)  # type: ignore[call-overload]
    except OverflowError:
        raise InputError(f"one of {side} has over 300 digits. For no bound, give {OPEN[side]:g}.") from None
    except (TypeError, ValueError):
        raise InputError(f"{side} must be a number, or a list with one for each column of X.") from None
    if len(bad := np.flatnonzero(~(values * np.sign(OPEN[side]) >= 0))):
        column = f"column {bad[0] + 1}"
        where = f"that of {column} is" if values.ndim else "it is"
        raise ColumnsError(
            f"{side} must be at {'most' if side == 'lower_bounds' else 'least'} 0, so that a coefficient can "
            f"be 0, but {where} {values.flat[bad[0]]:g}. For no bound, give {OPEN[side]:g}.",
            column,
            bad[: values.ndim],
        )
    return np.asarray(values + 0.0)  # No -0.0, which would have another digest.


def simplest(values: Vector) -> Limit:
    """So that the same bounds make the same model, however they were given."""
    first = float(values.flat[0])
    if (values != first).any():
        return values
    return first if abs(first) < np.inf else None


def can_move(coef: Vector | float, direction: Vector, lower: Vector, upper: Vector) -> NDArray[np.bool_]:
    return np.where(direction > 0, coef < upper, coef > lower)
