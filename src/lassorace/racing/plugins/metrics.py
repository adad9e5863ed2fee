"""A user's own measure of an answer on the held-out rows."""

import inspect
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lassorace.errors import InputError
from lassorace.fitting.data import PER_ROW
from lassorace.racing.plugins.declare import require_name
from lassorace.racing.plugins.files import run_file
from lassorace.racing.plugins.imports import Sources
from lassorace.racing.plugins.registry import ClashError, place

_ARGUMENTS = ("X", "y", "solution")


@dataclass(frozen=True)
class MetricPlugin:
    """A decorated metric. Calling it calls the function. `per_row` has those of `PER_ROW` that it names."""

    name: str
    function: Callable[..., Any]
    per_row: tuple[str, ...]

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.function(*arguments, **named)


def metric(name: str) -> Callable[[Callable[..., Any]], MetricPlugin]:
    """Declare a function of `(X, y, solution)` that gives a number. Its column is `metric_NAME`.

    X and y are the held-out rows, in the form that the solvers get the others. `solution` has `coef` and
    `intercept`. The function may also name `sample_weight`, `offset` and `strata`, each None where the
    data has none.
    """
    require_name("metric", name)

    def declare(function: Callable[..., Any]) -> MetricPlugin:
        try:
            signature = inspect.signature(function)
            per_row = tuple(each for each in PER_ROW if each in signature.parameters)
            signature.bind(*_ARGUMENTS, **dict.fromkeys(per_row))
        except (TypeError, ValueError):
            raise InputError(
                f"the metric {name} must be a function of ({', '.join(_ARGUMENTS)}). Beside those it can be "
                f"given only {', '.join(PER_ROW[:-1])} and {PER_ROW[-1]}."
            ) from None
        return MetricPlugin(name, function, per_row)

    return declare


def metrics_in(path: Path) -> dict[str, MetricPlugin]:
    """Run the file, and return those that it defines or imports. Whatever it raises is raised."""
    found: dict[str, MetricPlugin] = {}
    for each in vars(run_file(path)).values():
        if isinstance(each, MetricPlugin) and found.setdefault(each.name, each) is not each:
            raise ClashError("metric", each.name, place(found[each.name]), place(each))
    if not found:
        raise InputError(f'{path} declares no metric. Put @lassorace.metric("name") above a function.')
    return found


@dataclass(frozen=True)
class ConfiguredMetric:
    """A metric as a study holds it, from a `file` or else `pickled`. `spec` selects it again.

    `sources` has the files that its fingerprint covers, as they were then.
    """

    name: str
    spec: str
    fingerprint: str
    per_row: tuple[str, ...]
    import_path: tuple[str, ...]
    sources: Sources = field(repr=False)
    file: Path | None = None
    pickled: bytes = b""

    def load(self) -> MetricPlugin:
        """In a worker."""
        for file, content in self.sources.items():
            if not file.is_file() or file.read_bytes() != content:
                raise InputError(f"{file.name} changed during the run")
        sys.path[:0] = [folder for folder in self.import_path if folder not in sys.path]
        plugin: MetricPlugin = metrics_in(self.file)[self.name] if self.file else pickle.loads(self.pickled)
        return plugin
