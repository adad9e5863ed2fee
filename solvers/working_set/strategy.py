"""Choosing, for each round, between sweeps on the residual and the Gram matrix."""

import math

from lassorace.solvers.kernels.working_set.state import Goal
from lassorace.solvers.working_set.on_gram import MOST_MEMBERS, OnGram
from lassorace.solvers.working_set.on_residual import OnResidual
from lassorace.solvers.working_set.parts import Parts
from lassorace.solvers.working_set.point import Point

# Rough costs in nanoseconds. Only their ratios matter, and only to speed.
K = dict(
    rent=0.5, bias=1.0, coord=14.0,
    double=0.17,
    single=0.08,
    sparse=1.6,
    product=0.06,
    entry=1.5,
    fixed=6000.0,
    newton=1.0,
    keep=1.0,
    gs=0.13,
    ff=0.05,
)


class Strategy:
    """Rents sweeps on the residual until the sweeps still to come would pay for the Gram matrix."""

    def __init__(self, point: Point, parts: Parts) -> None:
        self._point, self._parts = point, parts
        self._residual, self._gram = OnResidual(point), OnGram(point)
        self._single = parts.single
        self._forecast = self._rent = 0.0
        self.rounded = False
        """Whether the last round used single precision."""

    def use_double_precision(self) -> None:
        self._single = False
        self._gram.forget()

    def descend(self, goal: Goal, solves_to_come: int, plain: bool) -> None:
        """Improve the working set's coefficients. `plain` leaves out all that extrapolates."""
        point, parts = self._point, self._parts
        n, size = point.shape[0], point.size
        copying = self._single and self._residual.can_copy()
        values = point.stored_values()
        sweep = (
            K["coord"] * size + values * K["sparse" if point.sparse else "single" if copying else "double"]
        )
        new = size - (point.stayed if self._gram.held else 0)
        product = (
            0.5 * K["sparse"]
            if point.sparse
            else K["product"] * (0.6 if self._single and n >= 2 * size else 1)
        )
        price = K["fixed"] + new * (1 - 0.5 * new / size) * (values * product + size * K["entry"])
        # What the matrix saves: the cheaper sweeps, or nearly all of them through Newton steps.
        gram_sweep = K["coord"] * size + K["gs"] * size * size
        newton = K["ff"] * (size**3 - (size - new) ** 3) / 3 + 30 * gram_sweep if parts.newton else math.inf
        by_sweeps = price / (sweep - gram_sweep) if sweep > gram_sweep else math.inf
        patience = min(by_sweeps, (price + newton) / sweep) / (1 + 0.3 * solves_to_come)
        patience = max(patience - K["rent"] * self._rent / sweep, 0.0) / K["bias"]
        if not parts.gram or size > MOST_MEMBERS or plain:
            patience = math.inf
        if self._forecast > patience * (K["keep"] if self._gram.held else 1):
            self._residual.forget()
            _, forecast = self._gram.descend(
                goal, K["newton"] / (1 + 0.3 * solves_to_come) if parts.newton else math.inf, self._single
            )
            self._forecast, self.rounded = max(forecast, self._forecast), self._gram.rounded
        else:
            self._gram.forget()
            _, forecast = self._residual.descend(goal, patience, copying)
            self._forecast, self.rounded = forecast or self._forecast, copying
            self._rent += _ * sweep
        if LOG is not None:
            LOG.append(
                f"w={size} s={point.support} new={size - point.stayed} {'gram' if self._gram.held else 'res'} {_} fc={forecast:.0f} pat={patience:.0f} fresh={point._fresh} acc={goal.accuracy / goal.final_accuracy:.1g} f={self._gram._factored}"
            )


LOG = None
