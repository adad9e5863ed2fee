"""How every kernel is compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Reassociation lets sums vectorise. The flags that assume away NaN and inf are left out.
OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    # Kernels allocate nothing, so they need no reference counts, which slow both compiling and calls.
    "_nrt": False,
}


def _digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


_DIGEST = _digest()


def kernel(function: F) -> F:
    """Compile `function` on its first call, and cache it on disk until any file in this folder changes."""
    # numba watches only the function's own file, and so would keep old code that was inlined from another.
    # It names cache files after __qualname__.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:
        # Neither this folder nor the user's cache folder can be written.
        return cast(F, numba.njit(**OPTIONS)(function))
    _load_without_the_compiler(compiled)
    return cast(F, compiled)


def inner(function: F) -> F:
    """For a function that only kernels call. It becomes part of their code, and so needs no cache."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **OPTIONS)(function))


def _load_without_the_compiler(compiled: Any) -> None:
    """Spare each process half a second: before it reads its cache, numba imports all that compiling needs.

    Cached code needs only numba's runtime. On a miss, the compiler sets itself up as usual. This reaches into
    numba, so it does nothing where those parts are not as expected.
    """
    try:
        from numba.core.runtime import rtsys

        cache = compiled._cache
        read, guard, start_runtime = (
            cache._load_overload,
            cache._guard_against_spurious_io_errors,
            rtsys.initialize,
        )
    except (ImportError, AttributeError):
        return

    def load_overload(signature: Any, context: Any) -> Any:
        start_runtime(context)
        with guard():
            return read(signature, context)

    cache.load_overload = load_overload
