"""Loading a kernel's machine code, or else compiling and saving it, once between all processes.

This takes the place of numba's own cache. That one has no lock and no checksum, watches only the file that
defines a function, mixes code with and without bounds checks, and won't read a folder that it can't write.
"""

import contextlib
import gc
import hashlib
import pickle
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import config
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature
from numba.misc.appdirs import AppDirs

from lassorace.errors import printable
from lassorace.fitting.kernels.compiling import compile_events, lanes
from lassorace.fitting.kernels.compiling.cache_files import CacheFiles

# Those of numba's settings that change the code. The processor is part of `magic_tuple`.
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_ONCE = (
    "lassorace: compiling the solver, which happens once on a machine. "
    "`lassorace compile` does it ahead of time."
)


class Cache:
    """Holds code until any of `sources` changes.

    `counts` has how many signatures this process has "loaded" and "compiled". `failure` says why one was not
    saved, if any.
    """

    def __init__(self, sources: Sequence[Path]) -> None:
        versions = (numba.__version__, llvmlite.__version__, sys.implementation.cache_tag)
        self.files = CacheFiles(_places(), _digest(versions, *(file.read_bytes() for file in sources)))
        self.counts: Counter[str] = Counter()
        self.failure = ""

    def serve(self, dispatcher: Any) -> None:
        dispatcher._cache = kernel = _KernelCache(self, dispatcher)
        dispatcher.compile = kernel.compile

    def can_write(self) -> bool:
        try:
            self.files.writable_folder()
        except OSError as error:
            self.note_failure(error)
            return False
        return True

    def note_failure(self, error: OSError) -> None:
        places = " or ".join(str(folder.parent) for folder in self.files.folders)
        self.failure = self.failure or printable(
            f"no cache can be written in {places} ({error.strerror}). "
            "Set NUMBA_CACHE_DIR to a folder that you can write to and that has room."
        )
        compile_events.listener.tell_once(f"lassorace: compiling the solver in every process: {self.failure}")


class _KernelCache(NullCache):  # type: ignore[misc]
    """One file for each signature. numba calls `load_overload` and, if it then compiles, `save_overload`."""

    def __init__(self, cache: Cache, dispatcher: Any) -> None:
        self._cache, self._files = cache, cache.files
        self._dispatcher, self._load_or_compile = dispatcher, dispatcher.compile

    def compile(self, signature: Any) -> Any:
        # numba's lock keeps threads apart. A kernel is locked before those that it calls, so no two
        # processes can each wait for the other.
        with global_compiler_lock:
            arguments = _arguments(signature)
            if arguments in self._dispatcher.overloads or self._files.read(name := self._name(arguments)):
                return self._load_or_compile(signature)
            with compile_events.listener.cache_miss(), self._files.locked(name), _without_collecting():
                return self._load_or_compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        arguments = _arguments(signature)
        if content := self._files.read(self._name(arguments)):
            saved_arguments, parts = pickle.loads(content)
            if saved_arguments == arguments:  # Two types can have one name.
                # Only the runtime. Setting up the compiler too would cost each process half a second.
                rtsys.initialize(context)
                self._cache.counts["loaded"] += 1
                return CompileResult._rebuild(context, *parts)
        if not self._cache.failure and self._cache.can_write():
            compile_events.listener.tell_once(_ONCE)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        self._cache.counts["compiled"] += 1
        if result.library.has_dynamic_globals:
            warnings.warn(
                f"{self._dispatcher.__name__} can't be cached: it holds an address in this process, "
                "as of a ctypes function or a large global array. Pass that as an argument.",
                stacklevel=1,
            )
            return
        arguments = _arguments(signature)
        try:
            self._files.write(self._name(arguments), dumps((arguments, result._reduce())))
        except OSError as error:
            self._cache.note_failure(error)

    def _name(self, arguments: tuple[Any, ...]) -> str:
        function = self._dispatcher.py_func
        digest = _digest(
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            dumps([cell.cell_contents for cell in function.__closure__ or ()]),
            arguments,
            self._dispatcher.targetctx.codegen().magic_tuple(),
            [getattr(config, name) for name in _SETTINGS],
            lanes.BYTES,
        )
        return f"{function.__name__}-{digest}.code"


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """numba makes millions of objects, and the garbage collector's visits to them slow it down."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _places() -> list[Path]:
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR).absolute() / "lassorace"]
    users = Path(AppDirs("numba", appauthor=False).user_cache_dir)
    return [Path(__file__).with_name("__pycache__"), users / "lassorace"]


def _arguments(signature: Any) -> tuple[Any, ...]:
    return tuple(normalize_signature(signature)[0])


def _digest(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:16]
