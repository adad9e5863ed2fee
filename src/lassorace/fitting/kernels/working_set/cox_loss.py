"""Cox's loss, by running sums in the order of `models.risk_sets`.

Each sum of weight * exp(z) is held in units of the largest exp(z) in it, so none overflows or underflows. A
place's `own` is its part in the running sum up to it, and `kept` is the rest.

A row's `curvature` here is the number of events that it is expected to have had, which bounds the Hessian.
"""

import math

import numpy as np

from lassorace.fitting.kernels.elementary import exp, log
from lassorace.fitting.kernels.language.functions import inlined, kernel
from lassorace.fitting.kernels.working_set.state import Curve, Risks, Rows


@kernel
def try_point(risks: Risks, rows: Rows, curve: Curve, alpha: float) -> tuple[float, float]:
    """Fill in the residual and curvature at z + alpha * move. Returns the loss and its bend on that ray."""
    loss = _sum_forwards(risks, curve, alpha)
    added, bend = _share_ties(risks)
    order, kept, own, masses, events = risks.order, risks.kept, risks.own, risks.masses, risks.event_weights
    residual, curvature, moves, means = rows.residual, curve.curvature, risks.moves, risks.means
    loss, hazard = loss + added, 0.0
    for i in range(len(order) - 1, -1, -1):
        hazard = masses[i] = hazard + masses[i]
        expected, distance = own[i] * hazard, moves[i] - means[max(i - 1, 0)]
        residual[order[i]], curvature[order[i]] = events[i] - expected, expected
        bend += expected * kept[i] * distance * distance
        hazard *= kept[i]
    return loss if loss < math.inf else math.inf, bend


@inlined
def _sum_forwards(risks: Risks, curve: Curve, alpha: float) -> float:
    """Returns the loss under Breslow's rule."""
    order, follows, tied, weights = risks.order, risks.follows, risks.tied, risks.weights
    kept, own, sums, before, levels = risks.kept, risks.own, risks.sums, risks.before, risks.levels
    z, move, moves, means, events = curve.z, curve.move, risks.moves, risks.means, risks.event_weights
    level = loss = 0.0
    for i in range(len(order)):
        moves[i] = move[order[i]]
        there = z[order[i]] + alpha * moves[i]
        level = level if follows[i] else there
        own[i], level = there - level, max(level, there)
        levels[i], loss = level, loss - events[i] * there
    for i in range(len(order)):
        small, rises = exp(-abs(own[i])), own[i] > 0
        kept[i], own[i] = follows[i] * (small if rises else 1.0), weights[i] * (1.0 if rises else small)
    summed = moved = earlier = 0.0
    for i in range(len(order)):
        earlier = (earlier if tied[i] else summed) * kept[i]
        moved, carried = moved * kept[i] + own[i] * moves[i], summed * kept[i]
        summed = summed * kept[i] + own[i]
        sums[i], means[i], before[i], kept[i] = summed, moved, earlier, carried
    ties, masses = risks.tie_weights, risks.masses
    for i in range(len(order)):
        inverse = 1 / sums[i]
        own[i], kept[i] = own[i] * inverse, kept[i] * inverse
        means[i], before[i], masses[i] = means[i] * inverse, before[i] * inverse, ties[i]
    for i in range(len(order)):
        loss += ties[i] * (log(sums[i] / (ties[i] if ties[i] > 0 else 1.0)) + levels[i])
    return loss


@inlined
def _share_ties(risks: Risks) -> tuple[float, float]:
    """By Efron's rule, part of a tie's hazard falls on those before it. Returns what that adds."""
    firsts, lasts, shares, excesses = risks.firsts, risks.lasts, risks.shares, risks.excesses
    odds, masses, before, means, loss, bend = risks.sums, risks.masses, risks.before, risks.means, 0.0, 0.0
    for e in range(len(firsts)):
        odds[e] = excesses[e] * before[lasts[e]]
    for e in range(len(firsts)):
        loss += shares[e] * log(1 + odds[e])
    for e in range(len(firsts)):
        last, earlier, stays = lasts[e], max(int(np.intp(firsts[e])) - 1, 0), 1 / (1 + odds[e])
        moved, distance = shares[e] * odds[e] * stays, means[last] - means[earlier]
        masses[last], bend = masses[last] - moved, bend + moved * stays * distance * distance
        masses[earlier] += moved
    return loss, bend


@kernel
def shrinking_loss(risks: Risks) -> float:
    """At the point last tried. Shrinking the residual by a share s adds at most s^2 times this to the gap.

    Each event's term is a multinomial's. The shrunk dual point mixes its chances with the tie's own weights,
    and loses their Kullback-Leibler divergence, which is at most Pearson's.
    """
    events, ties, own, kept, spreads = (
        risks.event_weights,
        risks.tie_weights,
        risks.own,
        risks.kept,
        risks.sums,
    )
    summed, factor, tail = 0.0, 0.0, 1.0
    if not risks.has_ties:  # The same sum, in a loop that vectorises.
        for i in range(len(ties)):
            summed += events[i] * (1 / max(own[i], 1e-200) - 1 + 1e-14)
        return min(summed, 1e300)
    for i in range(len(ties)):
        spreads[i] = ties[i]
    for e in range(len(risks.lasts)):
        spreads[risks.lasts[e]] += risks.shares[e] * risks.excesses[e] * risks.before[risks.lasts[e]]
    for i in range(len(ties) - 1, -1, -1):
        if ties[i] > 0:
            factor, tail = spreads[i] / ties[i] / ties[i], 1.0
        if events[i] > 0:
            summed += events[i] * (factor * events[i] / max(own[i] * tail, 1e-200) - 1 + 1e-14)
            tail *= kept[i]
    return min(summed, 1e300)
