"""The harness's handle on one worker: ask it something, within limits of time and memory."""

import contextlib
import importlib.util
import json
import math
import os
import select
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar, TypeVarTuple, cast

from lassorace.errors import InputError, SetupError
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.changes.libraries import Locations
from lassorace.racing.measuring.workers import channel
from lassorace.racing.measuring.workers.environment import for_worker, own_folder, own_tuning
from lassorace.racing.measuring.workers.host import SolverHost
from lassorace.racing.measuring.workers.process_tree import ProcessTree
from lassorace.racing.measuring.workers.serving import Notice, Raised
from lassorace.racing.plugins import origins
from lassorace.racing.plugins.configured import Unavailable
from lassorace.racing.plugins.declare import SolverTraits
from lassorace.racing.plugins.specs import Value
from lassorace.racing.status import Status

# A worker under another interpreter imports these from this one's files.
_HARNESS_PACKAGES = ("lassorace", "cloudpickle", "threadpoolctl")
_IMPORT_SECONDS = 60
_WATCH_SECONDS = 0.05

Host = TypeVar("Host")
Arguments = TypeVarTuple("Arguments")
Reply = TypeVar("Reply")


class PluginError(SolverError):
    """An exception in the worker, which is still alive."""

    def __init__(self, raised: Raised) -> None:
        status = Status.OUT_OF_MEMORY if raised.out_of_memory else Status.CRASHED
        super().__init__(
            Status.UNSUPPORTED if raised.unsupported else status, raised.message, raised.traceback
        )
        self.raised = raised


