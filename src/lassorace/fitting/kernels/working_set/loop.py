"""The rounds of ws-srr: check the duality gap on all of X, choose a working set, and improve it by steps."""

from typing import Any

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.compiling.calls import separately
from lassorace.fitting.kernels.compiling.compiler import inlined, lean_kernel
from lassorace.fitting.kernels.compiling.structs import Integers
from lassorace.fitting.kernels.working_set import (
    curved_loss,
    layout,
    line_search,
    passes,
    planning,
    rounds,
    screening,
    squared_loss,
    stepping,
)
from lassorace.fitting.kernels.working_set.requests import (
    COLUMNS_READ,
    FIT_FREE,
    MULTIPLY_PRECISELY,
    STEP_TAKEN,
    ask,
    count_work,
)
from lassorace.fitting.kernels.working_set.state import State, state_at

# A column-major copy costs about this many passes over X. It is made once as many have been lost without it.
_TRANSPOSING = 12

_lay_out = separately(layout.lay_out)
_start_squared, _evaluate_squared = separately(squared_loss.start), separately(squared_loss.evaluate)
_start_curved, _evaluate_curved = separately(curved_loss.start), separately(line_search.evaluate)
_take_as_null, _renew_roots = separately(curved_loss.take_as_null), separately(curved_loss.renew_roots)
_finish_describing, _screen = separately(screening.finish_describing), separately(screening.screen)
_plan_step, _end_step = separately(planning.plan_step), separately(planning.end_step)
_decide, _take_step, _read = (
    separately(rounds.decide),
    separately(stepping.take_step),
    separately(passes.read),
)


@lean_kernel
def start(address: int, X: Any, y: Vector, memory: Any, server: int) -> float:
    """Fill in the point b = 0 by one pass over X. Returns a sum that is finite only if X is."""
    state = state_at(address)
    state.python.server = server
    _lay_out(address, y, memory)
    if not state.problem.curved:
        _start_squared(address)
    else:
        _start_curved(address)
        _evaluate_curved(address)
        _take_as_null(address)
    _read(address, X, passes.DESCRIBE, state.problem.p)
    return _finish_describing(address)


@lean_kernel
def run(
    address: int, X: Any, server: int, table: Vector, coefs: Vector, slots: Integers, refresh: bool
) -> bool:
    """Solve at each lam. Returns False if X should be transposed first, and the same call then goes on."""
    state = state_at(address)
    state.python.server, problem, path = server, state.problem, state.path
    path.lams, path.table, path.coefs, path.slots = table[rounds.LAM], table, coefs, slots
    task = rounds.REFRESH if refresh else _decide(address)
    while task != rounds.DONE:
        _do(address, X, state, task)
        if problem.row_major and problem.may_copy and _is_worth_transposing(state):
            return False
        task = _decide(address)
    return True


@inlined
def _is_worth_transposing(state: State) -> bool:
    """The lams to come will lose as much as those so far, unless the Gram matrix is to stand for X."""
    path = state.path
    return path.waste * (1.0 if path.wants_all else len(path.lams) / (path.index + 1)) > _TRANSPOSING


@inlined
def _do(address: int, X: Any, state: State, task: int) -> None:
    """A round is one step or more. After each, the point is refreshed and its correlations are computed."""
    plan, problem = state.plan, state.problem
    while True:
        if task == rounds.STEP:
            if _plan_step(address) == planning.CHECK_ALL:
                plan.searches, task = False, rounds.REFRESH if problem.free else rounds.CORRELATE
            else:
                if problem.curved and plan.renews:
                    _renew_roots(address)
                _take_step(address, X)
                count_work(state, plan.sweeps * plan.sweep_cost + plan.matrix_cost, STEP_TAKEN)
        count = 0 if task == rounds.CORRELATE else _end_step(address)
        if task != rounds.CORRELATE and count >= 0:
            state.point.precise = state.solve.precise
            if state.point.precise:
                ask(state, MULTIPLY_PRECISELY)
            else:
                _read(address, X, passes.MULTIPLY, count)
            if problem.free:
                ask(state, FIT_FREE)
            elif not problem.curved:
                _evaluate_squared(address)
            else:
                _evaluate_curved(address)
        if count >= 0:
            _read(address, X, passes.CORRELATE, _screen(address))
            count_work(state, problem.entries + 20 * problem.n, COLUMNS_READ)
        if not (task == rounds.STEP and plan.members_only):
            return
