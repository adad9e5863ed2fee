"""Finding and certifying f* for a model with a user's own loss or penalty.

FISTA finds the face of the penalty on which the optimum lies, and Newton steps on that face give the digits
that the certificate needs. The face is read from finite differences of the proximal map, and the Hessian from
those of the gradient. They only propose points: every bound is the certificate's.
"""

import itertools
import math
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import ROUNDING, Bounds
from lassorace.fitting.models.certificate import Certifier
from lassorace.fitting.models.penalties.custom import CustomPenalty
from lassorace.fitting.models.proximal import ScaledProblem, fista_steps

if TYPE_CHECKING:
    from lassorace.fitting.models.model import Model

MOST_ROUNDS = 200
_GRADIENT_STEPS, _NEWTON_STEPS = 60, 12
# It gives up after so many rounds in which the bracket narrows by less than a tenth, and f hardly falls.
_IDLE_ROUNDS = 8
_LARGEST_FACE, _LARGEST_BLOCK = 2500, 10**8
# Of a finite difference of the proximal map, as a share of its argument, and what rounding then makes of 0.
_DIFFERENCE, _NOISE = 2.0**-30, 4e-6
_DAMPINGS = 10.0 ** np.arange(-15, 2)


class Fit(NamedTuple):
    """`point` is the best that was found, in `rounds` rounds."""

    point: Vector
    bounds: Bounds
    rounds: int


def reference_fit(
    model: "Model",
    data: Data,
    lam: float,
    start: Vector,
    *,
    width: float,
    rounds: int,
    deadline: float = math.inf,
) -> Fit:
    """Stops once the bounds are within `width`, or no longer close, or at a `deadline` of `time.monotonic`.

    Raises SetupError if the bounds cross.
    """
    data = data.weighted_rows()
    certifier, each_column = Certifier(model, data, lam), not isinstance(model.penalty, CustomPenalty)
    problem = ScaledProblem(model, data, lam, each_column=each_column)
    best, lower, upper, own_width = start, 0.0, math.inf, math.inf
    marked, marked_round = Bounds(0.0, math.inf), 0
    for count, position in _proposals(problem, problem.position(start), rounds):
        point = problem.point(position)
        found = certifier.bounds_at(point)
        lower, upper = max(lower, found.lower), min(upper, found.upper)
        # f stops telling points apart long before their own certificates do.
        if found.width < own_width:
            best, own_width = point, found.width
        model.require_order(data, lower, upper, point)
        now = Bounds(min(lower, upper), upper)
        if now.width < 0.9 * marked.width or marked.upper - upper > max(1e-3 * now.width, 1e-9 * upper):
            marked, marked_round = now, count
        is_idle = count > marked_round + _IDLE_ROUNDS or upper == math.inf
        if own_width <= width or is_idle or time.monotonic() > deadline:
            break
    return Fit(best, now, count)


def _proposals(problem: ScaledProblem, position: Vector, rounds: int) -> Iterator[tuple[int, Vector]]:
    """Each with the number of its round. The start is round 0."""
    yield 0, position
    length, size = 0.0, 0
    for count in range(1, rounds + 1):
        # As many as a few Newton steps cost, and more where those have not been enough.
        steps = _GRADIENT_STEPS + min(size, _LARGEST_FACE) + 10 * count
        position, moved, length, _ = next(
            itertools.islice(fista_steps(problem, position, length=length), steps, None)
        )
        yield count, position
        size = int(np.count_nonzero(position[:-1]))
        if not (length and 0 < size <= min(_LARGEST_FACE, _LARGEST_BLOCK / len(problem.data.y))):
            continue
        subgradient = (moved - position) / length
        for _ in range(_NEWTON_STEPS):
            if (found := _newton_step(problem, position, subgradient)) is None:
                break
            position, subgradient, is_last = found
            yield count, position
            if is_last:
                break


class _Face(NamedTuple):
    """The proximal map's derivative is `basis` diag(`gains`) `basis`^T on `support`, and 0 elsewhere."""

    support: NDArray[np.intp]
    basis: Vector
    gains: Vector


def _face(problem: ScaledProblem, moved: Vector, position: Vector, step: float) -> _Face:
    support = np.flatnonzero(position[:-1])
    size, derivative = _DIFFERENCE * np.abs(moved[:-1]).max(), np.empty((len(support), len(support)))
    for k, j in enumerate(support):
        nudged = moved.copy()
        nudged[j] += math.copysign(size, position[j])
        derivative[k] = (problem.prox(nudged, step) - position)[support] / (nudged[j] - moved[j])
    derivative[~(np.abs(derivative) > _NOISE)] = 0.0
    gains, basis = np.linalg.eigh((derivative + derivative.T) / 2)
    kept = gains > 1e-3
    return _Face(support, basis[:, kept], np.where(gains > 1 - 5 * _NOISE, 1.0, gains)[kept])


def _newton_step(
    problem: ScaledProblem, position: Vector, subgradient: Vector
) -> tuple[Vector, Vector, bool] | None:
    """A position that is no worse, the penalty's subgradient there, and whether more steps would be idle.

    The proximal map takes position + step * subgradient to the position, for any step. With a long one it
    stops each coefficient at the first kink, such as 0, however far the Newton step would carry it.
    """
    before = problem.objective(position, problem.predictor(position))
    step = float(np.abs(position[:-1]).max() / (np.abs(subgradient).max() or 1.0))
    position = problem.prox(moved := position + step * subgradient, step)
    support, basis, gains = _face(problem, moved, position, step)
    if not len(gains):
        return None
    z, y, intercept = problem.predictor(position), problem.data.y, problem.model.intercept
    columns = problem.columns(support) @ basis
    slopes, bends = -basis.T @ (moved - position)[support] / step, (1 / gains - 1) / step
    if intercept:
        columns = np.column_stack([columns, np.full(len(y), 1 / problem.scales[-1])])
        slopes, bends = np.append(slopes, 0.0), np.append(bends, 0.0)
    slopes += columns.T @ problem.residual(z)
    with np.errstate(all="ignore"):
        hessian = columns.T @ problem.loss.hessian_times(y, z, columns) + np.diag(bends)
    norms = np.linalg.norm(columns, axis=0)
    norms[norms == 0] = 1.0
    hessian = (hessian + hessian.T) / 2 / norms / norms[:, None]
    if not np.isfinite(hessian).all():
        return None
    curvatures, axes = np.linalg.eigh(hessian)
    if not curvatures[-1] > 0:
        return None
    pulls, rounding = axes.T @ (slopes / norms), 16 * ROUNDING * before
    dampings = _DAMPINGS * curvatures[-1]
    trials: list[tuple[float, Vector, Vector]] = []
    for damping in (dampings[0], *dampings[1:][dampings[1:] > curvatures[0] / 10]):
        move = axes @ (pulls / (np.maximum(curvatures, 0.0) + damping)) / norms
        ahead = moved.copy()
        ahead[support] += basis @ (move[: len(gains)] / gains)
        ahead[-1] += move[-1] * intercept
        new = problem.prox(ahead, step)
        value = problem.objective(new, problem.predictor(new))
        # The undamped step has the last digits, which f is too coarse to reward.
        trials.append((value - rounding * (not trials), new, (ahead - new) / step))
    value, new, subgradient = min(trials, key=lambda trial: trial[0])
    return (new, subgradient, value > before - 2 * rounding) if value <= before else None
