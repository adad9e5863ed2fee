"""Descent on the working set's Gram matrix: sweeps with ray refinement (SRRT), and Newton steps.

A Newton step is one more ray for the exact search, so f never rises.
"""

import math

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import inlined, kernel
from lassorace.solvers.kernels.ray import on_ray
from lassorace.solvers.working_set import cholesky, rows
from lassorace.solvers.working_set.blocks import subtract
from lassorace.solvers.working_set.costs import gram_sweep_cost, newton_cost
from lassorace.solvers.working_set.state import Indices, Record, State
from lassorace.solvers.working_set.steps import best_factor, coordinate_minimum, is_last_sweep, sweeps_to_go


@kernel
def descend_on_gram(gram: Vector, floats: Vector, record: Record, *, after_newton: bool) -> int:
    """Sweep until the round's accuracy is met, and return 0, or until Newton steps would be cheaper.

    It then returns a positive number: by how many columns the support outnumbers the factor, if it does.
    """
    state: State = record[0]
    for k in range(state.plan.size):
        floats[rows.PREVIOUS_COEF, k] = floats[rows.COEF, k]
        floats[rows.PREVIOUS_CORRELATIONS, k] = floats[rows.MEMBER_CORRELATIONS, k]
        floats[rows.INVERSE_SQUARES, k] = 1 / gram[k, k]
    forecast = checked = 0.0
    sweeps = checked_at = 0
    while True:
        violation, support, changes = _sweep(gram, floats, state)
        sweeps += 1
        if checked_at:
            forecast = sweeps + sweeps_to_go(checked, violation, sweeps - checked_at, state)
        state.path.forecast = max(state.path.forecast, forecast)
        if not violation > state.plan.accuracy or is_last_sweep(sweeps, gram_sweep_cost(state), state):
            return 0
        if sweeps >= 2 * checked_at:
            cost = newton_cost(state, support, changes)
            # With the factor at hand, a step after each sweep is cheap.
            if after_newton or (checked_at and forecast - sweeps > cost and sweeps >= cost / 8):
                return max(support - state.path.factored, 1)
            checked, checked_at = violation, sweeps
        if state.parts.refine:
            _refine(floats, state)


@inlined
def _sweep(gram: Vector, floats: Vector, state: State) -> tuple[float, int, int]:
    """Returns the largest violation that it met, the size of the support, and how many entered or left it."""
    count, lam, positive = state.plan.size, state.plan.lam, state.problem.positive
    coef, correlations = floats[rows.COEF], floats[rows.MEMBER_CORRELATIONS]
    inverses, violation, support, changes = floats[rows.INVERSE_SQUARES], 0.0, 0, 0
    for k in range(count):
        old = coef[k]
        new = coordinate_minimum(old, correlations[k], inverses[k], lam, positive=positive)
        support += new != 0
        if new != old:
            coef[k] = new
            changes += (new == 0) | (old == 0)
            violation = max(violation, abs(new - old) * gram[k, k])
            for i in range(count):
                correlations[i] -= (new - old) * gram[k, i]
    return violation, support, changes


@inlined
def _refine(floats: Vector, state: State) -> None:
    """Move to the best point on the ray from the last sweep's result through this one's."""
    coef, previous = floats[rows.COEF, : state.plan.size], floats[rows.PREVIOUS_COEF, : state.plan.size]
    correlations, earlier = floats[rows.MEMBER_CORRELATIONS], floats[rows.PREVIOUS_CORRELATIONS]
    slope = curvature = 0.0
    for k in range(len(coef)):
        slope -= correlations[k] * (coef[k] - previous[k])
        curvature += (earlier[k] - correlations[k]) * (coef[k] - previous[k])
    alpha = best_factor(slope, curvature, 0.0, previous, coef, floats, state)
    for k in range(len(coef)):
        coef[k], previous[k] = on_ray(previous[k], coef[k], alpha), coef[k]
        now = correlations[k]
        correlations[k], earlier[k] = now + (alpha - 1) * (now - earlier[k]), now


@kernel
def newton_steps(
    gram: Vector, factor: Vector, order: Indices, floats: Vector, indices: Indices, record: Record
) -> None:
    """Step to the minimum for the present signs, dropping each coefficient that reaches zero on the way."""
    state: State = record[0]
    for step in range(state.plan.size + 2):
        cholesky.update(gram, factor, order, floats, indices, state)
        signs_changed = _newton_step(gram, factor, floats, indices, state)
        if not signs_changed or (step and state.plan.lam == 0 and not state.problem.positive):
            break
        if 5 * step * gram_sweep_cost(state) > state.problem.most_work:
            break


@inlined
def _newton_step(gram: Vector, factor: Vector, floats: Vector, indices: Indices, state: State) -> bool:
    """One step, for the factor's members. Returns whether a coefficient reached or crossed zero."""
    size, count, places = state.path.factored, state.plan.size, indices[rows.FACTOR_POSITIONS]
    coef, correlations, norms = floats[rows.COEF], floats[rows.MEMBER_CORRELATIONS], floats[rows.MEMBER_NORMS]
    origin, end = floats[rows.PREVIOUS_COEF, :size], floats[rows.NEWTON_END, :size]
    step, shift = floats[rows.NEWTON_STEP, :size], floats[rows.NEWTON_SHIFT, :count]
    for k in range(size):
        origin[k] = coef[places[k]]
        step[k] = correlations[places[k]] - math.copysign(state.plan.lam, origin[k])
    cholesky.solve_transposed(factor, step)
    cholesky.solve(factor, step)
    step_size = coef_size = 0.0
    for k in range(size):
        step_size += abs(step[k]) * norms[places[k]]
        coef_size += abs(origin[k]) * norms[places[k]]
    if not 0 < step_size < math.inf:
        return False
    for k in range(size):
        end[k] = origin[k] + step[k] * min(1.0, coef_size / step_size)
    for k in range(size):
        step[k] = end[k] - origin[k]
    for k in range(count):
        shift[k] = 0.0
    subtract(gram, places[:size], step, shift)  # What the step does to the correlations.
    slope = curvature = 0.0
    for k in range(size):
        slope -= correlations[places[k]] * step[k]
        curvature -= shift[places[k]] * step[k]
    alpha = best_factor(slope + curvature, curvature, 0.0, origin, end, floats, state)
    for k in range(count):
        correlations[k] += alpha * shift[k]
    signs_changed = False
    for k in range(size):
        new = coef[places[k]] = on_ray(origin[k], end[k], alpha)
        signs_changed |= (new == 0) | ((new > 0) != (origin[k] > 0))
    return signs_changed
