"""A step's method: sweep the residual until the sweeps to come would cost more than the Gram matrix."""

import math

from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.working_set.state import (
    Constants,
    Factor,
    Held,
    Members,
    Path,
    Plan,
    Point,
    Solve,
)

# The Gram matrix and its factor then take 256 MB.
MOST_GRAM_MEMBERS = 4000
# From this many columns, products and factors are quicker in one piece, and BLAS can use threads.
FOR_LIBRARIES, _FEW_FOR_LIBRARIES = 256, 48
# A copy is modest up to this many values or this share of X. The Gram matrix is used in place of a larger
# one, unless the columns are too many for that to be quick.
_SMALL_COPY, _COPY_SHARE, _QUICK_GRAM = 2_000_000, 0.04, 400
# A copy pays in single precision, and a short one pays, from these shares of what the caches hold.
_WORTH_SINGLE, _WORTH_SHORT = 0.01, 0.75
# A short copy can cut the violation to this share in one step.
_SHORT_GAIN = 1e-4
_FEW_CONTRASTS, _MOST_CONTRASTS = 20_000, 2_000_000

# Rough costs in nanoseconds. Only their ratios matter, and only to speed.
# Sweeps: for a coordinate, and for a value in each form.
_COORDINATE, _DOUBLE, _SINGLE, _SHORT, _SPARSE, _GRAM = 14.0, 0.12, 0.06, 0.035, 1.4, 0.08
# The Gram matrix: for a step, a product and an entry.
_SETTING_UP, _PRODUCT, _ENTRY = 1500.0, 0.03, 2.0
# The factor: for a product, at once or column by column.
_FACTORING, _APPENDING = 0.05, 0.08
# Reading a value of X, for the product or a correlation, and copying one.
_READING, _COPYING = 0.12, 0.25
# Evaluating Cox's loss, for a row, and how often a solve makes its matrices.
_ROW, _RENEWALS = 30.0, 4.0
_SWEEPS_FOR_A_DIGIT = 0.7
# Newton steps drop one coefficient at a time, and each such step costs about this many sweeps.
_SWEEPS_FOR_A_DEPARTURE = 2.0
# The Gram matrix's forecast is for a fixed order. So once a step on it costs this many sweeps on the
# residual, those are tried in new orders, and again whenever that cost has grown by the second factor.
_DEAR_GRAM, _BETWEEN_TRIALS = 50.0, 2.5
# How much sweeps already made count towards a matrix's cost, and each lam still to come towards its gain.
_SPENT_WEIGHT, _LAM_WEIGHT = 0.5, 0.3
# The matrices are made again once the curvature has moved this far: if they cost nothing, and if they cost
# all.
_LEAST_STALENESS, _MOST_STALENESS = 0.01, 0.2
# After a slow step they are made again in any case, if they are under this share of its cost.
_CHEAP_MATRICES = 0.6


