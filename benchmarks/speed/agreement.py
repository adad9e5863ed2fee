"""The harness's ratios against those of a plain script: `python -m benchmarks.speed.agreement [SUITE]`."""

import statistics
from pathlib import Path

import click
import numpy as np

import lassorace
from benchmarks.speed import turns
from benchmarks.speed.calls import SOLVE as THROUGH_SOLVE
from benchmarks.speed.calls import through_solve
from benchmarks.speed.suites import SUITES

OURS = "ws-srr"
TARGET = 1e-9
LIMIT_SECONDS = 0.3
# Wider data would have a Gram matrix far larger than itself.
MOST_GRAM_COLUMNS = 1000


def lead(seconds: dict[str, float]) -> float:
    return min(value for name, value in seconds.items() if name != OURS) / seconds[OURS]


@click.command(help=__doc__)
@click.argument("suite", type=click.Choice(["dense", "tall", "mixed"]), default="dense")
@click.option("--data", "folder", type=Path, default=Path("../shared/data"), help="holds libsvm/ and tables/")
def main(suite: str, folder: Path) -> None:
    problems = []
    print("| data | ratio | ws-srr (ms): harness, script | lead over the best peer: harness, script |")
    print("|---|---|---|---|")
    for data in SUITES[suite].data:
        spec = data.spec(folder)
        if spec is None or not isinstance((loaded := lassorace.load_dataset(spec)).X, np.ndarray):
            continue
        X, ratios = np.asfortranarray(loaded.X), SUITES[suite].ratios
        names = [name for name in turns.SOLVERS if "gram" not in name or X.shape[1] <= MOST_GRAM_COLUMNS]
        solvers = [*names, through_solve(OURS)]
        table = lassorace.run([spec], solvers, ratios, [TARGET], timeout=LIMIT_SECONDS).table
        for (ratio, lam), rows in table[table.status == "reached"].groupby(["lam_ratio", "lam"], sort=False):
            harness = dict(zip(rows.solver, rows.seconds, strict=True))
            # The script calls `solve`, input checks included, so that is the call to compare with it.
            unchecked, checked = harness.pop(OURS, None), harness.pop(THROUGH_SOLVE, None)
            if unchecked is None or checked is None:
                continue
            harness[OURS] = checked
            script = turns.seconds(X, loaded.y, lam, TARGET, list(harness), 2 * LIMIT_SECONDS)
            if OURS in script and len(script) > 1:
                problems.append(({name: harness[name] for name in script}, script, checked / unchecked))
                times = f"{1e3 * harness[OURS]:.3g}, {1e3 * script[OURS]:.3g}"
                print(f"| {data.name} | {ratio:g} | {times} | {lead(harness):.2f}, {lead(script):.2f} |")
    quick = [each for each in problems if each[1][OURS] < 1e-3]
    for title, chosen in (("All problems", problems), ("Where ws-srr takes under 1 ms", quick)):
        print(f"\n{title} ({len(chosen)}), as geometric means of a peer's time over ours:\n")
        print("| peer | problems | harness | script | harness / script |\n|---|---|---|---|---|")
        pairs = {"the best": [(lead(h), lead(s)) for h, s, _ in chosen]}
        pairs["the best, with ws-srr as a plugin"] = [(lead(h) * saved, lead(s)) for h, s, saved in chosen]
        for peer in list(turns.SOLVERS)[1:]:
            pairs[peer] = [(h[peer] / h[OURS], s[peer] / s[OURS]) for h, s, _ in chosen if peer in s]
        for peer, both in pairs.items():
            if both:
                first, second = map(statistics.geometric_mean, zip(*both, strict=True))
                print(f"| {peer} | {len(both)} | {first:.2f} | {second:.2f} | {first / second:.2f} |")


if __name__ == "__main__":
    main()
