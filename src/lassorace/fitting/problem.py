"""What a solver is given and gives back."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.model import LASSO, Model
from lassorace.fitting.models.penalties.penalty import Penalty

# Never binds, and still fits the 32-bit counters of compiled libraries.
NO_ITERATION_LIMIT = 10**9


@dataclass(frozen=True)
class Problem(Data):
    """What a solver is given. The loss is not divided by n: scikit-learn's alpha is lam / n.

    `coef_init` is None, or a starting point for a plugin that declares `warm_start`. `intercept_init` goes
    with it. `model` has `loss`, `l1_ratio`, `intercept`, `penalty_weights` and `limits(p)`. `sample_weight`,
    `offset` and `strata` are None unless the plugin declares them. `prepared` is what its `prepare` made of
    the data. For Cox's loss, y has two columns: the time and the event. With K responses y is n x K,
    and so it is with K classes, for each of which it has a column of 0 and 1.
    """

    lam: float
    coef_init: Vector | None = None
    model: Model = LASSO
    intercept_init: Any = 0.0
    prepared: Any = None

    @classmethod
    def on(cls, data: Data, lam: float, model: Model, prepared: Any = None) -> "Problem":
        return cls(data.X, data.y, lam, None, model, 0.0, prepared, **data.per_row)

    @property
    def loss(self) -> Loss:
        """With any weights and strata. It has `value(y, z)`, `gradient(y, z)` and `curvature(y, z)`."""
        return self.model.loss_function.on(self)

    @property
    def penalty(self) -> Penalty:
        """At lam = 1. It has `value(coef)`, `dual_norm(correlations)` and `prox(point, step)`."""
        return self.model.penalty

    def with_offset_in_y(self) -> "Problem":
        """The same f with y - offset and no offset, if the loss is quadratic. Any other keeps its offset."""
        if self.offset is None or not self.model.loss_function.is_quadratic:
            return self
        return replace(self, y=self.y - self.offset, offset=None)


@dataclass(frozen=True)
class Solution:
    """A solver's answer. `n_iter` is in the solver's own unit. A race ignores `converged`.

    For a path, `coef` has a row and `intercept` a value for each lam. `seconds` is the time that the solver
    measured itself, which a race then ranks in place of its own, marked as self-timed.

    For logistic loss, `solve` gives y's two values as `classes`. The model is of the log odds of the second.
    With K responses or classes, `coef` is p x K and `intercept` has K values, in the order of `classes`.
    """

    coef: Vector
    n_iter: int | None = None
    converged: bool | None = None
    intercept: Any = 0.0
    seconds: float | None = None
    classes: tuple[Any, ...] | None = None


class Iterate(NamedTuple):
    """The point after one iteration.

    `refinement_factor` is the alpha that made the search point from which a ray method's sweep started.
    `classes` is as in a `Solution`.
    """

    coef: Vector
    refinement_factor: float | None = None
    intercept: Any = 0.0
    classes: tuple[Any, ...] | None = None
