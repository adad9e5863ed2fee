"""Models as users and plugins name them, and the penalty weights and bounds that go with them."""

import difflib
import functools
import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lassorace.errors import InputError, unknown
from lassorace.fitting.arguments import listed, number_in, shown
from lassorace.fitting.data import PER_ROW
from lassorace.fitting.labels import are_positions, is_labelled
from lassorace.fitting.models.limits import OPEN, limit_for
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.named import MODELS, parameters_of, with_parameters
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty
from lassorace.fitting.models.penalties.feature_groups import groups_for
from lassorace.fitting.models.penalties.weights import weights_for
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.parameters import Allowed, Parameter, resolve
from lassorace.racing.plugins.registry import LOSSES

ANY, BUILT_IN_PENALTY = "any", ElasticNetPenalty.name
_MOST_SHOWN = 20
_PLAIN = (int, float, type(None))
_NARROWINGS: dict[str, tuple[specs.Value, ...]] = {
    "l1_ratio": (1,),
    "intercept": (False,),
    "penalty_weights": (False, "positive"),
    **dict.fromkeys(PER_ROW, (False,)),
    "bounds": (False, "positive"),
    "feature_groups": (False,),
}
# What a model's spec, or its name in results, may have beside the parameters of its loss.
OF_EVERY_MODEL = (
    *_NARROWINGS,
    "lower_bounds",
    "upper_bounds",
    "scales",
    "loss_code",
    "penalty",
    "penalty_code",
)
PER_ROW_WORDS = {"sample_weight": "sample weights", "offset": "offset", "strata": "strata"}


def model_from(spec: object) -> Model:
    """A built-in one. No code of a user's is run."""
    if isinstance(spec, Model):
        return spec
    if not isinstance(spec, str):
        raise InputError(f'model must be a spec such as "logistic[intercept=true]", not {shown(spec)}.')
    return _parsed(spec)


@functools.lru_cache(maxsize=64)
def _parsed(text: str) -> Model:
    spec = specs.single(text)
    if spec.name not in MODELS:
        raise InputError(unknown("model", spec.name, MODELS))
    model, defaults = MODELS[spec.name], parameters_of(spec.name)
    if "penalty_weights" in spec.arguments:
        raise InputError(f"{spec}: a spec holds no weights. Give them with --unpenalized or penalty_weights.")
    for key in spec.arguments.keys() & {*PER_ROW, *OPEN, "feature_groups"}:
        raise InputError(f"{spec}: a spec holds no {key}. Give it with --{key.replace('_', '-')} or {key}=.")
    if "l1_ratio" in spec.arguments and "l1_ratio" not in defaults:
        raise InputError(f"{spec}: {spec.name} has no l1_ratio. Use elastic-net.")
    if "intercept" not in defaults:
        if spec.arguments.get("intercept", False) is not False:
            raise InputError(
                f"{spec}: {spec.name} has no intercept, since one would change nothing. Leave it out."
            )
        spec = replace(spec, arguments={k: v for k, v in spec.arguments.items() if k != "intercept"})
    values: dict[str, Any] = resolve(spec, model_parameters(spec.name))
    return model if values == defaults else with_parameters(model, **values)


def model_parameters(name: str) -> list[Parameter]:
    loss = MODELS[name].loss_function
    allowed: dict[str, Allowed] = {**loss.allowed, **loss.choices, "l1_ratio": "(0, 1]"}
    return [
        Parameter(key, type(value).__name__, False, value, allowed.get(key))
        for key, value in parameters_of(name).items()
    ]


def with_weights(model: Model, weights: Any, unpenalized: Sequence[str | int], names: Sequence[Any]) -> Model:
    """The model for data with these columns. `unpenalized` sets weights to 0."""
    values = weights_for(model.weights(len(names)) if weights is None else weights, len(names), names)
    for column in unpenalized:
        values[columns_meant(column, names)] = 0.0
    if not values.any():
        raise InputError("no column is penalised, so lam would mean nothing. For that fit, use lam = 0.")
    model = model.with_columns(values, model.lower_bounds, model.upper_bounds)
    if model.penalty_weights is not None:
        model.penalty_weights.flags.writeable = False
    return model


def with_feature_groups(model: Model, given: Any, p: int, labels: Sequence[Any]) -> Model:
    """The model for data with these columns. `given` is as for `groups_for`."""
    return model.with_groups(groups_for(by_indicator(given, labels), p, labels))


