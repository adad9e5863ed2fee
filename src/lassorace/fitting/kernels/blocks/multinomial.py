"""The multinomial's loss, residual and curvature, at the best intercepts.

A change of the intercepts only multiplies each class's exp(z) by a factor, so fitting them takes no more exp.
"""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks import products, systems
from lassorace.fitting.kernels.blocks.state import Blocks, Responses, System
from lassorace.fitting.kernels.elementary import exp, log, log_of_one_plus
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.working_set.certificate import EPS
from lassorace.fitting.kernels.working_set.state import Constants, Curve, Point
from lassorace.fitting.kernels.working_set.weights import weight_of

_MOST_STEPS, _BAND = 200, 256
# Beyond this change of an intercept, exp(z) is taken again.
_FAR = 20.0


@kernel
def evaluate(problem: Constants, weights: Vector, room: Curve, blocks: Blocks, point: Point) -> None:
    """From the product. `room` lends its vectors."""
    responses, system, n = blocks.responses, blocks.intercepts, blocks.responses.y.shape[1]
    intercepts, factors = responses.intercepts, responses.factors
    sums, counts = responses.sums, responses.counts
    classes, before, moved, fitted = blocks.groups.responses, math.inf, math.inf, False
    for _ in range(_MOST_STEPS):
        if moved > _FAR:
            _exponentiate(responses, room)
            moved = 0.0
        _sum_chances(responses, weights, room.move)
        error = 0.0
        for k in range(classes if problem.intercept else 0):
            system.given[k] = counts[k] - sums[k]
            error = max(error, abs(system.given[k]) / counts[k])
        fitted = error <= 8 * EPS or before / 2 < error <= EPS * (64 + n / _BAND)
        if fitted or not error < math.inf:
            break
        if not system.size or error > max(0.01 * min(before, 10.0), 1e-12):
            _factor_hessian(responses, weights, room.move, blocks, system)
        systems.solve(system)
        low = high = mean = 0.0
        for k in range(classes):
            low, high = min(low, system.answer[k]), max(high, system.answer[k])
            mean += system.answer[k] / classes
        # The curvature changes by at most exp(high - low), so this share of Newton's step lowers the loss.
        length = math.log1p(high - low) / (high - low) if high - low > 0.3 else 1.0
        for k in range(classes):
            change = length * (system.answer[k] - mean)
            intercepts[k], factors[k] = intercepts[k] + change, factors[k] * math.exp(change)
        before, moved = error, moved + length * (high - low)
    _take_rows(responses, weights, room, point)
    point.loss = point.loss if fitted and point.loss < math.inf else math.inf


@inlined
def _exponentiate(responses: Responses, room: Curve) -> None:
    """`curvature` gets exp(z - the row's largest z), and `room.z` how far the row's own class lies below."""
    product, y, fixed, powers = responses.product, responses.y, responses.fixed_z, responses.curvature
    n, highest, below = y.shape[1], room.move, room.z
    for i in range(n):
        highest[i], below[i] = -1e300, 0.0
    for k in range(len(y)):
        z, given, intercept, responses.factors[k] = powers[k], product[k], responses.intercepts[k], 1.0
        for i in range(n):
            z[i] = given[i] + intercept
        for i in range(n if len(fixed) else 0):
            z[i] += fixed[k, i]
        for i in range(n):
            highest[i] = z[i] if z[i] > highest[i] else highest[i]
    for k in range(len(y)):
        z, own = powers[k], y[k]
        for i in range(n):
            below[i] += own[i] * (highest[i] - z[i])
            z[i] = exp(z[i] - highest[i])


@inlined
def _sum_chances(responses: Responses, weights: Vector, inverses: Vector) -> None:
    """Each class's, over the rows. `inverses` gets 1 over each row's sum."""
    powers, factors, n = responses.curvature, responses.factors, responses.y.shape[1]
    responses.sums[:] = 0.0
    # Band by band, which keeps both the cache and the sums' digits.
    for top in range(0, n, _BAND):
        bottom = min(top + _BAND, n)
        shares, weighted = inverses[top:bottom], responses.residual[0, : bottom - top]
        shares[:] = 1e-300
        for k in range(len(powers)):
            row, factor = powers[k, top:bottom], factors[k]
            for i in range(len(shares)):
                shares[i] += row[i] * factor
        for i in range(len(shares)):
            shares[i] = 1 / shares[i]
            weighted[i] = shares[i] * weight_of(weights, top + i)
        for k in range(len(powers)):
            row, summed = powers[k, top:bottom], 0.0
            for i in range(len(shares)):
                summed += row[i] * weighted[i]
            responses.sums[k] += summed * factors[k]


@inlined
def _factor_hessian(
    responses: Responses, weights: Vector, inverses: Vector, blocks: Blocks, system: System
) -> None:
    """The diagonal is summed from the rest, so that nothing cancels. The heaviest class is held still."""
    powers, scaled = responses.curvature, responses.residual
    factors, matrix = responses.factors, system.matrix
    classes, n, trace, heaviest = len(powers), powers.shape[1], 0.0, 0
    for k in range(classes):
        row, target = powers[k], scaled[k]
        for i in range(n):
            target[i] = row[i] * inverses[i] * inverses[i] * weight_of(weights, i)
    products.correlate(powers, inverses[:0], system.places[:classes], scaled, 0, n, matrix)
    for k in range(classes):
        matrix[k, k] = summed = 0.0
        heaviest = k if responses.counts[k] > responses.counts[heaviest] else heaviest
        for m in range(classes):
            matrix[k, m] *= -factors[k] * factors[m]
            summed -= matrix[k, m]
        matrix[k, k], trace = summed + 1e-13 * abs(system.given[k]) + 1e-300, trace + summed
    matrix[heaviest, heaviest] += trace / classes
    systems.factor(system, classes)


@inlined
def _take_rows(responses: Responses, weights: Vector, room: Curve, point: Point) -> None:
    """The other classes' chances are summed apart from a row's own, so a good fit loses no digits."""
    powers, y, factors, n = responses.curvature, responses.y, responses.factors, responses.y.shape[1]
    inverses, below, own, others = room.move, room.z, room.prepared, room.also_prepared
    for i in range(n):
        own[i] = others[i] = 0.0
    for k in range(len(y)):
        row, is_own, factor = powers[k], y[k], factors[k]
        change = math.log(factor)
        for i in range(n):
            power = row[i] * factor
            own[i], others[i] = own[i] + is_own[i] * power, others[i] + (1 - is_own[i]) * power
            below[i] -= is_own[i] * change
    loss = shrinking = square = curvature = 0.0
    for i in range(n):
        odds, weight = min(others[i] / own[i], 1e200), weight_of(weights, i)
        loss += weight * (log_of_one_plus(min(odds, 1.0)) if odds < 1 else below[i] - log(inverses[i]))
        shrinking += weight * odds
    for k in range(len(y)):
        row, is_own, factor, residual = powers[k], y[k], factors[k], responses.residual[k]
        for i in range(n):
            chance, weight = row[i] * factor * inverses[i], weight_of(weights, i)
            left = others[i] * inverses[i] if is_own[i] else -chance
            residual[i] = weight * left
            row[i] = weight * chance * (left if is_own[i] else max(1 - chance, 0.0))
            square, curvature = square + weight * left * left, curvature + row[i]
    point.loss, point.shrinking_loss = loss, shrinking
    point.residual_square, point.total_curvature = square, curvature
