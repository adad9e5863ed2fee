"""Guessing the answer at a lam from those at the last three."""

from lassorace.fitting.kernels.blocks import extrapolation
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.working_set.state import State


@inlined
def guess(state: State, blocks: Blocks) -> bool:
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
    """What a table still holds for a block that has left can only spoil a guess, which is always tested."""
    entries, tables = blocks.entries, blocks.coefficients
    spare = tables.earliest
    tables.earliest, tables.earlier, tables.last = tables.earlier, tables.last, spare
    for e in range(entries.size):
        spare[entries.columns[e], entries.responses[e]] = tables.now[entries.columns[e], entries.responses[e]]
    blocks.lams[0], blocks.lams[1], blocks.lams[2] = lam, blocks.lams[0], blocks.lams[1]
