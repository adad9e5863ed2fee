"""Cox's model as other libraries take it best. Where no events tie, both rules give the same loss."""

from dataclasses import replace

import numpy as np

from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.risk_sets import has_tied_events
from lassorace.fitting.problem import Problem


def needs_efron(problem: Problem) -> bool:
    """Where it does not, Breslow's rule is up to twice as quick."""
    asked = problem.model.loss_function.parameters["ties"] == "efron"
    return asked and has_tied_events(problem.y, problem.sample_weight, problem.strata)


def refuse_efron(library: str, model: Model, other_way: str = "") -> None:
    """For a library that has only Breslow's rule, on data where events tie."""
    if model.loss_function.parameters["ties"] == "efron":
        raise UnsupportedError(
            f"{library} has only Breslow's rule for ties, and some events tie. "
            f"Use cox[ties=breslow]{other_way and f', or {other_way}'}."
        )


def may_be_times(y: Vector) -> bool:
    """`prepare` is not told the model, and two responses or classes can look like times and events."""
    return y.shape[1:] == (2,) and bool(np.isin(y[:, 1], (0, 1)).all())


def ranked_times(y: Vector) -> Vector:
    """Times with the same risk sets, none of them 0, and each censoring after the events at its time.

    glmnet refuses a time of 0. Version 4 adds 100 eps to a censored time, which is lost on one above 256.
    """
    return np.asarray(np.unique(y[:, 0], return_inverse=True)[1] + np.where(y[:, 1], 1.0, 1.5), np.float64)


def with_centred_columns(problem: Problem) -> Problem:
    """The same f, for Cox's loss on dense X. Any other problem stays as it is.

    A diagonal Hessian misses that no constant changes the loss, so column means can cost a hundredfold.
    """
    if not problem.model.loss_function.has_times or is_sparse(problem.X):
        return problem
    n = len(problem.y)
    return replace(problem, X=problem.X - np.full(n, 1 / n) @ problem.X)
