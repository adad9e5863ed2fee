"""Guessing the answer at a lam from those at the last two."""

from lassorace.fitting.kernels.blocks import extrapolation
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.working_set.state import State


@inlined
def guess(state: State, blocks: Blocks) -> bool:
    """Set the trial point on the line through them. A parabola would magnify their errors too much."""
    entries, earlier, lam = blocks.entries, blocks.coefficients.earlier, state.path.lams[state.path.index]
    if not blocks.earlier_lam > blocks.last_lam > lam > 0.25 * blocks.last_lam:
        return False
    ratio, coef = (blocks.last_lam - lam) / (blocks.earlier_lam - blocks.last_lam), entries.coef
    for e in range(entries.size):
        entries.trial[e] = coef[e] + ratio * (coef[e] - earlier[entries.columns[e], entries.responses[e]])
    extrapolation.stop_at_zero(blocks.chosen, entries)
    return True


@inlined
def remember_answer(blocks: Blocks, lam: float) -> None:
    """What a table still holds for a block that has left can only spoil a guess, which is always tested."""
    entries, tables = blocks.entries, blocks.coefficients
    tables.earlier, tables.last = tables.last, tables.earlier
    for e in range(entries.size):
        j, k = entries.columns[e], entries.responses[e]
        tables.last[j, k] = tables.now[j, k]
    blocks.last_lam, blocks.earlier_lam = lam, blocks.last_lam
