"""The decorators for a loss and a penalty, and the plugins that they make."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from lassorace.errors import InputError, unknown
from lassorace.fitting.arguments import shown
from lassorace.fitting.models.losses import LOSSES
from lassorace.fitting.models.losses.custom import RESPONSES
from lassorace.fitting.models.named import MODELS
from lassorace.fitting.models.penalties.group import GroupPenalty
from lassorace.racing.plugins import registry
from lassorace.racing.plugins.declare import by_name, require_name, summary_of
from lassorace.racing.plugins.model_specs import ANY, BUILT_IN_PENALTY, OF_EVERY_MODEL
from lassorace.racing.plugins.parameters import Allowed, Parameter, parameters_of
from lassorace.racing.plugins.specs import Value

C = TypeVar("C", bound=type)

_MARK = "__lassorace__"
_METHODS: Mapping[str, Mapping[str, tuple[str, ...]]] = {
    "loss": {"value": ("y", "z"), "gradient": ("y", "z")},
    "penalty": {"value": ("coef",), "dual_norm": ("correlations",), "prox": ("point", "step")},
}
_TAKEN = {ANY, BUILT_IN_PENALTY, GroupPenalty.name, *MODELS, *(each.name for each in LOSSES)}
_BY_KEYWORD = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


@dataclass(frozen=True, eq=False)
class ModelPlugin:
    """A decorated loss or penalty. `function` is its class, and `example` the user's own object of it."""

    kind: str
    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    function: Callable[..., Any]
    response: str = "numbers"
    example: Any = None

    def make(self, values: Mapping[str, Value]) -> Any:
        """An object with these values of its parameters."""
        if self.example is not None:
            return copy.deepcopy(self.example)
        taken = _arguments_of(self.function)
        made = self.function(**{name: value for name, value in values.items() if name in taken})
        for name in values.keys() - taken.keys():
            object.__setattr__(made, name, values[name])
        return made


def plugin_of(given: object) -> ModelPlugin | None:
    """That of a decorated class, or of an object of one. A subclass needs a decorator of its own."""
    if isinstance(given, type):
        return vars(given).get(_MARK)
    found = plugin_of(type(given))
    return found and replace(found, example=given)


def loss(
    name: str, *, response: str = "numbers", allowed: Mapping[str, Allowed] | None = None
) -> Callable[[C], C]:
    """Register a class as a smooth convex loss of z = X b + c. Its annotated attributes are its parameters.

    `value(y, z)` is summed over the rows and never negative, and `gradient(y, z)` is in z. It may also have
    `curvature(y, z)`, the second derivative in each z.

    Args:
        response: What y is: "numbers", "labels" (-1 and +1), "counts" (at least 0) or "amounts" (above 0).
        allowed: For any parameter, an interval such as "(0, inf)", or the choices.
    """
    require_name("loss", name)
    if not isinstance(response, str) or response not in RESPONSES:
        raise InputError(f"{name}: {unknown('response', str(response), RESPONSES)}")
    return lambda cls: _declared(registry.LOSSES, name, cls, allowed, response)


def penalty(name: str, *, allowed: Mapping[str, Allowed] | None = None) -> Callable[[C], C]:
    """Register a class as a norm of the coefficients. Its annotated attributes are its parameters.

    It has `value(coef)`, `dual_norm(correlations)`, and `prox(point, step)` of step times the norm.
    `allowed` gives, for any parameter, an interval such as "(0, 1)", or the choices.
    """
    require_name("penalty", name)
    return lambda cls: _declared(registry.PENALTIES, name, cls, allowed, "numbers")


def require_free_name(kind: str, name: str) -> None:
    if name in _TAKEN:
        raise InputError(f'"{name}" is built in, so it can\'t name a {kind}. Use another, such as my-{name}.')


def _declared(known: "registry.Registry[ModelPlugin]", name: str, cls: C, allowed: Any, response: str) -> C:
    if not inspect.isclass(cls):
        raise InputError(f"{name}: the decorator goes above a class, not {shown(cls)}.")
    require_free_name(known.kind, name)
    for method, arguments in _METHODS[known.kind].items():
        _require_method(name, cls, method, arguments)
    parameters = _parameters(cls, by_name(f"{name}: allowed", allowed))
    for each in parameters:
        if known.kind == "loss" and each.name in OF_EVERY_MODEL:
            raise InputError(f'{name}: "{each.name}" is reserved for the harness. Rename it.')
    if cls.__init__ is object.__init__:
        cls.__init__ = _set_parameters  # type: ignore[method-assign]
    summary = summary_of(cls) if cls.__doc__ else ""
    setattr(cls, _MARK, known.add(ModelPlugin(known.kind, name, summary, parameters, cls, response)))
    return cls


def _set_parameters(self: Any, **values: Any) -> None:
    """For a class with no `__init__`, so that `Huber(delta=2)` works."""
    known = [each.name for each in getattr(self, _MARK).parameters]
    for name, value in values.items():
        if name not in known:
            raise InputError(f"{type(self).__name__}: {unknown('parameter', name, known)}")
        setattr(self, name, value)


def _require_method(name: str, cls: type, method: str, arguments: tuple[str, ...]) -> None:
    found = inspect.getattr_static(cls, method, None)
    try:
        inspect.signature(getattr(cls, method)).bind(*["self"] * inspect.isfunction(found), *arguments)
    except (AttributeError, TypeError, ValueError):
        if not callable(found) or inspect.isfunction(found):
            raise InputError(f"{name} needs the method {method}(self, {', '.join(arguments)}).") from None


def _arguments_of(cls: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return {
        name: each for name, each in inspect.signature(cls).parameters.items() if each.kind in _BY_KEYWORD
    }


def _parameters(cls: type, allowed: Mapping[str, Allowed]) -> tuple[Parameter, ...]:
    """Its annotated attributes, those of its bases too, and the arguments of any `__init__`."""
    keyword, found = inspect.Parameter.KEYWORD_ONLY, {}
    taken = _arguments_of(cls)
    makes_its_own = cls.__init__ not in (object.__init__, _set_parameters)  # type: ignore[misc]
    for base in reversed(cls.__mro__):
        for name, annotation in inspect.get_annotations(base).items():
            is_given = hasattr(cls, name) or not makes_its_own
            if is_given and not name.startswith("_") and "ClassVar" not in str(annotation):
                default = getattr(cls, name, inspect.Parameter.empty)
                found[name] = inspect.Parameter(name, keyword, default=default, annotation=annotation)
    found |= {name: each.replace(kind=keyword) for name, each in taken.items()}
    return parameters_of(cls, allowed, inspect.Signature(list(found.values())))