@inlined
def choose_method(
    problem: Constants,
    members: Members,
    factor: Factor,
    held: Held,
    path: Path,
    solve: Solve,
    plan: Plan,
    point: Point,
) -> None:
    """Note in `held` which matrices the step uses, and in the plan what they cost."""
    n, size = problem.n, members.size
    if problem.has_risks:
        _choose_contrasts(problem, members, held, path, solve)
        plan.on_bound = not held.contrasts
    sparse, values = (
        problem.sparse and not held.contrasts,
        float(n * size) if held.contrasts else plan.entries,
    )
    if problem.curved and _is_stale(problem, solve, plan):
        held.copy = held.gram = False
    curvature = point.total_curvature / problem.total_weight
    single = not (problem.parts.no_single or path.double_only or problem.sparse) and 1e-12 < curvature < 1e12
    single_copy = single and n >= 64 and values >= _WORTH_SINGLE * problem.cached
    short = (
        single_copy
        and values >= _WORTH_SHORT * problem.cached
        and plan.horizon >= _SHORT_GAIN * plan.violation
    )
    plan.sweep_cost = _COORDINATE * size + values * (
        _SPARSE if sparse else _SHORT if short else _SINGLE if single_copy else _DOUBLE
    )

    exact = is_whole_problem(problem, members)
    known, lams = (
        plan.stayed if held.gram else 0,
        1 + (1.0 if exact else _LAM_WEIGHT) * _lams_left(problem, members, path),
    )
    # Each lam of a path pays for its own new members, but those still to come share the cost of catching up.
    behind = size if exact else plan.stayed
    paid = behind - (behind - known) / lams
    new_rows = (size - paid) * (size + paid) / (2.0 * size)
    # With every column in an exact Gram matrix, later checks need not read X.
    whole = exact and (lams > 1 or size <= 64)
    # Single precision needs a matrix that is well clear of singular.
    single_gram = (
        single and n >= 2 * size and not whole and (held.single_gram if known else new_rows * values > 1e6)
    )
    product = 0.2 * _SPARSE if sparse else 0.55 * _PRODUCT if single_gram else _PRODUCT
    gram_cost = _SETTING_UP + new_rows * (values * product + size * _ENTRY)
    plan.break_even = _break_even(
        problem,
        members,
        factor,
        path,
        solve,
        plan,
        gram_cost - whole * _reading_cost(problem, plan),
        paid,
        known,
        lams,
    )
    modest = sparse or values <= max(_SMALL_COPY, _COPY_SHARE * problem.entries)
    # Such a path took every column in for the sake of the Gram matrix.
    committed = whole and lams > 1 and path.wants_all and not problem.parts.no_working_set
    plan.break_even = 0.0 if committed and plan.break_even < math.inf else plan.break_even
    if known and max(_DEAR_GRAM, path.next_trial) < plan.break_even < math.inf:
        path.forecast, path.shuffles = 0.0, not problem.bounded
        path.next_trial = plan.break_even = _BETWEEN_TRIALS * plan.break_even
    # Even independent columns need a sweep or so for each digit.
    least_sweeps = _SWEEPS_FOR_A_DIGIT * math.log10(max(plan.violation / plan.horizon, 1.0)) * (n >= 8 * size)
    on_gram = max(path.forecast, least_sweeps, 2.0 if lams > 1 else 0.0) >= plan.break_even or (
        not modest and size <= _QUICK_GRAM and plan.break_even < math.inf
    )

    in_single, short = single_gram if on_gram else single_copy, short and not on_gram
    plan.copied = (
        plan.stayed if held.copy and held.single_copy == in_single and held.short_copy == short else 0
    )
    plan.known = known if on_gram and (not held.single_gram or single_gram) else 0
    # A copy that would be read only once is made in blocks of rows, unless it is to be turned into contrasts.
    if (
        on_gram
        and not (sparse or held.contrasts)
        and not plan.copied
        and (not modest or (size == problem.usable and values > 60_000))
    ):
        plan.copied = -1
    held.spared = held.spared if plan.known else 0.0
    plan.renews = plan.copied <= 0 and not plan.known
    if not plan.known or not 0.7 * factor.ridge <= solve.ridge <= 1.4 * factor.ridge:
        factor.size = 0
    held.copy, held.single_copy, held.short_copy = plan.copied >= 0, in_single, short
    held.gram, held.single_gram = on_gram, on_gram and single_gram
    copying = _SPARSE if sparse else 4 * _COPYING if held.contrasts else _COPYING
    plan.matrix_cost = values * copying + on_gram * 0.5 * size * (values * product + size * _ENTRY)


@inlined
def _choose_contrasts(problem: Constants, members: Members, held: Held, path: Path, solve: Solve) -> None:
    """They are dense. So sparse X makes do with a bound on the Hessian, unless they are few or it is slow."""
    size = float(members.size)
    spent = solve.spent + solve.rounds * (_SPARSE * problem.entries + _ROW * problem.n)
    cost = (
        _RENEWALS * size * (problem.n * (4 * _COPYING + 0.5 * _PRODUCT * size) + _FACTORING * size * size / 3)
    )
    path.needs_hessian |= solve.idle_rounds > 2 or (solve.rounds > 4 and spent > cost)
    wanted = not problem.sparse or problem.n * members.size <= (
        _MOST_CONTRASTS if path.needs_hessian else _FEW_CONTRASTS
    )
    if wanted != held.contrasts:
        held.contrasts, held.copy, held.gram = wanted, False, False


@inlined
def is_whole_problem(problem: Constants, members: Members) -> bool:
    """Whether a step on the members solves the problem itself, so that their Gram matrix can stand for X."""
    return members.size == problem.usable and not problem.curved and not problem.free


@inlined
def is_for_libraries(known: int, size: int) -> bool:
    """Whether BLAS should compute these new rows of the Gram matrix."""
    return size > FOR_LIBRARIES and size - known > _FEW_FOR_LIBRARIES


