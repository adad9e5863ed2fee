"""The product and the correlations of row-major X, while each row is fetched once.

The residual is not known until the step has been searched and the intercept fitted. So the pass takes that of
the whole step as a guess, and correlates the curvature too. If the true residual is the guess less a multiple
of the curvature, as it nearly is after a small change of the intercept, its correlations follow.
"""

import math
from typing import Any

import numpy as np

from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, prefetch, store_until, total, zeros
from lassorace.fitting.kernels.language.structs import array_at
from lassorace.fitting.kernels.working_set.certificate import EPS
from lassorace.fitting.kernels.working_set.curved_loss import Trial, try_rows
from lassorace.fitting.kernels.working_set.memory import allocate
from lassorace.fitting.kernels.working_set.row_major import how_far_ahead
from lassorace.fitting.kernels.working_set.state import ColumnSums, Constants, Guess, Path, Room, Solve, State
from lassorace.fitting.kernels.working_set.weights import weight_of

# Rows are correlated this many after they were multiplied.
_BAND = 32
# With a tighter tol the guess would seldom do.
_LEAST_TOL = 1e-10


@inlined
def may_pay(problem: Constants, path: Path, solve: Solve) -> bool:
    is_plain = not (problem.free or problem.has_risks or solve.precise)
    return is_plain and problem.entries >= problem.cached and path.tol >= _LEAST_TOL and solve.lam > 0


@inlined
def lay_out(problem: Constants, guess: Guess, memory: Room) -> None:
    if not len(guess.residual):
        n, p = problem.n, problem.p
        guess.residual = array_at(allocate(memory, n), (n,), np.float64)
        guess.curvature = array_at(allocate(memory, n), (n,), np.float64)
        guess.products = array_at(allocate(memory, p), (p,), np.float64)
        guess.curvature_products = array_at(allocate(memory, p), (p,), np.float64)


@kernel
def read(X: Any, state: State, sums: ColumnSums, top: int, bottom: int) -> None:
    """`sums` get the products with the guess, and as their values those with the curvature."""
    p, last, ahead = X.shape[1], bottom - 1, how_far_ahead(X, 4)
    z, guess, bends = state.rows.product, state.guess.residual, state.guess.curvature
    coef, shifts, products, values = state.columns.scratch, state.columns.shifts, sums.products, sums.values
    for j in range(0, p, DOUBLES):
        store_until(zeros(z), products, j, p)
        store_until(zeros(z), values, j, p)
    for band in range(top, bottom + _BAND, _BAND):
        for i in range(band, band + _BAND, 4):
            a, b, c, d = min(i, last), min(i + 1, last), min(i + 2, last), min(i + 3, last)
            e, pull_e, bend_e = _guessed(guess, bends, i - _BAND, top, last)
            f, pull_f, bend_f = _guessed(guess, bends, i - _BAND + 1, top, last)
            g, pull_g, bend_g = _guessed(guess, bends, i - _BAND + 2, top, last)
            h, pull_h, bend_h = _guessed(guess, bends, i - _BAND + 3, top, last)
            sum_a = sum_b = sum_c = sum_d = zeros(z)
            for j in range(0, p, DOUBLES):
                prefetch(X[a], j + ahead)
                prefetch(X[b], j + ahead)
                prefetch(X[c], j + ahead)
                prefetch(X[d], j + ahead)
                shift, multiple = doubles(shifts, j, p), doubles(coef, j, p)
                sum_a += (doubles(X[a], j, p) - shift) * multiple
                sum_b += (doubles(X[b], j, p) - shift) * multiple
                sum_c += (doubles(X[c], j, p) - shift) * multiple
                sum_d += (doubles(X[d], j, p) - shift) * multiple
                x_e, x_f = doubles(X[e], j, p) - shift, doubles(X[f], j, p) - shift
                x_g, x_h = doubles(X[g], j, p) - shift, doubles(X[h], j, p) - shift
                pulls = x_e * pull_e + x_f * pull_f + (x_g * pull_g + x_h * pull_h)
                store_until(doubles(products, j, p) + pulls, products, j, p)
                bent = x_e * bend_e + x_f * bend_f + (x_g * bend_g + x_h * bend_h)
                store_until(doubles(values, j, p) + bent, values, j, p)
            z[a], z[b], z[c], z[d] = total(sum_a), total(sum_b), total(sum_c), total(sum_d)
        _guess(state, band, min(band + _BAND, bottom))


@inlined
def _guessed(guess: Any, bends: Any, i: int, top: int, last: int) -> tuple[int, float, float]:
    """A row with its guess and curvature. Outside the range they are 0."""
    return (i, guess[i], bends[i]) if top <= i <= last else (top, 0.0, 0.0)


@kernel
def _guess(state: State, start: int, stop: int) -> None:
    problem, rows, point = state.problem, state.rows, state.point
    guess, bends, product, fixed_z = state.guess.residual, state.guess.curvature, rows.product, rows.fixed_z
    ends = state.curve.move if problem.curved else guess
    for i in range(start, stop):
        ends[i] = product[i] + (fixed_z[i] if len(fixed_z) else 0.0)
    if problem.curved:
        trial = Trial(ends, ends, 0.0, point.intercept + point.intercept_step, guess, bends)
        try_rows(problem, rows, state.curve, trial, min(start, stop), stop)
        return
    y, weights, offset, inverse = rows.y, rows.weights, problem.y_offset, 1 / problem.y_unit
    for i in range(start, stop):
        bends[i] = weight_of(weights, i)
        guess[i] = bends[i] * ((y[i] - offset) * inverse - guess[i])


@kernel
def correlate(state: State) -> bool:
    """Set every correlation, unless what the guess leaves unexplained would take much of `tol`."""
    rows, columns, members, point = state.rows, state.columns, state.members, state.point
    residual, guess, bends, weights = rows.residual, state.guess.residual, state.guess.curvature, rows.weights
    excess = curvature = square = unexplained = coef_sum = 0.0
    for i in range(len(guess)):
        excess, curvature = excess + (guess[i] - residual[i]), curvature + bends[i]
    change = excess / curvature
    for i in range(len(guess)):
        inverse, meant = 1 / max(weight_of(weights, i), 1e-300), guess[i] - change * bends[i]
        square, guess[i] = square + guess[i] * inverse * guess[i], meant
        unexplained += (meant - residual[i]) * inverse * (meant - residual[i])
    for k in range(members.size):
        coef_sum += abs(members.coef[k])
    noise = math.sqrt(unexplained) + 4 * EPS * math.sqrt(square)
    allowed = 0.02 * state.path.tol * state.problem.scale
    if not noise * (coef_sum + math.sqrt(square)) < allowed:
        return False
    for j in range(state.problem.p):
        columns.correlations[j] = state.guess.products[j] - change * state.guess.curvature_products[j]
    screened, point.gram_noise = rows.screened, noise
    for i in range(len(guess)):
        screened[i] = guess[i]
    return True
