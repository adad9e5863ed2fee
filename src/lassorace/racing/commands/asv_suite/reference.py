"""The solver that `AsvSuite` divides each time by: FISTA with scaled columns, backtracking and restarts.

Its work must be the same at every commit, so it borrows nothing from the package, not even a built-in loss
or the stopping rule. An edit that changes its speed makes a false step in every history.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, softmax

import lassorace

_SLOPES: dict[str, Any] = {
    "squared": lambda y, z: z - y,
    "logistic": lambda y, z: -y * expit(-y * z),
    "poisson": lambda y, z: np.exp(np.minimum(z, 100)) - y,
    "tweedie": lambda y, z, power: np.exp((1 - power) * (z := z.clip(-100, 100))) * (np.exp(z) - y),
    "multi-task": lambda y, z: z - y,
    "multinomial": lambda y, z: softmax(z, axis=1) - y,
}


def _cox_slope(problem: Any) -> Any:
    """With the sample weights, which Cox's loss takes within its sums. It sorts the rows once."""
    (times, events), n = problem.y.T, len(problem.y)
    weights = np.ones(n) if problem.sample_weight is None else problem.sample_weight
    strata, groups = np.zeros(n) if problem.strata is None else problem.strata, []
    for stratum in np.unique(strata[weights > 0]):
        rows = np.flatnonzero((strata == stratum) & (weights > 0))
        rows = rows[np.argsort(-times[rows], kind="stable")]
        tie, dead = np.unique(-times[rows], return_inverse=True)[1], events[rows]
        at = tie[dead > 0]
        counts = np.bincount(at)[at]
        # Under Efron's rule, the k-th of d tied events has k / d of them gone from its sum.
        gone = (np.arange(len(at)) - np.searchsorted(at, at)) / counts
        gone *= problem.model.loss_function.ties == "efron"
        groups.append((rows, tie, dead, at, gone, np.bincount(tie, weights[rows] * dead)[at] / counts))

    def slope(y: Any, z: Any) -> Any:
        slopes = -weights * events
        for rows, tie, dead, at, gone, shares in groups:
            risks = weights[rows] * np.exp(np.maximum(z[rows] - z[rows].max(), -300))
            steps = shares / (
                np.bincount(tie, risks).cumsum()[at] - gone * np.bincount(tie, risks * dead)[at]
            )
            hazards = np.bincount(at, steps, len(rows))[::-1].cumsum()[::-1]
            slopes[rows] += risks * (hazards[tie] - dead * np.bincount(at, steps * gone, len(rows))[tie])
        return slopes

    return slope


def _shifted(slope: Any, offset: Any, y: Any, z: Any) -> Any:
    return slope(y, z + offset)


def _weighted(slope: Any, weights: Any, y: Any, z: Any) -> Any:
    return weights * slope(y, z)


@lassorace.solver(
    "asv-reference",
    unit="gradient step",
    sparse=True,
    default_run=False,
    models=["any", "multi-task", "multinomial"],
    penalties="any",
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    strata=True,
    bounds=True,
)
def reference(problem: Any, tol: float, max_iter: int) -> lassorace.Solution:
    X, y, model = problem.X, problem.y, problem.model
    l1_ratio, has_own_penalty = model.l1_ratio, model.penalty.name != "l1"
    if model.loss in _SLOPES:
        slope: Any = partial(_SLOPES[model.loss], **model.loss_function.parameters)
    elif model.loss_function.has_times:
        slope = _cox_slope(problem)
    else:
        slope = model.loss_function.gradient
    if model.has_blocks:
        return _on_blocks(problem, slope, tol, max_iter)
    weights, has_intercept = model.penalty_weights, model.intercept
    n, p = X.shape
    # A point ends in the intercept of the centred columns, which stays 0 if the model has none.
    means = np.asarray(X.mean(axis=0)).ravel() * (has_intercept or model.loss_function.has_times)
    squares = np.einsum("ij,ij->j", X, X) if isinstance(X, np.ndarray) else X.multiply(X).sum(axis=0)
    squares = np.asarray(squares).ravel()
    scales = np.append(np.where(squares > 0, np.maximum(squares - n * means**2, 1e-12 * squares), 1), n)
    if has_own_penalty:
        scales[:-1] = scales[:-1].max()  # Its proximal map takes one step for all the columns.
    lams = np.append(problem.lam * (np.ones(p) if weights is None else weights), 0)
    if problem.offset is not None:
        slope = partial(_shifted, slope, problem.offset)
    if problem.sample_weight is not None:
        scales = scales * problem.sample_weight.mean()
        if not model.loss_function.has_times:
            slope = partial(_weighted, slope, problem.sample_weight)
    limits = model.limits(p) if model.has_bounds else None

    point, fit = np.zeros(p + 1), np.zeros(n)
    ahead, fit_ahead, age, curvature, first = point, fit, 0, 0.25, 0.0
    for iteration in range(1, max_iter + 1):
        slopes = slope(y, fit_ahead)
        gradient = np.append(X.T @ slopes - means * slopes.sum(), slopes.sum() * has_intercept)
        while True:
            steps = 1 / (curvature * scales)
            moved = ahead - steps * gradient
            new = np.sign(moved) * np.maximum(np.abs(moved) - steps * lams * l1_ratio, 0)
            new /= 1 + steps * lams * (1 - l1_ratio)
            if has_own_penalty:
                new[:-1] = model.penalty.prox(moved[:-1], steps[0] * problem.lam)
            if limits is not None:
                new[:-1] = new[:-1].clip(*limits)
            new_fit = X @ new[:-1] + (new[-1] - means @ new[:-1])
            progress = curvature * (scales @ (new - ahead) ** 2)
            if not (slope(y, new_fit) - slopes) @ (new_fit - fit_ahead) > progress > 0:
                break
            curvature *= 2
        first = first or progress
        if not progress > tol * first or iteration == max_iter:
            break
        age = 0 if (scales * (ahead - new)) @ (new - point) > 0 else age + 1
        momentum = age / (age + 3)
        ahead, fit_ahead = new + momentum * (new - point), new_fit + momentum * (new_fit - fit)
        point, fit = new, new_fit
    return lassorace.Solution(new[:-1], iteration, intercept=(new[-1] - means @ new[:-1]) * has_intercept)


