"""A round's work on the members: proximal Newton steps on the expansion, which extrapolation speeds up."""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks import (
    costs,
    descent,
    evaluation,
    expansion,
    extrapolation,
    inferring,
    members,
    newton,
    paths,
)
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.structs import signed
from lassorace.fitting.kernels.working_set.certificate import EPS
from lassorace.fitting.kernels.working_set.requests import FREE_STEP, STEP_GOES_ON, ask, count_work
from lassorace.fitting.kernels.working_set.state import State

# The share of the first violation at which a round ends, if violators were left out, or may yet turn up.
_LOOSE, _CLOSER = 0.1, 0.01
# The share of the violation that one step on a curved loss is to leave, with and without the Gram matrix.
_ON_GRAM, _ON_COPY = 0.03, 0.2
_PATIENCE, _MOST_STEPS, _MOST_TRIALS, _MOST_EXACT_STEPS = 10, 200, 16, 10
# The most by which the multinomial's expansion is steepened, after steps on it were too long.
_STIFFEST = 8.0


@kernel
def refresh(state: State, source: State, blocks: Blocks, steps: bool) -> None:
    """Evaluate the point, after a round's steps if `steps`, and with the free part fitted."""
    point = state.point
    if not (steps and _improve(state, source, blocks)):
        evaluation.evaluate(state, source, blocks)
    members.save(state, source, blocks)
    if state.problem.free:
        entries, product = blocks.entries, blocks.responses.product
        evaluation.multiply(
            source.matrices, source.members.size, blocks, entries.coef, product, product.shape[1]
        )
        ask(source.python, FREE_STEP)
        members.load(blocks)
        evaluation.evaluate(state, source, blocks)
        members.save(state, source, blocks)
    summed = 0.0
    for m in range(state.members.size):
        summed += state.members.extents[m]
    # The copy is X rounded twice more, and Cox's running sums have rounding of their own.
    point.gram_noise = EPS * summed * point.total_curvature / state.problem.total_weight
    point.gram_noise += source.point.gram_noise + inferring.rounding(source, blocks) * blocks.is_inferred


@inlined
def _improve(state: State, source: State, blocks: Blocks) -> bool:
    """Returns whether the point that it ends on is the last that it evaluated."""
    entries, model = blocks.entries, blocks.expansion
    curved, noise = state.problem.curved, 0.25 * state.point.noise
    violation, penalty = members.assess(blocks.chosen, entries, noise)
    loosest, tightest = _limits(state, violation)
    has_guess, is_evaluated = state.plan.momentum and paths.guess(state, blocks), True
    if has_guess and curved:
        _keep_origin(blocks)
        has_guess, is_evaluated = False, _accepts(state, source, blocks, entries.trial, False)
        violation, penalty = members.assess(blocks.chosen, entries, noise)
    if state.solve.rounds == 1:
        model.newton_at = model.spent
    steps, best_step, least = 0, 0, math.inf
    while steps < min(2 * best_step + _PATIENCE, _MOST_STEPS):
        accuracy = min(max(_needed(state, penalty), tightest), loosest)
        if not violation > accuracy:
            break
        if expansion.prepare(state, source, blocks, violation, steps == 0, is_evaluated, steps > best_step):
            blocks.steps.count = 0
        _keep_origin(blocks)
        share = _ON_GRAM if model.has_gram else _ON_COPY
        if not curved:  # The penalty's size, on which the accuracy depends, is unknown at b = 0.
            share = 1e-6 if penalty else _CLOSER
        descent.descend(state, source, blocks, max(0.8 * accuracy, share * violation), has_guess)
        steps, has_guess, before = steps + 1, False, violation
        if inferring.is_allowed(state, source, blocks):
            inferring.infer(state, source, blocks)
        else:
            is_evaluated = _takes_step(state, source, blocks)
            if not is_evaluated:
                break
        if blocks.responses.multinomial and not state.problem.parts.no_newton:
            is_evaluated = _try_exact_steps(state, source, blocks, steps == best_step + _PATIENCE - 1)
        violation, penalty = members.assess(blocks.chosen, entries, noise)
        if blocks.is_inferred and not violation < before:
            break
        if violation < 0.9 * least:
            least, best_step = violation, steps
    return is_evaluated


