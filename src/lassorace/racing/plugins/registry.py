"""The registries of plugins, filled by the decorators, the built-in folders and entry points."""

import importlib
import pkgutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from lassorace.errors import InputError, unknown
from lassorace.racing.plugins.failures import explain

if TYPE_CHECKING:
    from lassorace.racing.plugins.declare import DatasetPlugin, SolverPlugin
    from lassorace.racing.plugins.declare_models import ModelPlugin


class _Plugin(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def function(self) -> Callable[..., Any]: ...


P = TypeVar("P", bound=_Plugin)


class Registry(Generic[P]):
    """Plugins by name. `package` holds the built-in ones, and `group` is that of entry points.

    Those `of_classes` have no built-in ones. Results know them by their code, so the latest of a name counts.
    """

    def __init__(self, kind: str, *, of_classes: bool = False) -> None:
        plural, self.of_classes = _plural(kind), of_classes
        self.kind, self.package, self.group = kind, f"lassorace.racing.{plural}", f"lassorace.{plural}"
        self.failures: dict[str, str] = {}
        """Why each entry point that could not be imported failed."""
        self.installed: dict[str, str] = {}
        """The module that declares each built-in or entry-point plugin."""
        self._plugins: dict[str, P] = {}
        self._clashes: dict[str, str] = {}
        self._diverted: list[P] | None = None
        self._searched = self._searching = False
        self._lock = threading.RLock()

    def add(self, plugin: P) -> P:
        """Register `plugin`. Defining the same function again, as a notebook does, replaces it."""
        if self._diverted is not None:
            self._diverted.append(plugin)
            return plugin
        if not self.is_built_in(plugin):
            self._import_built_ins()
        earlier = self._plugins.get(plugin.name)
        replaces = self.of_classes and not self._searching
        if earlier is not None and _identity(earlier) != _identity(plugin) and not replaces:
            raise ClashError(self.kind, plugin.name, place(earlier), place(plugin))
        if replaces:
            self.installed.pop(plugin.name, None)
        self._plugins[plugin.name] = plugin
        return plugin

    def is_built_in(self, plugin: P) -> bool:
        return str(plugin.function.__module__).startswith(f"{self.package}.")

    def built_in_names(self) -> set[str]:
        """Runs no code but lassorace's."""
        self._import_built_ins()
        return {name for name, plugin in self._plugins.items() if self.is_built_in(plugin)}

    def built_in(self, name: str) -> P:
        """Quicker than `get`, since it looks for no entry points."""
        self._import_built_ins()
        return self._plugins[name]

    def get(self, name: str) -> P:
        if not self._searched:
            self._search()
        if name in self._clashes:
            raise InputError(self._clashes[name])
        if name in self._plugins:
            return self._plugins[name]
        if name in self.failures:
            raise InputError(self.failures[name])
        raise InputError(unknown(self.kind, name, self._plugins))

    def all(self) -> dict[str, P]:
        self._search()
        return dict(sorted(self._plugins.items()))

    @contextmanager
    def diverted(self) -> Iterator[list[P]]:
        """Collect the plugins declared within, without registering them."""
        with self._lock:
            outer, self._diverted = self._diverted, []
            try:
                yield self._diverted
            finally:
                self._diverted = outer

    def _import_built_ins(self) -> None:
        if self.of_classes:
            return
        for module in pkgutil.iter_modules(importlib.import_module(self.package).__path__):
            if not module.ispkg:
                importlib.import_module(f"{self.package}.{module.name}")

    def _search(self) -> None:
        from importlib.metadata import entry_points

        with self._lock:
            if self._searched:
                return
            self._import_built_ins()
            packages, self._searching = [self.package], True
            for entry in entry_points(group=self.group):
                packages.append(entry.module)
                try:
                    entry.load()
                except ClashError as error:
                    self._clashes[error.name] = self.failures[entry.name] = str(error)
                except (Exception, SystemExit) as error:
                    self.failures[entry.name] = f"{entry.value} can't be imported: {explain(error)}"
            for name, plugin in self._plugins.items():
                module = plugin.function.__module__
                if any(f"{module}.".startswith(f"{package}.") for package in packages):
                    self.installed[name] = module
            self._searched, self._searching = True, False


def place(plugin: _Plugin) -> str:
    """The file and line where a plugin is defined."""
    code = getattr(plugin.function, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else plugin.function.__module__


class ClashError(InputError):
    def __init__(self, kind: str, name: str, first: str, second: str, way_out: str = "Rename one") -> None:
        super().__init__(f'two {_plural(kind)} are named "{name}": {first}, and {second}. {way_out}.')
        self.name = name


def _plural(kind: str) -> str:
    return {"loss": "losses", "penalty": "penalties"}.get(kind, f"{kind}s")


def _identity(plugin: _Plugin) -> tuple[str, str]:
    return plugin.function.__module__, plugin.function.__qualname__


SOLVERS: "Registry[SolverPlugin]" = Registry("solver")
DATASETS: "Registry[DatasetPlugin]" = Registry("dataset")
LOSSES: "Registry[ModelPlugin]" = Registry("loss", of_classes=True)
PENALTIES: "Registry[ModelPlugin]" = Registry("penalty", of_classes=True)
