"""How often `revisions` is wrong under load: `taskset -c 0 python -m benchmarks.speed.guard [--trials 20]`.

Each trial runs the command on a commit that leaves a toy library unchanged, and on one that makes it take 1.5
times the CPU time. A commit is marked if the command exits with 1. No trial is left out or repeated.
"""

import json
import multiprocessing
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import click

from benchmarks.speed.toy_library import library, make_repository

BRANCHES = {"unchanged": {"README": "A toy.\n"}, "slower": {"toy.py": library(slowdown=1.5)}}
OPTIONS = ["-s", "./plugin.py", "-d", "gaussian[n=200,p=50]", "-r", "0.1", "--fail-if-slower", "1.2"]


def load_on_and_off() -> None:
    """Works through 32 MB again and again, and rests, each for 0.05 to 1 s at random."""
    memory = bytearray(32_000_000)
    while True:
        end = time.monotonic() + random.uniform(0.05, 1)
        while time.monotonic() < end:
            memory.reverse()
        time.sleep(random.uniform(0.05, 1))


def guard(folder: Path, branch: str) -> dict[str, Any]:
    command = [sys.executable, "-m", "lassorace", "revisions", "main", branch, *OPTIONS, "--format", "json"]
    variables = os.environ | {"XDG_CACHE_HOME": str(folder / ".git" / "cache")}
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    if done.returncode not in (0, 1) or not done.stdout:
        raise RuntimeError(done.stderr)
    result = json.loads(done.stdout)
    return {"marked": done.returncode == 1, "runs": result["runs"], **result["solvers"][0]}


@click.command(help=__doc__)
@click.option("--trials", type=click.IntRange(1), default=20, show_default=True)
def main(trials: int) -> None:
    if len(os.sched_getaffinity(0)) > 1:
        raise click.UsageError("The load must share the race's core. Start this with `taskset -c 0`.")
    multiprocessing.Process(target=load_on_and_off, daemon=True).start()
    marked, repeated, different = Counter[str](), Counter[str](), Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        make_repository(Path(folder), BRANCHES)
        for number in range(1, trials + 1):
            for branch in BRANCHES:
                found = guard(Path(folder), branch)
                marked[branch] += found["marked"]
                repeated[branch] += found["runs"] > 1
                different[branch] += found["difference"] != "no clear difference"
                facts = (f"{key} {found[key]}" for key in ("marked", "runs", "speed_up", "low", "high"))
                click.echo(f"trial {number}, {branch}: {', '.join(facts)}", err=True)
    for branch in BRANCHES:
        print(
            f"{branch}: marked in {marked[branch]} of {trials} trials, called faster or slower in "
            f"{different[branch]}, and raced more than once in {repeated[branch]}."
        )


if __name__ == "__main__":
    main()
