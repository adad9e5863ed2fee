"""The decisions between rounds: whether to stop, and if not, what to do next."""

import math

from lassorace.problem import Vector, scaled_dual
from lassorace.solvers.kernels.compiler import inner, kernel
from lassorace.solvers.kernels.working_set.costs import choose_method
from lassorace.solvers.kernels.working_set.planning import plan_round
from lassorace.solvers.kernels.working_set.selection import assess
from lassorace.solvers.kernels.working_set.state import (
    COEF,
    CORRELATIONS,
    NORMS,
    SAVED,
    SCRATCH,
    Indices,
    State,
    members_in,
    survey_in,
)

# Tasks besides the methods of `costs`.
CONVERGED, STOPPED, REFRESH = -1, -2, -3
_IDLE_ROUNDS = 8
_ROUNDING = 1e-15
_dual = inner(scaled_dual)


@kernel
def set_up(
    vectors: Vector, reals: Vector, record: State, n: int, points: int, flags: tuple[bool, ...]
) -> None:
    """Fill in the record for b = 0, after the first pass."""
    state = record[0]
    state.sparse, state.centred, state.positive, state.working_set, state.refine = flags[:5]
    state.gram, state.newton, state.skip, state.single, state.continuation = flags[5:]
    state.n, state.points, state.lam = n, points, math.inf
    state.p = state.fresh = reals.shape[1] - 1
    square = largest = 0.0
    for i in range(n):
        vectors[1, i] = vectors[0, i]
        square += vectors[0, i] * vectors[0, i]
    for j in range(state.p):
        pull = reals[CORRELATIONS, j] if state.positive else abs(reals[CORRELATIONS, j])
        if pull > largest and reals[NORMS, j] > 0:
            largest = pull
    state.square, state.along, state.f_zero, state.lam_max = square, square, 0.5 * square, largest


@kernel
def begin(reals: Vector, record: State, lam: float, tol: float, max_iter: int) -> bool:
    """Start the solve for another lam. Returns whether the point must be refreshed first."""
    state = record[0]
    # Whether the saved point is that of a round at an earlier lam.
    state.solved = state.rounds > 0
    state.points, state.rent = max(state.points - 1, 0), 0.0
    # On a path, look far enough ahead that the next lam needs no pass of its own.
    ahead = (lam / state.lam) ** 1.01 if lam < state.lam < math.inf and state.points else 1.0
    state.wanted_threshold = lam * ahead if state.skip else -1.0
    state.lam, state.tol, state.max_iter, state.rounds, state.idle, state.plain = (
        lam,
        tol,
        max_iter,
        0,
        0,
        False,
    )
    state.value = state.best_value = state.best_distance = state.stuck_above = math.inf
    if lam >= state.lam_max and state.size:
        for k in range(state.size):
            reals[COEF, k] = 0.0
        state.threshold, state.solved = math.inf, False
    return lam < state.threshold  # type: ignore[no-any-return]


@kernel
def decide(reals: Vector, whole: Indices, record: State) -> tuple[int, int, int]:
    """Judge the refreshed point.

    Returns a task, and then either the rounds made, or the working set's size and how many of its members the
    method's matrix already holds.
    """
    state, survey, members = record[0], survey_in(reals, whole), members_in(reals, whole)
    lam, state.gap = state.lam, 0.0
    if lam >= state.lam_max:
        return CONVERGED, 0, 0
    largest, violation, outsiders = assess(survey, members, state)
    earlier, value = state.value, 0.5 * state.square + lam * state.length
    # Columns that were skipped are known only to be within the threshold.
    state.gap = max(
        value - _dual(state.square, state.along, max(largest, state.threshold), lam, state.positive), 0.0
    )
    distance = state.gap / state.f_zero if lam else violation / state.lam_max
    if distance <= state.tol and value < math.inf:
        return CONVERGED, state.rounds, 0
    if state.rounds and state.idle <= _IDLE_ROUNDS and not value <= earlier + 1e3 * _ROUNDING * state.f_zero:
        # Rounding spoilt an extrapolation. Go back, and go on more carefully.
        for k in range(state.size):
            members.coef[k] = reals[SAVED, k]
        state.plain, state.value = not state.rounded, math.inf
        state.idle += 1
        _use_double_precision(state)
        return REFRESH, 0, 0
    improved = value < state.best_value - _ROUNDING * state.f_zero or distance < 0.9 * state.best_distance
    state.idle = 0 if improved else state.idle + 1
    state.best_value, state.best_distance = min(value, state.best_value), min(distance, state.best_distance)
    if state.rounds >= state.max_iter or state.idle >= _IDLE_ROUNDS:
        return STOPPED, state.rounds, 0
    if state.rounded and (state.idle or (not outsiders and violation > state.stuck_above)):
        _use_double_precision(state)
    state.stuck_above = math.inf if outsiders else 0.5 * violation
    before = state.size
    plan_round(survey, members, state, whole, reals, largest, violation, outsiders)
    # A round at a larger lam may raise f.
    state.value = value if state.round_lam == lam else math.inf
    state.rounds += 1
    # The solution moves linearly in lam between kinks, so on a path the last move foretells the next.
    unchanged = state.stayed == state.size == before and state.refreshes == 1
    state.momentum, state.refreshes = (
        unchanged and state.rounds == 1 and state.solved and not state.centred,
        0,
    )
    for k in range(state.size):
        reals[SCRATCH + 2, k], reals[SAVED, k] = reals[SAVED, k], members.coef[k]
    if not state.size:
        return REFRESH, 0, 0
    method, known = choose_method(survey, members, state)
    return method, state.size, known


@inner
def _use_double_precision(state: State) -> None:
    state.single = state.rounded = state.holds_gram = False
