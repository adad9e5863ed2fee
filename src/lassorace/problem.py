"""What a plugin is given and gives back, with the Lasso's formulas for plugins that want them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lassorace.arrays import Matrix as Matrix
from lassorace.arrays import Vector as Vector
from lassorace.arrays import is_sparse as is_sparse
from lassorace.models.lasso import LASSO
from lassorace.models.lasso import dual_bound as dual_bound
from lassorace.models.lasso import lam_max as lam_max
from lassorace.models.lasso import objective as objective
from lassorace.models.lasso import scaled_dual as scaled_dual
from lassorace.models.model import Model


@dataclass(frozen=True)
class Problem:
    """What a solver is given. The loss is not divided by n: scikit-learn's alpha is lam / n.

    `coef_init` is None, or a starting point for a plugin that declares `warm_start`.
    """

    X: Matrix
    y: Vector
    lam: float
    coef_init: Vector | None = None
    model: Model = LASSO


@dataclass(frozen=True)
class Solution:
    """A solver's answer. `n_iter` is in the solver's own unit. A race ignores `converged`."""

    coef: Vector
    n_iter: int | None = None
    converged: bool | None = None


class Iterate(NamedTuple):
    """The point after one iteration.

    `refinement_factor` is the alpha that made the search point from which a ray method's sweep started.
    """

    coef: Vector
    refinement_factor: float | None = None


@dataclass(frozen=True)
class Dataset:
    """Checked data. `notices` says, in a sentence each, what was done to it or should be."""

    X: Matrix
    y: Vector
    feature_names: Sequence[str]
    notices: tuple[str, ...] = ()
