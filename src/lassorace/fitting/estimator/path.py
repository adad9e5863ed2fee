"""The Lasso and the elastic net along a grid of alphas."""

import sys
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import check_X_y

from lassorace.errors import InputError, unknown
from lassorace.fitting.arguments import number_in, whole_number_in
from lassorace.fitting.column_types import require_no_stored_index
from lassorace.fitting.estimator.coding import Coding, reword_for_table
from lassorace.fitting.estimator.grid import alphas_for
from lassorace.fitting.estimator.inputs import (
    CHECKS,
    are_plain,
    array_and_labels,
    as_solver_data,
    as_starts,
    as_targets,
    checked_pair,
    with_column_options,
    with_feature_groups,
)
from lassorace.fitting.estimator.max_features import fit_path
from lassorace.fitting.estimator.solving import model_for, solver_for, warn_unless_converged
from lassorace.fitting.estimator.tables import column_named, has_text
from lassorace.fitting.labels import column_labels, require_collected, require_same_rows
from lassorace.fitting.models.named import MODELS

_PARAMS = ("tol", "max_iter", "selection", "random_state", "do_screening")


def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: int = 100,
    alphas: Any = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    penalty_weights: Any = None,
    standardize: bool = False,
    lower_bounds: Any = None,
    upper_bounds: Any = None,
    max_features: int | None = None,
    feature_groups: Any = None,
    **params: Any,
) -> tuple[Any, ...]:
    """scikit-learn's `lasso_path`: this package's `enet_path` with `l1_ratio=1`."""
    return enet_path(
        X,
        y,
        l1_ratio=1.0,
        eps=eps,
        n_alphas=n_alphas,
        alphas=alphas,
        coef_init=coef_init,
        verbose=verbose,
        return_n_iter=return_n_iter,
        positive=positive,
        penalty_weights=penalty_weights,
        standardize=standardize,
        lower_bounds=lower_bounds,
        upper_bounds=upper_bounds,
        max_features=max_features,
        feature_groups=feature_groups,
        **params,
    )


def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int = 100,
    alphas: Any = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    penalty_weights: Any = None,
    standardize: bool = False,
    lower_bounds: Any = None,
    upper_bounds: Any = None,
    max_features: int | None = None,
    feature_groups: Any = None,
    **params: Any,
) -> tuple[Any, ...]:
    """scikit-learn's `enet_path`: `ElasticNet` with no intercept, at each alpha.

    `alphas` is a list, or the length of a geometric grid from the least alpha that gives zeros down to `eps`
    times that. `params` takes `tol` (1e-4) and `max_iter` (1000), which mean what they do in `ElasticNet`.
    Arguments that only choose a strategy change nothing. Returns the alphas in falling order, the
    coefficients with one column for each, the duality gaps and, if `return_n_iter`, the counts of rounds.

    A y of several columns poses `MultiTaskElasticNet`'s problem. The coefficients then go by response first.
    """
    for name in params:
        if name not in _PARAMS:
            raise InputError(f"a path has {unknown('further parameter', name, _PARAMS)}")
    if params.get("selection", "cyclic") not in ("cyclic", "random"):
        raise InputError(f'selection must be "cyclic" or "random", not {params["selection"]!r}.')
    tol = number_in("tol", params.get("tol", 1e-4), "[0, inf)")
    max_iter = params.get("max_iter", 1000)
    if max_iter is not None:
        max_iter = whole_number_in("max_iter", max_iter, "[1, inf)")
    l1_ratio = number_in("l1_ratio", l1_ratio, "[0, 1]")
    if max_features is not None:
        max_features = whole_number_in("max_features", max_features, "[1, inf)")
    given, has_options = X, not (penalty_weights is lower_bounds is upper_bounds is None)
    for name, value in (("positive", positive), ("standardize", standardize)):
        if not isinstance(value, (bool, np.bool_)):
            raise InputError(f"{name} must be True or False, not {value!r}.")
    if not are_plain(X, y):
        require_same_rows(X=X, y=y)
        X, y = checked_pair(_as_numbers(X), y, partial(check_X_y, **CHECKS))
    n, p = X.shape
    targets = as_targets(y)
    is_joint = len(targets) > 1
    data = as_solver_data(X, np.ascontiguousarray(targets.T) if is_joint else targets[0])
    if is_joint and positive:
        raise InputError("positive=True needs a y of one column. Fit a path to each column in turn.")
    starts = None if coef_init is None else as_starts("coef_init", coef_init, len(targets), p)
    alphas = whole_number_in("n_alphas", n_alphas, "[1, inf)") if alphas is None else alphas
    name = "multi-task" if is_joint else "elastic-net"
    model = model_for(
        name,
        MODELS[name].loss_function,
        data,
        l1_ratio=l1_ratio,
        intercept=False,
        positive=positive,
        standardize=standardize,
    )
    try:
        if feature_groups is not None:
            model = with_feature_groups(model, feature_groups, p, column_labels(given))
        if has_options:
            model = with_column_options(
                model, penalty_weights, lower_bounds, upper_bounds, p, column_labels(given)
            )
        solver = solver_for(model, data)
    except InputError as error:
        reword_for_table(error, given)
        raise
    alphas = alphas_for(alphas, eps, solver.lam_max / n, l1_ratio)
    if starts is not None:
        solver.start_at(starts.T if is_joint else starts[0])
    alphas, fits = fit_path(solver, n, alphas, tol, max_iter, max_features)
    if verbose:
        sys.stderr.write("." * len(alphas))
    warn_unless_converged(fits, alphas, tol, max_iter)
    coefs = fits.coef.astype(X.dtype, copy=False).T
    path = (alphas, coefs if y.ndim < coefs.ndim else coefs[None], fits.gap)
    return (*path, fits.n_iter.astype(int).tolist()) if return_n_iter else path


def _as_numbers(X: Any) -> Any:
    require_collected(X)
    require_no_stored_index(X)
    X = array_and_labels(X)[0]
    if has_text(X):
        coding, X = Coding.learnt(X, intercept=False)
        for j in coding.levels:
            raise InputError(
                f"{column_named(coding.labels[j])} has text or categories, whose indicators a path function "
                "could not name. Encode it first, or use LassoCV, which has coef_path_ and coef_names_."
            )
    return X
