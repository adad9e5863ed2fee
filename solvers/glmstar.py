"""glmstar: the C++ core of R's glmnet, with its authors' own estimators in Python."""

import functools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.glmnet_module import require_own_module
from lassorace.racing.solvers.glmnet_scaling import excluding, glmnet_penalty, left_out, require_mode
from lassorace.racing.solvers.lead_in import POISSON_POINTS, completed, lams_down_to, without_signal
from lassorace.racing.solvers.sklearn_settings import quiet_and_unchecked
from lassorace.racing.solvers.survival import may_be_times, needs_efron, ranked_times, with_centred_columns

_ESTIMATORS = {
    "squared": "GaussNet",
    "logistic": "LogNet",
    "poisson": "FishNet",
    "cox": "CoxNet",
    "multi-task": "MultiGaussNet",
    "multinomial": "MultiClassNet",
}
_SQUARED = ("lasso", "elastic-net")
_MODES = ("auto", "naive", "covariance", "modified.Newton")


@lassorace.solver(
    "glmstar",
    # Most of its passes cover only the active columns, so they are not sweeps.
    unit="pass",
    sparse=True,
    requires="glmstar",
    # Its tol bounds the square of a step.
    tol_floor=1e-28,
    models=(*_SQUARED, "logistic", "poisson", "cox", "multi-task", "multinomial"),
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    strata=True,
    bounds=True,
    allowed={"points": "[1, 1000]", "mode": _MODES},
    variants={
        "points=7": (*_SQUARED, "logistic", "cox", "multi-task", "multinomial"),
        "mode=naive": _SQUARED,
        "mode=covariance": _SQUARED,
        "mode=modified.Newton": ("logistic", "multinomial[grouped=false]"),
        "points=7,mode=modified.Newton": ("multinomial[grouped=false]",),
        "centre=false": ("cox",),
        "points=7,centre=false": ("cox",),
    },
)
def glmstar(
    problem: Problem,
    tol: float,
    max_iter: int,
    *,
    points: int | None = None,
    mode: str = "auto",
    centre: bool = True,
) -> Solution:
    """glmstar: glmnet's coordinate descent with strong rules, cold or along a path of `points` lambdas."""
    lams = lams_down_to(problem, int(points or (POISSON_POINTS if problem.model.loss == "poisson" else 1)))
    solved = path(problem, lams, tol, max_iter, mode=mode, centre=centre)
    return Solution(solved.coef[-1], solved.n_iter, intercept=solved.intercept[-1])


@glmstar.path
def path(
    problem: Problem,
    lams: Sequence[float] | Vector,
    tol: float,
    max_iter: int,
    *,
    points: int | None = None,
    mode: str = "auto",
    centre: bool = True,
) -> Solution:
    problem = excluding(problem, excluded := left_out(problem))
    model, table = problem.model, problem.prepared
    if problem.y.shape[1:] == (1,):
        raise UnsupportedError("glmstar's multi-task fit needs at least two responses. Use lasso.")
    require_mode("glmstar", mode, problem)
    if zeros := without_signal(problem, len(lams)):
        return zeros
    alpha, lambdas = glmnet_penalty(problem, lams, centred=model.intercept)
    # With its own fdev and devmax, it would end a path once the fit improves little.
    control = _library().paths.fastnet.FastNetControl(thresh=tol, maxit=max_iter, fdev=0.0, devmax=1.0)
    estimator = _estimator(
        problem, mode, alpha=alpha, lambda_values=lambdas, exclude=excluded.tolist(), control=control
    )
    try:
        estimator.fit((with_centred_columns(problem) if centre else problem).X, table)
    except ValueError as error:
        if "response is constant" not in str(error):
            raise
        raise UnsupportedError("glmstar refuses a constant y, even with no intercept.") from None
    solved = int(np.isfinite(estimator.lambda_values_).sum())
    intercepts = np.reshape(estimator.intercepts_, (-1, *model.intercept_shape(problem)))
    found = completed(problem, estimator.coefs_[:solved], intercepts[:solved], len(lams))
    return Solution(found.coef, int(estimator._fit["nlp"]), intercept=found.intercept)


@glmstar.prepare
def prepare(
    X: Matrix, y: Vector, *, sample_weight: Vector | None, offset: Vector | None, strata: Vector | None
) -> Any:
    """It takes all that belongs to the rows in one DataFrame."""
    import pandas as pd

    columns = {"time": ranked_times(y), "event": y[:, 1]} if may_be_times(y) else {}
    for name, values in {"y": y, "sample_weight": sample_weight, "offset": offset, "strata": strata}.items():
        if values is not None:
            columns |= (
                {name: values} if values.ndim == 1 else dict(zip(_ids(name, values), values.T, strict=True))
            )
    return pd.DataFrame(columns)


@glmstar.versions
def versions() -> dict[str, str]:
    """So that a race finds it `missing` where the other library hides it."""
    require_own_module("glmstar")
    return {}


@glmstar.setup
def setup() -> Iterator[None]:
    _library()
    with quiet_and_unchecked(), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def _estimator(problem: Problem, mode: str, **options: Any) -> Any:
    """To be fitted to X and the table of `prepare`."""
    library, model = _library(), problem.model
    if model.loss == "squared" and mode != "auto":
        options["covariance"] = mode == "covariance"
    elif model.loss == "logistic":
        options["modified_newton"] = mode == "modified.Newton"
    elif model.loss == "multinomial":
        options["type_logistic"] = "modified_Newton" if mode == "modified.Newton" else "Newton"
        options["grouped"] = model.grouped
    elif model.loss == "cox":
        options["family"] = library.cox.CoxFamily(
            tie_breaking="efron" if needs_efron(problem) else "breslow",
            event_id="time",
            status_id="event",
            strata_id=None if problem.strata is None else "strata",
        )
    return getattr(library, _ESTIMATORS[model.loss])(
        standardize=False,
        fit_intercept=model.intercept,
        penalty_factor=model.penalty_weights,
        lower_limits=-np.inf if model.lower_bounds is None else model.lower_bounds,
        upper_limits=np.inf if model.upper_bounds is None else model.upper_bounds,
        response_id="time" if model.loss == "cox" else _ids("y", problem.y),
        weight_id=_ids("sample_weight", problem.sample_weight),
        offset_id=_ids("offset", problem.offset),
        **options,
    )


def _ids(name: str, values: Vector | None) -> Any:
    """The column of the table that holds them, or a list with one for each response."""
    if values is None:
        return None
    return name if values.ndim == 1 else [f"{name} {k}" for k in range(values.shape[1])]


@functools.cache
def _library() -> Any:
    require_own_module("glmstar")
    import glmnet

    return glmnet
