"""How every kernel is compiled. Nothing outside this folder uses numba."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

from lassorace.fitting.kernels.compiling.cache import Cache
from lassorace.fitting.kernels.compiling.pieces import LeanCompiler, PieceCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Reassociation lets sums vectorise. The flags that assume away NaN and inf are left out.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    # Kernels allocate nothing, so they need no reference counts, which slow both compiling and calls.
    "_nrt": False,
}

SOURCES = sorted(file.resolve() for file in Path(__file__).parents[1].rglob("*.py"))
CACHE = Cache(SOURCES)


def kernel(function: F, **options: Any) -> F:
    """Compile `function` on its first call, and cache it on disk until any of SOURCES changes."""
    _require_in_key(function)
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        CACHE.serve(compiled)
    return cast(F, compiled)


def lean_kernel(function: F) -> F:
    """A `kernel` that compiles sooner, for code whose long loops are written in lanes."""
    return kernel(function, pipeline_class=LeanCompiler)


def inner(function: F, inline: str = "never") -> F:
    """For a function that only kernels call. It becomes part of their code, and so needs no cache."""
    _require_in_key(function)
    return cast(F, numba.njit(no_cpython_wrapper=True, inline=inline, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """`inner` for a piece of one kernel. It compiles sooner, as numba optimises each level of calls again."""
    _require_in_key(function)
    return cast(
        F,
        numba.njit(no_cpython_wrapper=True, forceinline=True, pipeline_class=PieceCompiler, **_OPTIONS)(
            function
        ),
    )


def one_of(first: Callable[..., Any], *others: Callable[..., Any]) -> Callable[..., Any]:
    """A function that calls the one whose place is its first argument, with the rest of its arguments."""
    if not others:
        return inlined(lambda _, *arguments: first(*arguments))
    later = one_of(*others)
    return inlined(lambda place, *arguments: later(place - 1, *arguments) if place else first(*arguments))


def or_if_sparse(sparse: Callable[..., Any]) -> Callable[[F], F]:
    """Have kernels call `sparse` in place of the decorated function, where X is CSC."""

    def declare(dense: F) -> F:
        def choose(X: Any, *_: Any) -> Callable[..., Any]:
            return dense if isinstance(X, numba.types.Array) else sparse

        _require_in_key(dense)
        _require_in_key(sparse)
        overload(dense, jit_options={**_OPTIONS, "forceinline": True}, strict=False)(choose)
        return dense

    return declare


def _require_in_key(function: Callable[..., Any]) -> None:
    if (file := Path(inspect.getfile(function)).resolve()) not in SOURCES:
        raise ValueError(
            f"{function.__name__} can't be compiled: the cache's key does not cover {file}, so an edit there "
            f"would leave old code running. Move it to {Path(__file__).parents[1]}."
        )
