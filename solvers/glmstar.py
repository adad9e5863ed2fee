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
from lassorace.racing.solvers.glmnet_scaling import glmnet_penalty, require_mode
from lassorace.racing.solvers.lead_in import POISSON_POINTS, completed, lams_down_to, without_signal
from lassorace.racing.solvers.sklearn_settings import quiet_and_unchecked
from lassorace.racing.solvers.survival import needs_efron, ranked_times, with_centred_columns

_ESTIMATORS = {"squared": "GaussNet", "logistic": "LogNet", "poisson": "FishNet", "cox": "CoxNet"}
_SQUARED = ("lasso", "elastic-net")
_MODES: dict[str, dict[str, bool]] = {
    "auto": {},
    "naive": {"covariance": False},
    "covariance": {"covariance": True},
    "modified.Newton": {"modified_newton": True},
}


@lassorace.solver(
    "glmstar",
    # Most of its passes cover only the active columns, so they are not sweeps.
    unit="pass",
    sparse=True,
    requires="glmstar",
    # Its tol bounds the square of a step.
    tol_floor=1e-28,
    models=(*_SQUARED, "logistic", "poisson", "cox"),
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    strata=True,
    bounds=True,
    allowed={"points": "[1, 1000]", "mode": tuple(_MODES)},
    variants={
        "points=7": (*_SQUARED, "logistic", "cox"),
        "mode=naive": _SQUARED,
        "mode=covariance": _SQUARED,
        "mode=modified.Newton": ("logistic",),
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
    library, model, table = _library(), problem.model, problem.prepared
    require_mode("glmstar", mode, problem)
    if zeros := without_signal(problem, len(lams)):
        return zeros
    alpha, lambdas = glmnet_penalty(problem, lams, centred=model.intercept)
    options: dict[str, Any] = {} if mode == "naive" and model.loss != "squared" else dict(_MODES[mode])
    if model.loss == "cox":
        options["family"] = library.cox.CoxFamily(
            tie_breaking="efron" if needs_efron(problem) else "breslow",
            event_id="y",
            status_id="event",
            strata_id=None if problem.strata is None else "strata",
        )
    estimator = getattr(library, _ESTIMATORS[model.loss])(
        alpha=alpha,
        lambda_values=lambdas,
        standardize=False,
        fit_intercept=model.intercept,
        penalty_factor=model.penalty_weights,
        lower_limits=-np.inf if model.lower_bounds is None else model.lower_bounds,
        upper_limits=np.inf if model.upper_bounds is None else model.upper_bounds,
        response_id="y",
        weight_id=None if problem.sample_weight is None else "sample_weight",
        offset_id=None if problem.offset is None else "offset",
        # With its own fdev and devmax, it would end a path once the fit improves little.
        control=library.paths.fastnet.FastNetControl(thresh=tol, maxit=max_iter, fdev=0.0, devmax=1.0),
        **options,
    )
    try:
        estimator.fit((with_centred_columns(problem) if centre else problem).X, table)
    except ValueError as error:
        if "response is constant" not in str(error):
            raise
        raise UnsupportedError("glmstar refuses a constant y, even with no intercept.") from None
    solved = int(np.isfinite(estimator.lambda_values_).sum())
    found = completed(problem, estimator.coefs_[:solved], np.ravel(estimator.intercepts_)[:solved], len(lams))
    return Solution(found.coef, int(estimator._fit["nlp"]), intercept=found.intercept)


@glmstar.prepare
def prepare(
    X: Matrix, y: Vector, *, sample_weight: Vector | None, offset: Vector | None, strata: Vector | None
) -> Any:
    """It takes all that belongs to the rows in one DataFrame."""
    import pandas as pd

    columns = {"y": y} if y.ndim == 1 else {"y": ranked_times(y), "event": y[:, 1]}
    others = {"sample_weight": sample_weight, "offset": offset, "strata": strata}
    return pd.DataFrame(columns | {name: values for name, values in others.items() if values is not None})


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


@functools.cache
def _library() -> Any:
    require_own_module("glmstar")
    import glmnet

    return glmnet
