"""What an estimator minimises, and calling the solver on it in scikit-learn's units.

The objective is f / n, so lam = n alpha. `tol` bounds the gap in f as a share of the null model's deviance,
which is twice the solver's scale, and ||y||^2 for the Lasso.
"""

import inspect
import itertools
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.data import Data
from lassorace.fitting.estimator.spreads import column_spreads
from lassorace.fitting.kernels.working_set.solver import Fits, WorkingSetSolver
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.named import MODELS
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty
from lassorace.fitting.problem import NO_ITERATION_LIMIT

# A penalty weight that keeps its column at 0.
_PROHIBITIVE = 1e30
# The solver takes room for p coefficients at each alpha of a call: at most this many, or as many as X has.
_MOST_COEFFICIENTS = 1 << 22


class Objective(NamedTuple):
    """The mean loss + alpha sum_j w_j (a |s_j b_j| + (1 - a) (s_j b_j)^2 / 2).

    a is `l1_ratio` and w is `penalty_weights`. s is each column's spread if `standardize`, and otherwise 1.
    """

    loss: str
    l1_ratio: float
    intercept: bool
    positive: bool
    penalty_weights: Vector | None
    standardize: bool

    def solver(
        self,
        X: Matrix,
        y: Vector,
        weights: Vector | None = None,
        spreads: Vector | None = None,
        *,
        may_copy: bool = True,
    ) -> WorkingSetSolver:
        """`weights` have a mean of 1. `spreads` are X's own under those weights, unless they are given."""
        model = self.model
        if self.standardize:
            model = model.with_penalty(scales=column_spreads(X, weights) if spreads is None else spreads)
        if self.loss != "squared" and weights is not None:
            model.loss_function.response(y[weights > 0])
        if self.loss == "poisson" and self.intercept:
            model.loss_function.best_constant(y if weights is None else y[weights > 0])
        solver = WorkingSetSolver(model, Data(X, y, sample_weight=weights), may_copy=may_copy)
        if self.penalty_weights is not None and not solver.has_null_model:
            self.require_minimum(X, y, weights, 1.0)
        return solver

    @property
    def model(self) -> Model:
        name = "elastic-net" if self.loss == "squared" else self.loss
        penalty = ElasticNetPenalty(self.l1_ratio, self.penalty_weights)
        return Model(
            name, MODELS[name].loss_function, penalty, self.intercept, 0.0 if self.positive else None
        )

    def require_minimum(self, X: Matrix, y: Vector, weights: Vector | None, alpha: float) -> None:
        """Raises InputError, with the cause, if the columns that are not penalised have no best fit."""
        if self.loss != "squared":
            rows = slice(None) if weights is None else np.flatnonzero(weights)
            self.model.require_minimum(Data(X[rows], y[rows]), alpha)

    def separating_columns(self, X: Matrix, y: Vector, weights: Vector | None) -> list[int]:
        """Free columns without which the other free columns have a best fit."""
        free = [] if self.penalty_weights is None else np.flatnonzero(self.penalty_weights == 0).tolist()
        unweighted, kept = self._replace(penalty_weights=None), list[int]()
        for column in free:
            with suppress(InputError):
                unweighted.require_minimum(X[:, [*kept, column]], y, weights, 0.0)
                kept.append(column)
        return [column for column in free if column not in kept]

    def without(self, columns: Sequence[int]) -> "Objective":
        """With these free columns held at 0."""
        assert self.penalty_weights is not None
        weights = self.penalty_weights.copy()
        weights[columns] = _PROHIBITIVE
        return self._replace(penalty_weights=weights)


def require_solvable(objective: Objective) -> Objective:
    if objective.positive and objective.penalty_weights is not None and not objective.penalty_weights.all():
        raise InputError(
            "positive=True can't be combined with a penalty weight of 0. Give that column a tiny weight."
        )
    return objective


def fit_at(solver: WorkingSetSolver, n: float, alphas: Any, tol: float, max_iter: int | None) -> Fits:
    """Take the solver from where it stands to the minimiser at each alpha. `n` is the rows' total weight."""
    lams = np.multiply(alphas, n, dtype=np.float64) if len(alphas) > 1 else (n * float(alphas[0]),)
    fits = solver.solve(lams, 2 * float(tol), _limit(max_iter))
    np.divide(fits.gap, n, out=fits.gap)
    return fits


def fit_compactly(
    solver: WorkingSetSolver, n: float, alphas: Any, tols: Vector, max_iter: int | None, X: Matrix
) -> tuple[Any, Fits]:
    """As `fit_at`, with a tol for each alpha. Returns the columns of X that were used, and their fits."""
    lams, length = (
        np.multiply(alphas, n, dtype=np.float64),
        max(_MOST_COEFFICIENTS, X.size) // X.shape[1] or 1,
    )
    pieces = [
        solver.solve_compactly(lams[k : k + length], 2 * tols[k : k + length], _limit(max_iter))
        for k in range(0, len(lams), length)
    ]
    columns, fits = pieces[0]
    if len(pieces) > 1:
        columns = np.unique(np.concatenate([used for used, _ in pieces]))
        fits = joined([part._replace(coef=widened(part.coef, used, columns)) for used, part in pieces])
    return columns, fits._replace(gap=fits.gap / n)


def widened(values: Vector, columns: Any, more_columns: Any) -> Vector:
    """`values` has one for each of `columns`. The rest of `more_columns`, which are sorted, get zeros."""
    wider = np.zeros((len(values), len(more_columns)), values.dtype)
    wider[:, np.searchsorted(more_columns, columns)] = values
    return wider


def _limit(max_iter: int | None) -> int:
    return NO_ITERATION_LIMIT if max_iter is None else min(int(max_iter), NO_ITERATION_LIMIT)


def joined(parts: Sequence[Fits]) -> Fits:
    return parts[0] if len(parts) == 1 else Fits(*map(np.concatenate, zip(*parts, strict=True)))


def warn_unless_converged(fits: Fits, alphas: Any, tol: float, max_iter: int | None) -> None:
    """One warning for all the fits that fell short, attributed to the caller of the public function."""
    if all(fits.converged.tolist()):
        return
    short = np.flatnonzero(fits.converged == 0).tolist()
    worst = max(short, key=fits.gap.__getitem__)
    count = f" in {len(short)} of {len(alphas)} fits" if len(alphas) > 1 else ""
    advice = (
        f"It used all of max_iter={max_iter} rounds: raise max_iter or tol."
        if fits.n_iter[worst] == max_iter
        else "It stopped improving: raise tol, or rescale the columns of X."
    )
    # The first words are scikit-learn's, so that a filter on its message still applies.
    warn(
        f"Objective did not converge to tol={tol:g}{count}. At alpha={alphas[worst]:g} the duality gap is "
        f"{fits.gap[worst]:.3e}. {advice}",
        ConvergenceWarning,
    )


def warn(message: str, kind: type[Warning] = UserWarning) -> None:
    """At the line that called into this package."""
    warnings.warn(message, kind, stacklevel=_level_of_caller())


def _level_of_caller() -> int:
    """The first frame outside this package, as `warnings.warn` counts from the function that calls this."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    return len(list(itertools.takewhile(lambda at: at.f_globals.get("__package__") == __package__, frames)))
