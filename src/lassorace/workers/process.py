"""The harness's handle on one worker: ask it something, within limits of time and memory."""

import contextlib
import importlib.util
import json
import math
import os
import selectors
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lassorace.errors import SetupError
from lassorace.status import Status
from lassorace.workers import channel
from lassorace.workers.family import Family
from lassorace.workers.messages import Raised

THREAD_VARIABLES = (
    "BLIS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_BORROWED = ("lassorace", "cloudpickle", "threadpoolctl")
_BENCH = "lassorace.workers.bench:Bench"
_WATCH_SECONDS = 0.05


class SolverError(Exception):
    """A request ended badly. This becomes a row, never the end of the run."""

    def __init__(self, status: Status, message: str, traceback: str = "") -> None:
        super().__init__(message)
        self.status, self.message, self.traceback = status, message, traceback


class PluginError(SolverError):
    """An exception in the worker, which is still alive."""

    def __init__(self, raised: Raised) -> None:
        status = Status.OUT_OF_MEMORY if raised.out_of_memory else Status.CRASHED
        super().__init__(
            Status.UNSUPPORTED if raised.unsupported else status, raised.message, raised.traceback
        )
        self.raised = raised


class Worker:
    """A process that is paused between requests, so that nothing it started can disturb another's clock."""

    def __init__(
        self,
        python: str | None = None,
        threads: int = 1,
        memory_bytes: float = math.inf,
        serving: str | None = None,
    ) -> None:
        """`serving` names a class, as module:name, to serve in place of `Bench`, without pauses."""
        self._trusted = serving is not None
        self.name = uuid.uuid4().hex[:12]
        self.alive = True
        self.started_children = False
        self._memory_bytes = memory_bytes
        self._groups: set[int] = set()
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
        if python is not None:
            environment = {key: value for key, value in environment.items() if key != "PYTHONPATH"}
        borrowed = {name: getattr(importlib.util.find_spec(name), "origin", None) for name in _BORROWED}
        boot = Path(__file__).with_name("boot.py")
        self._connection, theirs = socket.socketpair()
        with theirs:
            self._guardian = subprocess.Popen(
                [
                    python or sys.executable,
                    str(boot),
                    str(theirs.fileno()),
                    json.dumps(borrowed),
                    serving or _BENCH,
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=[theirs.fileno()],
                env=environment,
                start_new_session=True,
            )
        self._family = Family(self._guardian.pid)

    def ask(self, method: str, *arguments: object, seconds: float, files: Sequence[int] = ()) -> Any:
        """Call a method of `Bench`. Raises SolverError, after which the worker may no longer be `alive`."""
        deadline = time.monotonic() + seconds
        try:
            if not self._groups:
                self._groups.add(self._reply(deadline))
            self._signal(signal.SIGCONT)
            channel.send(self._connection, (method, arguments), files)
            reply, has_children = self._reply(deadline)
        except (EOFError, OSError):
            raise self._cause_of_death() from None
        except BaseException:
            self.close()
            raise
        if not self._trusted:
            if has_children:
                self._adopt_children()
            self._signal(signal.SIGSTOP)
        if isinstance(reply, Raised):
            raise SetupError(reply.message) if reply.ends_run else PluginError(reply)
        return reply

    def dismiss(self) -> None:
        """Have the guardian kill the worker and all that it started. Any thread may call this."""
        assert self._guardian.stdin is not None
        self._guardian.stdin.close()

    def close(self) -> bytes:
        """End the worker and wait until it is gone. Returns the guardian's last words."""
        if not self.alive:
            return b""
        self.alive = False
        self.dismiss()
        assert self._guardian.stdout is not None
        with self._guardian.stdout as output:
            words = output.read()
        self._guardian.wait()
        self._connection.close()
        return words

    def over_memory(self) -> SolverError:
        return SolverError(
            Status.OUT_OF_MEMORY, f"passed the memory limit of {self._memory_bytes / 1e9:.3g} GB"
        )

    def _reply(self, deadline: float) -> Any:
        limit = self._memory_bytes
        with selectors.PollSelector() as selector:
            selector.register(self._connection, selectors.EVENT_READ)
            while not selector.select(min(_WATCH_SECONDS, deadline - time.monotonic())):
                if time.monotonic() >= deadline:
                    raise SolverError(Status.TIMEOUT, "stopped at the time limit")
                if limit < math.inf and self._family.private_bytes(_WATCH_SECONDS) > limit:
                    raise self.over_memory()
        return channel.receive(self._connection)[0]

    def _adopt_children(self) -> None:
        self.started_children = True
        groups = set()
        for process in self._family.search():
            with contextlib.suppress(OSError):
                groups.add(os.getpgid(process.pid))
        self._groups = groups - {self._guardian.pid} or self._groups

    def _signal(self, number: signal.Signals) -> None:
        for group in self._groups:
            with contextlib.suppress(OSError):
                os.killpg(group, number)

    def _cause_of_death(self) -> SolverError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._guardian.wait(2)  # It ends by itself once it has the exit code.
        words = self.close()
        try:
            code, errors = json.loads(words)
        except (ValueError, TypeError):
            code, errors = None, words.decode(errors="replace")
        last_line = errors.strip().rpartition("\n")[2][:300]
        if code is None or not self._groups:
            return SolverError(Status.CRASHED, f"the worker was lost: {last_line or 'no message'}", errors)
        if code >= 0:
            return SolverError(Status.CRASHED, f"the process exited with code {code}", errors)
        name = signal.Signals(-code).name if -code in set(signal.Signals) else str(-code)
        return SolverError(Status.CRASHED, f"killed by signal {name} ({signal.strsignal(-code)})", errors)
