"""Running the paths of a cross-validation side by side, and saying how far they are."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import effective_n_jobs
from sklearn import config_context, get_config

from lassorace.fitting.kernels.working_set.threads import allowed_threads, alone

T = TypeVar("T")

# Between reports, on a terminal and in a log.
_REDRAW_SECONDS, _LINE_SECONDS = 0.2, 10.0


class Jobs:
    """Each job has one thread, so its result is the same however many run at once."""

    def __init__(self, pool: ThreadPoolExecutor | None, *, limits_blas: bool, verbose: bool) -> None:
        self._pool, self._verbose, self._config = pool, verbose, get_config()
        self._limits_blas = limits_blas
        self._started = self._shown = time.monotonic()
        self._done: dict[object, int] = {}
        self.ended, self.expected_fits = False, 0

    def submit(self, job: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Returns what waits for its result. Jobs start in the order of submitting."""
        if self._pool is None:
            result = job(*arguments)
            return lambda: result
        future: Future[T] = self._pool.submit(self._in_thread, job, *arguments)
        return future.result

    def map(self, job: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        return [wait() for wait in [self.submit(job, *each) for each in zip(*arguments, strict=True)]]

    def note(self, path: object, fits: int) -> None:
        """A job says how many fits it has made. Only the main thread sees Ctrl-C, so this ends the others."""
        if self.ended:
            raise InterruptedError("the cross-validation was cancelled.")
        if self._verbose:
            self._done[path] = fits
            if time.monotonic() - self._shown > (_REDRAW_SECONDS if sys.stderr.isatty() else _LINE_SECONDS):
                self.show(f" of about {self.expected_fits}", "\r" if sys.stderr.isatty() else "\n")

    def pulse(self, *_: object) -> None:
        """As `note`, from long work that adds no fits."""
        self.note(None, 0)

    def show(self, out_of: str, end: str) -> None:
        self._shown, done = time.monotonic(), sum(self._done.copy().values())
        count = f"{done}{out_of}" if done < self.expected_fits else done
        line = f"Cross-validation: {count} fits in {self._shown - self._started:.1f} s"
        print(line.ljust(60 * sys.stderr.isatty()), end=end, file=sys.stderr, flush=True)

    def _in_thread(self, job: Callable[..., T], *arguments: Any) -> T:
        with config_context(**self._config), alone(blas_too=self._limits_blas):
            return job(*arguments)


@contextmanager
def jobs_for(n_jobs: int | None, *, large: bool, verbose: bool) -> Iterator[Jobs]:
    """A small problem is mostly Python, which threads do not speed up. Outside the main thread, or in a
    daemon such as a worker of `multiprocessing.Pool`, the caller is already sharing out the cores."""
    threads, leads = effective_n_jobs(n_jobs), large and threading.current_thread() is threading.main_thread()
    if n_jobs is None and threads == 1 and leads and not multiprocessing.current_process().daemon:
        threads = allowed_threads()  # In joblib's default processes, that is their share of the cores.
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    jobs = Jobs(pool, limits_blas=leads, verbose=verbose)
    with alone(blas_too=leads):
        try:
            yield jobs
        finally:
            jobs.ended = True
            if pool is not None:
                pool.shutdown(cancel_futures=True)
            if verbose:
                jobs.show("", "\n")
