"""A study's options for the columns of X: groups, penalty weights, free columns and bounds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.labels import in_column_order, is_labelled
from lassorace.fitting.models.limits import OPEN, Limit, Side, checked_limit, simplest
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.penalties.weights import checked_weights
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.model_specs import by_indicator, listed_columns, with_bounds, with_weights
from lassorace.racing.studies.groups import group_notices
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.sources import Source


def with_checked_columns(given: RunOptions, found: Sequence[Source], model: Model) -> RunOptions:
    """With those options as a study saves them."""
    if is_labelled(groups := given.feature_groups):
        # Labels are the user's data, and a study is shared.
        groups = _the_same("feature_groups", [_codes_in(source.load(model)) for source in found])
    weights = _by_position("penalty_weights", given.penalty_weights, 1.0, found, model)
    return replace(
        given,
        feature_groups=groups,
        unpenalized=listed_columns(given.unpenalized) or None,
        penalty_weights=None if weights is None else checked_weights(weights).tolist(),
        lower_bounds=_bounds("lower_bounds", given.lower_bounds, found, model),
        upper_bounds=_bounds("upper_bounds", given.upper_bounds, found, model),
    )


def model_on(options: RunOptions, model: Model, data: Dataset) -> Model:
    """For data with these columns. As in glmnet, bounds are in the units that the columns came in."""
    names = data.feature_names
    if options.feature_groups is not None:
        model = model.with_groups(data.feature_groups)
    if not (options.lower_bounds is options.upper_bounds is None):
        model = with_bounds(model, options.lower_bounds, options.upper_bounds, len(names), names)
        if options.standardize and data.column_scales is not None and _has_units(model, len(names)):
            lower, upper = (simplest(each * data.column_scales) for each in model.limits(len(names)))
            model = model.with_columns(model.penalty_weights, lower, upper)
    if options.penalty_weights is not None or options.unpenalized:
        model = with_weights(model, options.penalty_weights, options.unpenalized or (), names)
    return model


def model_like(options: RunOptions, model: Model) -> Model:
    """With weights, bounds and groups of the kind that each dataset's will be."""

    def like(side: Side) -> Limit:
        given = getattr(options, side)
        limit = given if isinstance(given, dict) else simplest(checked_limit(side, given))
        return limit if isinstance(limit, float | None) else float(np.sign(OPEN[side]))

    weights = np.unique([1.0, *(options.penalty_weights or ()), *[0.0] * bool(options.unpenalized)])
    model = model.with_columns(weights.repeat(2), like("lower_bounds"), like("upper_bounds"))
    if options.feature_groups in (None, 1):
        return model
    return model.with_groups(np.arange(len(weights)).repeat(2))


def column_notices(options: RunOptions, model: Model, data: Dataset) -> Iterator[str]:
    if len(free := np.flatnonzero(model.weights(data.X.shape[1]) == 0)):
        names = ", ".join(str(data.feature_names[j]) for j in free[:10])
        yield f"Not penalised: {names}{f', and {len(free) - 10:,} more' if len(free) > 10 else ''}."
    yield from group_notices(data, asked=options.feature_groups is not None)
    if options.standardize and _has_units(model, data.X.shape[1]):
        yield "The bounds are in the units of the columns as they came, and were scaled with them."


def _has_units(model: Model, p: int) -> bool:
    """Whether some bound is neither 0 nor infinite."""
    sizes = np.abs(model.limits(p))
    return bool(((sizes > 0) & (sizes < np.inf)).any())


def _bounds(side: Side, given: Any, found: Sequence[Source], model: Model) -> Any:
    """None, a number, a list, or a dict by name.

    The name of an indicator has a level from the data, and code may make other names of cells, as
    `get_dummies` does. A study is shared, so such bounds go by position.
    """
    by_name = isinstance(given, Mapping) and all(isinstance(key, str) and "=" not in key for key in given)
    if by_name and all(source.is_file or not source.may_be_table for source in found):
        if any(map(np.ndim, given.values())):
            raise InputError(f"{side} takes one number for each name.")
        return {key: float(checked_limit(side, value)) for key, value in given.items()} or None
    values = checked_limit(side, _by_position(side, given, OPEN[side], found, model))
    if not values.size:
        raise InputError(f"{side} is empty. Give a number, or one for each column of X.")
    return None if not values.ndim and np.isinf(values) else values.tolist()


def _by_position(name: str, given: Any, default: float, found: Sequence[Source], model: Model) -> Any:
    """Those that are given by name are looked up in the data."""
    if not is_labelled(given):
        return given
    names = (source.load(model).feature_names for source in found)
    return _the_same(
        name, [list(in_column_order(name, by_indicator(given, each), each, default)) for each in names]
    )


def _codes_in(data: Dataset) -> list[int]:
    assert data.feature_groups is not None
    return list(data.feature_groups.tolist())


def _the_same(name: str, values: Sequence[list[Any]]) -> list[Any] | None:
    """`values` has those of each dataset."""
    if any(each != values[0] for each in values):
        raise InputError(
            f"{name} has names, and the datasets differ in their columns. Race each in a run of its own."
        )
    return values[0] if values else None
