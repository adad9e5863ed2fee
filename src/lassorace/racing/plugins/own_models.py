"""From what a user names as the model and the penalty to a `Model`, which may run that user's own code."""

import functools
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lassorace.errors import InputError, unknown
from lassorace.fitting.arguments import shown
from lassorace.fitting.models.losses.custom import CustomLoss
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.named import MODELS
from lassorace.fitting.models.penalties.custom import CustomPenalty
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.declare_models import ModelPlugin, plugin_of
from lassorace.racing.plugins.failures import explain
from lassorace.racing.plugins.files import apart, give_it_as, plugins_in
from lassorace.racing.plugins.imports import Sources, sources_of
from lassorace.racing.plugins.model_specs import BUILT_IN_PENALTY, model_from, model_parameters
from lassorace.racing.plugins.origins import Origin
from lassorace.racing.plugins.parameters import resolve
from lassorace.racing.plugins.registry import LOSSES, PENALTIES, Registry
from lassorace.racing.plugins.specs import Spec, Value

_REGISTRIES = {each.kind: each for each in (LOSSES, PENALTIES)}


@dataclass(frozen=True, eq=False)
class OwnDefinition:
    """A user's loss or penalty, with a value for each parameter. `chosen` is its name or its file.

    `plugin` stays in this process. Another loads it from `origin`, on first use.
    """

    kind: str
    name: str
    chosen: str
    parameters: Mapping[str, Value]
    plugin: ModelPlugin | None = field(repr=False)
    origin: Origin = field(repr=False)
    digest: str = ""

    def __reduce__(self) -> tuple[Any, ...]:
        plugin = None if self.digest else self.plugin
        return type(self), (
            self.kind,
            self.name,
            self.chosen,
            self.parameters,
            plugin,
            self.origin,
            self.digest,
        )

    @functools.cached_property
    def instance(self) -> Any:
        key = self.kind, self.name, self.digest, self.origin.file, repr(self.parameters)
        if self.plugin is None and key in _MADE:
            return _MADE[key]
        with _running(f"the {self.kind} {self.name} can't be loaded"):
            made = (self.plugin or self._loaded()).make(self.parameters)
        return made if self.plugin else _MADE.setdefault(key, made)

    def load_afresh(self) -> None:
        """Run its file, if it has one, and make an object, as a worker will."""
        with _running(f"the {self.kind} {self.name} can't be loaded"):
            (self.plugin if self.plugin and self.origin.file is None else self._loaded()).make(
                self.parameters
            )

    @property
    def spec(self) -> Spec:
        return Spec(self.chosen, self.parameters)

    def arguments(self) -> list[str]:
        return [f"{name}={_spelt(value)}" for name, value in self.parameters.items()]

    def explain(self, error: Exception) -> str:
        return explain(error)

    def _loaded(self) -> ModelPlugin:
        origin = self.origin
        origin.require_unedited()
        if origin.pickled is not None:
            plugin: ModelPlugin = pickle.loads(origin.pickled)
            return plugin
        return _in_file(Path(str(origin.file)), origin.sources, _REGISTRIES[self.kind])[self.name]


# A worker is sent the model anew with each problem, and must not run its file again on the clock.
_MADE: dict[tuple[object, ...], Any] = {}


def chosen_model(model: object, penalty: object = None) -> Model:
    """Each is a spec, a .py file, a decorated class or an object of one."""
    found = _with_loss(model)
    if penalty is None or (isinstance(penalty, str) and penalty.strip() == BUILT_IN_PENALTY):
        return found
    own, _ = _definition(penalty, PENALTIES)
    if found.has_blocks:
        what = found.name if found.loss_function.has_responses else "a model with feature groups"
        raise InputError(
            f"{own.name} is a norm of one vector of coefficients, and can't take the place of the penalty of "
            f"{what}. Leave it out."
        )
    if found.l1_ratio != 1:
        raise InputError(
            f"{own.name} takes the place of the model's whole penalty, so l1_ratio must be 1, not "
            f"{found.l1_ratio:g}. For squared loss, use the model lasso."
        )
    name = "lasso" if found.name == "elastic-net" else found.name
    changed = replace(found, name=name, penalty=CustomPenalty(own))
    return changed.with_columns(found.penalty_weights, found.lower_bounds, found.upper_bounds)


def definitions(model: Model) -> list[OwnDefinition]:
    """Those of its parts that are a user's own."""
    parts = (model.loss_function, model.penalty)
    held = (each.definition for each in parts if isinstance(each, CustomLoss | CustomPenalty))
    return [each for each in held if isinstance(each, OwnDefinition)]


def with_definitions(model: Model, change: Callable[[OwnDefinition], OwnDefinition]) -> Model:
    for own in definitions(model):
        part = "loss_function" if own.kind == "loss" else "penalty"
        model = replace(model, **{part: replace(getattr(model, part), definition=change(own))})
    return model


def model_spec(model: Model) -> str:
    """What selects it again, but for a user's own penalty."""
    if not isinstance(loss := model.loss_function, CustomLoss):
        return str(replace(model, penalty=ElasticNetPenalty()) if model.is_custom else model)
    extras: dict[str, Value] = {"l1_ratio": model.l1_ratio} if model.l1_ratio != 1 else {}
    extras |= {"intercept": True} if model.intercept else {}
    return str(Spec(definitions(model)[0].chosen, loss.parameters | extras))


def penalty_spec(model: Model) -> str | None:
    return next((str(own.spec) for own in definitions(model) if own.kind == "penalty"), None)