class Worker(Generic[Host]):
    """A process that holds an object of the class `host`, and serves calls of its methods.

    A solver's worker is paused between requests, so that nothing it started can disturb another's clock.
    `while_waiting` gets the seconds that a reply has taken so far, whenever the limits are checked.
    """

    def __init__(
        self,
        host: type[Host],
        python: str | None = None,
        threads: int = 1,
        memory_bytes: float = math.inf,
        tuning: Mapping[str, str] | None = None,
        pauses: bool = False,
    ) -> None:
        self._pauses = pauses or host is SolverHost
        self.name = uuid.uuid4().hex[:12]
        self.alive = True
        self.notice: Callable[[str], None] = print
        self.while_waiting: Callable[[float], None] = lambda seconds: None
        self.started_children = False
        self.memory_bytes = memory_bytes
        self._groups: set[int] = set()
        environment = for_worker(own_tuning() if tuning is None else tuning, threads) | own_folder(self.name)
        if python is not None:
            environment.pop("PYTHONPATH", None)
        packages = {
            name: getattr(importlib.util.find_spec(name), "origin", None) for name in _HARNESS_PACKAGES
        }
        boot = Path(__file__).with_name("boot.py")
        self._connection, theirs = socket.socketpair()
        self._replies = select.poll()
        self._replies.register(self._connection, select.POLLIN)
        with theirs:
            self._supervisor = subprocess.Popen(
                [
                    python or sys.executable,
                    str(boot),
                    str(theirs.fileno()),
                    json.dumps(packages),
                    f"{host.__module__}:{host.__name__}",
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=[theirs.fileno()],
                env=environment,
                start_new_session=True,
            )
        self._tree = ProcessTree(self._supervisor.pid)

    def ask(
        self, method: Callable[[Host, *Arguments], Reply], *arguments: *Arguments, seconds: float
    ) -> Reply:
        """Call a method of the host. Raises SolverError, after which the worker may no longer be `alive`."""
        files = [each for each in arguments if isinstance(each, channel.OpenFile)]
        deadline = time.monotonic() + seconds
        try:
            if not self._groups:
                self._groups.add(self._reply(deadline))
            self._signal(signal.SIGCONT)
            channel.send(self._connection, (method.__name__, arguments), files)
            while isinstance(message := self._reply(deadline), Notice):
                self.notice(message.text)
            reply, has_children = message
        except (EOFError, OSError):
            raise self._exit_error() from None
        except BaseException:
            self.close()
            raise
        if self._pauses:
            if has_children:
                self._track_children()
            self._signal(signal.SIGSTOP)
        if isinstance(reply, Raised):
            raise SetupError(reply.message) if reply.ends_run else PluginError(reply)
        return cast(Reply, reply)

    def kill(self) -> None:
        """Have the supervisor kill the worker and all that it started. Any thread may call this."""
        assert self._supervisor.stdin is not None
        self._supervisor.stdin.close()

    def close(self) -> bytes:
        """End the worker and wait until it is gone. Returns the supervisor's output."""
        if not self.alive:
            return b""
        self.alive = False
        self.kill()
        assert self._supervisor.stdout is not None
        with self._supervisor.stdout as output:
            report = output.read()
        self._supervisor.wait()
        self._connection.close()
        return report

    def over_memory(self) -> SolverError:
        return SolverError(
            Status.OUT_OF_MEMORY, f"passed the memory limit of {self.memory_bytes / 1e9:.3g} GB"
        )

    def _reply(self, deadline: float) -> Any:
        limit, started = self.memory_bytes, time.monotonic()
        while not self._replies.poll(1000 * max(min(_WATCH_SECONDS, deadline - time.monotonic()), 0)):
            if time.monotonic() >= deadline:
                raise SolverError(Status.TIMEOUT, "stopped at the time limit")
            if limit < math.inf and self._tree.private_bytes(_WATCH_SECONDS) > limit:
                raise self.over_memory()
            self.while_waiting(time.monotonic() - started)
        return channel.receive(self._connection)[0]

    def _track_children(self) -> None:
        self.started_children = True
        groups = set()
        for process in self._tree.search():
            with contextlib.suppress(OSError):
                groups.add(os.getpgid(process.pid))
        self._groups = groups - {self._supervisor.pid} or self._groups

    def _signal(self, number: signal.Signals) -> None:
        for group in self._groups:
            with contextlib.suppress(OSError):
                os.killpg(group, number)

    def _exit_error(self) -> SolverError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._supervisor.wait(2)  # It ends by itself once it has the exit code.
        report = self.close()
        try:
            code, errors = json.loads(report)
        except (ValueError, TypeError):
            code, errors = None, report.decode(errors="replace")
        last_line = errors.strip().rpartition("\n")[2][:300]
        if code is None or not self._groups:
            return SolverError(Status.CRASHED, f"the worker was lost: {last_line or 'no message'}", errors)
        if code >= 0:
            return SolverError(Status.CRASHED, f"the process exited with code {code}", errors)
        name = signal.Signals(-code).name if -code in set(signal.Signals) else str(-code)
        return SolverError(Status.CRASHED, f"killed by signal {name} ({signal.strsignal(-code)})", errors)


def ask_once(
    python: str | None, method: Callable[[SolverHost, *Arguments], Reply], *arguments: *Arguments
) -> Reply:
    """One request to a new worker, since importing a stranger's file may hang or crash."""
    try:
        worker = Worker(SolverHost, python)
    except OSError as error:
        raise InputError(f"{python} can't be started: {error.strerror}.") from None
    with contextlib.closing(worker):
        return worker.ask(method, *arguments, seconds=_IMPORT_SECONDS)


def versions_under(python: str | None, requires: Iterable[str]) -> dict[str, str | None]:
    """The versions of Python, numpy, scipy and these distributions, under this interpreter or another."""
    wanted = ("python", "numpy", "scipy", *requires)
    try:
        return origins.versions(wanted) if python is None else ask_once(python, SolverHost.versions, wanted)
    except SolverError as error:
        raise InputError(f"{python} can't run a worker, which needs numpy and scipy: {error}") from None


def locations_under(python: str | None, modules: Sequence[str], import_path: Sequence[str]) -> Locations:
    """A worker looks, since this process may have another interpreter or import path than the solver's."""
    try:
        return ask_once(python, SolverHost.locate, modules, import_path)
    except SolverError as error:
        raise InputError(f"{python or sys.executable} can't run a worker: {error}") from None


def program_versions(
    python: str | None, traits: SolverTraits, origin: origins.Origin, parameters: Mapping[str, Value]
) -> tuple[dict[str, str], Unavailable | None]:
    """What a plugin's own `versions` finds, or else why it can't run."""
    try:
        found = (
            ask_once(python, SolverHost.program_versions, origin, parameters) if traits.finds_versions else {}
        )
    except SolverError as error:
        return {}, Unavailable(
            Status.CRASHED, f"its versions can't be found: {error.message}", error.traceback
        )
    return ({}, Unavailable(Status.MISSING, found)) if isinstance(found, str) else (found, None)
