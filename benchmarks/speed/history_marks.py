"""How often the history marks a commit wrongly: `python -m benchmarks.speed.history_marks [--trials 20]`.

A second process loads this one's core on and off, so pin both to one core, as with `taskset -c 1`.
"""

import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click

from lassorace.racing.commands.asv_suite.suite import AsvSuite
from lassorace.racing.reports.publish.regressions import steps_up

# The slowed one does every other step twice, which is 1.5 times the work.
PLUGIN = """\
import numpy as np

import lassorace


@lassorace.solver("ista")
def ista(problem, tol, max_iter, *, slowed: bool = False):
    X, y, lam = problem.X, problem.y, problem.lam
    step = 1 / np.vdot(X.T, X.T)
    coef = np.zeros(X.shape[1])
    for iteration in range(min(max_iter, 10_000)):
        for _ in range(1 + (slowed and iteration % 2)):
            moved = coef + step * (X.T @ (y - X @ coef))
            new = np.sign(moved) * np.maximum(np.abs(moved) - step * lam, 0)
            done = np.abs(new - coef).max() <= tol * step * lam
        coef = new
        if done:
            break
    return coef
"""
LOAD = """\
import os, random, sys, time

while os.getppid() == int(sys.argv[1]):
    end = time.monotonic() + random.uniform(0.2, 3)
    while time.monotonic() < end:
        pass
    time.sleep(random.uniform(0.2, 3))
"""
RELATIVE, SECONDS = "times the reference", "seconds"


def commit(solver: str) -> dict[str, float]:
    """What asv would store of one commit, by unit. Each is a run of its own, in new processes."""

    class Race(AsvSuite):
        solvers = (solver,)
        datasets = ("gaussian[n=200,p=50]",)

    race = Race()
    race.setup(race._race_all(), *(values[0] for values in race.params))
    relative, seconds = race.track_relative_time(), race.track_seconds()
    if relative is None or seconds is None or math.isnan(race.row["reference_seconds"]):
        raise RuntimeError("the solver or the reference missed the target")
    value = statistics.median(relative["samples"]) if isinstance(relative, dict) else relative
    click.echo(f"{Path(solver).name}: {seconds:.5f} s, {value:.3f}, busy: {race.row['busy']}", err=True)
    return {RELATIVE: value, SECONDS: seconds}


@click.command(help=__doc__)
@click.option("--trials", type=click.IntRange(1), default=20, show_default=True)
def main(trials: int) -> None:
    started = time.monotonic()
    load = subprocess.Popen([sys.executable, "-c", LOAD, str(os.getpid())])
    try:
        with tempfile.TemporaryDirectory() as folder:
            (plugin := Path(folder, "ista.py")).write_text(PLUGIN)
            unchanged, slowed = [commit(str(plugin))], []
            for _ in range(trials):
                unchanged.append(commit(str(plugin)))
                slowed.append(commit(f"{plugin}[slowed=true]"))
    finally:
        load.kill()
        load.wait()
    for unit in (RELATIVE, SECONDS):
        # One earlier commit is the hardest case: a longer history would have a steadier median.
        false, caught = (
            sum(any(steps_up([a[unit], b[unit]], unit)) for a, b in zip(unchanged, later, strict=False))
            for later in (unchanged[1:], slowed)
        )
        ratio = statistics.median(b[unit] / a[unit] for a, b in zip(unchanged, slowed, strict=False))
        print(f"By {unit}: marked {false} of {trials} unchanged and {caught} slowed (median {ratio:.2f}).")
    print(f"A trial took {(time.monotonic() - started) / trials:.1f} s.")


if __name__ == "__main__":
    main()
