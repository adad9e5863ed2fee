"""Our solver against the best peer of each problem: `python -m benchmarks.speed.peers [SUITE...]`."""

import argparse
import math
import statistics
import sys
import timeit
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import lassorace
from benchmarks.speed.suites import SUITES, Suite
from lassorace.calling.limits import Limits
from lassorace.errors import InputError
from lassorace.executors.serial import RaceRunner, RaceSettings, Task
from lassorace.models.lambdas import LambdaSpec
from lassorace.models.lasso import LASSO
from lassorace.plugins.configured import ConfiguredSolver
from lassorace.plugins.declare import SolverPlugin
from lassorace.plugins.model_specs import is_among
from lassorace.plugins.registry import SOLVERS
from lassorace.problem import Problem, Solution, is_sparse
from lassorace.studies.solvers import resolve_solvers
from lassorace.workers.shared_dataset import SharedDataset

PEERS = ("sklearn", "celer", "lars", "skglm", "glmnet")
OURS = "lassorace.solve"
# The search for a tolerance overshoots by up to a decade, so a peer can time out on a call that is up to
# three times slower than the one that would have counted. Only a best time this far under the limit is safe.
TIMEOUT_MARGIN = 4
FIRST_TIMEOUT = 0.05
LONGEST_TIMEOUT = 600.0
UNJUDGED = ("trivial", "uncertified", "not run")


@dataclass(frozen=True)
class Outcome:
    """One problem at one target. `status` is ours, and a time is NaN where the target was not reached."""

    status: str
    seconds: float = math.nan
    peer: str = "none"
    peer_seconds: float = math.nan

    @property
    def speedup(self) -> float | None:
        """0 where we miss the target. None where there is nothing to compare."""
        if self.status != "reached":
            return None if self.status in UNJUDGED else 0.0
        return None if math.isnan(self.peer_seconds) else self.peer_seconds / self.seconds


def outcome(rows: pd.DataFrame, ours: str) -> Outcome:
    """From the rows of one problem and target."""
    own = rows[rows.solver == ours].iloc[0]
    peers = rows[(rows.solver != ours) & (rows.status == "reached")].sort_values("seconds")
    if peers.empty:
        return Outcome(own.status, own.seconds)
    return Outcome(own.status, own.seconds, peers.solver.iloc[0], peers.seconds.iloc[0])


def needs_longer(rows: pd.DataFrame, ours: str, timeout: float) -> bool:
    """Whether the limit stopped us, or may have stopped the best peer, at any target of one problem."""
    for _, at_target in rows.groupby("target"):
        found = outcome(at_target, ours)
        safe = found.peer_seconds * TIMEOUT_MARGIN <= timeout
        if found.status == "timeout" or (not safe and (at_target.status == "timeout").any()):
            return True
    return False


def through_solve(solver: str) -> SolverPlugin:
    """The public function as a plugin, so that its input checks are on the clock."""

    @lassorace.solver(OURS, sparse=True, requires="numba", default_run=False)
    def public(problem: Problem, tol: float, max_iter: int) -> Solution:
        return lassorace.solve(problem.X, problem.y, problem.lam, solver=solver, tol=tol)

    return public


def peer_variants() -> tuple[list[str], list[str]]:
    """The installed variants, and a note for each absent peer."""
    installed, absent = [], []
    for peer in resolve_solvers(PEERS):
        if peer.unavailable is not None:
            absent.append(f"{peer.name}: not run ({peer.unavailable.message}).")
        else:
            declared = SOLVERS.get(peer.name).traits.variants
            variants = [variant for variant, models in declared.items() if is_among(LASSO, models)]
            installed += [peer.name, *(f"{peer.name}[{variant}]" for variant in variants)]
    return installed, absent


def races(
    suite: Suite, ours: ConfiguredSolver, peers: Sequence[ConfiguredSolver], folder: Path, runner: RaceRunner
) -> dict[tuple[str, float], pd.DataFrame]:
    """The rows of each dataset and ratio. All rows of a problem come from one race.

    The limit on a call starts low, so that slow peers cost little, and rises until it can't hide the best.
    """
    found = {}
    for data in suite.data:
        if (spec := data.spec(folder)) is None:
            continue
        runner.take(shared := SharedDataset(lassorace.load_dataset(spec), LASSO))
        timeout = max(FIRST_TIMEOUT, shared.X.size * (8e-6 if suite.path else 4e-8))
        for ratio in suite.ratios:
            task = Task(0, data.name, 0, LambdaSpec(ratio, True, suite.path or 1), least_timing_seconds=1.0)
            while True:
                print(f"{data.name} at {ratio:g}, {timeout:.2g} s for a call", file=sys.stderr)
                limits = replace(runner.settings.limits, timeout=timeout)
                runner.settings = RaceSettings(LASSO, [ours, *peers], suite.targets, limits)
                rows = found[data.name, ratio] = pd.DataFrame(
                    {"solver": entry.solver, **vars(measurement)}
                    for entry in runner.measure(task).race.entries
                    for measurement in entry.measurements
                ).astype({"seconds": float})
                tightest = outcome(rows[rows.target == min(suite.targets)], ours.name)
                enough = 1.3 * TIMEOUT_MARGIN * tightest.peer_seconds
                if timeout >= LONGEST_TIMEOUT or not needs_longer(rows, ours.name, timeout):
                    break
                timeout = max(enough, 1.5 * timeout) if enough > 0 else 5 * timeout
            # Smaller ratios are slower.
            timeout = max(timeout, 3 * enough) if enough > 0 else timeout
    return found


