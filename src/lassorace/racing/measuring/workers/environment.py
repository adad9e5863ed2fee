"""A worker's environment variables, which are the same under every executor."""

import contextlib
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

THREAD_VARIABLES = (
    "BLIS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "PJRT_NPROC",
    "RAYON_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# Those that tune the allocator, the interpreter or a numerical library, and name no place on a machine.
_TUNING = re.compile(
    r"(MALLOC|OMP|GOMP|KMP|MKL|OPENBLAS|BLIS|NPY|NUMPY|NUMBA|JAX|XLA)_(?!.*(DIR|PATH|ROOT|HOME)$)"
    r"|PYTHON(HASHSEED|MALLOC|OPTIMIZE)$|GLIBC_TUNABLES$|LASSORACE_(KERNELS|BOUNDS_CHECKS)$"
)
# Dask sets these in its workers, and in any process that starts a local cluster. The first doubles the time
# of a library that allocates much.
_SET_BY_DASK = {("MALLOC_TRIM_THRESHOLD_", "65536"), ("PYTHONHASHSEED", "6640")}
_DASKS_OWN = re.compile("_*DASK_(INTERNAL|PARENT)")
# JAX would take three quarters of a GPU's memory in each worker.
_DEFAULTS = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
# Names a folder that is made only on demand, and that the supervisor removes however the worker ends.
_OWN_FOLDER = "LASSORACE_WORKER_FOLDER"


def own_tuning() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() - _SET_BY_DASK if _TUNING.match(name)}


def for_worker(tuning: Mapping[str, str], threads: int) -> dict[str, str]:
    """This process's environment, with the `tuning` of the process that started the run."""
    local = {k: v for k, v in os.environ.items() if not _TUNING.match(k) and not _DASKS_OWN.match(k)}
    return {**_DEFAULTS, **local, **tuning, **dict.fromkeys(THREAD_VARIABLES, str(threads))}


def own_folder(worker: str) -> dict[str, str]:
    """A job's workers have theirs within its own, since their supervisors are killed with it."""
    with contextlib.suppress(OSError):
        return {_OWN_FOLDER: f"{os.environ.get(_OWN_FOLDER) or tempfile.gettempdir()}/lassorace-{worker}"}
    return {}


def use_own_temporary_folder() -> None:
    """In a worker, for it and its children."""
    if folder := os.environ.get(_OWN_FOLDER):
        Path(folder).mkdir(0o700, parents=True, exist_ok=True)
        os.environ["TMPDIR"] = tempfile.tempdir = folder
