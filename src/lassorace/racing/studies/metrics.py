"""From what the user named to a study's metrics, each checked and ready to send to a worker."""

import sys
from collections.abc import Iterator, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from lassorace.errors import InputError, unknown
from lassorace.fitting.arguments import shown
from lassorace.racing.changes import fingerprints
from lassorace.racing.changes.opened import inputs_read, spelling_of
from lassorace.racing.plugins.failures import explain
from lassorace.racing.plugins.files import apart
from lassorace.racing.plugins.imports import is_library, sources_of
from lassorace.racing.plugins.metrics import ConfiguredMetric, MetricPlugin, metrics_in
from lassorace.racing.plugins.origins import own_import_path
from lassorace.racing.plugins.registry import ClashError, place
from lassorace.racing.plugins.specs import CHOSEN_IN_FILE, is_plugin_file


def resolve_metrics(choices: Sequence[Any]) -> tuple[ConfiguredMetric, ...]:
    """In order. Naming one twice counts once."""
    found: dict[str, ConfiguredMetric] = {}
    for choice in choices:
        for metric in [_from_plugin(choice)] if isinstance(choice, MetricPlugin) else _from_file(choice):
            earlier = found.setdefault(metric.name, metric)
            if earlier.fingerprint != metric.fingerprint:
                raise ClashError("metric", metric.name, earlier.spec, metric.spec)
    return tuple(found.values())


def _from_plugin(plugin: MetricPlugin) -> ConfiguredMetric:
    import cloudpickle

    try:
        pickled = cloudpickle.dumps(plugin)
    except Exception as error:
        raise InputError(
            f"the metric {plugin.name} ({place(plugin)}) can't be sent to a worker: {error}. "
            "Put it in a file, and give the file's path."
        ) from error
    fingerprint, sources = fingerprints.of_object(plugin.function)
    return ConfiguredMetric(
        plugin.name, plugin.name, fingerprint, plugin.per_row, own_import_path(), sources, pickled=pickled
    )


def _from_file(choice: Any) -> Iterator[ConfiguredMetric]:
    text = fspath(choice) if isinstance(choice, str | PathLike) else ""
    file, chosen = found.groups() if (found := CHOSEN_IN_FILE.fullmatch(text)) else (text, None)
    if not is_plugin_file(file):
        raise InputError(
            f'a metric is a .py file, or a function under @lassorace.metric("name"), not {shown(choice)}.'
        )
    if not (path := Path(file).expanduser().resolve()).is_file():
        raise InputError(f"{file}: no such file.")
    before = sys.path.copy()
    try:
        near = sources_of(path, [path.parent])
        with apart(path, near), inputs_read([path], spelling_of(near, {})) as inputs:
            plugins = metrics_in(path)
        added = [Path(each).resolve() for each in sys.path if each not in before and not is_library(each)]
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{path.name} can't be imported: {explain(error)}") from error
    finally:
        sys.path[:] = before
    if chosen is not None and chosen not in plugins:
        raise InputError(f"{path.name}: {unknown('metric', chosen, plugins)}")
    roots = list(dict.fromkeys([path.parent, *added]))
    sources = sources_of(path, roots)
    fingerprint = fingerprints.with_inputs(fingerprints.of_sources(sources, roots), inputs)
    spec = f"{path}:{chosen}" if chosen else str(path)
    for plugin in [plugins[chosen]] if chosen else plugins.values():
        yield ConfiguredMetric(plugin.name, spec, fingerprint, plugin.per_row, (), sources, path)
