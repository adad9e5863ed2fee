"""Measuring on a Dask cluster. Each worker gets one problem at a time, and only the client writes."""

import contextlib
import logging
import threading
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

from lassorace.crews import outpost
from lassorace.crews.cores import allotted
from lassorace.crews.outpost import Parcel
from lassorace.crews.station import Assignment, Measured, Rules, Work, prepare_reading
from lassorace.errors import InputError
from lassorace.measuring.roster import own_cores
from lassorace.measuring.stage import Stage
from lassorace.problem import Dataset
from lassorace.progress import Progress

_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 30
_LOOK_SECONDS = 1.0
_MOST_LOSSES = 3
_MUST_MATCH = ("python", "dask", "distributed")


@dataclass
class _Post:
    """What the client knows of one worker."""

    address: str
    usable_cores: list[int]
    opened: bool = False
    dataset: int | None = None
    item: tuple[Assignment, Stage] | None = None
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


def measure_on_cluster(
    client: Any, work: Work, rules: Rules, progress: Progress
) -> Generator[Measured, None, None]:
    token = uuid.uuid4().hex
    posts: dict[str, _Post] = {}
    again: deque[tuple[Assignment, Stage]] = deque()
    losses = Counter[int]()
    woken = threading.Event()
    waiting = False

    def lose(post: _Post) -> None:
        if post.item is not None:
            assignment = post.item[0]
            losses[assignment.position] += 1
            if losses[assignment.position] > _MOST_LOSSES:
                raise InputError(
                    f"{assignment.name} was lost with its worker {_MOST_LOSSES + 1} times. Is memory short?"
                )
            progress.notice(f"Lost the worker at {post.address}. {assignment.name} will be measured again.")
            again.append(post.item)
        if post.future is not None:
            post.future.cancel()
        post.item, post.future, post.opened, post.dataset = None, None, False, None

    def send(post: _Post, cores: list[int]) -> None:
        assert post.item is not None
        assignment, data = post.item
        parcel: Any = Parcel() if post.opened else Parcel(rules)
        if post.dataset != assignment.dataset:
            parcel = replace(parcel, data=Dataset(data.X, data.y, (), data.notices))
            (parcel,) = client.scatter([parcel], workers=[post.address], hash=False, timeout=_CONNECT_SECONDS)
        post.opened, post.dataset = True, assignment.dataset
        post.future = client.submit(
            outpost.measure, token, assignment, parcel, cores, workers=[post.address], pure=False
        )
        post.future.add_done_callback(lambda _: woken.set())

    try:
        while True:
            woken.clear()
            present = _workers(client)
            for post in list(posts.values()):
                if post.future is not None and post.future.done():
                    if (measured := _result(post)) is None:
                        lose(post)
                    else:
                        _require_same_modules(rules, measured, post.address)
                        post.item = post.future = None
                        neighbours = list(present.values()).count(present.get(post.address, ""))
                        yield replace(measured, jobs=max(neighbours, 1))
                if post.address not in present:
                    lose(posts.pop(post.address))
            if newcomers := [address for address in present if address not in posts]:
                _require_same_versions(client, newcomers)
                usable = client.run(own_cores, workers=newcomers, on_error="ignore")
                posts |= {address: _Post(address, usable.get(address, [])) for address in newcomers}
            places = {address: (present[address], post.usable_cores) for address, post in posts.items()}
            shares = allotted(places, rules.limits.threads)
            for post in posts.values():
                if post.item is None and (item := again.popleft() if again else next(work, None)):
                    post.item = item
                    try:
                        send(post, shares[post.address])
                    except (OSError, KeyError):
                        lose(post)
            if not again and not any(post.item for post in posts.values()):
                if (item := next(work, None)) is None:
                    return
                again.append(item)
            if not posts and not waiting:
                progress.notice(
                    f"Waiting for workers. Start one with: dask worker {client.scheduler.address}"
                )
            waiting = not posts
            prepare_reading()
            woken.wait(_LOOK_SECONDS)
    finally:
        with contextlib.suppress(Exception):  # The cluster may be what failed.
            if client.status == "running":
                client.run(outpost.dismiss, token, on_error="ignore", callback_timeout=_CONNECT_SECONDS)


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


def _result(post: _Post) -> Measured | None:
    """None if the worker, or what it held, was lost."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        measured: Measured | None = post.future.result(timeout=2 * _CONNECT_SECONDS)
    except (KilledWorker, CancelledError, TimeoutError):
        return None
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"the worker at {post.address}: {cause}") from error
    return measured


def _require_same_modules(rules: Rules, measured: Measured, address: str) -> None:
    """A library that only the client has is no failure of the solver's."""
    for contender, entry in zip(rules.contenders, measured.race.entries, strict=True):
        for measurement in entry.measurements:
            if module := contender.module_found_here(measurement.message):
                raise InputError(
                    f"{contender.name} needs the module {module}, which the worker at {address} lacks. "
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
        client.run_on_scheduler(outpost.code_digest)
    except Exception as error:
        raise InputError(f"the scheduler can't run lassorace ({error}). {advice}") from None
    digests = client.run(outpost.code_digest, workers=workers, on_error="return") if workers else {}
    for address, digest in digests.items():
        # A worker that has just gone is no mismatch.
        if digest != outpost.code_digest() and not isinstance(digest, OSError):
            has = (
                f"can't run lassorace ({digest})"
                if isinstance(digest, Exception)
                else "has another lassorace"
            )
            raise InputError(f"version mismatch: the worker at {address} {has}. {advice}")
