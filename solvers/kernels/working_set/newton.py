"""Newton steps on the support. Each is one more ray for the exact search, so f never rises."""

import math

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import kernel
from lassorace.solvers.kernels.ray import on_ray
from lassorace.solvers.kernels.working_set import cholesky
from lassorace.solvers.kernels.working_set.blocks import subtract_rows
from lassorace.solvers.kernels.working_set.state import PLACES, SCRATCH, SLOTS, Indices, State, members_in
from lassorace.solvers.kernels.working_set.steps import best_factor


@kernel
def newton_steps(
    gram: Vector, factor: Vector, order: Indices, reals: Vector, whole: Indices, record: State
) -> None:
    """Step to the minimum for the present signs, dropping each coefficient that reaches zero on the way.

    The factor is of the columns in `order`, and is first brought up to date.
    """
    state, members, scratch = record[0], members_in(reals, whole), reals[SCRATCH:]
    size, count, slots, places = state.factored, state.size, whole[SLOTS], whole[PLACES]
    coef, correlations = members.coef, members.correlations[:count]
    shift = scratch[5, :count]
    for step in range(count + 2):
        leaving = 0
        for k in range(size):
            leaving += slots[order[k]] < 0 or coef[slots[order[k]]] == 0
        for k in range(size - 1, -1, -1):
            if slots[order[k]] < 0 or coef[slots[order[k]]] == 0:
                # Past a point, factoring the rest again is cheaper than a rotation for each.
                if 6 * leaving > size:
                    size = k
                else:
                    cholesky.remove(factor, order, size, k, scratch[0])
                    size -= 1
        for k in range(count):
            shift[k] = coef[k]
        for k in range(size):
            places[k] = slots[order[k]]
            shift[places[k]] = 0.0
        for k in range(count):
            if shift[k] != 0:
                for i in range(size):
                    scratch[0, i] = gram[k, places[i]]
                cholesky.append(factor, scratch[0, :size], gram[k, k])
                order[size], places[size], shift[k] = members.columns[k], k, 0.0
                size += 1
        origin, through, change = scratch[2, :size], scratch[3, :size], scratch[4, :size]
        for k in range(size):
            origin[k] = coef[places[k]]
            change[k] = correlations[places[k]] - math.copysign(state.round_lam, origin[k])
        cholesky.solve_transposed(factor, change)
        cholesky.solve(factor, change)
        reach = extent = 0.0
        for k in range(size):
            reach += abs(change[k]) * members.norms[places[k]]
            extent += abs(origin[k]) * members.norms[places[k]]
        if not 0 < reach < math.inf:
            break
        for k in range(size):
            through[k] = origin[k] + change[k] * min(1.0, extent / reach)
        for k in range(size):
            change[k] = through[k] - origin[k]
        subtract_rows(gram, places[:size], change, shift)
        slope = curvature = 0.0
        for k in range(size):
            slope -= correlations[places[k]] * change[k]
            curvature -= shift[places[k]] * change[k]
        alpha = best_factor(slope + curvature, curvature, 0.0, state, origin, through, scratch)
        for k in range(count):
            correlations[k] += alpha * shift[k]
        turned = False
        for k in range(size):
            new = coef[places[k]] = on_ray(origin[k], through[k], alpha)
            turned |= (new == 0) | ((new > 0) != (origin[k] > 0))
        if not turned or (step and state.round_lam == 0 and not state.positive):
            break
    # With the factor at hand, a step after each sweep is cheap.
    state.factored, state.newton_price = size, 0.0
