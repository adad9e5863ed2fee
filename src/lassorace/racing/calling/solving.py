"""Calling a solver in this process: `lassorace.solve` and `lassorace.iterates`."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arguments import number_in, whole_number_in
from lassorace.fitting.arrays import as_data, in_layout, is_sparse, require_finite
from lassorace.fitting.classes import class_indicators
from lassorace.fitting.data import Data, checked_per_row
from lassorace.fitting.labels import column_labels, in_column_order, require_same_responses, require_same_rows
from lassorace.fitting.models.checks import require_sound
from lassorace.fitting.models.model import LASSO, Model
from lassorace.fitting.problem import NO_ITERATION_LIMIT, Iterate, Problem, Solution
from lassorace.fitting.survival import times_and_events
from lassorace.racing.calling import driver
from lassorace.racing.calling.reference import reference
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.benchopt.plugin import plugin_for
from lassorace.racing.plugins.declare import SolverPlugin
from lassorace.racing.plugins.files import one_solver_in
from lassorace.racing.plugins.model_specs import (
    by_indicator,
    listed_columns,
    with_bounds,
    with_feature_groups,
    with_weights,
)
from lassorace.racing.plugins.own_models import chosen_model
from lassorace.racing.plugins.parameters import resolve
from lassorace.racing.plugins.registry import SOLVERS


class _Default(str):
    """A solver that the caller did not ask for."""


_WS_SRR = _Default("ws-srr")


def solve(
    X: Any,
    y: Any,
    lam: float,
    *,
    solver: str | SolverPlugin = _WS_SRR,
    tol: float = 1e-8,
    max_iter: int | None = None,
    model: Any = "lasso",
    penalty: Any = None,
    penalty_weights: Any = None,
    unpenalized: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    lower_bounds: Any = None,
    upper_bounds: Any = None,
    feature_groups: Any = None,
) -> Solution:
    """Minimise f(b) = 1/2 ||X b - y||^2 + lam ||b||_1, or another `model`. scikit-learn's alpha is lam / n.

    `model` is a spec such as "logistic[intercept=true]". `penalty_weights` has a weight for each column, or
    is a dict or a Series of some by name. `unpenalized` names those whose weight is 0, by a table's names or
    by numbers from 1. An infinite weight leaves its column out.

    `model` may also be a user's own loss, and `penalty` a user's own: a .py file, a name or a class.
    ws-srr takes neither, so the default solver is then the one with which a race finds f*.

    `sample_weight` multiplies each row's loss, as given, and `offset` is added to X b + c. Like y, they are
    refused if their row labels disagree with X's. `lower_bounds` and `upper_bounds` are each a number, or are
    given as `penalty_weights` is, and must allow 0.

    `feature_groups` has a label for each column, or some by name, or is a size. A group enters the model as
    a whole. For "multi-task", y has K columns, and for "multinomial" labels of K classes. `coef` is then
    p x K, by sorted label, and so the offset is n x K.

    For "cox", y has a time and an event in each row: two columns, a DataFrame or scikit-survival's structured
    array. `strata` has a label for each row, and only rows with the same label are compared.

    For this project's own solvers, `converged` means a duality gap of at most `tol * f(0)`, or at lam = 0
    `||X^T r||_inf <= tol * lam_max`. Another library gets `tol` in its own meaning. Without `max_iter`, a
    solver that can't reach `tol` ends when it stops improving. Bad arguments raise ValueError.
    """
    model = _model_for(
        X, model, penalty, penalty_weights, unpenalized, lower_bounds, upper_bounds, feature_groups
    )
    plugin, parameters = _configured(reference if solver is _WS_SRR and model.is_custom else solver)
    if not (type(tol) is float and 0 <= tol < math.inf):
        tol = number_in("tol", tol, "[0, inf)")
    limit = NO_ITERATION_LIMIT
    if max_iter is not None:
        limit = min(whole_number_in("max_iter", max_iter, "[1, inf)"), limit)
    problem = checked_problem(X, y, lam, plugin, model, sample_weight, offset, strata)
    # A library with no limit on its iterations might chase a tolerance below its floor for ever.
    endless = max_iter is None and not plugin.traits.iterative
    asked = max(tol, plugin.traits.tol_floor) if endless else tol
    with driver.prepared(plugin, parameters, problem) as ready, driver.set_up(plugin):
        solution = driver.call(plugin, parameters, ready, asked, limit)
        point = driver.point_of(solution, problem)
    converged = solution.converged
    if converged is None or (converged and asked > tol):
        converged = model.stopping_measure(problem, problem.lam)(point)[0] <= tol
    elif model.has_bounds and not model.is_within_bounds(point, problem):
        converged = False
    coef, intercept = model.split(point, problem)
    return Solution(coef, solution.n_iter, converged, intercept, solution.seconds, _classes(y, problem))


def _classes(y: Any, problem: Problem) -> tuple[Any, ...] | None:
    """The caller's values that became -1 and +1, or the columns of y."""
    if not problem.model.loss_function.has_classes:
        return None
    if problem.model.loss_function.has_responses:
        return class_indicators(y)[1]
    values = y.toarray() if hasattr(y, "toarray") else np.asarray(y)
    # The solver may have been spared some rows.
    order = problem.y if len(problem.y) == len(values) else _class_numbers(values)
    return values.item(order.argmin()), values.item(order.argmax())


