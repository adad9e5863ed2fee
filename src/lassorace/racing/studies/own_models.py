"""A user's own loss and penalty made ready for a study: known by their code, and able to reach a worker."""

import functools
import io
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from lassorace.errors import InputError
from lassorace.fitting.models.model import Model
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.changes import fingerprints
from lassorace.racing.measuring.workers.host import SolverHost
from lassorace.racing.measuring.workers.process import ask_once
from lassorace.racing.plugins.declare_models import ModelPlugin
from lassorace.racing.plugins.own_models import OwnDefinition, definitions, with_definitions
from lassorace.racing.plugins.registry import LOSSES, PENALTIES

_WAY_OUT = "Put it in a file, and give the file's path."


def portable(model: Model) -> Model:
    """With a digest of the code of each part that is a user's own. Raises InputError if one can't be sent."""
    model = with_definitions(model, with_digest)
    for own in definitions(model):
        if own.origin.pickled is not None:
            try:
                ask_once(None, SolverHost.load_definition, own)
            except SolverError as error:
                raise InputError(
                    f"{own.name} can't be sent to a worker: {error.message}. {_WAY_OUT}"
                ) from None
    return model


def with_digest(own: OwnDefinition) -> OwnDefinition:
    origin, plugin = own.origin, own.plugin
    if origin.file is not None:
        return replace(own, digest=fingerprints.of_sources(origin.sources, [Path(origin.file).parent])[:12])
    assert plugin is not None
    registry = LOSSES if own.kind == "loss" else PENALTIES
    known = registry.all().get(own.name)
    installed = registry.installed.get(own.name) if known and known.function is plugin.function else None
    digest, modules = fingerprints.of_model_plugin(plugin, installed)
    return replace(own, origin=replace(origin, pickled=_pickled(plugin, modules)), digest=digest[:12])


def _pickled(plugin: ModelPlugin, modules: list[str]) -> bytes:
    """The user's `modules` go by value: a worker must run what the judge runs, whatever the files say."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            """cloudpickle knows neither of the usual caches."""
            if isinstance(value, functools.cached_property):
                return functools.cached_property, (value.func,), {"attrname": value.attrname}
            if isinstance(value, functools._lru_cache_wrapper) and value.__module__ in ("__main__", *modules):
                return functools.cache, (value.__wrapped__,)
            return super().reducer_override(value)

    with ExitStack() as stack:
        for name in set(modules) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            Pickler(file := io.BytesIO()).dump(plugin)
            return file.getvalue()
        except Exception as error:
            raise InputError(f"{plugin.name} can't be sent to a worker: {error}. {_WAY_OUT}") from error
