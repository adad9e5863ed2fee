"""Finding the time or the event among the features, as when a whole table is given for X."""

from typing import Any

import numpy as np

from lassorace.fitting.arrays import Vector, is_sparse

# With fewer events, censored rows or distinct times than this, one of many columns could match by chance.
_ENOUGH = 15


def copies_of_outcome(X: Any, y: Vector) -> dict[str, int]:
    """A column of X that is the "time", and one that is the "event" in any two values, if there are such."""
    events, censored = (np.flatnonzero(y[:, 1] == flag)[:_ENOUGH] for flag in (1, 0))
    rows = np.r_[events, censored]
    checks = {}
    if len(np.unique(y[rows, 0])) >= _ENOUGH:
        checks["time"] = _are_times
    if len(rows) == 2 * _ENOUGH:
        checks["event"] = _are_events
    found, few = {}, _dense(X[rows])
    for part, check in checks.items():
        for j in np.flatnonzero(check(few, y[rows])).tolist():
            if check(_dense(X[:, [j]]), y)[0]:
                found[part] = j
                break
    return found


def _are_times(X: Vector, y: Vector) -> Any:
    return (y[:, [0]].astype(X.dtype) == X).all(axis=0)


def _are_events(X: Vector, y: Vector) -> Any:
    event, censored = X[y[:, 1].argmax()], X[y[:, 1].argmin()]
    return (event != censored) & (np.where(y[:, [1]], event, censored) == X).all(axis=0)


def _dense(X: Any) -> Any:
    return X.toarray() if is_sparse(X) else X
