"""How every kernel is compiled and cached. No other file of ours uses numba."""

import contextlib
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import IndexDataCacheFile
from numba.extending import overload

from lassorace.problem import scaled_dual
from lassorace.solvers.kernels.pieces import PieceCompiler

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

# The cache's key covers the two folders of kernels, and the file of each function compiled from elsewhere.
_SOLVERS = Path(__file__).parents[1]
_FILES = [file for folder in ("kernels", "working_set") for file in (_SOLVERS / folder).rglob("*.py")]
SOURCES = sorted(file.resolve() for file in [*_FILES, Path(inspect.getfile(scaled_dual))])
_KEY = hashlib.sha256(b"".join(file.read_bytes() for file in SOURCES)).hexdigest()[:12]


def kernel(function: F) -> F:
    """Compile `function` on its first call, and cache it on disk until any of SOURCES changes."""
    _require_in_key(function)
    # numba watches only the function's own file, and so would keep old code that was inlined from another.
    # It names cache files after __qualname__.
    function.__qualname__ += f"_{_KEY}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        # Neither this folder nor the user's cache folder can be written.
        return cast(F, numba.njit(**_OPTIONS)(function))
    _cache_signatures_apart(compiled._cache)
    _load_without_the_compiler(compiled)
    return cast(F, compiled)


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
            f"would leave old code running. Add that file to SOURCES in {__file__}."
        )


def _cache_signatures_apart(cache: Any) -> None:
    """Give each signature an index of its own, and let a save fail, as it does in a full folder.

    numba saves with no lock, under the first number that the index lacks. With one index, two processes that
    save different signatures at once can leave it pointing at the other's code.
    """
    files, base, save = cache._cache_file, cache._impl.filename_base, cache.save_overload

    def files_of(key: Any) -> Any:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return IndexDataCacheFile(cache.cache_path, f"{base}.{digest}", files._source_stamp)

    def save_overload(signature: Any, code: Any) -> None:
        with contextlib.suppress(OSError):
            save(signature, code)

    files.load = lambda key: files_of(key).load(key)
    files.save = lambda key, data: files_of(key).save(key, data)
    cache.save_overload = save_overload


def _load_without_the_compiler(compiled: Any) -> None:
    """Spare each process half a second: before it reads its cache, numba imports all that compiling needs.

    Cached code needs only numba's runtime. On a miss, the compiler sets itself up as usual. This reaches into
    numba, so it does nothing where those parts are not as expected.
    """
    try:
        from numba.core.runtime import rtsys

        cache, start_runtime = compiled._cache, rtsys.initialize
        read, guard = cache._load_overload, cache._guard_against_spurious_io_errors
    except (ImportError, AttributeError):
        return

    def load_overload(signature: Any, context: Any) -> Any:
        start_runtime(context)
        with guard():
            return read(signature, context)

    cache.load_overload = load_overload
