"""A round's method: rent sweeps on the residual until those to come would pay for the Gram matrix."""

import math

from lassorace.solvers.kernels.compiler import inner
from lassorace.solvers.kernels.working_set.state import Members, State, Survey

IN_PLACE, ON_COPY, ON_GRAM, ON_ROUNDED_GRAM = range(4)

# The Gram matrix and its factor then take 256 MB, and so does the largest copy.
MOST_GRAM_MEMBERS = 4000
MOST_COPY_VALUES = 64_000_000
# Up to this many new columns are multiplied one by one.
FEW_COLUMNS = 8
# From this many columns, BLAS and LAPACK are quicker than our kernels, and they can use threads.
FOR_LIBRARIES = 256
# A copy has at most this many rows for each of its columns, unless it is small anyway.
_COPY_ROWS, _SMALL_COPY = 32, 2_000_000
# Below this many values, the columns stay in the nearest caches as they are.
_WORTH_COPYING = 40000.0

# Rough costs in nanoseconds. Only their ratios matter, and only to speed.
# Sweeps: for a coordinate, and for a value in each form.
_COORDINATE = 14.0
_DOUBLE = 0.2
_SINGLE = 0.1
_SPARSE = 1.6
_GRAM = 0.13
# The Gram matrix: for a round, a product and an entry. The factor: for a product, at once or
# column by column.
_SETTING_UP = 4000.0
_PRODUCT = 0.09
_ENTRY = 1.5
_FACTORING = 0.05
_APPENDING = 0.1
# How much sweeps already made count towards the price, and each lam still to come towards the gain.
_RENT = 0.5
_FUTURE = 0.3
_NEWTON = 2.0


@inner
def choose_method(survey: Survey, members: Members, state: State) -> tuple[int, int]:
    """The method, and how many members its matrix already holds."""
    n, size = state.n, state.size
    values = float(n * size)
    if state.sparse:
        values = 0.0
        for k in range(size):
            values += survey.sizes[members.columns[k]]
    single = state.single and not state.sparse and n >= 64
    modest = n <= _COPY_ROWS * size or values <= _SMALL_COPY
    copying = single and modest and _WORTH_COPYING <= values <= MOST_COPY_VALUES
    state.sweep_cost = _COORDINATE * size + values * (
        _SPARSE if state.sparse else _SINGLE if copying else _DOUBLE
    )

    known = state.stayed if state.holds_gram else 0
    # Each lam of a path pays for its own new members, but those still to come share the cost of catching up.
    state.future = 1 + _FUTURE * state.points
    paid = state.stayed - (state.stayed - known) / state.future
    rows = (size - paid) * (size + paid) / (2.0 * size)
    # Single precision needs a matrix that is well clear of singular.
    rounded = single and n >= 2 * size and rows * values > 1e6
    product = 0.5 * _SPARSE if state.sparse else 0.55 * _PRODUCT if rounded else _PRODUCT
    if size - known <= FEW_COLUMNS and not state.sparse:
        product = _DOUBLE
    price = _SETTING_UP + rows * (values * product + size * _ENTRY)
    # The matrix pays through cheaper sweeps, or through Newton steps that replace nearly all of them.
    gram_sweep = _COORDINATE * size + _GRAM * size * size
    patience = price / (state.sweep_cost - gram_sweep) if state.sweep_cost > gram_sweep else math.inf
    if state.newton:
        factoring = (
            (_FACTORING if size - known > FOR_LIBRARIES else _APPENDING) * (float(size) ** 3 - paid**3) / 3
        )
        patience = min(patience, (price + factoring + 30 * gram_sweep) / state.sweep_cost)
    state.patience = max(patience - _RENT * state.rent / state.sweep_cost, 0.0)
    state.newton_price = _NEWTON if state.newton else math.inf
    if not state.gram or size > MOST_GRAM_MEMBERS or state.plain:
        state.patience = math.inf

    if state.forecast >= state.patience:
        if not state.holds_gram:
            state.factored, state.rounded = 0, False
        state.holds_gram, state.holds_copy = True, False
        state.rounded |= rounded
        return ON_ROUNDED_GRAM if rounded else ON_GRAM, known
    known = state.stayed if state.holds_copy and copying else 0
    state.holds_gram, state.holds_copy, state.rounded = False, copying, copying
    return ON_COPY if copying else IN_PLACE, known
