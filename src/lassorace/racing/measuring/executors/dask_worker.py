"""What runs on a Dask worker: a runner, with the plugin files and data that the client sent."""

import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from lassorace.errors import InputError
from lassorace.fitting.models.model import Model
from lassorace.racing.changes import fingerprints
from lassorace.racing.measuring.executors.serial import Measured, RaceRunner, RaceSettings, Task
from lassorace.racing.measuring.workers.cores import kept_to
from lassorace.racing.measuring.workers.process import program_versions, versions_under
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.measuring.workers.sharing import temporary_folder_error
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.own_models import OwnDefinition, with_definitions

_HasOrigin = TypeVar("_HasOrigin", ConfiguredSolver, OwnDefinition)

# A client that was killed can't close its runners.
_IDLE_SECONDS = 600
_ONE_AT_A_TIME = threading.Lock()
_CLIENTS: dict[str, "_ClientState"] = {}


@dataclass(frozen=True)
class Payload:
    """What a worker lacks. The solvers' origins, in the settings, hold their files."""

    settings: RaceSettings | None = None
    data: tuple[Dataset, Model] | None = None


class _ClientState:
    def __init__(self, settings: RaceSettings, token: str) -> None:
        from distributed import get_worker

        try:
            self.folder = tempfile.TemporaryDirectory(prefix="lassorace-")
            solvers = [_with_local_files(each, Path(self.folder.name)) for each in settings.solvers]
        except OSError as error:
            raise temporary_folder_error(error) from None
        for solver in solvers:
            _require_same_versions(solver)
        self.runner = RaceRunner(replace(settings, solvers=solvers), partial(get_worker().log_event, token))
        self.cores: list[int] = []
        self.timer: threading.Timer | None = None


def _with_local_files(held: _HasOrigin, folder: Path) -> _HasOrigin:
    """The solver, loss or penalty with its files copied to `folder`."""
    origin, copies = held.origin, {}
    if origin.file is not None:
        # Whole paths are kept, so that a plugin finds its helpers in other folders too.
        for file, content in origin.sources.items():
            copy = folder / file.relative_to(file.anchor)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
            copies[copy] = content
            copy.chmod(0o700)  # One of its `files` may be a program.
        origin = replace(origin, file=f"{folder}{origin.file}")
    import_path = tuple(sys.path) if origin.import_path else ()
    return replace(held, origin=replace(origin, import_path=import_path, sources=copies))


def _require_same_versions(solver: ConfiguredSolver) -> None:
    """Its libraries and programs must be those that its rows name."""
    if (traits := solver.traits) is None:
        return
    here = versions_under(solver.python, traits.requires)
    if solver.unavailable is None:
        here |= program_versions(solver.python, traits, solver.origin, solver.parameters)[0]
    for name, version in solver.versions.items():
        if name not in ("python", *traits.files) and here.get(name) != version:
            raise InputError(
                f"version mismatch for {solver.name}: {name} is {version or 'not installed'} on the "
                f"client, but {here.get(name) or 'not installed'} on the worker. Make them match."
            )


def code_digest() -> str:
    """Two checkouts can share a version number and still measure differently."""
    return fingerprints.of_lassorace()


def measure(token: str, task: Task, payload: Payload, cores: list[int]) -> Measured | None:
    """None if the runner was closed for being idle, so that everything must be sent again."""
    with _ONE_AT_A_TIME, _unprofiled(), kept_to(cores):
        if payload.settings is not None:
            _close(token)
            _CLIENTS[token] = _ClientState(payload.settings, token)
        if (state := _CLIENTS.get(token)) is None:
            return None
        if state.timer is not None:
            state.timer.cancel()
        try:
            if cores != state.cores:  # A neighbour came or went.
                state.cores = cores
                state.runner.restart()
            if payload.data is not None:
                dataset, model = payload.data
                model = with_definitions(model, partial(_with_local_files, folder=Path(state.folder.name)))
                state.runner.take(SharedDataset(dataset, model))
            return state.runner.measure(task)
        finally:
            state.timer = threading.Timer(_IDLE_SECONDS, close, [token])
            state.timer.daemon = True
            state.timer.start()


@contextmanager
def _unprofiled() -> Iterator[None]:
    """Pause Dask's profiler, which would wake a hundred times a second beside the solver being timed."""
    from distributed import get_worker

    worker = get_worker()
    sampler = worker.periodic_callbacks.get("profile")
    if sampler is None:
        yield
        return
    worker.loop.add_callback(sampler.stop)
    try:
        yield
    finally:
        worker.loop.add_callback(sampler.start)


def close_later(token: str) -> None:
    """Close the runner once its problem is done, without blocking the Dask worker's event loop."""
    threading.Thread(target=close, args=[token], daemon=True).start()


def close(token: str) -> None:
    with _ONE_AT_A_TIME:
        _close(token)


def _close(token: str) -> None:
    if (state := _CLIENTS.pop(token, None)) is not None:
        if state.timer is not None:
            state.timer.cancel()
        state.runner.close()
        state.folder.cleanup()
