"""What a plugin is given and gives back, with the Lasso's formulas for plugins that want them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from lassorace.fitting.arrays import Matrix as Matrix
from lassorace.fitting.arrays import Vector as Vector
from lassorace.fitting.arrays import is_sparse as is_sparse
from lassorace.fitting.models.lasso import LASSO
from lassorace.fitting.models.lasso import dual_bound as dual_bound
from lassorace.fitting.models.lasso import lam_max as lam_max
from lassorace.fitting.models.lasso import objective as objective
from lassorace.fitting.models.lasso import scaled_dual as scaled_dual
from lassorace.fitting.models.model import Model


@dataclass(frozen=True)
class Problem:
    """What a solver is given. The loss is not divided by n: scikit-learn's alpha is lam / n.

    `coef_init` is None, or a starting point for a plugin that declares `warm_start`. `intercept_init` goes
    with it. `model` has `loss`, `l1_ratio`, `intercept` and `penalty_weights`. `prepared` is what the
    plugin's own `prepare` made of X and y.
    """

    X: Matrix
    y: Vector
    lam: float
    coef_init: Vector | None = None
    model: Model = LASSO
    intercept_init: float = 0.0
    prepared: Any = None


@dataclass(frozen=True)
class Solution:
    """A solver's answer. `n_iter` is in the solver's own unit. A race ignores `converged`.

    For a path, `coef` has a row and `intercept` a value for each lam. `seconds` is the time that the solver
    measured itself, which a race then ranks in place of its own, marked as self-timed.

    For logistic loss, `solve` gives y's two values as `classes`. The model is of the log odds of the second.
    """

    coef: Vector
    n_iter: int | None = None
    converged: bool | None = None
    intercept: Any = 0.0
    seconds: float | None = None
    classes: tuple[Any, Any] | None = None


class _CoefAndFactor(NamedTuple):
    coef: Vector
    refinement_factor: float | None = None


class Iterate(_CoefAndFactor):
    """The point after one iteration.

    `refinement_factor` is the alpha that made the search point from which a ray method's sweep started.
    It unpacks as those two, and has `intercept` beside them.
    """

    intercept: float = 0.0

    def with_intercept(self, intercept: float) -> "Iterate":
        self.intercept = intercept
        return self


@dataclass(frozen=True)
class Dataset:
    """Checked data. `notices` says, in a sentence each, what was done to it or should be.

    `true_coef` has the coefficient of each column of X in the model that made y, where that is known.
    """

    X: Matrix
    y: Vector
    feature_names: Sequence[str]
    notices: tuple[str, ...] = ()
    true_coef: Vector | None = None
