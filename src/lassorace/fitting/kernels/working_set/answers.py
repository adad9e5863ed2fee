"""Writing down the answer at a lam that has been solved, and choosing the next lam to solve."""

import numpy as np

from lassorace.fitting.kernels.box import kept_within
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.working_set import bridges
from lassorace.fitting.kernels.working_set.progress import keep_as_best
from lassorace.fitting.kernels.working_set.state import (
    Answers,
    Best,
    Columns,
    Constants,
    State,
)


@inlined
def finish_lam(state: State) -> None:
    """Any lams that were passed over are bridged. If that fails, the solver goes back to one of them."""
    problem, path, solve = state.problem, state.path, state.solve
    solved, passed_over = solve.converged and not solve.is_null, path.index - path.unanswered
    if passed_over and not (solved and _bridge(state)):
        path.stride = (passed_over + 1) // 2 if solved and path.last.known else 1
        path.index = path.unanswered + path.stride - 1
        return
    _write(problem, state.columns, state.best, state.answers, path.index, solve.rounds, solve.converged)
    if solved:
        bridges.remember(state)
    path.last.known, path.unanswered = solved, path.index + 1
    path.solved_in_a_row = path.solved_in_a_row + 1 if solve.rounds else 0
    bridges.go_on(problem, path)


@kernel
def _bridge(state: State) -> bool:
    """Answer all the lams that were passed over, or none."""
    problem, members, path = state.problem, state.members, state.path
    point, best, answers = state.point, state.best, state.answers
    if not path.last.known:
        return False
    for index in range(path.unanswered, path.index):
        answers.gaps[index] = bridges.gap_of_mix(state, bridges.mix_for(path, path.lams[index]))
        if not answers.gaps[index] <= path.tols[index] * problem.scale:
            return False
    for index in range(path.unanswered, path.index):
        bridges.put_mix(problem, members, path.last, point, best, bridges.mix_for(path, path.lams[index]))
        best.gap = answers.gaps[index]
        _write(problem, state.columns, best, answers, index, 0, True)
    keep_as_best(problem, members, point, best, best.distance)
    return True


@kernel
def _write(
    problem: Constants,
    columns: Columns,
    best: Best,
    answers: Answers,
    index: int,
    rounds: int,
    converged: bool,
) -> None:
    """The best point, in the caller's units. Blocks write their own coefficients."""
    answers.gaps[index] = best.gap * problem.slope_unit * problem.z_unit
    answers.rounds[index], answers.converged[index] = rounds, converged
    if problem.has_blocks:
        return
    coefs, slots, intercept = answers.coefs, answers.slots, best.intercept
    for k in range(best.support.size):
        j = best.support.columns[k]
        if len(slots) and slots[j] < 0:
            slots[j], answers.slots_used = answers.slots_used, answers.slots_used + 1
            for row in range(len(coefs)):
                coefs[row, slots[j]] = 0.0
        coef = best.support.coef[k] / columns.norms[j]
        value = coef * problem.z_unit
        if problem.bounded:
            value = kept_within(value, value, columns.lower[j], columns.upper[j])
        coefs[index, slots[j] if len(slots) else np.intp(j)] = value
        intercept -= coef * columns.shifts[j]
    has_intercept = problem.intercept and not problem.has_risks
    answers.intercepts[index] = problem.z_offset + problem.z_unit * intercept if has_intercept else 0.0
