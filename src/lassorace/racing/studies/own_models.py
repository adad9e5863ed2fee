"""A user's own loss and penalty made ready for a study: known by their code, and able to reach a worker."""

import functools
import io
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from lassorace.errors import InputError
from lassorace.fitting.models.model import Model
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.changes import fingerprints
from lassorace.racing.changes.opened import inputs_read, spelling_of
from lassorace.racing.measuring.workers.host import SolverHost
from lassorace.racing.measuring.workers.process import ask_once
from lassorace.racing.plugins.declare_models import ModelPlugin
from lassorace.racing.plugins.imports import Sources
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
    """It covers the files that loading it reads, such as weights or groups, which join its `sources`."""
    origin, plugin = own.origin, own.plugin
    with _inputs_read(own) as inputs:
        own.load_afresh()
    if origin.file is not None:
        digest = fingerprints.of_sources(origin.sources, [Path(origin.file).parent])
    else:
        assert plugin is not None
        registry = LOSSES if own.kind == "loss" else PENALTIES
        known = registry.all().get(own.name)
        installed = registry.installed.get(own.name) if known and known.function is plugin.function else None
        digest, modules = fingerprints.of_model_plugin(plugin, installed)
        origin = replace(origin, pickled=_pickled(plugin, modules))
    origin = replace(origin, sources=origin.sources | inputs)
    return replace(own, origin=origin, digest=fingerprints.with_inputs(digest, inputs)[:12])


@contextmanager
def reading_nothing_new(model: Model) -> Iterator[None]:
    """Raises InputError if its methods meanwhile read a file that no digest covers."""
    parts = definitions(model)
    with _inputs_read(*parts) if parts else nullcontext(Sources()) as found:
        yield
    for file in (file for file in found if not any(file in own.origin.sources for own in parts)):
        raise InputError(
            f"{' or '.join(own.name for own in parts)} reads {file.name} only once a method is called, so an "
            "edit to that file would go unnoticed. Read it at the top of your file, or in __init__."
        )


def _inputs_read(*parts: OwnDefinition) -> AbstractContextManager[Sources]:
    files = [Path(own.origin.file) for own in parts if own.origin.file]
    return inputs_read(files, b"\n".join(spelling_of(own.origin.sources, own.parameters) for own in parts))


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
