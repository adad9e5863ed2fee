"""Bounds on the least value of 1/2 ||X b - y||^2, for the float64 data exactly as it is.

A column that differs from another in its last bits adds a direction to the fit, which no float64
factorisation can tell from rounding. So the lower bound is 0 unless some columns are clearly independent, and
the others depend on them exactly.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.models.bounds import Bounds
from lassorace.fitting.models.exact_rank import exact_rank

_LARGEST_DENSE_COPY = 10**8
_LARGEST_EXACT_RANK = 3000
_REFINEMENTS = 12
_EPS = float(np.finfo(np.float64).eps)
# Where longdouble is only float64, the bounds are wider to match.
_LONG_ROUNDING = float(np.finfo(np.longdouble).eps) / 2
# numpy sums in pairs, so no term of a sum is rounded more often than this.
_ROUNDINGS_IN_A_SUM = 64


@dataclass(frozen=True)
class _Basis:
    """Columns B of X, and a triangle R for which R^T R is close to B^T B.

    While 1 / ||R^-1|| is above `noise`, B has full rank, and the singular values of B R^-1 are above 3/4.
    """

    columns: NDArray[np.integer]
    triangle: Vector
    noise: float


def least_squares_bounds(X: Matrix, y: Vector) -> Bounds:
    X = X[:, np.flatnonzero(_largest_in_columns(X))]
    n, p = X.shape
    if not p:
        return _bounds_at(y.astype(np.longdouble), 0.0, 0.0)
    scaled = _with_columns_near_unit_norm(X)
    if not is_sparse(X) or n * p <= _LARGEST_DENSE_COPY:
        basis = _basis_by_qr(scaled.toarray() if is_sparse(X) else scaled)
    elif p * p <= _LARGEST_DENSE_COPY:
        basis = _basis_by_cholesky(scaled)
    else:
        return _upper_bound_by_lsmr(scaled, y)
    bounds = _refined_bounds(scaled[:, basis.columns], y, basis)
    rank = len(basis.columns)
    if not bounds.lower or rank == p or (min(n, p) <= _LARGEST_EXACT_RANK and exact_rank(X) == rank):
        return bounds
    return Bounds(0.0, bounds.upper)


def has_clear_rank(X: Matrix) -> bool:
    """Whether some columns are independent by a wide margin, and the others depend on them exactly."""
    X = X[:, np.flatnonzero(_largest_in_columns(X))]
    if X.shape[1] < 2:
        return True
    rank = len(_basis_by_cholesky(_with_columns_near_unit_norm(X)).columns)
    return rank == X.shape[1] or (min(X.shape) <= _LARGEST_EXACT_RANK and exact_rank(X) == rank)


def _largest_in_columns(X: Matrix) -> Vector:
    largest = abs(X).max(axis=0)
    return np.ravel(largest.toarray() if is_sparse(largest) else largest)


def _with_columns_near_unit_norm(X: Matrix) -> Matrix:
    """Powers of two change no digit. The first scaling keeps the squares in range."""
    X = _divided_by_powers_of_two(X, _largest_in_columns(X))
    return _divided_by_powers_of_two(X, np.sqrt(np.ravel((X * X).sum(axis=0))))


def _divided_by_powers_of_two(X: Matrix, sizes: Vector) -> Matrix:
    exponents = -np.frexp(sizes)[1]
    if not is_sparse(X):
        return np.ldexp(X, exponents)
    X = X.tocsc(copy=True)
    X.data = np.ldexp(X.data, np.repeat(exponents, np.diff(X.indptr)))
    return X


def _basis_by_qr(X: Vector) -> _Basis:
    from scipy.linalg import qr

    _, triangle, order = qr(X, mode="raw", pivoting=True, check_finite=False)
    # Eight times a generous estimate of the factorisation's backward error.
    noise = 8 * _EPS * float(np.sqrt(len(X)) * np.linalg.norm(X))
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > noise)
    return _Basis(order[:rank], triangle[:rank, :rank], noise)


def _basis_by_cholesky(X: Matrix) -> _Basis:
    from scipy.linalg.lapack import dpstrf

    gram, terms = ((X.T @ X).toarray(), np.diff(X.indptr).max()) if is_sparse(X) else (X.T @ X, len(X))
    error = _EPS * float(terms + len(gram)) * float(gram.trace())
    triangle, order, rank, _ = dpstrf(gram, tol=4 * error, overwrite_a=True)
    return _Basis(order[:rank] - 1, np.triu(triangle[:rank, :rank]), float(np.sqrt(4 * error)))


def _refined_bounds(B: Matrix, y: Vector, basis: _Basis) -> Bounds:
    """Iterative refinement. At any point, f* = f - 1/2 ||P r||^2, where P projects on the span of B."""
    from scipy.linalg import solve_triangular
    from scipy.linalg.lapack import dtrtri

    inverse_norm = float(np.linalg.norm(dtrtri(basis.triangle)[0]))
    independent = inverse_norm * basis.noise < 1
    sizes = abs(B)
    coef, best = np.zeros(B.shape[1], dtype=np.longdouble), Bounds(0.0, np.inf)
    for refinement in range(_REFINEMENTS):
        residual, error = _residual(B, sizes, y, coef)
        slope = long_product(B.T, residual).astype(np.float64)
        slope_error = len(y) * _LONG_ROUNDING * _norm(sizes.T @ np.abs(residual).astype(np.float64))
        step = solve_triangular(basis.triangle, slope, trans="T", check_finite=False)
        # ||P r|| <= 4/3 ||R^-T B^T r||, and the rest of the factor covers the rounding of the solve.
        projected = 2 * (_norm(step) + inverse_norm * slope_error) if independent else np.inf
        earlier, best = best, best.joined(_bounds_at(residual, error, projected))
        if refinement > 1 and not best.width < 0.9 * earlier.width:
            break
        coef += solve_triangular(basis.triangle, step, check_finite=False)
    return best


def _upper_bound_by_lsmr(X: Matrix, y: Vector) -> Bounds:
    """LSMR stops without seeing the small singular values, so it gives no lower bound."""
    from scipy.sparse.linalg import lsmr

    coef = lsmr(X, y, atol=1e-14, btol=1e-14, conlim=1e12, maxiter=20_000)[0]
    return _bounds_at(*_residual(X, abs(X), y, coef.astype(np.longdouble)), np.inf)


def _residual(X: Matrix, sizes: Matrix, y: Vector, coef: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """y - X coef in longdouble, and a bound on the norm of its error. `sizes` is |X|."""
    residual = y - long_product(X, coef)
    terms = np.ravel((sizes != 0).sum(axis=1)) + 1
    error = _norm(terms * (sizes @ np.abs(coef).astype(np.float64))) + _norm(residual)
    return residual, _LONG_ROUNDING * error


def _bounds_at(residual: NDArray[Any], error: float, projected: float) -> Bounds:
    """From a residual that is within `error` of a true one, and whose projection is within `projected`."""
    square, slack = np.sum(residual * residual), _ROUNDINGS_IN_A_SUM * np.longdouble(_LONG_ROUNDING)
    unexplained = np.sqrt(max(square * (1 - slack) - np.longdouble(projected) ** 2, 0))
    lower = float(max(unexplained - error, 0) ** 2 / 2)
    upper = float((np.sqrt(square * (1 + slack)) + error) ** 2 / 2)
    return Bounds(float(np.nextafter(lower, 0)), float(np.nextafter(upper, np.inf)) if upper else 0.0)


def long_product(X: Matrix, vector: NDArray[Any]) -> NDArray[Any]:
    # einsum converts X a piece at a time, where @ would make a longdouble copy.
    product: NDArray[Any] = X @ vector if is_sparse(X) else np.einsum("ij,j...->i...", X, vector)
    return product


def _norm(vector: NDArray[Any]) -> float:
    return float(np.sqrt(np.sum(np.square(vector, dtype=np.longdouble))))
