"""A round's method: sweep the residual until the sweeps to come would cost more than the Gram matrix."""

import math

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import inlined, inner
from lassorace.solvers.working_set import rows
from lassorace.solvers.working_set.state import Indices, State

IN_PLACE, ON_COPY, ON_GRAM, ON_SINGLE_GRAM = range(4)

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
_COORDINATE, _DOUBLE, _SINGLE, _SPARSE, _GRAM = 14.0, 0.2, 0.1, 1.6, 0.13
# The Gram matrix: for a round, a product and an entry.
_SETTING_UP, _PRODUCT, _ENTRY = 4000.0, 0.09, 1.5
# The factor: for a product, at once or column by column.
_FACTORING, _APPENDING = 0.05, 0.1
# How much sweeps already made count towards a matrix's cost, and each lam still to come towards its gain.
_SPENT_WEIGHT, _LAM_WEIGHT = 0.5, 0.3


@inner
def choose_method(floats: Vector, indices: Indices, state: State) -> int:
    """Returns the method, and notes in the plan what it costs and in `path` which matrix it holds."""
    path, plan = state.path, state.plan
    n, size, sparse = state.problem.n, plan.size, state.problem.sparse
    values = float(n * size)
    if sparse:
        values = 0.0
        for k in range(size):
            values += floats[rows.ENTRY_COUNTS, indices[rows.COLUMNS, k]]
    single = state.parts.single and not path.double_only and not sparse and n >= 64
    modest = n <= _COPY_ROWS * size or values <= _SMALL_COPY
    copying = single and modest and _WORTH_COPYING <= values <= MOST_COPY_VALUES
    plan.sweep_cost = _COORDINATE * size + values * (_SPARSE if sparse else _SINGLE if copying else _DOUBLE)

    plan.known = plan.stayed if path.holds_gram else 0
    # Each lam of a path pays for its own new members, but those still to come share the cost of catching up.
    paid = plan.stayed - (plan.stayed - plan.known) / (1 + _LAM_WEIGHT * path.lams_left)
    new_rows = (size - paid) * (size + paid) / (2.0 * size)
    # Single precision needs a matrix that is well clear of singular.
    single_gram = single and n >= 2 * size and new_rows * values > 1e6
    product = 0.5 * _SPARSE if sparse else 0.55 * _PRODUCT if single_gram else _PRODUCT
    if size - plan.known <= FEW_COLUMNS and not sparse:
        product = _DOUBLE
    plan.break_even = _break_even(state, _SETTING_UP + new_rows * (values * product + size * _ENTRY), paid)

    if path.forecast >= plan.break_even:
        if not path.holds_gram:
            path.factored, path.holds_single = 0, False
        path.holds_gram, path.holds_copy = True, False
        path.holds_single |= single_gram
        return ON_SINGLE_GRAM if single_gram else ON_GRAM
    plan.known = plan.stayed if path.holds_copy and copying else 0
    path.holds_gram, path.holds_copy, path.holds_single = False, copying, copying
    return ON_COPY if copying else IN_PLACE


@inlined
def _break_even(state: State, gram_cost: float, paid: float) -> float:
    """The matrix pays through cheaper sweeps, or through Newton steps that replace nearly all of them."""
    size, sweep_cost = state.plan.size, state.plan.sweep_cost
    if not state.parts.gram or size > MOST_GRAM_MEMBERS or state.solve.no_rays:
        return math.inf
    gram_sweep = gram_sweep_cost(state)
    sweeps = gram_cost / (sweep_cost - gram_sweep) if sweep_cost > gram_sweep else math.inf
    if state.parts.newton:
        product = _FACTORING if size - state.plan.known > FOR_LIBRARIES else _APPENDING
        factoring = product * (float(size) ** 3 - paid**3) / 3
        sweeps = min(sweeps, (gram_cost + factoring + 30 * gram_sweep) / sweep_cost)
    return max(sweeps - _SPENT_WEIGHT * state.solve.spent / sweep_cost, 0.0)


@inlined
def gram_sweep_cost(state: State) -> float:
    return _COORDINATE * state.plan.size + _GRAM * state.plan.size * state.plan.size


@inlined
def newton_cost(state: State, support: int, changes: int) -> float:
    """In sweeps of the Gram matrix: updating the factor, and a step for each coefficient that must leave."""
    if not state.parts.newton:
        return math.inf
    factored = min(state.path.factored, support)
    factoring = (support**3 - factored**3) / (6.0 * max(support, 1) * state.plan.size)
    steps = 2 + changes + max(support - state.problem.n, 0)
    return 2 * (factoring / (1 + _LAM_WEIGHT * state.path.lams_left) + 2.5 * steps)
