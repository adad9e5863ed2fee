"""Bounds on f*: any coefficients give an upper one, and any feasible dual point a lower one."""

from dataclasses import dataclass

import numpy as np

from lassorace.problem import Matrix, Vector, dual_bound, is_sparse, objective

# f itself is computed no more exactly than this share of f(0).
ROUNDING = 4 * float(np.finfo(np.float64).eps)
_LARGEST_NEWTON_SYSTEM = 6000
_LARGEST_DENSE_COPY = 10**8


@dataclass(frozen=True)
class Bounds:
    """lower <= f* <= upper."""

    lower: float
    upper: float

    def joined(self, other: "Bounds") -> "Bounds":
        upper = min(self.upper, other.upper)
        return Bounds(min(max(self.lower, other.lower), upper), upper)

    @property
    def width(self) -> float:
        return self.upper - self.lower


def bounds_at(X: Matrix, y: Vector, lam: float, coef: Vector) -> Bounds:
    """The bounds that `coef` and its rescaled residual give."""
    residual = y - X @ coef
    return _bounds(y, lam, coef, residual, X.T @ residual)


def polish(X: Matrix, y: Vector, lam: float, coef: Vector, *, width: float, steps: int) -> Bounds:
    """The best bounds that an active-set method finds from `coef`, stopping once they are within `width`.

    A nearly optimal point makes a poor dual point, since the dual's error is the square root of the
    primal's. With the right support and signs, one Newton step puts both at rounding level.
    """
    coef = coef.copy()
    best = Bounds(0.0, np.inf)
    settled = not coef.any()
    for step in range(steps + 1):
        residual = y - X @ coef
        correlations = X.T @ residual
        best = best.joined(_bounds(y, lam, coef, residual, correlations))
        signs = np.sign(coef)
        entering = np.argmax(np.abs(correlations) * (signs == 0))
        if (settled or not signs.any()) and not signs[entering] and abs(correlations[entering]) > lam:
            signs[entering] = np.sign(correlations[entering])
        support = np.flatnonzero(signs)
        if best.width <= width or step == steps or not 0 < len(support) <= _LARGEST_NEWTON_SYSTEM:
            break
        direction = _newton(X[:, support], correlations[support] - lam * signs[support])
        # Stop where the first coefficient would change its sign.
        shrinking = direction * signs[support] < 0
        reach = np.full(len(support), np.inf)
        reach[shrinking] = -coef[support][shrinking] / direction[shrinking]
        settled = bool(reach.min() >= 1)
        coef[support] += min(1.0, reach.min()) * direction
        if not settled:
            coef[support[reach.argmin()]] = 0.0
    return best


def least_squares_bounds(X: Matrix, y: Vector) -> Bounds:
    """At lam = 0 no computed dual point is exactly feasible, so the least-squares fit stands for f*."""
    norms = np.sqrt(np.asarray((X * X).sum(axis=0)).ravel())
    scales = 1 / np.where(norms > 0, norms, 1.0)
    if is_sparse(X) and X.shape[0] * X.shape[1] > _LARGEST_DENSE_COPY:
        return _iterative_least_squares(X.multiply(scales).tocsc(), y)
    scaled = (X.toarray() if is_sparse(X) else X) * scales
    # Projecting on the singular vectors avoids the cancellation in y - X b when b is huge.
    left, singular, _ = np.linalg.svd(scaled, full_matrices=False)
    weights = left.T @ y
    noise = singular[0] * np.finfo(np.float64).eps * np.sqrt(max(X.shape))

    def value(cutoff: float) -> float:
        residual = y - left @ (weights * (singular > cutoff))
        return 0.5 * float(residual @ residual)

    # Directions just above rounding noise may be real or not, so the bounds leave that open.
    upper = value(1e3 * noise)
    return Bounds(min(value(2 * noise), upper), upper)


def _iterative_least_squares(X: Matrix, y: Vector) -> Bounds:
    from scipy.sparse.linalg import lsmr

    coef, stop = lsmr(X, y, atol=1e-14, btol=1e-14, conlim=1e12, maxiter=20_000)[:2]
    value = objective(y - X @ coef, coef, 0.0)
    return Bounds(value if stop in (0, 2, 5) else 0.0, value)


def _bounds(y: Vector, lam: float, coef: Vector, residual: Vector, correlations: Vector) -> Bounds:
    upper = objective(residual, coef, lam)
    if not np.isfinite(upper):
        return Bounds(0.0, np.inf)
    return Bounds(min(dual_bound(y, residual, float(np.abs(correlations).max()), lam), upper), upper)


def _newton(columns: Matrix, slope: Vector) -> Vector:
    gram = columns.T @ columns
    gram = gram.toarray() if is_sparse(gram) else gram
    scales = 1 / np.sqrt(np.maximum(gram.diagonal(), np.finfo(np.float64).tiny))
    # The ridge sends the step far along a null direction, where the first sign change then cuts it off.
    system = gram * scales * scales[:, None] + 1e-13 * np.eye(len(slope))
    step: Vector = scales * np.linalg.solve(system, scales * slope)
    return step