def pass_seconds(spec: str) -> float:
    """One X.T @ y on one thread, with X laid out as the solvers get it. NaN for sparse X."""
    data = lassorace.load_dataset(spec)
    if is_sparse(data.X):
        return math.nan
    X, y = np.asfortranarray(data.X), data.y
    with threadpool_limits(1):
        return statistics.median(timeit.repeat(lambda: X.T @ y, number=1, repeat=51))


def section(
    name: str, suite: Suite, found: dict[tuple[str, float], pd.DataFrame], ours: str, folder: Path
) -> Iterator[str]:
    """A suite's tables, as lines of Markdown."""
    passes = {data.name: pass_seconds(spec) for data in suite.data if (spec := data.spec(folder))}
    for target in suite.targets:
        yield f"\n## {name}, to a gap of {target:g}\n"
        yield "| data | ratio | ours (ms) | best peer | peer (ms) | peer / ours | ours / X.T @ y |"
        yield "|---|---|---|---|---|---|---|"
        outcomes = {}
        for data in suite.data:
            for ratio in suite.ratios:
                rows = found.get((data.name, ratio))
                each = Outcome("not run") if rows is None else outcome(rows[rows.target == target], ours)
                outcomes[f"{data.name} at {ratio:g}"] = each
                cells = (
                    _figure(each.seconds * 1e3) if each.status == "reached" else each.status,
                    "" if each.status in UNJUDGED else each.peer.replace("glmnet", "python-glmnet"),
                    _figure(each.peer_seconds * 1e3),
                    _figure(each.speedup),
                    _figure(each.seconds / passes.get(data.name, math.nan)),
                )
                yield f"| {data.name} | {ratio:g} | {' | '.join(cells)} |"
        yield f"\n{summary(outcomes)}"
    for data in suite.data:
        for ratio in suite.ratios:
            rows = found.get((data.name, ratio))
            failed = () if rows is None else rows[rows.status == "crashed"].drop_duplicates("solver").iloc
            for row in failed:
                yield f"\n{row.solver} crashed on {data.name} at {ratio:g}: {row.message}"


def summary(outcomes: dict[str, Outcome]) -> str:
    speedups = {name: each.speedup for name, each in outcomes.items() if each.speedup is not None}
    if not speedups:
        return "No problem was compared."
    worst = min(speedups, key=speedups.__getitem__)
    mean = statistics.geometric_mean(speedups.values()) if speedups[worst] else 0.0
    lost = [
        name if speedup else f"{name} (target missed)" for name, speedup in speedups.items() if speedup < 1
    ]
    return (
        f"Over {len(speedups)} of {len(outcomes)} problems: geometric mean **{mean:.2f}**; "
        f"worst case **{speedups[worst]:.2f}**, on {worst}. "
        f"Lost: {'; '.join(lost) or 'none'}."
    )


def _figure(value: float | None) -> str:
    if value is None or math.isnan(value):
        return ""
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _options(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.peers", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)}")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="holds libsvm/ and tables/")
    parser.add_argument("--targets", type=_numbers, help="objective gaps, such as 1e-3,1e-9")
    parser.add_argument("--threads", type=int, default=1, help="for each solver")
    parser.add_argument("--solver", default="ws-srr", help="which of ours to race")
    options = parser.parse_args(words)
    for name in set(options.suites) - SUITES.keys():
        parser.error(f'no suite "{name}". Choose from {", ".join(SUITES)}.')
    return options


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(dict.fromkeys(map(float, text.split(","))))


def main(words: Sequence[str] | None = None) -> None:
    options = _options(words)
    own_name = resolve_solvers([options.solver])[0].name
    peers, absent = peer_variants()
    print(f"# {own_name} against the best peer\n\nThreads for each solver: {options.threads}.")
    print(f"Peers: {', '.join(peers)}.", *absent, sep="\n", flush=True)

    public, plain, *rivals = resolve_solvers([through_solve(options.solver), options.solver, *peers])
    with closing(
        RaceRunner(
            RaceSettings(LASSO, [], [], Limits(threads=options.threads)), partial(print, file=sys.stderr)
        )
    ) as runner:
        for name in options.suites or ("dense", "sparse", "tall", "paths"):
            suite = replace(SUITES[name], targets=options.targets or SUITES[name].targets)
            ours = plain if suite.path else public
            found = races(suite, ours, rivals, options.data, runner)
            print(*section(name, suite, found, ours.name, options.data), sep="\n", flush=True)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"error: {error}") from None
