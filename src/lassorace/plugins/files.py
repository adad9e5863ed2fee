"""Plugins that a Python file declares."""

import hashlib
import importlib.util
import sys
from pathlib import Path

from lassorace.errors import InputError
from lassorace.plugins.registry import DATASETS, SOLVERS, ClashError, P, Registry, place


def is_plugin_file(name: str) -> bool:
    return name.endswith(".py")


def plugins_in(path: Path, registry: Registry[P]) -> list[P]:
    """Run the file, with its folder on the import path, and return the plugins that it declares.

    They are not registered, so the file can be loaded again after an edit. Whatever it raises is raised.
    """
    path = path.absolute()
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    # Not the file's own name, which might be that of the library that it wraps.
    name = f"lassorace_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    with SOLVERS.diverted(), DATASETS.diverted(), registry.diverted() as declared:
        # From source: cached bytecode misses an edit that keeps the size and the second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), module.__dict__)
    found: dict[str, P] = {}
    for plugin in declared:
        if plugin.function.__module__.startswith(f"{registry.group}."):
            registry.add(plugin)  # A built-in that the file imported.
        elif found.setdefault(plugin.name, plugin) is not plugin:
            raise ClashError(registry.kind, plugin.name, place(found[plugin.name]), place(plugin))
    if not found:
        raise InputError(
            f'{path} declares no {registry.kind}. Put @lassorace.{registry.kind}("name") above a function.'
        )
    return list(found.values())
