"""A square root of the Hessian of Cox's loss, which takes O(n) for a column.

The Hessian is a sum of covariances over nested risk sets. By Welford's recurrence, each is a weighted sum of
the same squares: of each place's distance from the mean of those before it. These distances, times the roots
of their summed weights, are a column's *contrasts*. Their Gram matrix is the Hessian.

Efron's rule weighs a tie's rows alike, but not like those before it. So a tie has contrasts within itself,
and one between its mean and theirs. Any other place counts as a tie of one.
"""

import math
from typing import Any

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import kernel
from lassorace.fitting.kernels.language.lanes import DOUBLES, down_column, store, total, zeros
from lassorace.fitting.kernels.working_set.state import Risks


@kernel
def prepare(risks: Risks, residual: Vector, damping: float, least: float, recipe: Vector) -> None:
    """Fill in `recipe` for the point last tried. A weight is raised as in `curved_loss.renew_roots`.

    Its rows have what each place leaves of its tie's mean, what its tie leaves of the whole mean, and a root.
    """
    inner, outer, roots = recipe[0], recipe[1], recipe[2]
    own, hazards, before, tied, count = risks.own, risks.masses, risks.before, risks.tied, len(risks.order)
    for i in range(count):
        roots[i] = 0.0
    for e in range(len(risks.lasts)):
        stays = 1 / (1 + risks.excesses[e] * before[risks.lasts[e]])
        roots[risks.lasts[e]] += risks.shares[e] * stays * stays * risks.excesses[e]
    inside = follows = 0.0  # The tie's part in the running sum, and whether any place comes before the tie.
    for i in range(count):
        carried, follows = inside * risks.kept[i] * tied[i], follows if tied[i] else risks.follows[i]
        inside, outer[i] = carried + own[i], before[i]
        inner[i], floor = (
            carried / max(inside, 1e-300),
            max(damping * abs(residual[risks.order[i]]), least * risks.weights[i]),
        )
        roots[i] = max(before[i] * inside * (hazards[i] + roots[i] * inside), follows * floor)
        if tied[i]:
            roots[i - 1] = max(own[i] * hazards[i] * inner[i], floor)
    for i in range(count):
        roots[i] = math.sqrt(roots[i])


@kernel
def take(risks: Risks, recipe: Vector, block: Any, first: int, last: int, squares: Vector) -> None:
    """Turn these rows of `block`, which are columns of X, into their contrasts, and sum their squares."""
    order, tied, spread, count = risks.order, risks.tied, risks.spread, len(risks.order)
    inner, outer, roots = recipe[0], recipe[1], recipe[2]
    for k in range(first, last, DOUBLES):
        tie_mean = mean = zeros(roots)
        value = down_column(block, k, last, order[0])
        for i in range(count):
            following = down_column(block, k, last, order[min(i + 1, count - 1)])
            tie_mean = value - (value - tie_mean) * inner[i] if tied[i] else value
            if i + 1 < count and tied[i + 1]:
                distance = following - tie_mean
            else:
                distance = tie_mean - mean
                mean = tie_mean - distance * outer[i]
            store(distance * roots[i], spread[i], 0)
            value = following
        for lane in range(min(DOUBLES, last - k)):
            target, square, whole = block[k + lane], zeros(roots), count - count % DOUBLES
            for i in range(0, whole, DOUBLES):
                value = down_column(spread, i, count, lane)
                store(value, target, i)
                square += value * value
            squares[k + lane] = total(square)
            for i in range(whole, len(target)):
                target[i] = spread[i, lane] if i < count else 0.0
                squares[k + lane] += target[i] * target[i]
