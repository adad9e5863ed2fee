"""Beck and Teboulle's FISTA, with O'Donoghue and Candes's gradient restart."""

import math
from collections.abc import Iterator

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.kernels.paper.design import Design
from lassorace.fitting.kernels.paper.gradient_step import GradientStepper
from lassorace.fitting.kernels.shrinkage import extrapolate, proximal_step
from lassorace.fitting.models.proximal import ScaledProblem, fista_steps
from lassorace.fitting.problem import Iterate, Problem
from lassorace.racing.solvers.paper_solver import paper_solver

# The step is 1/L. L is this multiple of a curvature that X has shown, so it is at most 1.05 ||X||_2^2.
_MARGIN = 1.05
_ROUNDING = 64 * 2.0**-52


@paper_solver("fista", unit="gradient step", penalties="any")
def fista(problem: Problem, *, restart: bool = True) -> Iterator[Vector | Iterate]:
    """Accelerated proximal gradient descent, with adaptive restart."""
    # A trial that backtracking rejects costs a product with X. So it counts, and gives the last point again.
    plain = problem.model.is_plain_lasso and problem.sample_weight is None
    whole = problem.model.is_custom or problem.model.loss_function.has_times
    steps = _on_lasso if plain else _on_whole_arrays if whole else _on_built_in_model
    yield from steps(problem, restart=restart)


def _on_lasso(problem: Problem, *, restart: bool) -> Iterator[Vector]:
    """Its step is the classic 1 / ||X||^2. The general one starts longer, and so makes other iterates."""
    lam, transposed = float(problem.lam), problem.X.T
    design = Design(problem)
    previous, previous_residual = design.start()
    search, search_residual = previous.copy(), previous_residual.copy()
    coef, residual = np.empty_like(search), np.empty_like(search_residual)
    correlations = transposed @ search_residual
    lipschitz = _MARGIN * _curvature(problem.X, transposed, correlations, float(design.squares.max()))
    y_norm = _norm(design.y)
    t = 1.0
    while True:
        square, agreement = proximal_step(search, correlations, lam, 1 / lipschitz, previous, coef)
        design.fill_residual(coef, residual)
        # The estimate of L is from below, so backtrack if this step met more curvature than it allows.
        moved = _norm(residual - search_residual)
        if moved * moved > lipschitz * square > 0:
            moved -= _ROUNDING * (y_norm + math.sqrt(lipschitz) * _norm(coef))
            if moved > math.sqrt(lipschitz * square):
                lipschitz = _MARGIN * moved * moved / square
                yield previous
                continue
        yield coef

        if restart and agreement < 0:
            t = 1.0
        t, earlier = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
        momentum = (earlier - 1) / t
        extrapolate(previous, coef, momentum, search)
        extrapolate(previous_residual, residual, momentum, search_residual)
        previous, coef = coef, previous
        previous_residual, residual = residual, previous_residual
        correlations = transposed @ search_residual


def _on_built_in_model(problem: Problem, *, restart: bool) -> Iterator[Iterate]:
    stepper = GradientStepper(problem, adaptive=restart and not problem.model.loss_function.is_quadratic)
    loss, y = stepper.centred.loss, stepper.centred.data.y
    first_value = stepper.centred.objective(stepper.point, stepper.z)
    t = 1.0
    while True:
        uphill = (yield from stepper.step()) < 0 and restart
        yield stepper.centred.iterate(stepper.point)

        t, earlier = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
        stepper.look_ahead((earlier - 1) / t)
        # Momentum must not climb exp(z), whose curvature up there would shorten every later step.
        if uphill or (
            loss.largest_curvature == math.inf
            and loss.value(y, stepper.centred.shaped(stepper.search_z)) > first_value
        ):
            t = 1.0
            stepper.look_ahead(0.0)


def _on_whole_arrays(problem: Problem, *, restart: bool) -> Iterator[Iterate]:
    """No kernel can call a user's own loss or penalty, and the kernel for a step takes a loss row by row."""
    scaled = ScaledProblem(problem.model, problem, problem.lam)
    position = scaled.start(problem.coef_init, problem.intercept_init)
    for step in fista_steps(scaled, position, restart=restart):
        for each in (*[position] * step.failures, step.position):
            coef, intercept = problem.model.split(scaled.point(each), problem)
            yield Iterate(coef, None, intercept)
        position = step.position


def _curvature(X: Matrix, transposed: Matrix, vector: Vector, largest_square: float) -> float:
    """||X||_2^2 from below, by power iteration from `vector`. It is 1 where X = 0, since any step will do."""
    estimate = 0.0
    while (size := np.abs(vector).max()) > 0:
        image = X @ (vector / size)
        length = _norm(image)
        if length == 0:
            break
        vector = transposed @ (image / length)
        earlier, estimate = estimate, float(vector @ vector)
        # More digits would cost more products than they save.
        if not estimate > _MARGIN * earlier:
            break
    return max(estimate, largest_square) or 1.0


def _norm(vector: Vector) -> float:
    return math.sqrt(vector @ vector)