def with_bounds(model: Model, lower: Any, upper: Any, p: int, labels: Sequence[Any]) -> Model:
    """The model for data with these columns. A side that is not given stays as it is."""
    if type(lower) in _PLAIN and type(upper) in _PLAIN and not model.has_bounds:
        return _with_common_bounds(model, lower, upper)
    return model.with_columns(
        model.penalty_weights,
        limit_for(
            "lower_bounds", model.lower_bounds if lower is None else by_indicator(lower, labels), p, labels
        ),
        limit_for(
            "upper_bounds", model.upper_bounds if upper is None else by_indicator(upper, labels), p, labels
        ),
    )


@functools.lru_cache(maxsize=64)
def _with_common_bounds(model: Model, lower: float | None, upper: float | None) -> Model:
    """Checking two numbers takes longer than a small solve."""
    ends = limit_for("lower_bounds", lower, 1, ()), limit_for("upper_bounds", upper, 1, ())
    return model.with_columns(model.penalty_weights, *ends)


def by_indicator(given: Any, labels: Sequence[Any]) -> Any:
    """In a dict or a Series, a column of text stands for each of its indicators that is not named itself."""
    if not is_labelled(given):
        return given
    texts = dict.fromkeys(map(str, labels))
    absent = (key for key in given.keys() if isinstance(key, str) and key not in texts)  # noqa: SIM118
    wider = {
        key: found for key in absent if (found := [each for each in texts if each.startswith(f"{key}=")])
    }
    if not wider:
        return given
    spread = {each: given[key] for key, found in wider.items() for each in found}
    return spread | {key: value for key, value in given.items() if key not in wider}


def listed_columns(given: Any) -> list[str | int]:
    items = [] if given is None else listed(given)
    for item in items:
        if not isinstance(item, str | int | np.integer) or isinstance(item, bool):
            raise InputError(f"unpenalized takes names of columns, or numbers from 1, not {shown(item)}.")
    return [item if isinstance(item, str) else int(item) for item in items]


def columns_meant(column: str | int, names: Sequence[Any]) -> list[int]:
    """A column of text stands for all its indicators. Text that is no name may be a number."""
    if isinstance(column, str):
        for fold in (str, lambda text: text.strip().casefold()):
            wanted, texts = fold(column), [fold(str(name)) for name in names]
            found = [j for j, text in enumerate(texts) if text == wanted]
            if found := found or [j for j, text in enumerate(texts) if text.startswith(f"{wanted}=")]:
                return found
        if not column.strip().removeprefix("-").isdecimal():
            refusal = unknown("column", column.strip(), map(str, names), _MOST_SHOWN)
            raise InputError(f"unpenalized: {refusal}{_advice_on_commas(column, names)}")
    elif isinstance(names, list | tuple) and str(column) in map(str, names) and not are_positions(names):
        found = [j for j, name in enumerate(names) if str(name) == str(column)]
        if 1 <= column <= len(names) and found != [column - 1]:
            raise InputError(
                f"unpenalized: {column} is the name of column {found[0] + 1} and the number of another. "
                f'Give the name as text: "{column}" or "{names[column - 1]}".'
            )
        return found
    if not 1 <= int(column) <= len(names):
        raise InputError(
            f"unpenalized: no column {column}. X's columns are numbered from 1 to {len(names):,}."
        )
    return [int(column) - 1]


def _advice_on_commas(column: str, names: Sequence[Any]) -> str:
    """Only the flag is split at commas."""
    if "," in column:
        return f" Outside the command line, several columns make a list: {json.dumps(column.split(','))}."
    if whole := [name for name in map(str, names) if name.casefold().startswith(f"{column.casefold()},")]:
        return f""" On the command line, a name with a comma needs quotes of its own: '"{whole[0]}"'."""
    return ""


def require_declarable(solver: str, declared: Sequence[str]) -> None:
    for spec in map(specs.single, declared):
        if spec.name not in (*MODELS, ANY):
            # It may be a loss in a file that is yet to be named, unless it looks like a slip.
            is_slip = difflib.get_close_matches(spec.name.lower(), [*MODELS, "squared", ANY], cutoff=0.85)
            if is_slip and spec.name not in LOSSES.all():
                raise InputError(f"{solver}: in models, {unknown('model', spec.name, MODELS)}")
            continue
        of_loss = MODELS[spec.name].loss_function.allowed if spec.name in MODELS else {}
        words = MODELS[spec.name].loss_function.choices if spec.name in MODELS else {}
        narrowings: dict[str, tuple[specs.Value, ...]] = {**words, **_NARROWINGS}
        if spec.name in MODELS and MODELS[spec.name].may_be_grouped:
            narrowings["grouped"] = (False, True)
        for key, value in spec.arguments.items():
            if key in of_loss:
                number_in(f"{solver}: in models, {key}", value, of_loss[key])
            elif value not in narrowings.get(key, ()):
                usual = [f"{k}={specs.spell(v)}" for k, each in narrowings.items() for v in each]
                allowed = ", ".join([*of_loss, *usual])
                raise InputError(f"{solver}: in models, {spec} can be narrowed only by {allowed}.")


