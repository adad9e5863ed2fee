"""The Lasso's rounds, with the coefficients of each block kept in step with the norm that stands for them."""

from lassorace.fitting.kernels.blocks import members, passes, paths, step
from lassorace.fitting.kernels.blocks.members import copy_blocks, parts_of, span_of
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.forms import Form
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.structs import signed
from lassorace.fitting.kernels.working_set import rounds
from lassorace.fitting.kernels.working_set.loop import is_worth_copying
from lassorace.fitting.kernels.working_set.state import State


@inlined
def run(X: Form, state: State, source: State, blocks: Blocks, refresh: bool) -> bool:
    """As the Lasso's."""
    task = rounds.REFRESH if refresh else _decide(state, source, blocks)
    while task != rounds.DONE:
        if task != rounds.CORRELATE:
            members.enlist(state, source, blocks)
            if source.plan.copied < source.members.size:
                passes.copy_new_columns(X, source)
            step.refresh(state, source, blocks, task == rounds.STEP)
        passes.correlate(X, state, source, blocks)
        state.path.waste = source.path.waste
        if state.problem.may_copy and is_worth_copying(state.path):
            return False
        task = _decide(state, source, blocks)
    return True


@kernel
def _decide(state: State, source: State, blocks: Blocks) -> int:
    """One lam at a time, since each has its answer to write."""
    path, solve, best = state.path, state.solve, state.best
    tables, groups = blocks.coefficients, blocks.groups
    while path.index < blocks.stop:
        if not solve.begun:
            copy_blocks(groups, state.members.columns[: state.problem.free], tables.null, tables.best)
            solve.gone_back = False
        path.stop, best.is_new = path.index + 1, False
        task = rounds.decide(state)
        kept = best.support.columns[: best.support.size]
        if best.is_new:
            copy_blocks(groups, kept, tables.now, tables.best)
        has_given_up = task == rounds.DONE and state.point.stale and not solve.is_null
        if has_given_up or (task == rounds.REFRESH and solve.gone_back):
            entries = blocks.entries
            for e in range(entries.size):
                tables.now[entries.columns[e], entries.responses[e]] = 0.0
            copy_blocks(groups, kept, tables.best, tables.now)
        if task != rounds.DONE:
            return task
        _write(state, source, blocks, path.index - 1)
        if len(path.lams) > 1 or blocks.last_lam:
            paths.remember_answer(blocks, path.lams[path.index - 1])
    return rounds.DONE


@inlined
def _write(state: State, source: State, blocks: Blocks, index: int) -> None:
    """The best point, in the caller's units. Each answer's row holds p x K coefficients."""
    answers, best = state.answers, blocks.coefficients.best
    count, problem = blocks.groups.responses, state.problem
    coefs, slots, intercepts = answers.coefs, answers.slots, answers.intercepts[index * count :]
    for k in range(count):
        intercepts[k] = best[len(best) - 1, k]
    for block in state.best.support.columns[: state.best.support.size]:
        group, first, last = parts_of(blocks.groups, block)
        for j in blocks.groups.columns[span_of(blocks.groups, group)]:
            if len(slots) and slots[j] < 0:
                slots[j], answers.slots_used = answers.slots_used, answers.slots_used + 1
                for row in range(len(coefs)):
                    for k in range(count):
                        coefs[row, slots[j] * count + k] = 0.0
            for k in range(first, last):
                coef = best[j, k] / source.columns.norms[j]
                coefs[index, (slots[j] if len(slots) else signed(j)) * count + k] = coef * problem.z_unit
                intercepts[k] -= coef * source.columns.shifts[j]
    mean, has_intercept = 0.0, problem.intercept and not problem.has_risks
    for k in range(count):
        intercepts[k] = blocks.responses.offsets[k] + problem.z_unit * intercepts[k] if has_intercept else 0.0
        mean += intercepts[k] / count
    for k in range(count if blocks.responses.multinomial else 0):
        intercepts[k] -= mean
