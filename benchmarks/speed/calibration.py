"""How often `compare` is wrong on this machine: `python -m benchmarks.speed.calibration [--trials 40]`."""

import statistics
import tempfile
import time
from pathlib import Path

import click

import lassorace
from lassorace.racing.reports.compare.comparison import against_baseline
from lassorace.racing.reports.ranking.uncertainty import Difference, SpeedUp
from lassorace.racing.sharing.copies import read_tables

SLOWDOWN = 0.25
DATASET = "gaussian[n=200,p=50]"
RATIOS = [0.1, 0.05]
TARGETS = [1e-3, 1e-6, 1e-9]

# Sent to the workers as a file, so that they import nothing of this module.
PLUGIN = """\
import time

import numpy as np

import lassorace


@lassorace.solver("ista")
def ista(problem, tol, max_iter, *, delay: float = 0.0):
    started = time.perf_counter()
    X, y, lam = problem.X, problem.y, problem.lam
    step = 1 / np.linalg.eigvalsh(X.T @ X)[-1]
    coef = np.zeros(X.shape[1])
    for _ in range(min(max_iter, 10_000)):
        moved = coef + step * (X.T @ (y - X @ coef))
        before, coef = coef, np.sign(moved) * np.maximum(np.abs(moved) - step * lam, 0)
        if np.abs(coef - before).max() <= tol * step * lam:
            break
    end = started + (1 + delay) * (time.perf_counter() - started)
    while time.perf_counter() < end:
        pass
    return coef
"""


def trial() -> dict[str, SpeedUp]:
    """The overall speed-ups of "copy" and "slowed" over the original, all in new processes."""
    with tempfile.TemporaryDirectory() as folder:
        plugin = Path(folder, "ista.py")
        plugin.write_text(PLUGIN)
        variants = ("label=original", "label=copy", f"label=slowed,delay={SLOWDOWN}")
        lassorace.run([DATASET], [f"{plugin}[{each}]" for each in variants], RATIOS, TARGETS, out=folder)
        comparison = against_baseline(read_tables(Path(folder), curves=False), "original")
    speed_ups = {}
    for compared in comparison.solvers:
        if compared.overall is None:
            raise RuntimeError(f"{compared.solver} and the original reached no target in common")
        speed_ups[compared.solver] = compared.overall
    return speed_ups


@click.command(help=__doc__)
@click.option("--trials", type=click.IntRange(1), default=40, show_default=True)
def main(trials: int) -> None:
    started = time.monotonic()
    results = []
    for number in range(1, trials + 1):
        results.append(trial())
        words = (f"{name} {s.ratio:.3f} ({s.low:.3f} to {s.high:.3f})" for name, s in results[-1].items())
        click.echo(f"trial {number}: {', '.join(words)}", err=True)
    false = sum(each["copy"].difference is not Difference.UNCLEAR for each in results)
    caught = sum(each["slowed"].difference is Difference.SLOWER for each in results)
    slowdown = statistics.median(1 / each["slowed"].ratio for each in results)
    print(f"A copy was called different in {false} of {trials} trials ({false / trials:.1%}).")
    print(f"A slowed copy was caught in {caught} of {trials} ({caught / trials:.1%}).")
    print(
        f"Its median slowdown was {slowdown:.3f}. A trial took {(time.monotonic() - started) / trials:.1f} s."
    )


if __name__ == "__main__":
    main()