def kinds_in(file: str) -> list[tuple[str, str]]:
    """The kind and the name of each loss and penalty that a file declares."""
    path = _existing(file)
    sources = sources_of(path, [path.parent])
    with _running(f"{path.name} can't be imported"):
        found = {kind: _in_file(path, sources, each, required=False) for kind, each in _REGISTRIES.items()}
    return [(kind, name) for kind, names in found.items() for name in names]


def _with_loss(given: object) -> Model:
    if isinstance(given, Model) or (isinstance(given, str) and specs.single(given).name in MODELS):
        return model_from(given)
    own, extras = _definition(given, LOSSES)
    assert own.plugin is not None
    penalty = ElasticNetPenalty(extras["l1_ratio"])
    return Model(own.name, CustomLoss(own, own.plugin.response), penalty, extras["intercept"])


def _definition(given: object, registry: Registry[ModelPlugin]) -> tuple[OwnDefinition, dict[str, Any]]:
    """Also the values of what a spec may give to any loss."""
    kind = registry.kind
    if isinstance(given, str | os.PathLike):
        spec = specs.single(os.fspath(given))
        plugin, chosen, origin = _named(spec.name, registry)
    else:
        plugin, held = _passed(given, kind), {}
        if plugin.example is not None:
            held = _values_of(plugin)
            plugin = replace(
                plugin, parameters=tuple(each for each in plugin.parameters if each.name in held)
            )
        chosen, origin, spec = plugin.name, Origin(plugin.name), Spec(plugin.name, held)
    extras = model_parameters("logistic") if kind == "loss" else []
    values = resolve(spec, [*plugin.parameters, *extras])
    parameters = {each.name: values.pop(each.name) for each in plugin.parameters}
    return OwnDefinition(kind, plugin.name, chosen, parameters, plugin, origin), values


def _passed(given: object, kind: str) -> ModelPlugin:
    plugin = plugin_of(given)
    if plugin is None:
        what = 'model must be a spec such as "logistic[intercept=true]"' if kind == "loss" else ""
        what = what or 'penalty must be a spec such as "./slope.py[q=0.1]"'
        raise InputError(f"{what}, not {shown(given)}. A class needs @lassorace.{kind} above it.")
    if plugin.kind != kind:
        raise InputError(_other_kind(plugin.name, plugin.kind))
    return plugin


def _values_of(plugin: ModelPlugin) -> dict[str, Value]:
    """Those that the user's own object holds. Its digest covers any that a spec can't spell."""
    held: dict[str, Any] = {each.name: getattr(plugin.example, each.name, ...) for each in plugin.parameters}
    held = {
        name: value.item() if getattr(value, "ndim", None) == 0 else value for name, value in held.items()
    }
    return {name: value for name, value in held.items() if isinstance(value, Value)}


def _named(name: str, registry: Registry[ModelPlugin]) -> tuple[ModelPlugin, str, Origin]:
    kind, file = registry.kind, specs.solver_file(name)
    if file is None or file.benchopt:
        if name in registry.all() or name in registry.failures:
            return registry.get(name), name, Origin(name)
        if name in (other := PENALTIES if kind == "loss" else LOSSES).all():
            raise InputError(_other_kind(name, other.kind))
        if kind == "loss":
            raise InputError(unknown("model", name, [*MODELS, *registry.all()]))
        ridge = " For the elastic net, give the model an l1_ratio." * (name == "elastic-net")
        known = [BUILT_IN_PENALTY, *registry.all()]
        raise InputError(f"{unknown(kind, name, known)} Or give the path of a .py file.{ridge}")
    path = _existing(file.path)
    origin = Origin(path.name, file=str(path), sources=sources_of(path, [path.parent]))
    with _running(f"{path.name} can't be imported"):
        found = _in_file(path, origin.sources, registry)
    origin.require_unedited()
    first, *others = found
    if file.chosen is None and others:
        raise InputError(f"{file} declares {' and '.join(found)}. Pick one, as in {file}:{first}.")
    if (name := file.chosen or first) not in found:
        raise InputError(f"{path.name}: {unknown(kind, name, found)}")
    return found[name], f"{path}:{name}" if file.chosen else str(path), replace(origin, name=name)


def _other_kind(name: str, kind: str) -> str:
    return f"{name} is a {kind}. {give_it_as(kind)}"


def _existing(file: str) -> Path:
    if not (path := Path(file).expanduser().resolve()).is_file():
        raise InputError(f"{file}: no such file.")
    return path


def _in_file(
    path: Path, sources: Sources, registry: Registry[ModelPlugin], *, required: bool = True
) -> dict[str, ModelPlugin]:
    """One that the file only imports, as a base class, counts where it declares none itself."""
    with apart(path, sources):
        declared = plugins_in(path, registry, required=required)
    own = [
        each
        for each in declared
        if getattr(sys.modules.get(each.function.__module__), "__file__", "") == str(path)
    ]
    return {each.name: each for each in own or declared}


@contextmanager
def _running(failure: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{failure}: {explain(error)}") from error


def _spelt(value: Value) -> str:
    """As a model's name in results has it, which is shared. So a digest stands for a path or the like."""
    text = specs.spell(value)
    if isinstance(value, str) and not re.fullmatch(r"[\w.+-]+", text):
        return f"#{hashlib.sha256(os.fsencode(value)).hexdigest()[:12]}"
    return text.removesuffix(".0") if isinstance(value, float) else text
