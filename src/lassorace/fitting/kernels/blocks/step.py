"""A round's work on the members: proximal Newton steps on the expansion, which extrapolation speeds up."""

import math

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks import descent, evaluation, expansion, extrapolation, members
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.working_set.certificate import EPS
from lassorace.fitting.kernels.working_set.requests import FREE_STEP, STEP_GOES_ON, ask, count_work
from lassorace.fitting.kernels.working_set.state import State

# The share of the first violation at which a round ends, if violators were left out, or may yet turn up.
_LOOSE, _CLOSER = 0.1, 0.01
# The share of the violation that one step on a curved loss is to leave, with and without the Gram matrix.
_ON_GRAM, _ON_COPY = 0.03, 0.2
_PATIENCE, _MOST_STEPS = 10, 500


@kernel
def refresh(state: State, source: State, blocks: Blocks, steps: bool) -> None:
    """Evaluate the point, after a round's steps if `steps`, and with the free part fitted."""
    point = state.point
    if not (steps and _improve(state, source, blocks)):
        evaluation.evaluate(state, source, blocks)
    members.save(state, source, blocks)
    if state.problem.free:
        ask(source.python, FREE_STEP)
        members.load(blocks)
        evaluation.evaluate(state, source, blocks)
        members.save(state, source, blocks)
    summed = 0.0
    for m in range(state.members.size):
        summed += state.members.coef[m]
    # The copy is X rounded twice more, and Cox's running sums have rounding of their own.
    point.gram_noise = EPS * summed * point.total_curvature / state.problem.total_weight
    point.gram_noise += source.point.gram_noise


@inlined
def _improve(state: State, source: State, blocks: Blocks) -> bool:
    """Returns whether the point that it ends on is the last that it evaluated."""
    entries, model, curved, point = blocks.entries, blocks.expansion, state.problem.curved, state.point
    noise = 0.25 * point.noise
    violation, penalty = members.assess(blocks.chosen, entries, noise)
    loosest, tightest = _limits(state, violation)
    has_guess, is_evaluated = state.plan.momentum and _guess(state, blocks), True
    if has_guess and curved:
        _keep_origin(blocks)
        members.copy_values(entries.trial, entries.coef, entries.size)
        has_guess, is_evaluated = False, _accepts(state, source, blocks, False)
        violation, penalty = members.assess(blocks.chosen, entries, noise)
    steps, best_step, least = 0, 0, math.inf
    while steps < min(2 * best_step + _PATIENCE, _MOST_STEPS):
        accuracy = min(max(_needed(state, penalty), tightest), loosest)
        if not violation > accuracy:
            break
        if violation < 0.9 * least:
            least, best_step = violation, steps
        if expansion.prepare(state, source, blocks, violation, steps == 0, is_evaluated):
            blocks.steps.count = 0
        _keep_origin(blocks)
        share = (_ON_GRAM if model.has_gram else _ON_COPY) if curved else 1e-6 if penalty else _CLOSER
        descent.descend(state, source, blocks, max(0.5 * accuracy, share * violation), has_guess)
        steps, has_guess, is_mixed = steps + 1, False, False
        if blocks.responses.multinomial and blocks.groups.joined:
            _centre_classes(blocks)
        if curved and not state.problem.parts.no_refine:
            extrapolation.remember(blocks.steps, entries, entries.origin)
            is_mixed = extrapolation.propose(blocks.steps, blocks.chosen, entries)
        if is_mixed:
            members.copy_values(entries.coef, entries.before, entries.size)
            members.copy_values(entries.trial, entries.coef, entries.size)
        is_evaluated = _accepts(state, source, blocks, True)
        if is_mixed and not is_evaluated:
            members.copy_values(entries.before, entries.coef, entries.size)
            is_evaluated, blocks.steps.count = _accepts(state, source, blocks, True), 0
        if not is_evaluated:
            if not curved:
                break
            model.stiffness, blocks.steps.count = (
                min(model.stiffness * (1.5 + min(model.stiffness, 16.0) / 2), 1e100),
                0,
            )
            best_step += 1
        violation, penalty = members.assess(blocks.chosen, entries, noise)
    return is_evaluated


@inlined
def _limits(state: State, violation: float) -> tuple[float, float]:
    """The largest and the least violation to aim for."""
    plan, solve, path = state.plan, state.solve, state.path
    if plan.left_out:
        return math.inf, _LOOSE * min(violation, 3.0)
    if plan.violators and not path.last.known and state.members.size < state.problem.usable:
        return 0.3 * violation, _CLOSER * min(violation, 1.0) ** 1.5
    # A round that was meant to be the last has fallen short, so the gap is larger than `_needed` expects.
    share = 0.5 * path.tol / solve.least_distance if solve.rounds > 1 and not plan.violators else 0.3
    return min(share, 0.3) * violation, 0.0


