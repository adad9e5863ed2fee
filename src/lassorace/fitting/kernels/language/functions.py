"""The kinds of compiled function. Kernels make no arrays, and take their arguments by position."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar, cast, get_args

from lassorace.fitting.kernels import library

F = TypeVar("F", bound=Callable[..., Any])


class Compiled(NamedTuple):
    function: Callable[..., Any]
    inlined: bool


class OneOf(NamedTuple):
    functions: tuple[Callable[..., Any], ...]


class ByType(NamedTuple):
    functions: Mapping[type, Callable[..., Any]]


# For the build: what each function that a kernel may call stands for, and those that Python may call.
MEANINGS: dict[Callable[..., Any], Compiled | OneOf | ByType] = {}
ENTRIES: list[Callable[..., Any]] = []


def kernel(function: F) -> F:
    """Compiled once for each set of argument types with which other kernels call it."""
    MEANINGS[function] = Compiled(function, inlined=False)
    return function


def inlined(function: F) -> F:
    """A piece of each kernel that calls it."""
    MEANINGS[function] = Compiled(function, inlined=True)
    return function


def entry(function: F) -> F:
    """A kernel that Python calls too. The call releases the GIL, and raises TypeError for a wrong array.

    Its annotations give its types. The first may be a union of named tuples, such as the forms of X.
    """
    variants: dict[type, Callable[..., Any]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if (kind := type(arguments[0])) not in variants:
            variants[kind] = library.function(symbol_of(function, kind))
        return variants[kind](*arguments)

    MEANINGS[call] = Compiled(function, inlined=False)
    ENTRIES.append(function)
    return cast(F, call)


def symbol_of(function: Callable[..., Any], first_type: type) -> str:
    """An entry's name in the library."""
    first = next(iter(inspect.get_annotations(function).values()))
    name = f"{function.__module__.rpartition('.')[2]}_{function.__name__}"
    return f"{name}_{first_type.__name__}" if first_type in get_args(first) else name


def one_of(*functions: Callable[..., Any]) -> Callable[..., Any]:
    """A function that calls the one whose place is its first argument, with the rest of its arguments."""

    def call(place: int, *arguments: Any) -> Any:
        return functions[place](*arguments)

    MEANINGS[call] = OneOf(functions)
    return call


def by_type(functions: Mapping[type, Any]) -> Callable[..., Any]:
    """A function that calls the first one whose type its first argument has. The build makes the choice."""

    def call(*arguments: Any) -> Any:
        return next(each for kind, each in functions.items() if isinstance(arguments[0], kind))(*arguments)

    MEANINGS[call] = ByType(functions)
    return call


def primitive(declaration: F) -> F:
    """An operation that has no body in Python. The file of the same name in `building` emits its code."""

    @functools.wraps(declaration)
    def refuse(*_: Any) -> Any:
        raise TypeError(f"{declaration.__name__} can be called only by a kernel.")

    return cast(F, refuse)
