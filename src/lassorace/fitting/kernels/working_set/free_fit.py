"""Newton steps on the columns that have no penalty, which a dual point must be orthogonal to.

One that would go straight out of its bounds stays out of the step, which ends at the first bound it meets.
"""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.box import is_blocked, kept_within
from lassorace.fitting.kernels.forms import ByColumns, Columns, Sparse, span, stored
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, doubles, highest, larger, sizes, zeros
from lassorace.fitting.kernels.working_set import contrasts, line_search, squared_loss
from lassorace.fitting.kernels.working_set.certificate import EPS
from lassorace.fitting.kernels.working_set.requests import FREE_STEP, ask
from lassorace.fitting.kernels.working_set.state import Constants, Free, Members, Point, Risks, Rows, State

# Up to this many columns are held dense, and their step is found here. BLAS is quicker for more.
FEW = 32
# A slope within this many times its own rounding counts as 0.
_FLAT = 64
_FADED = 1e-3 * EPS
# A z this large is running off to infinity, and the rounding of a curved loss then hides every slope.
_RUNAWAY = 1e9
_UNDOING = 1e3


@kernel
def evaluate(state: State, fits_free: bool) -> None:
    """Turn the product into the loss, the residual and the intercept, and perhaps fit any free columns."""
    free, product, fixed_z = state.free, state.rows.product, state.rows.fixed_z
    for i in range(len(fixed_z)):
        product[i] += fixed_z[i]
    _copy(product, free.product, 0.0)
    _evaluate_loss(state)
    if state.problem.free and fits_free:
        # These steps start from z, and so keep its error, which is large if they undo a huge start.
        stretch, before = state.point.stretch if state.problem.curved else 1.0, _free_size(state)
        if len(free.starts):
            _fit(Sparse(free.values, free.rows, free.starts), state)
        else:
            _fit(ByColumns(free.block), state)
        after = _free_size(state) + math.sqrt(state.point.residual_square)
        state.point.stretch = max(stretch, _UNDOING) if before > _UNDOING * after else stretch


@inlined
def _free_size(state: State) -> float:
    size = 0.0
    for k in range(state.problem.free):
        size += abs(state.members.coef[k])
    return size


@kernel
def _copy(source: Vector, target: Vector, less: float) -> None:
    """Either may be empty."""
    for i in range(min(len(source), len(target))):
        target[i] = source[i] - less


@kernel
def _evaluate_loss(state: State) -> None:
    problem, rows, point = state.problem, state.rows, state.point
    if problem.curved:
        line_search.evaluate(
            problem, rows, state.curve, state.members, state.held, state.solve, state.plan, point
        )
    else:
        squared_loss.evaluate(problem, rows, point)


@kernel
def _fit(block: Columns, state: State) -> None:
    problem, rows, free, point = state.problem, state.rows, state.free, state.point
    members = state.members
    curvature, before = state.curve.curvature if problem.curved else free.weights, math.inf
    # A curved loss rounds its mean too, however small z is, and Cox's rounds it in long sums.
    least_z, point.uncertified = problem.curved + problem.has_risks * math.sqrt(problem.n) / 8, True
    for _ in range(free.most_steps):
        _copy(state.curve.z, free.product, point.intercept)
        size, largest = _fill_slopes(
            block, problem, rows, members, free, point, curvature, abs(point.intercept) + least_z
        )
        if size <= 1 or before / 2 < size <= _FLAT:
            point.uncertified = not free.well_posed or (problem.curved and not largest < _RUNAWAY)
            return
        if not size < math.inf:
            return
        columns, weights = free.block, curvature
        if len(free.contrasts):
            _take_contrasts(state.curve.risks, rows, free)
            columns, weights = free.contrasts, state.curve.risks.sums
        while True:
            if len(free.system):
                centres = problem.intercept and not problem.has_risks
                point.intercept_step = _newton_step(free, columns, weights, centres)
            else:
                ask(state.python, FREE_STEP)
            if not problem.bounded or _cut_step(members, free, point):
                break
        _take_step(block, problem, rows, members, free)
        state.plan.searches, before = True, size
        _evaluate_loss(state)


