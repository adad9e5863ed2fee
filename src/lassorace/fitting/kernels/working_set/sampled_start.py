"""A start for very tall X, from a fit to a sample of its rows.

It spares the rounds that find the support, and for a curved loss the first Newton steps. Each of those would
read all of X.
"""

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix
from lassorace.fitting.data import Data
from lassorace.fitting.models.model import Model

# The sample has this many rows for each column, and at most a tenth of all.
_ROWS_FOR_A_COLUMN, _LEAST_ROWS, _LEAST_SAVING = 25, 4000, 10
# With fewer columns, the Gram matrix of them all costs squared loss less than the two passes of a start.
_LEAST_COLUMNS = 150
# A sample's own error is larger.
TOL, MOST_ROUNDS = 1e-3, 10


def is_worth_sampling(X: Matrix, model: Model) -> bool:
    n, p = X.shape
    is_tall = n >= _LEAST_SAVING * _LEAST_ROWS and n >= _LEAST_SAVING * _ROWS_FOR_A_COLUMN * p
    return (
        is_tall
        and isinstance(X, np.ndarray)
        and (p >= _LEAST_COLUMNS or not model.loss_function.is_quadratic)
    )


def sample_of(model: Model, data: Data) -> tuple[Data, float] | None:
    """With its share of the rows' weight. None if it has no null model, as when it misses a rare class."""
    n, p = data.X.shape
    stride = n // max(_ROWS_FOR_A_COLUMN * p, _LEAST_ROWS, n // 40)
    # One row from each stretch suits sorted data, and a random one suits periodic data.
    rows = stride * np.arange(n // stride) + np.random.default_rng(0).integers(stride, size=n // stride)
    weights = data.sample_weight
    if not (share := len(rows) / n if weights is None else float(weights[rows].sum() / weights.sum())):
        return None
    sample = data.taken(rows)
    try:
        model.loss_function.on(sample).best_constant(sample.y)
    except InputError:
        return None
    return sample, share