@inlined
def _needed(state: State, penalty: float) -> float:
    """The violation at which the gap is expected to be within `tol`."""
    allowed = state.path.tol * state.problem.scale
    if not state.solve.lam > 0:
        return 0.5 * state.path.tol
    return 0.7 * min(allowed / (penalty + 1e-300), math.sqrt(allowed / state.problem.scale))


@inlined
def _keep_origin(blocks: Blocks) -> None:
    entries, responses = blocks.entries, blocks.responses
    members.copy_values(entries.coef, entries.origin, entries.size)
    members.copy_values(entries.slopes, entries.origin_slopes, entries.size)
    members.copy_values(responses.intercepts, responses.origin_intercepts, blocks.groups.responses)


@kernel
def _accepts(state: State, source: State, blocks: Blocks, has_means: bool) -> bool:
    """Evaluate the point, and go back to the origin if f has risen."""
    entries, responses, point = blocks.entries, blocks.responses, state.point
    coef, origin, before, noise = entries.coef, entries.origin, point.loss, point.noise
    for e in range(entries.size if has_means else 0):
        responses.intercepts[entries.responses[e]] -= entries.means[e] * (coef[e] - origin[e])
    evaluation.evaluate(state, source, blocks)
    cost = 2 * entries.size * expansion.read_cost(source, blocks.expansion) + 4 * responses.residual.size
    blocks.expansion.since_taken += cost
    count_work(source.python, cost, STEP_GOES_ON)
    change, along, length = point.loss - before, 0.0, 0.0
    for e in range(entries.size):
        along += (entries.slopes[e] + entries.origin_slopes[e]) * (coef[e] - origin[e])
        length += abs(coef[e] - origin[e])
    penalty = members.penalty_change(blocks.chosen, origin, coef)
    # Where rounding hides the change in the loss, the slopes at both ends still give it.
    if abs(change + 0.5 * along) < 1e-13 * before + 8 * noise * math.sqrt(point.residual_square):
        change = -0.5 * along - 4 * noise * length
    if change + penalty <= 8 * EPS * abs(penalty):
        return True
    members.copy_values(origin, coef, entries.size)
    members.copy_values(entries.origin_slopes, entries.slopes, entries.size)
    members.copy_values(responses.origin_intercepts, responses.intercepts, blocks.groups.responses)
    point.loss = before
    return False


@inlined
def _centre_classes(blocks: Blocks) -> None:
    """Adding the same to a column's coefficient in every class changes only the penalty."""
    chosen, coef, count = blocks.chosen, blocks.entries.coef, blocks.groups.responses
    for m in range(chosen.size):
        start, stop, width = (
            np.intp(chosen.starts[m]),
            np.intp(chosen.starts[m + 1]),
            np.intp(chosen.widths[m]),
        )
        for first in range(start, start + width):
            mean = 0.0
            for e in range(first, stop, width):
                mean += coef[e] / count
            for e in range(first, stop, width):
                coef[e] -= mean


@inlined
def _guess(state: State, blocks: Blocks) -> bool:
    """Set the trial point on the parabola through the last three answers, or the line through two."""
    path, entries, tables = state.path, blocks.entries, blocks.coefficients
    a, b, c = blocks.lams[0], blocks.lams[1], blocks.lams[2]
    lam = path.lams[path.index]
    if not b > a > lam > 0.25 * a:
        return False
    ratio = (lam - a) / (a - b)
    curve = (lam - a) * (lam - b) / (a - c) if c > b and path.solved_in_a_row > 2 else 0.0
    for e in range(entries.size):
        j, k = entries.columns[e], entries.responses[e]
        now, earlier, earliest = entries.coef[e], tables.earlier[j, k], tables.earliest[j, k]
        bend = (now - earlier) / (a - b) - (earlier - earliest) / (b - c) if curve and earliest else 0.0
        entries.trial[e] = now + ratio * (now - earlier) + curve * bend
    extrapolation.stop_at_zero(blocks.chosen, entries)
    return True


@inlined
def remember_answer(blocks: Blocks, lam: float) -> None:
    entries, tables = blocks.entries, blocks.coefficients
    spare: Vector = tables.earliest
    tables.earliest, tables.earlier, tables.last = tables.earlier, tables.last, spare
    for e in range(entries.size):
        spare[entries.columns[e], entries.responses[e]] = tables.now[entries.columns[e], entries.responses[e]]
    blocks.lams[0], blocks.lams[1], blocks.lams[2] = lam, blocks.lams[0], blocks.lams[1]
