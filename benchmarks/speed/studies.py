"""Long studies: `python -m benchmarks.speed.studies [spreading] [longer] [kills] [size]`."""

import argparse
import itertools
import random
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing, nullcontext
from pathlib import Path

import pandas as pd
import psutil

import lassorace
from benchmarks.speed.loopback import loopback_cluster
from benchmarks.speed.sections import chosen

_RUN = [sys.executable, "-m", "lassorace", "run", "--no-report"]
_KILLS = 50
_ROUNDS = 3


def _seeds(count: int, shape: str) -> list[str]:
    return ["-d", f"gaussian[{shape},seed={list(range(count))}]"]


def _seconds(words: list[str], out: Path) -> float:
    started = time.perf_counter()
    subprocess.run([*_RUN, *words, "-o", str(out)], check=True, capture_output=True)
    return time.perf_counter() - started


def spreading(folder: Path) -> None:
    """Forty even problems: with one job and two, one Dask worker and two, and resumed."""
    _spread(folder, "0.1")


def longer(folder: Path) -> None:
    """The same at a smaller lambda, where starting the workers is less of the whole."""
    _spread(folder, "0.05")


def _spread(folder: Path, ratio: str) -> None:
    print(f"At a ratio of {ratio}:")
    study = [*_seeds(40, "n=500,p=1000"), "-r", ratio, "-s", "cd", "-s", "cd-srrt", "-s", "fista"]
    seconds: dict[tuple[str, int], list[float]] = {}
    counts = set()
    for number, kind in itertools.product(range(_ROUNDS), ("job", "worker")):
        # The machine's speed drifts, so the two sides take turns to go first.
        for count in (2, 1) if number % 2 else (1, 2):
            out = folder / f"{kind}-{count}-{number}"
            with loopback_cluster(count) if kind == "worker" else nullcontext() as cluster:
                where = ["--scheduler", cluster[0]] if cluster else ["--jobs", str(count)]
                seconds.setdefault((kind, count), []).append(_seconds([*study, *where], out))
            counts.add(tuple(lassorace.load(out).table["iterations"]))
    for kind in ("job", "worker"):
        ones, twos = seconds[kind, 1], seconds[kind, 2]
        gains = sorted(one / two for one, two in zip(ones, twos, strict=True))
        print(
            f"One {kind}: {statistics.median(ones):.1f} s. Two: {statistics.median(twos):.1f} s. "
            f"By round, {', '.join(f'{gain:.2f}' for gain in gains)} times as fast."
        )
    print(f"The iteration counts of all runs are {'identical' if len(counts) == 1 else 'DIFFERENT'}.")
    resumed, whole = _seconds(study, folder / "job-1-0"), seconds["job", 1][0]
    print(f"Resuming the finished study takes {resumed:.1f} s, {resumed / whole:.1%} of its time.")


def kills(folder: Path) -> None:
    """Each sitting is killed at a random moment, and must leave all that was announced, unchanged, once."""
    subprocess.run(
        [sys.executable, "-m", "lassorace", "new", "ista"], cwd=folder, check=True, capture_output=True
    )
    study = [*_RUN, *_seeds(400, "n=12,p=4"), "-r", "0.5", "--targets", "1e-4", "-s", str(folder / "ista.py")]
    chance, seen, out = random.Random(0), pd.DataFrame(), folder / "out"
    lost = doubled = 0
    for _ in range(_KILLS):
        with subprocess.Popen(
            [*study, "-o", str(out)], stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
        ) as run:
            assert run.stderr is not None
            # Most kills come while results are being written, and the rest during start-up.
            racing = seen.empty or chance.random() < 0.8
            announced = int(racing and any(line.startswith("[") for line in run.stderr))
            time.sleep(chance.uniform(0, 0.3 if racing else 1.0))
            run.kill()
            announced += sum(line.startswith("[") for line in run.stderr)
        table = lassorace.load(out).table
        lost += len(table) < len(seen) + announced or not (seen.empty or table[: len(seen)].equals(seen))
        with closing(sqlite3.connect(out / "results.sqlite")) as store:
            doubled += store.execute("SELECT count(*) FROM races").fetchone()[0] != len(table)
        seen = table
    print(f"{_KILLS} kills over {len(seen)} stored problems: {lost} lost any, {doubled} doubled any.")


def size(folder: Path) -> None:
    """Loading 100,000 rows, made by repeating a real race; and the client's memory against the datasets."""
    from lassorace.racing.store.database import claimed
    from lassorace.racing.store.queries import races_on
    from lassorace.racing.store.writing import ProblemLabel, add_race, begin_run

    _seconds([*_seeds(1, "n=100,p=200"), "-r", "0.05", "-s", "sor[omega=[1,1.2,1.4,1.6]]"], folder / "one")
    with claimed(folder / "one") as store:
        (key,) = store.execute("SELECT data_fingerprint, lam, path_points FROM races")
        race = next(races_on(store, *key)).race
        store.execute("PRAGMA synchronous = OFF")
        run = begin_run(store, {"targets": [1e-3, 1e-6, 1e-9]}, "", [entry.solver for entry in race.entries])
        for position in range(8334):
            add_race(store, run, ProblemLabel(position, f"data {position}", "data", 0.05), race)
    started = time.perf_counter()
    results = lassorace.load(folder / "one")
    seconds = time.perf_counter() - started
    print(f"{len(results.table):,} rows and {len(results.curves):,} curve points load in {seconds:.1f} s.")
    for count in (4, 40):
        words = [*_RUN, *_seeds(count, "n=1000,p=2000"), "-r", "0.9", "-s", "cd", "--targets", "1e-4"]
        peak = 0
        with psutil.Popen(
            [*words, "-o", str(folder / str(count))], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as client:
            while client.poll() is None:
                peak = max(peak, client.memory_info().rss)
                time.sleep(0.02)
        print(f"With {count} datasets of 16 MB, the client peaks at {peak / 1e6:.0f} MB.")


def main() -> None:
    for section in chosen(argparse.ArgumentParser(description=__doc__), [spreading, longer, kills, size])[0]:
        with tempfile.TemporaryDirectory() as folder:
            section(Path(folder))


if __name__ == "__main__":
    main()