def iterates(
    X: Any,
    y: Any,
    lam: float,
    *,
    solver: str | SolverPlugin = "cd-srrc",
    model: Any = "lasso",
    penalty: Any = None,
    penalty_weights: Any = None,
    unpenalized: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    lower_bounds: Any = None,
    upper_bounds: Any = None,
    feature_groups: Any = None,
) -> Iterator[Iterate]:
    """The points that an iterative solver visits, without end, each with its own `.coef` and `.intercept`.

    For a ray method, `.refinement_factor` is the alpha that made the point from which that sweep started.
    It is None on the first item, and for other methods. `.classes` is as from `solve`.
    """
    plugin, parameters = _configured(solver)
    if not plugin.traits.iterative:
        choices = ", ".join(name for name, each in SOLVERS.all().items() if each.traits.iterative)
        raise InputError(f"{plugin.name} does not show its iterates. These do: {choices}.")
    model = _model_for(
        X, model, penalty, penalty_weights, unpenalized, lower_bounds, upper_bounds, feature_groups
    )
    problem = checked_problem(X, y, lam, plugin, model, sample_weight, offset, strata)
    if plugin.traits.checks_finite:
        require_finite("X", problem.X)  # The generator's own check would wait for the first item.
    return _prepared_iterates(plugin, parameters, problem, _classes(y, problem))


def _prepared_iterates(
    plugin: SolverPlugin,
    parameters: Mapping[str, specs.Value],
    problem: Problem,
    classes: tuple[Any, ...] | None,
) -> Iterator[Iterate]:
    with driver.prepared(plugin, parameters, problem) as ready:
        for step in _iterates(plugin, plugin.function(ready, **parameters), ready):
            yield step._replace(classes=classes)


def _iterates(plugin: SolverPlugin, steps: Iterator[Any], problem: Problem) -> Iterator[Iterate]:
    while True:
        with driver.set_up(plugin):  # For each step, so that its settings do not reach the caller's code.
            try:
                step = next(steps)
            except StopIteration:
                return
        coef, intercept = problem.model.split(driver.point_of(step, problem).copy(), problem)
        yield Iterate(coef, getattr(step, "refinement_factor", None), intercept)


def _model_for(
    X: Any, spec: Any, penalty: Any, weights: Any, unpenalized: Any, lower: Any, upper: Any, groups: Any
) -> Model:
    model = LASSO if spec == "lasso" and penalty is None else chosen_model(spec, penalty)
    bounded = not (lower is upper is model.lower_bounds is model.upper_bounds is None)
    weighted = not (weights is unpenalized is model.penalty.weights is None)
    if not (bounded or weighted) and groups is None:
        return model
    shape = X.shape if hasattr(X, "shape") else np.shape(X)
    if len(shape) != 2 or not shape[1]:
        return model  # The check of X names that fault.
    labels = column_labels(X)
    if groups is not None:
        model = with_feature_groups(model, groups, shape[1], labels)
    if bounded:
        model = with_bounds(model, lower, upper, shape[1], labels)
    if not weighted:
        return model
    weights = in_column_order("penalty_weights", by_indicator(weights, labels), labels, 1.0)
    return with_weights(model, weights, listed_columns(unpenalized), labels or range(1, shape[1] + 1))