@inlined
def _takes_step(state: State, source: State, blocks: Blocks) -> bool:
    """Go to an extrapolation of the step, or else to its end or a part of the way. False if f only rises."""
    entries, model, curved = blocks.entries, blocks.expansion, state.problem.curved
    if blocks.responses.multinomial and blocks.groups.joined:
        _centre_classes(blocks)
    members.copy_values(entries.coef, entries.before, entries.size)
    if curved and not state.problem.parts.no_refine:
        extrapolation.remember(blocks.steps, entries, entries.origin)
        if extrapolation.propose(blocks.steps, blocks.chosen, entries):
            if _accepts(state, source, blocks, entries.trial, True):
                return True
            blocks.steps.count = 0
    for trials in range(_MOST_TRIALS if curved else 1):
        if _accepts(state, source, blocks, entries.before, True):
            return True
        share, blocks.steps.count = 0.4 if trials < 3 else 0.05, 0
        for e in range(entries.size):
            entries.before[e] = entries.origin[e] + share * (entries.before[e] - entries.origin[e])
        if blocks.responses.multinomial:
            model.stiffness = min(2 * model.stiffness, _STIFFEST)
            model.needs_classes |= model.has_gram and model.stiffness == _STIFFEST
    return False


@inlined
def _try_exact_steps(state: State, source: State, blocks: Blocks, is_stalled: bool) -> bool:
    """If the other steps have cost as much as one. Returns whether the point is the last one evaluated."""
    entries, model, wait = blocks.entries, blocks.expansion, 1.0
    for _ in range(_MOST_EXACT_STEPS):
        size = newton.list_unknowns(blocks.chosen, entries)
        cost = 0.7 * (size + blocks.groups.responses) * costs.evaluation_cost(blocks) + costs.newton_cost(
            size
        )
        is_due = model.spent - model.newton_at > wait * cost or (is_stalled and state.solve.slow_rounds > 0)
        if not (is_due and 0 < size <= newton.MOST_UNKNOWNS):
            break
        reach, length, trials = newton.step_on_multinomial(state, source, blocks, size), 1.0, 0
        blocks.steps.count, model.newton_at = 0, model.spent
        _keep_origin(blocks)
        while True:
            length, trials = newton.try_length(blocks.chosen, entries, length, reach), trials + 1
            if _accepts(state, source, blocks, entries.trial, False):
                break
            if trials == newton.MOST_TRIALS:
                return False
        # A step that a block's zero has cut short is only a part of one.
        if not (trials == 2 and reach < 1):
            break
        wait = 0.0
    return True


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
def _accepts(state: State, source: State, blocks: Blocks, trial: Vector, has_means: bool) -> bool:
    """Move to the trial point and evaluate it, and go back to the origin if f has risen."""
    entries, responses, point = blocks.entries, blocks.responses, state.point
    coef, origin, before, noise = entries.coef, entries.origin, point.loss, point.noise
    members.copy_values(trial, coef, entries.size)
    for e in range(entries.size if has_means else 0):
        responses.intercepts[entries.responses[e]] -= entries.means[e] * (coef[e] - origin[e])
    evaluation.evaluate(state, source, blocks)
    cost = costs.evaluation_cost(blocks)
    blocks.expansion.spent += cost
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
        start, stop = signed(chosen.starts[m]), signed(chosen.starts[m + 1])
        width = signed(chosen.widths[m])
        for first in range(start, start + width):
            mean = 0.0
            for e in range(first, stop, width):
                mean += coef[e] / count
            for e in range(first, stop, width):
                coef[e] -= mean
