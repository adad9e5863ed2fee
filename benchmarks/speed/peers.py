"""Our solver against the best peer of each problem: `python -m benchmarks.speed.peers [SUITE...]`."""

import argparse
import math
import re
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

import lassorace
from benchmarks.speed import calls
from benchmarks.speed.best_peer import Racer, Result
from benchmarks.speed.extras import with_extra
from benchmarks.speed.outcomes import COLUMNS, Outcome, outcome, summary
from benchmarks.speed.stopwatch import pass_seconds
from benchmarks.speed.suites import MAIN, SUITES, Data, Suite
from benchmarks.speed.unseen import UNSEEN
from lassorace.errors import InputError
from lassorace.fitting.arrays import in_layout
from lassorace.fitting.models.model import Model
from lassorace.racing.lambdas import LambdaSpec
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.plugins.model_specs import is_among, model_from
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.studies.solvers import resolve_solvers

# These have no entry but the one that people call. They get X in the form that suits them.
_ONE_ENTRY = ("r-glmnet", "glum", "liblinear", "sklearn-liblinear", "sklearn-saga", "glmstar", "sksurv")
PEERS = (*_ONE_ENTRY, "sklearn", "celer", "lars", "skglm", "glmnet")
ESTIMATORS = (*_ONE_ENTRY, *calls.ESTIMATORS)
ALL_SUITES = SUITES | UNSEEN
_CALLS = {
    "solve": "`lassorace.solve` on column-major X, against each library's leanest entry",
    "path": "Each solver's own path code on column-major X",
    "Lasso.fit": "`Lasso.fit` on row-major X, against the peers' estimators",
    "logistic.fit": "`SparseLogisticRegression.fit` on row-major X, against the peers' estimators",
    "lasso_path": "`lasso_path` on row-major X, against each library's leanest entry in its own order",
}


@dataclass(frozen=True)
class Row:
    data: Data
    ratio: float
    outcome: Outcome
    pass_seconds: float = math.nan
    result: Result | None = None


class LineUp:
    """Our calls, and every variant of each peer. `also` has further specs, which every suite races."""

    def __init__(self, solver: str, rscripts: Sequence[str], also: Sequence[str]) -> None:
        ours = (
            calls.through_solve(solver),
            solver,
            calls.our_lasso,
            calls.our_logistic,
            calls.our_lasso_path,
        )
        self.ours = dict(zip(_CALLS, resolve_solvers(ours), strict=True))
        self._also = resolve_solvers(also)
        self._variants: dict[tuple[str, str], list[ConfiguredSolver]] = {}
        for name in dict.fromkeys(PEERS + ESTIMATORS):
            if name not in SOLVERS.all():
                continue
            installations = [{"rscript": each} for each in rscripts if name == "r-glmnet"] or [{}]
            for variant in ("", *SOLVERS.get(name).traits.variants):
                given = specs.single(f"{name}[{variant}]" if variant else name).arguments
                self._variants[name, variant] = resolve_solvers(
                    str(specs.Spec(name, {**given, **where})) for where in installations
                )

    def libraries(self) -> str:
        solvers = [each for found in self._variants.values() for each in found] + self._also
        versions = {pair for each in solvers if not each.unavailable for pair in each.versions.items()}
        return ", ".join(sorted(f"{name} {version}" for name, version in versions if "." in str(version)))

    def absent(self) -> list[str]:
        plain = [each for (_, variant), found in self._variants.items() if not variant for each in found]
        return [f"{s.name}: not run ({s.unavailable.message})." for s in plain + self._also if s.unavailable]

    def peers(
        self, suite: Suite, model: Model, *, sparse: bool, per_row: Collection[str] = ()
    ) -> list[ConfiguredSolver]:
        chosen = []
        for (name, variant), solvers in self._variants.items():
            wanted = name in (ESTIMATORS if suite.call.endswith(".fit") else PEERS)
            suits = not variant or is_among(model, SOLVERS.get(name).traits.variants[variant], per_row)
            # On a path, `points` changes nothing.
            repeats = bool(suite.path) and variant.startswith("points=")
            # Left to itself, glmnet picks one of the two modes that are raced anyway.
            repeats |= name in ("r-glmnet", "glmstar") and (variant, model.loss) == ("", "squared")
            if wanted and suits and not repeats:
                chosen += solvers
        return [
            s
            for s in chosen + self._also
            if not s.unavailable_for(model, sparse=sparse, zero_lam=False, per_row=per_row)
        ]


