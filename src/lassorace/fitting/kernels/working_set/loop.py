"""The rounds of ws-srr: check the duality gap on all of X, choose a working set, and improve it by steps."""

from lassorace.fitting.kernels.forms import Form
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.working_set import (
    curved_loss,
    free_fit,
    layout,
    line_search,
    one_pass,
    passes,
    planning,
    rounds,
    screening,
    squared_loss,
    stepping,
)
from lassorace.fitting.kernels.working_set.requests import (
    COLUMNS_READ,
    MULTIPLY_PRECISELY,
    STEP_TAKEN,
    ask,
    count_work,
)
from lassorace.fitting.kernels.working_set.state import (
    Path,
    State,
)

# A copy of X costs about this many passes over X. It is made once as many have been lost without it.
_COPYING = 12


@inlined
def start(X: Form, state: State) -> float:
    """Fill in the point b = 0 by one pass over X. Returns a sum that is finite only if X is."""
    problem, rows, curve, columns = state.problem, state.rows, state.curve, state.columns
    members, held, point = state.members, state.held, state.point
    layout.lay_out(problem, rows, curve, columns, members, state.factor, point, state.best, state.memory)
    if problem.curved:
        curved_loss.start(problem, rows, curve, point)
        line_search.evaluate(problem, rows, curve, members, held, state.solve, state.plan, point)
        curved_loss.take_as_null(problem, rows, point)
    else:
        squared_loss.start(problem, rows, held, point)
    passes.read(X, state, passes.DESCRIBE, problem.p)
    return screening.finish_describing(problem, columns, point)


@inlined
def run(X: Form, state: State, refresh: bool) -> bool:
    """Solve at each lam. False means: copy X, or read it unrounded, and call again to go on."""
    task = rounds.REFRESH if refresh else rounds.decide(state)
    while task != rounds.DONE:
        if state.problem.rounding and state.solve.precise:
            return False
        _do(X, state, task)
        if state.problem.may_copy and is_worth_copying(state.path):
            return False
        task = rounds.decide(state)
    return True


@inlined
def is_worth_copying(path: Path) -> bool:
    """The lams to come will lose as much as those so far, unless the Gram matrix is to stand for X."""
    return path.waste * (1.0 if path.wants_all else len(path.lams) / (path.index + 1)) > _COPYING


@inlined
def _do(X: Form, state: State, task: int) -> None:
    """A round is one step or more. After each, the point is refreshed and its correlations are computed."""
    problem, rows, curve, columns = state.problem, state.rows, state.curve, state.columns
    members, held, path, solve = state.members, state.held, state.path, state.solve
    plan, point, python = state.plan, state.point, state.python
    while True:
        if task == rounds.STEP:
            if (
                planning.plan_step(problem, columns, members, state.factor, held, path, solve, plan, point)
                == planning.CHECK_ALL
            ):
                plan.searches, task = False, rounds.REFRESH if problem.free else rounds.CORRELATE
            else:
                if problem.curved and plan.renews:
                    curved_loss.renew_roots(problem, rows, curve, held, plan, point)
                stepping.take_step(X, state)
                count_work(python, plan.sweeps * plan.sweep_cost + plan.matrix_cost, STEP_TAKEN)
        count, is_guessed = 0, False
        aims = task == rounds.STEP and plan.aims_further
        for k in range(members.size if task == rounds.STEP and plan.on_bound and not aims else 0):
            members.step_coef[k] = members.start_coef[k]
        for searches_left in range(int(aims) - int(task == rounds.CORRELATE), -1, -1):
            count = planning.end_step(
                problem, columns, members, state.matrices, held, path, solve, plan, point
            )
            if count < 0:
                break
            point.precise = solve.precise
            if point.precise:
                ask(python, MULTIPLY_PRECISELY)
            else:
                passes.read(X, state, passes.MULTIPLY, count)
                is_guessed = state.current.task == passes.ONE_PASS
            free_fit.evaluate(state, not (searches_left or plan.members_only))
            if searches_left:
                line_search.aim_further(problem, members, plan)
            elif aims:
                solve.plain_step = False  # That search may well find nothing.
        if count >= 0:
            listed = screening.screen(problem, rows, columns, members, solve, plan, point)
            if is_guessed and one_pass.correlate(state):
                path.waste -= listed / problem.p  # By columns, these would have been read again.
            else:
                passes.read(X, state, passes.CORRELATE, listed)
            count_work(python, problem.entries + 20 * problem.n, COLUMNS_READ)
        if not (task == rounds.STEP and plan.members_only):
            return
