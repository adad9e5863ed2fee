"""What each kind of work on blocks costs, in rough nanoseconds, and when the Gram matrix pays."""

from lassorace.fitting.kernels.blocks.members import WIDEST_EXACT
from lassorace.fitting.kernels.blocks.state import Blocks, Expansion
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.working_set.costs import MOST_GRAM_MEMBERS
from lassorace.fitting.kernels.working_set.state import State

# A value that is read once, and a product within a tile. Then the same for sparse X.
_READ, TILE, _SPARSE_READ, _SPARSE_TILE = 0.06, 0.025, 0.7, 0.15
_EXPECTED_SWEEPS = 8
# Where only Newton steps would gain by the Gram matrix, this many sweeps are tried first.
_BEFORE_NEWTON = 200


@inlined
def _read_cost(expansion: Expansion) -> float:
    """Of one column of the copy."""
    return expansion.stored * (_SPARSE_READ if len(expansion.matrices.spans) else _READ) + 5


@inlined
def evaluation_cost(blocks: Blocks) -> float:
    each = _read_cost(blocks.expansion) * (
        0.5 if blocks.groups.joined and blocks.groups.responses > 1 else 2.0
    )
    return blocks.entries.size * each + 4 * blocks.responses.residual.size


@inlined
def sweep_cost(source: State, blocks: Blocks, on_gram: bool) -> float:
    each = _READ * source.members.size if on_gram else 2.5 * _read_cost(blocks.expansion)
    if not on_gram and source.problem.sparse and blocks.groups.joined:
        each /= min(blocks.groups.responses, 4)
    return blocks.entries.size * (each + 10)


@inlined
def gram_cost(source: State, expansion: Expansion, known: int) -> float:
    size, each = source.members.size, _SPARSE_TILE if len(expansion.matrices.spans) else TILE
    return 0.5 * (size * size - known * known) * expansion.stored * each


@inlined
def bases_cost(blocks: Blocks) -> float:
    """Of describing the members' columns again, without the Gram matrix."""
    expansion, width = blocks.expansion, min(blocks.groups.widest, WIDEST_EXACT)
    each = 2 * _read_cost(expansion) + width * (2 * TILE * expansion.stored + 15 * width)
    return blocks.copied.used_size * each


@inlined
def newton_cost(size: int) -> float:
    return size * size * (0.012 * size + 3.0) + 500


@kernel
def wants_gram(state: State, source: State, blocks: Blocks) -> bool:
    """Whether the sweeps without it have cost, or soon will, what it would."""
    expansion = blocks.expansion
    if source.members.size > MOST_GRAM_MEMBERS or state.problem.parts.no_gram:
        return False
    if (
        blocks.responses.multinomial
        and blocks.groups.widest == 1
        and (source.problem.sparse or expansion.needs_classes)
    ):
        return False  # A rare column's few rows have very different weights in each class.
    on_copy, cost = sweep_cost(source, blocks, False), gram_cost(source, expansion, expansion.known)
    saved = on_copy - sweep_cost(source, blocks, True)
    if saved > 0:
        return (
            expansion.has_gram
            or state.path.wants_all
            or (expansion.swept / on_copy + _EXPECTED_SWEEPS) * saved > cost
        )
    return expansion.swept > cost + 2 * newton_cost(blocks.entries.size) + _BEFORE_NEWTON * on_copy