def rows(
    suite: Suite, target: float, line_up: LineUp, racer: Racer, options: argparse.Namespace
) -> Iterator[Row]:
    ours = line_up.ours[suite.call]
    assert ours.traits is not None
    for data in suite.data:
        ratios = options.ratios or (suite.ratios if data.ratio is None else (data.ratio,))
        if not re.search(options.only, f"{data.name} {data.model}"):
            continue
        if (spec := data.spec(options.data)) is None:
            yield from (Row(data, ratio, Outcome("not run")) for ratio in ratios)
            continue
        model, dataset = model_from(data.model), lassorace.load_dataset(spec, model=data.model)
        if data.extra is not None:
            model, dataset = with_extra(data.extra, model, dataset, ratios[0])
        one_pass = pass_seconds(in_layout(dataset.X, ours.traits.layout), dataset.y)
        with closing(SharedDataset(dataset, model)) as shared:
            peers = line_up.peers(suite, model, sparse=shared.sparse, per_row=shared.per_row)
            for ratio in ratios:
                lams = LambdaSpec(ratio, True, suite.path or 1).lams(shared.lam_max)
                result = racer.race(ours, peers, shared, lams, target)
                yield Row(data, ratio, outcome(result.ours, result.peers), one_pass, result)
            racer.release()


def print_table(name: str, suite: Suite, target: float, found: Iterator[Row], csv: Path | None) -> None:
    """Each row as it is finished."""
    started, outcomes, crashes = time.monotonic(), {}, []
    print(f"\n## {name}, to a gap of {target:g}\n\n{_CALLS[suite.call]}.\n")
    print(f"| data | model | ratio | {' | '.join(COLUMNS)} |\n{'|---' * (3 + len(COLUMNS))}|", flush=True)
    for row in found:
        data, model = row.data.name, model_from(row.data.model).name
        model += f", {row.data.extra}" if row.data.extra else ""
        problem = f"{data} ({model}) at {row.ratio:g}"
        outcomes[problem] = row.outcome
        cells = " | ".join(row.outcome.cells(row.pass_seconds))
        print(f"| {data} | {model} | {row.ratio:g} | {cells} |", flush=True)
        if row.result is not None:
            crashes += [f"{peer} crashed on {problem}: {why}" for peer, why in row.result.crashes.items()]
            if row.outcome.speedup == 0:
                crashes.append(f"We missed the target on {problem}: {row.result.ours.message}")
        if csv is not None:
            record = {
                "suite": name,
                "target": target,
                "data": data,
                "model": row.data.model,
                "ratio": row.ratio,
            }
            record |= asdict(row.outcome) | {"speedup": row.outcome.speedup, "pass_seconds": row.pass_seconds}
            pd.DataFrame([record]).to_csv(csv, mode="a", header=not csv.exists(), index=False)
    print(
        f"\n{summary(outcomes)} It took {time.monotonic() - started:.0f} s.", *crashes, sep="\n\n", flush=True
    )


def _options(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.peers", description=__doc__)
    names = f"{', '.join(ALL_SUITES)}, or unseen for the last three"
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"{names}; by default the first {len(MAIN)}"
    )
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="holds libsvm/ and tables/")
    parser.add_argument(
        "--only", default="", metavar="REGEX", help="the datasets whose name or model has this"
    )
    parser.add_argument("--ratios", type=_numbers, help="in place of the suite's, such as 0.1,0.01")
    parser.add_argument("--targets", type=_numbers, help="objective gaps, such as 1e-3,1e-9")
    parser.add_argument("--threads", type=int, default=1, help="for each solver")
    parser.add_argument("--solver", default="ws-srr", help="which of ours `solve` and the paths use")
    parser.add_argument(
        "--rscript", action="append", default=[], help="an installation of R; may be repeated"
    )
    parser.add_argument("--also", action="append", default=[], metavar="SOLVER", help="a further peer")
    parser.add_argument("--csv", type=Path, help="add each row to this file")
    options = parser.parse_args(words)
    options.suites = [
        each for name in options.suites or MAIN for each in (UNSEEN if name == "unseen" else [name])
    ]
    for name in set(options.suites) - ALL_SUITES.keys():
        parser.error(f'no suite "{name}". Choose from {names}.')
    return options


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(dict.fromkeys(map(float, text.split(","))))


def main(words: Sequence[str] | None = None) -> None:
    options = _options(words)
    line_up = LineUp(options.solver, options.rscript, options.also)
    print(
        f"# {line_up.ours['path'].name} against the best peer\n\nThreads for each solver: {options.threads}."
    )
    print(f"Libraries: {line_up.libraries()}.", *line_up.absent(), sep="\n", flush=True)
    with closing(Racer(options.threads)) as racer:
        for name in options.suites:
            suite = ALL_SUITES[name]
            for target in options.targets or suite.targets:
                print_table(name, suite, target, rows(suite, target, line_up, racer, options), options.csv)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"error: {error}") from None
