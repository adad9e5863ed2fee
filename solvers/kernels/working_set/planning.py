"""How many columns a round takes in, at which lam it works, and how exactly."""

import math

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import inner
from lassorace.solvers.kernels.working_set.selection import regroup
from lassorace.solvers.kernels.working_set.state import PLACES, SCRATCH, Indices, Members, State, Survey

# The least room for new columns: a number, a multiple of sqrt(p), and for tall X a share of p.
_LEAST = 12.0
_ROOT = 0.6
_TALL = 0.25
# Room as a multiple of the support, when nearly all, most, or few of the last members were of use.
_FAST = 4.0
_STEADY = 1.3
_SLOW = 0.5
# A solution needs at most n non-zeros, so growth ends at this multiple of n.
_FULL = 1.2
# Take all violators up to this multiple of the room, and all of X past this share.
_ALL_VIOLATORS = 1.5
_ALL_COLUMNS = 0.75
_COLUMNS_FOR_A_POINT = 20
# A column stays, or may enter, from this share of lam.
_NEAR = 0.95
# The share of the violation that a round may leave, if violators remain outside and if none do.
_LOOSE = 0.1
_TIGHT = 0.01
# While most violators of wide X are left out, lam is eased to this share of the largest correlation.
_EASED = 0.25


@inner
def plan_round(
    survey: Survey,
    members: Members,
    state: State,
    whole: Indices,
    reals: Vector,
    largest: float,
    violation: float,
    outsiders: int,
) -> None:
    """Change the working set, and set the round's lam and accuracy."""
    n, p, lam = state.n, state.p, state.lam
    least = max(_LEAST, min(_ROOT * math.sqrt(p), float(n)), _TALL * min(n, p) * min(1.0, n / p))
    growth = (
        _FAST if state.support > 0.9 * state.size else _STEADY if state.support > 0.6 * state.size else _SLOW
    )
    room = int(max(least, min(growth * state.support, _FULL * n - state.support)))
    # On very tall X, a round's two passes cost as much as sweeping every column.
    if outsiders <= _ALL_VIOLATORS * room or (n >= 8 * p and 2 * outsiders > p):
        room = max(room, outsiders)
    nearly_all = state.size + min(room, outsiders) > _ALL_COLUMNS * p and state.support >= 0.8 * state.size
    # A path on tall X that is filling up will want the whole Gram matrix, which is cheapest in one piece.
    filling = (
        n >= p and not state.sparse and 8 * state.support > p and p <= _COLUMNS_FOR_A_POINT * state.points
    )
    everything = nearly_all or filling or (state.points > 0 and state.size == p <= n) or not state.working_set
    crowded = outsiders > room and not everything
    eased = crowded and state.continuation and p > n and lam > 0 and not state.idle and not state.plain
    state.round_lam = max(lam, _EASED * largest) if eased else lam
    near = -math.inf if everything else _NEAR * state.round_lam
    regroup(survey, members, state, near, p if everything else room, whole[PLACES], reals[SCRATCH])

    # A violation v leaves a gap of about v ||b||_1 + (v / lam)^2 f.
    final = state.tol * state.lam_max
    if lam > 0 and state.length > 0:
        final = min(state.tol * state.f_zero / state.length, lam * math.sqrt(state.tol))
    elif lam > 0:
        final = min(_guess_first(members, state), lam * math.sqrt(state.tol))
    state.final_accuracy = max(min(final, 0.5 * violation), 1e-16 * state.lam_max)
    share = _LOOSE if crowded else _TIGHT if outsiders and not everything else 0.0
    state.accuracy = max(state.final_accuracy, share * violation)
    if state.round_lam > lam:
        state.accuracy = min(state.accuracy, _LOOSE * state.round_lam)


@inner
def _guess_first(members: Members, state: State) -> float:
    """The final accuracy, from the ||b||_1 that orthogonal columns would give."""
    length = 0.0
    for k in range(state.size):
        length += max(abs(members.correlations[k]) - state.lam, 0.0) / (members.norms[k] * members.norms[k])
    return state.tol * state.f_zero / length if length > 0 else math.inf
