"""The rank of a float64 matrix, whose entries are taken as the exact rational numbers that they are."""

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Matrix, Vector, is_sparse

# The product of two residues fits in 63 bits.
_PRIME = 2_000_000_011
# A residue is cut in three digits, so that a float64 sum of up to 2^31 products of digits is exact.
_DIGIT_BITS = 11
_SHIFTS = (0, _DIGIT_BITS, 2 * _DIGIT_BITS)
_VALUES_AT_ONCE = 2**22
_LEAST_EXPONENT = -1074
_POWERS_OF_TWO = np.array([pow(2, power, _PRIME) for power in range(2100)])


def exact_rank(X: Matrix) -> int:
    """The rank of the Gram matrix modulo a prime. It takes about min(n, p)^3 / 3 divisions.

    It is never too high. It is too low only if the prime happens to divide a determinant that is not zero,
    which is a chance of about 1 in 2e9.
    """
    tall = X if X.shape[0] >= X.shape[1] else X.T
    rows = _gram(tall.tocsr() if is_sparse(tall) else tall)
    rank = 0
    while rows.size:
        nonzero = np.flatnonzero(rows[:, 0])
        if len(nonzero):
            rows[[0, nonzero[0]]] = rows[[nonzero[0], 0]]
            pivot_row = rows[0] * pow(int(rows[0, 0]), -1, _PRIME) % _PRIME
            others = rows[nonzero[1:]]
            others += (_PRIME - others[:, :1]) * pivot_row
            others -= (
                others // _PRIME * _PRIME
            )  # numpy divides by a constant faster than it takes remainders.
            rows[nonzero[1:]] = others
            rows, rank = rows[1:], rank + 1
        rows = rows[:, 1:]
    return rank


def _gram(X: Matrix) -> NDArray[np.int64]:
    n, p = X.shape
    gram = np.zeros((p, p), dtype=np.int64)
    step = max(1, _VALUES_AT_ONCE * n // max(X.size, 1))
    for start in range(0, n, step):
        digits = list(zip(_SHIFTS, _digits(X[start : start + step]), strict=True))
        for left_shift, left in digits:
            for right_shift, right in digits:
                product = left.T @ right
                product = (product.toarray() if is_sparse(product) else product).astype(np.int64) % _PRIME
                gram = (gram + product * _POWERS_OF_TWO[left_shift + right_shift]) % _PRIME
    return gram


def _digits(X: Matrix) -> list[Matrix]:
    residues = _residues(X.data if is_sparse(X) else X)
    digits = [((residues >> shift) % 2**_DIGIT_BITS).astype(np.float64) for shift in _SHIFTS]
    return [type(X)((each, X.indices, X.indptr), X.shape) for each in digits] if is_sparse(X) else digits


def _residues(values: Vector) -> NDArray[np.int64]:
    """Of the values times one power of two, which makes every float64 a whole number."""
    fractions, exponents = np.frexp(values)
    whole = np.ldexp(fractions, 53).astype(np.int64)
    residues: NDArray[np.int64] = whole % _PRIME * _POWERS_OF_TWO[exponents - _LEAST_EXPONENT] % _PRIME
    return residues
