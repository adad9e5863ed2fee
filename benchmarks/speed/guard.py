"""How often `revisions` is wrong under load: `python -m benchmarks.speed.guard [--trials 20]`.

Each trial runs the command on a commit to a toy library. The commit is marked if the command exits with 1.
The trials are shared among the cores that this process may use. Each has one core, beside a process that
loads that core on and off. No trial is left out or repeated.
"""

import json
import multiprocessing
import os
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue

import click

from benchmarks.speed.toy_library import library, make_repository


@dataclass(frozen=True)
class Case:
    """A commit, and the problems on which it is raced. It has one trial for each `rarity` of `--trials`."""

    branch: str
    files: dict[str, str]
    widths: tuple[int, ...]
    ratios: tuple[float, ...]
    rarity: int

    @property
    def options(self) -> list[str]:
        datasets = [f"--dataset=gaussian[n=200,p={p}]" for p in self.widths]
        return [*datasets, *(word for ratio in self.ratios for word in ("-r", str(ratio)))]


@dataclass(frozen=True)
class Trial:
    case: Case
    marked: bool
    runs: int


_SEVEN = (20, 25, 30, 35, 40, 45, 50), (0.1,)
CASES = [
    Case("unchanged", {"README": "A toy.\n"}, (20, 30, 40, 50), (0.5, 0.2, 0.1, 0.05), 1),
    Case("one-slower", {"toy.py": library(slowdown="2.4 if X.shape[1] == 35 else 1")}, *_SEVEN, 1),
    Case("all-slower", {"toy.py": library(slowdown=1.5)}, (50,), (0.1,), 2),
    Case("stops-early", {"toy.py": library(stop="1000 * tol")}, (50,), (0.1,), 4),
]


def load_on_and_off(core: int) -> None:
    """Works through 32 MB again and again, and rests, each for 0.05 to 1 s at random."""
    os.sched_setaffinity(0, {core})
    memory = bytearray(32_000_000)
    while True:
        end = time.monotonic() + random.uniform(0.05, 1)
        while time.monotonic() < end:
            memory.reverse()
        time.sleep(random.uniform(0.05, 1))


def revisions(folder: Path, case: Case, *more: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "lassorace", "revisions", "main", case.branch, "-s", "./plugin.py"]
    variables = os.environ | {"XDG_CACHE_HOME": str(folder / ".git" / "cache")}
    done = subprocess.run(
        [*command, *case.options, *more], cwd=folder, env=variables, capture_output=True, text=True
    )
    if done.returncode not in (0, 1) or not done.stdout:
        raise RuntimeError(done.stderr)
    return done


def trial(folder: Path, case: Case) -> Trial:
    started = time.monotonic()
    done = revisions(folder, case, "--fail-if-slower", "1.2", "--format", "json")
    result = json.loads(done.stdout)
    outcome = " ".join(result["regressions"]) or "passed"
    click.echo(
        f"{case.branch}, {time.monotonic() - started:.0f} s, runs: {result['runs']}: {outcome}", err=True
    )
    return Trial(case, done.returncode == 1, result["runs"])


@click.command(help=__doc__)
@click.option("--trials", type=click.IntRange(1), default=20, show_default=True)
def main(trials: int) -> None:
    started, cores, free = time.monotonic(), os.sched_getaffinity(0), SimpleQueue[int]()
    schedule = [case for number in range(trials) for case in CASES if number % case.rarity == 0]
    with tempfile.TemporaryDirectory() as name:
        make_repository(folder := Path(name), {case.branch: case.files for case in CASES})
        for case in CASES:
            # This builds the environments, which the trials then share.
            revisions(folder, case, "--dry-run")
        for core in cores:
            multiprocessing.Process(target=load_on_and_off, args=[core], daemon=True).start()
            free.put(core)
        # On Linux a thread has its own affinity, which the processes that it starts inherit.
        with ThreadPoolExecutor(
            len(cores), initializer=lambda: os.sched_setaffinity(0, {free.get()})
        ) as pool:
            found = list(pool.map(lambda case: trial(folder, case), schedule))
    for case in CASES:
        own = [each for each in found if each.case is case]
        print(
            f"{case.branch}, on {len(case.widths) * len(case.ratios)} problems: marked in "
            f"{sum(each.marked for each in own)} of {len(own)} trials, and raced more than once in "
            f"{sum(each.runs > 1 for each in own)}."
        )
    print(f"That took {time.monotonic() - started:.0f} s on {len(cores)} cores.")


if __name__ == "__main__":
    main()