def _configured(text: str | SolverPlugin) -> tuple[SolverPlugin, Mapping[str, specs.Value]]:
    if isinstance(text, SolverPlugin):
        return text, _defaults(specs.Spec(text.name), text)
    if not isinstance(text, str):
        raise InputError(f'solver must be a name or a spec, such as "sor[omega=1.5]", not {text!r}.')
    spec, file = _parse(text)
    if file is None:
        plugin = SOLVERS.get(spec.name)
    elif file.benchopt:
        plugin, spec = plugin_for(spec)
    else:
        plugin = one_solver_in(file)
    return plugin, resolve(spec, plugin.traits.parameters) if spec.arguments else _defaults(spec, plugin)


@functools.lru_cache(maxsize=256)
def _parse(text: str) -> tuple[specs.Spec, specs.SolverFile | None]:
    spec = specs.single(text)
    return spec, specs.solver_file(spec.name)


def _defaults(spec: specs.Spec, plugin: SolverPlugin) -> Mapping[str, specs.Value]:
    required = [parameter for parameter in plugin.traits.parameters if parameter.required]
    return resolve(spec, required) if required else {}


def checked_problem(
    X: Any,
    y: Any,
    lam: float,
    plugin: SolverPlugin,
    model: Model,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
) -> Problem:
    """The checked problem, in the form that the plugin declares.

    Rows of weight 0 are left out, unless the plugin takes X as it lies.
    """
    if not (isinstance(lam, float) and 0 <= lam < math.inf):
        lam = number_in(
            "lam", lam.item() if isinstance(lam, np.ndarray) and not lam.ndim else lam, "[0, inf)"
        )
    if not (plain_rows := sample_weight is offset is strata is None):
        require_same_rows(X=X, y=y, sample_weight=sample_weight, offset=offset, strata=strata)
    elif type(y) is not np.ndarray:
        require_same_rows(X=X, y=y)
    loss = model.loss_function
    if has_responses := loss.has_responses:
        y, names = class_indicators(y) if loss.has_classes else (y, column_labels(y))
        require_same_responses(offset, names)
    elif loss.has_classes and np.asarray(y).dtype.kind in "OSU":
        y = _class_numbers(np.asarray(y))
    if has_times := loss.has_times:
        y = times_and_events(y)
    if strata is not None:
        model.require_strata_suit()
    X, y = as_data(
        X, y, keep_float32=plugin.traits.any_layout, has_times=has_times, has_responses=has_responses
    )
    per_row = {}
    if not plain_rows:
        responses = y.shape[1] if has_responses else None
        per_row = checked_per_row(
            len(y), sample_weight, offset, strata, responses=responses, has_classes=loss.has_classes
        )
    refusal = plugin.traits.refusal(model, sparse=is_sparse(X), zero_lam=lam == 0, per_row=per_row)
    if refusal:
        raise InputError(f"{refusal}.")
    # The search for a minimum reads the columns that are not penalised.
    reads_columns = model is not LASSO and (lam == 0 or model.penalty_weights is not None)
    weightless = "sample_weight" in per_row and not per_row["sample_weight"].all()
    drops_rows = weightless and not plugin.traits.any_layout
    if reads_columns or drops_rows or not plugin.traits.checks_finite:
        require_finite("X", X)
    if model is not LASSO:
        y = loss.response(y)
        if weightless:
            _require_suitable_rows(model, y[per_row["sample_weight"] > 0])
        if model.is_custom:
            require_sound(model, Data(X, y, **per_row))
        # With every column penalised, two classes are all that a minimum needs.
        if reads_columns or has_responses or not loss.has_classes:
            model.require_minimum(Data(X, y, **per_row), lam)
    if drops_rows:
        kept = Data(X, y, **per_row).weighted_rows()
        X, y = as_data(kept.X, kept.y, has_times=has_times, has_responses=has_responses)
        per_row = kept.per_row
    if not plugin.traits.any_layout:
        X = in_layout(X, plugin.traits.layout)
    return Problem(X, y, float(lam), None, model, 0.0, None, **per_row)


def _require_suitable_rows(model: Model, y: Any) -> None:
    try:
        model.loss_function.response(y)
    except InputError as error:
        raise InputError(f"without the rows whose sample_weight is 0, {error}") from None


def _class_numbers(labels: Any) -> Any:
    try:
        return np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
    except TypeError:
        raise InputError(
            "y mixes text with other values, or lacks some. Give every row one of two labels."
        ) from None
