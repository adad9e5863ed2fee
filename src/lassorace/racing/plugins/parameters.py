"""A plugin's keyword-only parameters, and checking the values that a spec gives them."""

import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from lassorace.errors import InputError, unknown
from lassorace.fitting.arguments import is_interval, number_in, shown
from lassorace.racing.plugins.specs import RESERVED, Spec, Value, spell

# An interval such as "(0, 2)" or "[1, inf)", or the choices.
Allowed: TypeAlias = str | Sequence[Value]

_KINDS = {"bool": "true or false", "int": "a whole number", "float": "a number", "str": "text"}


@dataclass(frozen=True)
class Parameter:
    """`kind` is bool, int, float or str, or empty where any value may do, or with `no_text` any other."""

    name: str
    kind: str
    required: bool
    default: Value
    allowed: Allowed | None = None
    no_text: bool = False


def parameters_of(
    function: Callable[..., Any], allowed: Mapping[str, Allowed], signature: inspect.Signature | None = None
) -> tuple[Parameter, ...]:
    found = []
    for name, declared in (signature or inspect.signature(function)).parameters.items():
        if declared.kind is not declared.KEYWORD_ONLY:
            continue
        if name in RESERVED:
            raise InputError(f'{function.__name__}: "{name}" is reserved for the harness. Rename it.')
        required = declared.default is declared.empty
        default = None if required else declared.default
        default = default.item() if getattr(default, "ndim", None) == 0 else default  # type: ignore[union-attr]
        if not isinstance(default, Value):
            continue  # A spec can't spell it, so it keeps its default.
        kind = type(default).__name__
        if declared.annotation is not declared.empty:
            kind = getattr(declared.annotation, "__name__", str(declared.annotation))
        elif kind == "int":
            kind = ""  # `step=1` may well mean a float.
        kind, no_text = kind if kind in _KINDS else "", _excludes_text(declared.annotation)
        found.append(Parameter(name, kind, required, default, allowed.get(name), no_text and not kind))
    names = [parameter.name for parameter in found]
    for name, rule in allowed.items():
        if name not in names:
            raise InputError(f"{function.__name__}: in allowed, {unknown('parameter', name, names)}")
        if isinstance(rule, str) and not is_interval(rule):
            raise InputError(f'{function.__name__}: "{rule}" is not an interval such as "(0, 2]".')
        if not isinstance(rule, Collection | None):
            raise InputError(
                f'{function.__name__}: in allowed, {name} needs an interval such as "(0, 2]" or a list of '
                f"choices, not {shown(rule)}."
            )
    return tuple(found)


def _excludes_text(annotation: object) -> bool:
    """As `bool | None` and `Optional[float]` do."""
    words = set(re.findall(r"\w+", str(annotation)))
    return words <= {"typing", "Optional", "Union", "None", "NoneType", "bool", "int", "float"}


def resolve(spec: Spec, parameters: Sequence[Parameter]) -> dict[str, Value]:
    """A checked value for every parameter: the spec's, or else the default."""
    names = [parameter.name for parameter in parameters]
    for name in spec.arguments:
        if name not in names:
            raise InputError(f"{spec}: {unknown('parameter', name, names)}")
    values = {}
    for parameter in parameters:
        if parameter.name in spec.arguments:
            values[parameter.name] = _checked(spec, parameter, spec.arguments[parameter.name])
        elif parameter.required:
            raise InputError(
                f"{spec}: {parameter.name} has no default. Write {spec.name}[{parameter.name}=...]."
            )
        else:
            values[parameter.name] = parameter.default
    return values


def _is_among(value: Value, choices: Sequence[Value]) -> bool:
    # In Python, True == 1.
    return any(value == each and isinstance(value, bool) == isinstance(each, bool) for each in choices)


def _checked(spec: Spec, parameter: Parameter, value: Value) -> Value:
    what = f"{spec}: {parameter.name}"
    if value is None and parameter.default is None and not parameter.required:
        return value
    if isinstance(parameter.allowed, str):
        number_in(what, value, parameter.allowed)
    elif parameter.allowed is not None and not _is_among(value, parameter.allowed):
        raise InputError(f"{what}: {unknown('choice', spell(value), map(spell, parameter.allowed))}")
    if isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value):
        if parameter.kind == "float":
            return float(value)
        if parameter.kind == "int" and float(value).is_integer():
            return int(value)
    if parameter.no_text and isinstance(value, str):
        raise InputError(
            f"{what} takes no text, but was given {shown(value)}. Write a number, true or false."
        )
    if parameter.kind == "str":
        return value if isinstance(value, str) else spell(value)
    if parameter.kind and not (parameter.kind == "bool" and isinstance(value, bool)):
        raise InputError(f"{what} must be {_KINDS[parameter.kind]}, not {spell(value)}.")
    return value
