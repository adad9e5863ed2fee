"""What runs on a Dask worker: a station, with the plugin files and data that the client sent."""

import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from lassorace.contenders import Contender, versions_under
from lassorace.crews.cores import kept_to
from lassorace.crews.station import Assignment, Measured, Rules, Station
from lassorace.errors import InputError
from lassorace.measuring.stage import Stage
from lassorace.plugins import fingerprints
from lassorace.problem import Dataset

# A client that was killed can't close its stations.
_IDLE_SECONDS = 600
_ONE_AT_A_TIME = threading.Lock()
_OUTPOSTS: dict[str, "_Outpost"] = {}


@dataclass(frozen=True)
class Parcel:
    """What a worker lacks. The solvers' origins, in the rules, hold their files."""

    rules: Rules | None = None
    data: Dataset | None = None


class _Outpost:
    def __init__(self, rules: Rules) -> None:
        self.folder = tempfile.TemporaryDirectory(prefix="lassorace-")
        contenders = [_settled(each, Path(self.folder.name)) for each in rules.contenders]
        self.station = Station(replace(rules, contenders=contenders))
        self.cores: list[int] = []
        self.timer: threading.Timer | None = None


def _settled(contender: Contender, folder: Path) -> Contender:
    """The contender with its files copied to `folder`. Its libraries must be those that its rows name."""
    if contender.traits is not None:
        here = versions_under(contender.python, contender.traits.requires)
        for name, version in contender.versions.items():
            if name != "python" and here.get(name) != version:
                raise InputError(
                    f"version mismatch for {contender.name}: {name} is {version or 'not installed'} on the "
                    f"client, but {here.get(name) or 'not installed'} on the worker. Make them match."
                )
    origin = contender.origin
    if origin.file is not None:
        # Whole paths are kept, so that a plugin finds its helpers in other folders too.
        for file, content in origin.sources.items():
            copy = folder / file.relative_to(file.anchor)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        origin = replace(origin, file=f"{folder}{origin.file}")
    import_path = tuple(sys.path) if origin.import_path else ()
    return replace(contender, origin=replace(origin, import_path=import_path, sources={}))


def code_digest() -> str:
    """Two checkouts can share a version number and still measure differently."""
    return fingerprints.of_lassorace()


def measure(token: str, assignment: Assignment, parcel: Parcel, cores: list[int]) -> Measured | None:
    """None if the station was closed for being idle, so that everything must be sent again."""
    with _ONE_AT_A_TIME, _unprofiled(), kept_to(cores):
        if parcel.rules is not None:
            _close(token)
            _OUTPOSTS[token] = _Outpost(parcel.rules)
        if (outpost := _OUTPOSTS.get(token)) is None:
            return None
        if outpost.timer is not None:
            outpost.timer.cancel()
        try:
            if cores != outpost.cores:  # A neighbour came or went.
                outpost.cores = cores
                outpost.station.restart()
            if parcel.data is not None:
                outpost.station.take(Stage(parcel.data))
            return outpost.station.measure(assignment)
        finally:
            outpost.timer = threading.Timer(_IDLE_SECONDS, close, [token])
            outpost.timer.daemon = True
            outpost.timer.start()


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


def dismiss(token: str) -> None:
    """Close the station once its problem is done, without blocking the Dask worker's event loop."""
    threading.Thread(target=close, args=[token], daemon=True).start()


def close(token: str) -> None:
    with _ONE_AT_A_TIME:
        _close(token)


def _close(token: str) -> None:
    if (outpost := _OUTPOSTS.pop(token, None)) is not None:
        if outpost.timer is not None:
            outpost.timer.cancel()
        outpost.station.close()
        outpost.folder.cleanup()
