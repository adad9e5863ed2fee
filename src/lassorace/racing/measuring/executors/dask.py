"""Measuring on a Dask cluster. Each worker gets one problem at a time, and only the client writes."""

import contextlib
import logging
import threading
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

from lassorace.errors import InputError
from lassorace.racing.measuring.executors import dask_worker
from lassorace.racing.measuring.executors.dask_worker import Payload
from lassorace.racing.measuring.executors.serial import Measured, RaceSettings, Task, Work, import_pandas
from lassorace.racing.measuring.workers.cores import allotted, own_cores
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset

_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 30
_LOOK_SECONDS = 1.0
_MOST_LOSSES = 3
_MUST_MATCH = ("python", "dask", "distributed")


@dataclass
class _WorkerState:
    """What the client knows of one worker."""

    address: str
    usable_cores: list[int]
    opened: bool = False
    dataset: int | None = None
    item: tuple[Task, SharedDataset] | None = None
    future: Any = None


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In the checkout, run: pip install ".[dask]"') from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A mismatch that matters gets an error of its own.
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with _without_dasks_log(), client:
        _require_same_versions(client, list(_workers(client)))
        yield client


@contextlib.contextmanager
def _without_dasks_log() -> Iterator[None]:
    """Dask logs tracebacks when its scheduler goes, and we say what happened in one line."""
    log = logging.getLogger("distributed.client")
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before


def measure_on_dask(
    client: Any, work: Work, settings: RaceSettings, notice: Callable[[str], None]
) -> Generator[Measured, None, None]:
    token = uuid.uuid4().hex
    client.subscribe_topic(token, lambda event: notice(event[1]))
    states: dict[str, _WorkerState] = {}
    again: deque[tuple[Task, SharedDataset]] = deque()
    losses = Counter[int]()
    woken = threading.Event()
    waiting = False

    def lose(state: _WorkerState) -> None:
        if state.item is not None:
            task = state.item[0]
            losses[task.position] += 1
            if losses[task.position] > _MOST_LOSSES:
                raise InputError(
                    f"{task.name} was lost with its worker {_MOST_LOSSES + 1} times. Is memory short?"
                )
            notice(f"Lost the worker at {state.address}. {task.name} will be measured again.")
            again.append(state.item)
        if state.future is not None:
            state.future.cancel()
        state.item, state.future, state.opened, state.dataset = None, None, False, None

    def send(state: _WorkerState, cores: list[int]) -> None:
        assert state.item is not None
        task, data = state.item
        payload: Any = Payload() if state.opened else Payload(settings)
        if state.dataset != task.dataset:
            payload = replace(payload, data=(data.dataset, data.model))
            (payload,) = client.scatter(
                [payload], workers=[state.address], hash=False, timeout=_CONNECT_SECONDS
            )
        state.opened, state.dataset = True, task.dataset
        state.future = client.submit(
            dask_worker.measure, token, task, payload, cores, workers=[state.address], pure=False
        )
        state.future.add_done_callback(lambda _: woken.set())

    try:
        while True:
            woken.clear()
            present = _workers(client)
            for state in list(states.values()):
                if state.future is not None and state.future.done():
                    if (measured := _result(state)) is None:
                        lose(state)
                    else:
                        _require_same_modules(settings, measured, state.address)
                        state.item = state.future = None
                        neighbours = list(present.values()).count(present.get(state.address, ""))
                        yield replace(measured, jobs=max(neighbours, 1))
                if state.address not in present:
                    lose(states.pop(state.address))
            if joined := [address for address in present if address not in states]:
                _require_same_versions(client, joined)
                usable = client.run(own_cores, workers=joined, on_error="ignore")
                states |= {address: _WorkerState(address, usable.get(address, [])) for address in joined}
            places = {address: (present[address], state.usable_cores) for address, state in states.items()}
            shares = allotted(places, settings.limits.threads)
            for state in states.values():
                if state.item is None and (item := again.popleft() if again else next(work, None)):
                    state.item = item
                    try:
                        send(state, shares[state.address])
                    except (OSError, KeyError):
                        lose(state)
            if not again and not any(state.item for state in states.values()):
                if (item := next(work, None)) is None:
                    return
                again.append(item)
            if not states and not waiting:
                notice(f"Waiting for workers. Start one with: dask worker {client.scheduler.address}")
            waiting = not states
            import_pandas()
            woken.wait(_LOOK_SECONDS)
    finally:
        with contextlib.suppress(Exception):  # The cluster may be what failed.
            if client.status == "running":
                client.run(
                    dask_worker.close_later, token, on_error="ignore", callback_timeout=_CONNECT_SECONDS
                )


def _workers(client: Any) -> dict[str, str]:
    """Each worker's host, by its address."""
    try:
        if client.status != "running":
            raise OSError
        return {
            address: address.rpartition(":")[0]
            for address in client.nthreads(callback_timeout=_PATIENCE_SECONDS)
        }
    except (OSError, AttributeError):
        raise InputError(
            "the scheduler was lost. Finished problems are stored: run the same command again."
        ) from None


def _result(state: _WorkerState) -> Measured | None:
    """None if the worker, or what it held, was lost."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        measured: Measured | None = state.future.result(timeout=2 * _CONNECT_SECONDS)
    except (KilledWorker, CancelledError, TimeoutError):
        return None
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"the worker at {state.address}: {cause}") from error
    return measured


def _require_same_modules(settings: RaceSettings, measured: Measured, address: str) -> None:
    """A library that only the client has is no failure of the solver's."""
    for solver, entry in zip(settings.solvers, measured.race.entries, strict=True):
        for measurement in entry.measurements:
            if module := solver.module_found_here(measurement.message):
                raise InputError(
                    f"{solver.name} needs the module {module}, which the worker at {address} lacks. "
                    "Install it there, and run the same command again."
                )


def _require_same_versions(client: Any, workers: list[str]) -> None:
    found = client.get_versions()
    ours = found["client"]["packages"]
    others = {f"the worker at {each}": found["workers"].get(each) for each in workers}
    for who, theirs in {"the scheduler": found["scheduler"], **others}.items():
        for name in _MUST_MATCH if theirs else ():
            mine, other = (str(each.get(name)) for each in (ours, theirs["packages"]))
            if mine.split(".")[:2] != other.split(".")[:2]:
                raise InputError(
                    f"version mismatch: {name} is {mine} here, but {other} on {who}. Make them match."
                )
    advice = "Install the same lassorace as the client's on the scheduler and on every worker."
    try:
        client.run_on_scheduler(dask_worker.code_digest)
    except Exception as error:
        raise InputError(f"the scheduler can't run lassorace ({error}). {advice}") from None
    digests = client.run(dask_worker.code_digest, workers=workers, on_error="return") if workers else {}
    for address, digest in digests.items():
        # A worker that has just gone is no mismatch.
        if digest != dask_worker.code_digest() and not isinstance(digest, OSError):
            has = (
                f"can't run lassorace ({digest})"
                if isinstance(digest, Exception)
                else "has another lassorace"
            )
            raise InputError(f"version mismatch: the worker at {address} {has}. {advice}")