def _on_blocks(problem: Any, slope: Any, tol: float, max_iter: int) -> lassorace.Solution:
    """The same steps, with a row of coefficients for each column. Apart, so that they slow no others."""
    X, y, model, penalty = problem.X, problem.y, problem.model, problem.model.penalty
    (n, p), loss = X.shape, model.loss_function
    shape = y.shape if loss.has_responses else (n,)
    groups = np.arange(p) if penalty.groups is None else penalty.groups
    members = csr_array((np.ones(p), (groups, np.arange(p))))
    means = np.asarray(X.mean(axis=0)).ravel() * (model.intercept or loss.has_times)
    squares = np.einsum("ij,ij->j", X, X) if isinstance(X, np.ndarray) else X.multiply(X).sum(axis=0)
    squares = np.asarray(squares).ravel()
    # A block's proximal map takes one step for all its columns.
    squares = members @ np.maximum(squares - n * means**2, 1e-12 * squares)
    scales = np.append(np.where(squares > 0, squares / np.bincount(groups), 1)[groups], n)[:, None]
    lams = (problem.lam * model.weights(p) * np.sqrt(np.bincount(groups))[groups])[:, None]
    kept, ratio = np.less(*model.limits(p))[:, None], model.l1_ratio
    weights = np.ones((n, 1))
    if problem.sample_weight is not None:
        scales = scales * problem.sample_weight.mean()
        weights = weights if loss.has_times else problem.sample_weight[:, None]
    offset = 0.0 if problem.offset is None else problem.offset

    def slopes_at(fit: Any) -> Any:
        return weights * slope(y, fit.reshape(shape) + offset).reshape(n, -1)

    fit = np.zeros(shape).reshape(n, -1)
    point = np.zeros((p + 1, fit.shape[1]))
    ahead, fit_ahead, age, curvature, first = point, fit, 0, 0.25, 0.0
    for iteration in range(1, max_iter + 1):
        totals = (slopes := slopes_at(fit_ahead)).sum(axis=0)
        gradient = np.vstack([X.T @ slopes - np.outer(means, totals), totals * model.intercept])
        while True:
            steps = 1 / (curvature * scales)
            new = ahead - steps * gradient
            sizes = members @ (kept * new[:-1]) ** 2
            norms = np.sqrt(sizes.sum(axis=1, keepdims=True) if penalty.across_responses else sizes)[groups]
            shrunk = np.maximum(norms - steps[:-1] * lams * ratio, 0) / np.where(norms > 0, norms, 1)
            new[:-1] *= kept * shrunk / (1 + steps[:-1] * lams * (1 - ratio))
            new_fit = X @ new[:-1] + (new[-1] - means @ new[:-1])
            progress = curvature * np.sum(scales * (new - ahead) ** 2)
            if not np.vdot(slopes_at(new_fit) - slopes, new_fit - fit_ahead) > progress > 0:
                break
            curvature *= 2
        first = first or progress
        if not progress > tol * first or iteration == max_iter:
            break
        age = 0 if np.vdot(scales * (ahead - new), new - point) > 0 else age + 1
        momentum = age / (age + 3)
        ahead, fit_ahead = new + momentum * (new - point), new_fit + momentum * (new_fit - fit)
        point, fit = new, new_fit
    coef, intercept = new[:-1], (new[-1] - means @ new[:-1]) * model.intercept
    if loss.has_responses:
        return lassorace.Solution(coef, iteration, intercept=intercept)
    return lassorace.Solution(coef[:, 0], iteration, intercept=intercept[0])
