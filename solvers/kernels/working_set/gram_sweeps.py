"""Coordinate descent with ray refinement (SRRT) on the working set's Gram matrix."""

from lassorace.problem import Vector
from lassorace.solvers.kernels.compiler import kernel
from lassorace.solvers.kernels.ray import on_ray
from lassorace.solvers.kernels.working_set.state import SCRATCH, Indices, State, members_in
from lassorace.solvers.kernels.working_set.steps import best_factor, coordinate_minimum, sweeps_to_go

_MOST_SWEEPS = 2048


@kernel
def descend_on_gram(gram: Vector, reals: Vector, whole: Indices, record: State) -> int:
    """Sweep until the round's accuracy is met, and return 0, or until Newton steps would be cheaper.

    It then returns a positive number: by how many columns the support outnumbers the factor, if it does.
    """
    state, members, scratch = record[0], members_in(reals, whole), reals[SCRATCH:]
    count, lam, positive, newton = state.size, state.round_lam, state.positive, state.newton_price
    coef, correlations = members.coef[:count], members.correlations[:count]
    history, earlier, inverse = scratch[2, :count], scratch[3, :count], scratch[4]
    for k in range(count):
        history[k], earlier[k], inverse[k] = coef[k], correlations[k], 1 / gram[k, k]
    forecast = marked = 0.0
    sweeps = marked_at = 0
    while True:
        violation, support, changes = 0.0, 0, 0
        for k in range(count):
            old = coef[k]
            new = coordinate_minimum(old, correlations[k], inverse[k], lam, positive)
            support += new != 0
            if new != old:
                coef[k] = new
                changes += (new == 0) | (old == 0)
                violation = max(violation, abs(new - old) * gram[k, k])
                for i in range(count):
                    correlations[i] -= (new - old) * gram[k, i]
        sweeps += 1
        if marked_at:
            forecast = (
                sweeps + sweeps_to_go(marked, violation, sweeps - marked_at, state) if violation else sweeps
            )
        state.forecast = max(state.forecast, forecast)
        if not violation > state.accuracy or sweeps == _MOST_SWEEPS:
            return 0
        if sweeps >= 2 * marked_at:
            # In sweeps: bringing the factor up to date, and a step for each coefficient that must leave.
            factoring = (support**3 - min(state.factored, support) ** 3) / (6.0 * max(support, 1) * count)
            price = newton * (factoring / state.future + 2.5 * (2 + changes + max(support - state.n, 0)))
            if not newton or (marked_at and forecast - sweeps > price and sweeps >= price / 8):
                return max(support - state.factored, 1)
            marked, marked_at = violation, sweeps
        if state.refine:
            slope = curvature = 0.0
            for k in range(count):
                slope -= correlations[k] * (coef[k] - history[k])
                curvature += (earlier[k] - correlations[k]) * (coef[k] - history[k])
            alpha = best_factor(slope, curvature, 0.0, state, history, coef, scratch)
            for k in range(count):
                coef[k], history[k] = on_ray(history[k], coef[k], alpha), coef[k]
                now = correlations[k]
                correlations[k], earlier[k] = now + (alpha - 1) * (now - earlier[k]), now
