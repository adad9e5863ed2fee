"""A peer for every model with blocks: a barrier method, on the judge's Newton steps."""

from collections.abc import Iterator

import numpy as np

from benchmarks.fuzz.block_judge import BlockJudge
from benchmarks.fuzz.judge import Long

_MOST_UNKNOWNS = 500
_STEPS = 15


def answers(judge: BlockJudge, lam: float, near: Long) -> Iterator[Long]:
    """In double precision. In a large problem, it takes only the blocks that pull hardest at `near`."""
    assert judge.null is not None
    order = np.argsort(-judge.strengths(judge.slopes(near)))
    sizes = np.bincount(judge.blocks[judge.penalised], minlength=len(order))[order]
    chosen = order[sizes.cumsum() <= _MOST_UNKNOWNS]
    moving, point = judge.free | (judge.penalised & np.isin(judge.blocks, chosen)), judge.null
    # On the central path, each block adds at most twice the barrier to the gap.
    last = 0.01 * judge.case.tol
    for share in np.geomspace(1, last, 2 - int(np.log10(last))):
        point = judge.descended(point, moving, lam, _STEPS, np.longdouble(judge.scale) * share / len(order))
    yield point.astype(float).astype(np.longdouble)