@inlined
def _lams_left(problem: Constants, members: Members, path: Path) -> int:
    """Those after this one that the matrices may serve."""
    left = (len(path.lams) - path.index - 1) // path.stride
    is_tall = problem.n >= 5 * members.size and not problem.sparse  # Its curvature then moves slowly.
    return left if not problem.curved else min(left, max(12 * is_tall // path.stride, 4))


@inlined
def _reading_cost(problem: Constants, plan: Plan) -> float:
    """Of the product and the members' correlations."""
    return 2 * plan.entries * (_SPARSE / 2 if problem.sparse else _READING)


@inlined
def _is_stale(problem: Constants, solve: Solve, plan: Plan) -> bool:
    share = plan.matrix_cost / (
        plan.matrix_cost + _reading_cost(problem, plan) + 3 * plan.sweep_cost + 10.0 * problem.n
    )
    # The staleness hardly sees rows of small curvature, which can be those that matter.
    held_back = solve.idle_rounds > 0 or (solve.slow_rounds > 2 and not plan.steps > 1)
    held_back |= plan.was_slow and share < _CHEAP_MATRICES
    return held_back or not plan.staleness <= _LEAST_STALENESS + share * _MOST_STALENESS


@inlined
def is_check_dear(problem: Constants, solve: Solve, plan: Plan) -> bool:
    """Whether the columns outside the set would add much to the cost of a step."""
    outside = problem.entries / problem.p * solve.outside
    cost = 0.5 * problem.p + outside * (_SPARSE if problem.sparse else _READING)
    return cost > 0.3 * _reading_cost(problem, plan)


@inlined
def are_sweeps_cheap(problem: Constants, members: Members, held: Held, plan: Plan) -> bool:
    """Whether a few more would add little to the passes that follow a step."""
    return held.gram and 30 * gram_sweep_cost(members.size) < _reading_cost(problem, plan)


@inlined
def are_sweeps_dear(problem: Constants, path: Path, plan: Plan) -> bool:
    """Whether those of a solve cost several times as much as a check."""
    return path.forecast * plan.sweep_cost > 6 * problem.entries * (
        _SPARSE / 2 if problem.sparse else _READING
    )


@inlined
def _break_even(
    problem: Constants,
    members: Members,
    factor: Factor,
    path: Path,
    solve: Solve,
    plan: Plan,
    gram_cost: float,
    paid: float,
    known: int,
    lams: float,
) -> float:
    """The matrix pays through cheaper sweeps, or through Newton steps that replace nearly all of them."""
    size, sweep_cost = members.size, plan.sweep_cost
    if problem.parts.no_gram or size > MOST_GRAM_MEMBERS or solve.plain_step:
        return math.inf
    # A path that has taken every column in reads only the support's rows, which are about half.
    gram_sweep = gram_sweep_cost(size) * (0.5 if lams > 1 and is_whole_problem(problem, members) else 1.0)
    sweeps = gram_cost / (sweep_cost - gram_sweep) if sweep_cost > gram_sweep else math.inf
    if not problem.parts.no_newton:
        product = _FACTORING if size - known > FOR_LIBRARIES else _APPENDING
        steps = 8.0 if known and factor.size else 8 + 22 / lams
        steps += _SWEEPS_FOR_A_DEPARTURE * path.departures * (lams > 1 or not known)
        factoring = product * (float(size) * size * size - paid * paid * paid) / 3
        sweeps = min(sweeps, (gram_cost + factoring + steps * gram_sweep) / sweep_cost)
    return max(sweeps - _SPENT_WEIGHT * solve.spent / sweep_cost, 0.0)


@inlined
def gram_sweep_cost(size: int) -> float:
    return _COORDINATE * size + _GRAM * size * size


@inlined
def newton_cost(
    problem: Constants, members: Members, factor: Factor, path: Path, solve: Solve, support: int, changes: int
) -> float:
    """In sweeps of the Gram matrix: updating the factor, and a step for each coefficient that must leave."""
    if problem.parts.no_newton:
        return math.inf
    factored, whole = float(min(factor.size, support)), float(support)
    factoring = (whole * whole * whole - factored * factored * factored) / (
        6.0 * max(support, 1) * members.size
    )
    steps = 2 + changes + (0 if solve.ridge else max(support - problem.most_support, 0))
    return 1.2 * (factoring / (1 + _LAM_WEIGHT * _lams_left(problem, members, path)) + 2.5 * steps)
