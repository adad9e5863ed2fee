"""One pass of coordinate descent over every column."""

from lassorace.problem import Problem, Vector
from lassorace.solvers.kernels.columns import Columns, add, add_twice, dot
from lassorace.solvers.kernels.compiler import kernel
from lassorace.solvers.kernels.design import Design
from lassorace.solvers.kernels.shrinkage import ENTRY_MARGIN, shrink

# Sweeps between recomputations of the running residual. One costs less than a sweep.
_REFRESH_PERIOD = 64


class Sweeper:
    """Sweeps, and the residual that they keep up to date. `start` is the first point."""

    def __init__(self, problem: Problem, omega: float = 1.0) -> None:
        self._design = Design(problem)
        self._constants = (self._design.columns, self._design.squares, float(problem.lam), float(omega))
        self._count = 0
        self.start, self.residual = self._design.start()

    def sweep(
        self, start: Vector, into: Vector, origin: Vector | None = None, image: Vector | None = None
    ) -> float:
        """Sweep from `start`, whose residual must be `self.residual`. The rest is as for `sweep`."""
        self._count += 1
        if self._count % _REFRESH_PERIOD == 0:
            self._design.fill_residual(start, self.residual)
        return sweep(*self._constants, start, into, self.residual, origin, image)


@kernel
def sweep(
    X: Columns,
    squares: Vector,
    lam: float,
    omega: float,
    start: Vector,
    coef: Vector,
    residual: Vector,
    origin: Vector | None,
    image: Vector | None,
) -> float:
    """For each j, coef_j = S(start_j + omega x_j.r / ||x_j||^2, omega lam / ||x_j||^2).

    `coef` may be `start`.

    Given the `origin` of a ray, it also sets image = X (coef - origin), while each column is in the cache.
    The difference of two residuals would be the same, but for rounding that swamps it near the optimum.
    It then returns the sum of ||x_j||^2 (coef_j - origin_j)^2, which sets the scale of the image's rounding.
    """
    if image is not None:
        for i in range(len(image)):
            image[i] = 0.0
    spread = 0.0
    for j in range(len(coef)):
        old = start[j]
        correlation = dot(X, j, residual)
        new = 0.0
        if (old != 0 or abs(correlation) > lam * ENTRY_MARGIN) and squares[j] != 0:
            step = omega / squares[j]
            new = shrink(old + step * correlation, step * lam)
        coef[j] = new
        if origin is not None and new != origin[j]:
            along = new - origin[j]
            add_twice(X, j, old - new, residual, along, image)  # type: ignore[arg-type]
            spread += squares[j] * along * along
        elif new != old:
            add(X, j, old - new, residual)
    return spread
