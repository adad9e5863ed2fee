"""Copied into each revision's environment, where it runs as the interpreter starts.

A plugin's folder comes first on the import path, and is often the repository's root. Without this, both
revisions would import the library from the work tree, and no change could ever show.
"""

import sys
from collections.abc import Collection
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path


class _InstalledFirst:
    def __init__(self, modules: Collection[str]) -> None:
        self._modules = modules

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, [str(Path(__file__).parent)]) if name in self._modules else None
        if spec is not None and spec.submodule_search_locations is not None:
            # A namespace package would otherwise look along the import path again.
            spec.submodule_search_locations = list(spec.submodule_search_locations)
        return spec


def prefer(modules: Collection[str]) -> None:
    """Import these top-level modules from the folder of this file, whatever the import path holds."""
    sys.meta_path.insert(0, _InstalledFirst(modules))
