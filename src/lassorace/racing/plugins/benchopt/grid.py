"""A benchopt class's `parameters`: the combinations that it lists, and how a spec writes their values."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.racing.plugins.declare import SolverTraits
from lassorace.racing.plugins.parameters import Parameter
from lassorace.racing.plugins.specs import RESERVED, Spec, Value


def combinations(declared: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The product of the lists. A key such as "a, b" lists pairs, which stay together."""
    axes = []
    for key, given in declared.items():
        names = [name.strip() for name in key.split(",")]
        values = given if isinstance(given, list | tuple) else [given]
        rows = values if names[1:] else [[value] for value in values]
        if not rows or any(not isinstance(row, Sequence) or len(row) != len(names) for row in rows):
            wanted = f"tuples of {len(names)} values" if names[1:] else "a value"
            raise InputError(f'parameters["{key}"] must list {wanted}.')
        axes.append([list(zip(names, row, strict=True)) for row in rows])
    return [dict(itertools.chain(*chosen)) for chosen in itertools.product(*axes)]


def spec_name(name: str) -> str:
    """One that the harness reserves, such as `tol`, gets an underscore."""
    return f"{name}_" if name in RESERVED else re.sub(r"\W", "_", name)


class Grid:
    """`spelt` has each combination as a spec gives it. A value such as a tuple or a function is a text."""

    def __init__(self, declared: Mapping[str, Any]) -> None:
        found = combinations(declared)
        self._first = found[0]
        self._objects: dict[str, dict[Value, Any]] = {name: {} for name in self._first}
        self.spelt = [{spec_name(name): self._spell(name, each[name]) for name in each} for each in found]

    def parameters(self) -> tuple[Parameter, ...]:
        """The defaults are the first combination."""
        found = []
        for name in self._first:
            values = list(dict.fromkeys(each[spec_name(name)] for each in self.spelt))
            kind = "bool" if all(isinstance(value, bool) for value in values) else ""
            numeric = all(isinstance(value, int | float) for value in values)
            allowed = values if self._objects[name] else None
            found.append(Parameter(spec_name(name), kind, False, values[0], allowed, numeric and not kind))
        return tuple(found)

    def values(self, arguments: Mapping[str, Value]) -> dict[str, Any]:
        """What the class is given for these arguments of a spec."""
        given = {name: arguments.get(spec_name(name), self.spelt[0][spec_name(name)]) for name in self._first}
        return {name: self._objects[name].get(value, value) for name, value in given.items()}

    def _spell(self, name: str, value: Any) -> Value:
        plain = value.item() if isinstance(value, np.generic) else value
        if plain is None or type(plain) in (bool, int, float, str):
            return plain  # type: ignore[no-any-return]
        known = self._objects[name]
        text = next((text for text in known if known[text] is value), None)
        if text is None:
            text = getattr(value, "__name__", None) or repr(value)
            # The text must be the same in every process, and be this value's alone.
            if text in known or re.search(r'0x|["\n]', text) or isinstance(value, set | frozenset):
                text = f"#{len(known) + 1}"
        known[text] = value
        return text


def arguments_for(traits: SolverTraits, spec: Spec) -> dict[str, Value]:
    """The spec's. Where the file has a parameter `tol` of its own, that is the one which is meant."""
    if "tol" in spec.arguments and any(parameter.name == "tol_" for parameter in traits.parameters):
        return {"tol_" if name == "tol" else name: value for name, value in spec.arguments.items()}
    return dict(spec.arguments)


def chosen(grid: Sequence[Mapping[str, Value]], arguments: Mapping[str, Value]) -> list[dict[str, Value]]:
    """As in benchopt, the arguments replace those values in every combination, and the rest still vary.

    A parameter that has one value throughout is left out, unless it was given.
    """
    varying = [name for name in grid[0] if len({repr(each[name]) for each in grid}) > 1]
    names = [name for name in grid[0] if name in varying or name in arguments]
    found = ({name: each[name] for name in names if name not in arguments} for each in grid)
    return [
        {**dict.fromkeys(names), **each, **arguments}
        for each in {repr(each): each for each in found}.values()
    ]