@inlined
def _fill_slopes(
    block: Columns,
    problem: Constants,
    rows: Rows,
    members: Members,
    free: Free,
    point: Point,
    curvature: Vector,
    least_z: float,
) -> tuple[float, float]:
    """Returns the largest slope over its rounding, and the largest size of a z."""
    residual, product, size = rows.residual, free.product, 0.0
    # A column that separates some rows has a slope that only fades, and rounding that fades with it.
    faded = max(_FADED * math.sqrt(point.residual_square), 1e-300)
    for j in range(len(free.slopes)):
        slope = rounding = 0.0
        for k in range(*span(block, j)):
            i, value = stored(block, j, k)
            slope += value * residual[i]
            rounding += abs(value) * (abs(residual[i]) + curvature[i] * (abs(product[i]) + least_z))
        blocked = problem.bounded and is_blocked(
            members.coef[j], slope, members.lowest[j], members.highest[j]
        )
        free.blocked[j], slope = blocked, 0.0 if blocked else slope
        free.slopes[j], ratio = slope, abs(slope) / (EPS * rounding + faded)
        size = max(size, ratio) if ratio < math.inf else math.inf
    largest = zeros(product)
    for i in range(0, len(product), DOUBLES):
        largest = larger(largest, sizes(doubles(product, i, len(product))))
    return size, highest(largest) + least_z


@kernel
def _take_contrasts(risks: Risks, rows: Rows, free: Free) -> None:
    """Their weights, which are all 1, are left in `sums`."""
    block, copy = free.block, free.contrasts
    contrasts.prepare(risks, rows.residual, 0.0, 0.0, risks.free_recipe)
    for j in range(len(block)):
        for i in range(block.shape[1]):
            copy[j, i] = block[j, i]
    contrasts.take(risks, risks.free_recipe, copy, 0, len(block), free.means)
    for i in range(len(risks.sums)):
        risks.sums[i] = 1.0


@inlined
def _newton_step(free: Free, block: Vector, curvature: Vector, intercept: bool) -> float:
    """As `models.newton.newton_step`, by Cholesky's method. Returns the intercept's step."""
    lower, means, step, total = free.system, free.means, free.step, 0.0
    for i in range(len(curvature)):
        total += max(curvature[i], 1e-100)
    for a in range(len(block)):
        mean = 0.0
        for i in range(len(curvature) * intercept):
            mean += block[a, i] * max(curvature[i], 1e-100)
        means[a] = mean = mean / total
        for b in range(a + 1):
            whole, other = 0.0, means[b]
            for i in range(len(curvature)):
                whole += (block[a, i] - mean) * (block[b, i] - other) * max(curvature[i], 1e-100)
            left = whole
            for k in range(b):
                left -= lower[a, k] * lower[b, k]
            # A constant column is left with rounding alone, which must not look like a direction of its own.
            moves = whole > 1e-24 * total * mean * mean and not free.blocked[a]
            pivot = math.sqrt(max(left, 0.0) + 1e-13 * whole) if moves else math.inf
            lower[a, b] = left / lower[b, b] if b < a else pivot
        step[a] = free.slopes[a]
        for k in range(a):
            step[a] -= lower[a, k] * step[k]
        step[a] /= lower[a, a]
    shift = 0.0
    for a in range(len(block) - 1, -1, -1):
        for k in range(a + 1, len(block)):
            step[a] -= lower[k, a] * step[k]
        step[a] /= lower[a, a]
        shift -= means[a] * step[a]
    return shift


@kernel
def _cut_step(members: Members, free: Free, point: Point) -> bool:
    """End it at the first bound. Returns False if it has to be found again, with more columns blocked."""
    step, share, stands = free.step, 1.0, True
    for j in range(len(step)):
        coef, low, high = members.coef[j], members.lowest[j], members.highest[j]
        if is_blocked(coef, step[j], low, high):
            free.blocked[j], stands = 1.0, False
        elif step[j] != 0:
            share = min(share, ((high if step[j] > 0 else low) - coef) / step[j])
    for j in range(len(step)):
        step[j] *= share
    point.intercept_step *= share
    return stands


@inlined
def _take_step(block: Columns, problem: Constants, rows: Rows, members: Members, free: Free) -> None:
    """Set it up as a step of the whole working set with no penalty, for the line search."""
    for k in range(members.size):
        members.start_coef[k], members.l1[k], members.ridges[k] = members.coef[k], 0.0, 0.0
    for j in range(len(free.step)):
        if not len(free.combinations):
            members.coef[j] += free.step[j]
            if problem.bounded:
                start = members.start_coef[j]
                members.coef[j] = kept_within(members.coef[j], start, members.lowest[j], members.highest[j])
        for k in range(len(free.combinations)):
            members.coef[k] += free.combinations[k, j] * free.step[j]
        product, step = free.product, free.step[j]
        for k in range(*span(block, j)):
            i, value = stored(block, j, k)
            product[i] += value * step
    _copy(free.product, rows.product, 0.0)
