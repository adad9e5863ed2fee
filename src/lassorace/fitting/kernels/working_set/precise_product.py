"""X times the support, rounded once, for a certificate that the rounding of an ordinary product could spoil.

Each factor is split in a head of some 26 bits and a tail. The heads' products are whole multiples of one
unit, and so have an exact sum in any order. The tails are so small that their rounding does not matter.
"""

import math

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.kernels.working_set.workspace import Workspace

_HEAD_BITS = 26
_VALUES_AT_ONCE = 1 << 16


@np.errstate(all="ignore")
def multiply_precisely(space: Workspace, X: Matrix) -> None:
    size, weights = space.state.point.support.size, space.weights
    columns, coef = space.support_columns[:size], space.support_coef[:size]
    product = precise_product(X, columns, space.shifts[columns], space.norms[columns], coef)
    space.product[:] = product
    space.state.point.product_norm = math.sqrt(product @ (weights * product if len(weights) else product))


def precise_product(X: Matrix, columns: Vector, shifts: Vector, norms: Vector, coef: Vector) -> Vector:
    """(X[:, columns] - shifts) @ coef, where only stored values are shifted. None should pass its norm."""
    units = np.ldexp(1.0, np.frexp(norms)[1] - _HEAD_BITS)
    total = np.ldexp(1.0, np.frexp(np.abs(coef) @ units)[1])
    coef_heads = _head(coef, np.ldexp(total, -_HEAD_BITS) / units)

    def product(heads: Matrix, tails: Matrix) -> Vector:
        return np.asarray(heads @ coef_heads + (heads @ (coef - coef_heads) + tails @ coef))

    if is_sparse(X):
        block = X[:, columns]
        counts = np.diff(block.indptr)
        parts = _split(block.data, shifts.repeat(counts), units.repeat(counts))
        return product(*(type(block)((each, block.indices, block.indptr), block.shape) for each in parts))
    rows = _VALUES_AT_ONCE // max(len(columns), 1) + 1
    blocks = (X[top : top + rows, columns] for top in range(0, len(X), rows))
    return np.concatenate([product(*_split(block, shifts, units)) for block in blocks])


def _split(values: Vector, shifts: Vector, units: Vector) -> tuple[Vector, Vector]:
    """The heads and tails of values - shifts. The tails hold what rounding took from that difference."""
    shifted = values - shifts
    taken = values - shifted
    heads = _head(shifted, units)
    return heads, (shifted - heads) + ((values - (shifted + taken)) + (taken - shifts))


def _head(values: Vector, units: Vector) -> Vector:
    return np.rint(values / units) * units