def declared_models(declared: Sequence[str]) -> list[Model]:
    """Each loss that a plugin's `models` name, at any parameters that they fix, with no ridge or groups."""
    found: dict[str, Model] = {}
    for spec in map(_declared, declared):
        for kind in (each for each in MODELS.values() if _names(spec, each)):
            bare = kind.with_loss(**_fixed(spec)).with_penalty(l1_ratio=1.0)
            for model in [bare, bare.with_grouped(True)] if bare.may_be_grouped else [bare]:
                if model.grouped == spec.arguments.get("grouped", model.grouped):
                    found[str(model)] = model
    return list(found.values())


def _names(spec: specs.Spec, model: Model) -> bool:
    """A solver of "any" loss may take b for a vector, so it must name those that have several responses."""
    return spec.name == model.name or (spec.name == ANY and not model.loss_function.has_responses)


def _fixed(spec: specs.Spec) -> dict[str, float | str]:
    """The parameters of the loss by which a declared model is narrowed."""
    return {
        key: value if isinstance(value, str) else float(str(value))
        for key, value in spec.arguments.items()
        if key not in (*_NARROWINGS, "grouped")
    }


def is_among(model: Model, declared: Sequence[str], per_row: Collection[str] = ()) -> bool:
    """Whether one of a plugin's `models` covers this one, on data that has these of `PER_ROW`."""
    return model.name in declared or any(
        _names(spec, model) and not _misfit(model, spec, per_row) for spec in map(_declared, declared)
    )


def why_not_among(model: Model, declared: Sequence[str], per_row: Collection[str]) -> str:
    """Words to follow the solver's name."""
    taken = list(map(_declared, declared))
    if misfits := [_misfit(model, spec, per_row) for spec in taken if _names(spec, model)]:
        return misfits[0]
    if any(spec.name == ANY for spec in taken):
        return f'takes any model of one response, and does not name "{model.name}" in its models'
    names = dict.fromkeys(map(_with_numbers_only, taken))
    widest = (name for name in names if "[" not in name or name.partition("[")[0] not in names)
    return f"takes {' or '.join(widest)}, not {model.name}"


def _with_numbers_only(spec: specs.Spec) -> str:
    numbers = {
        key: value for key, value in spec.arguments.items() if key == "l1_ratio" or key not in _NARROWINGS
    }
    return str(replace(spec, arguments=numbers))


def _misfit(model: Model, spec: specs.Spec, per_row: Collection[str]) -> str:
    """How a narrowed model of the same name leaves this one out, if it does."""
    only, weights = spec.arguments, model.penalty_weights
    for key, value in {**model.loss_function.parameters, "l1_ratio": model.l1_ratio}.items():
        if value != only.get(key, value):
            return f"takes {model.name} only with {key}={only[key]}"
    if model.grouped != only.get("grouped", model.grouped):
        return f"takes {model.name} only with grouped={specs.spell(only['grouped'])}"
    if model.feature_groups is not None and not only.get("feature_groups", True):
        return f"takes {model.name} only with no feature groups"
    if model.intercept != only.get("intercept", model.intercept):
        return f"takes {model.name} only {'without' if model.intercept else 'with'} an intercept"
    for name in per_row:
        if not only.get(name, True):
            return f"takes {model.name} only with no {PER_ROW_WORDS[name]}"
    if lacked := bounds_lacked(model, only.get("bounds", True)):
        return f"takes {model.name} only with {lacked}"
    wanted = only.get("penalty_weights", True)
    if weights is None or wanted is True or (wanted == "positive" and weights.all()):
        return ""
    return (
        f"takes {model.name} only with {'a' if wanted == 'positive' else 'the same'} penalty on every column"
    )


def bounds_lacked(model: Model, declared: specs.Value) -> str:
    """What a solver that declares these `bounds` is limited to, if the model has more."""
    if declared is True or not model.has_bounds or (declared and model.is_positive):
        return ""
    words = "no bounds but a lower one of 0 on every column" if declared else "no bounds"
    lower, upper = model.lower_bounds, model.upper_bounds
    leaves_out = lower is not None and upper is not None and np.equal(lower, upper).any()
    return words + ", and an infinite penalty weight counts as two bounds of 0" * bool(leaves_out)


@functools.lru_cache(maxsize=256)
def _declared(text: str) -> specs.Spec:
    return specs.single(text)
