"""With squared loss and no block outside, the Gram matrix stands for X while its rounding allows."""

import math

from lassorace.fitting.kernels.blocks import (
    fits,
)
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.working_set.certificate import EPS
from lassorace.fitting.kernels.working_set.state import State

# The share of the gap allowed that the Gram matrix's rounding may take.
_SHARE = 1e-3


@inlined
def rounding(source: State, blocks: Blocks) -> float:
    """In a slope that has followed the moves so far by the Gram matrix."""
    return EPS * (4 + math.sqrt(source.problem.n + source.members.size)) * blocks.travelled


@inlined
def is_allowed(state: State, source: State, blocks: Blocks) -> bool:
    entries, problem, moved, size = blocks.entries, state.problem, 0.0, 0.0
    if problem.curved or problem.free or problem.sparse or not blocks.expansion.has_gram:
        return False
    for e in range(entries.size):
        moved, size = moved + abs(entries.coef[e] - entries.origin[e]), size + abs(entries.coef[e])
    blocks.travelled = moved + (
        blocks.travelled if blocks.is_inferred else math.sqrt(state.point.residual_square)
    )
    blur = rounding(source, blocks) * (size + blocks.travelled)
    allowed = _SHARE * state.path.tol * problem.scale
    return state.members.size == problem.usable and state.solve.lam > 0 and blur < allowed


@inlined
def infer(state: State, source: State, blocks: Blocks) -> None:
    entries, point = blocks.entries, state.point
    point.loss = point.shrinking_loss = max(point.loss + fits.rise(source, blocks, entries.coef), 0.0)
    point.residual_square, blocks.is_inferred = 2 * point.loss, True
    fits.find_pulls(source, blocks, 0, 1, entries.size, entries.slopes)
    for e in range(entries.size):
        blocks.responses.intercepts[entries.responses[e]] -= entries.means[e] * (
            entries.coef[e] - entries.origin[e]
        )
