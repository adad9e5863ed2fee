"""Jobs that people wait for, against the best peer of each: `python -m benchmarks.speed.waiting [SUITE]`.

`waiting` and `more` are for tuning, `new` is for one race after it, and `small` has cross-validation on small
data. `cox` and `cox-new` are to Cox's model what `waiting` and `new` are to the others, and `blocks` and
`blocks-new` are that to groups, several responses and several classes.

Ours is the call that users make, with default settings but the folds, on row-major or CSC X, or on a
DataFrame where the job says so. Every fit but Cox's has an intercept, and nobody standardises. BLAS has one
thread for all. A peer has X in the form that suits it, and no conversion, start-up, compiling or transfer on
its clock.

Cross-validation. All have the same folds, their default tolerances, and a last fit to all the rows. The peers
are each variant of cv.glmnet, scikit-learn, and adelie's cv_grpnet, which takes neither AUC nor free columns.
For squared loss all have scikit-learn's grid. Otherwise each has its own, but LogisticRegressionCV has
cv.glmnet's. adelie's ends at 0.1, so it is taken ten times lower while its best alpha is its last, as its
manual advises, and only the last call counts. Each side's alpha and held-out score are printed, so a worse
choice shows.

Paths have 100 points down to 0.01. The peers are R's glmnet, glmstar, adelie and scikit-learn, at their
defaults. The judge finds the worst relative gap of each path. Above 1e-2 the path has failed or been cut
short, and does not count. That peer then tries up to three tighter powers of ten, and only its last call is
timed. Ours has the loosest `tol`, among powers of ten, that is as accurate as the fastest path that counts
and reaches 1e-3, or that reaches 1e-5 if there is none. No public function gives a path with an intercept, so
ours is the input checks of `solve` and then the path code of ws-srr.

Single fits are at 0.02 of the largest lambda, with the peers of the suite `fit` of `benchmarks.speed.peers`,
and adelie. Each side has the loosest power of ten that reaches a verified gap of 1e-6. On X of over 2e7
values, the peers first race on a twentieth of the rows, and those within three times the best go on.

Cox's model has Efron's rule for ties. Its five folds share the events out. Ours is `SparseCoxRegression`,
by `fit` or `regularization_path`, and its CV form, on X as it comes. The peers have dense X centred off their
clocks, which leaves the problem as it is and spares them many steps. Fits, at 0.3 and 0.1, and paths are
against the leanest entries of R's glmnet, glmstar, adelie, skglm and scikit-survival. Where events tie, a
library with only Breslow's rule is left out, and where none do, all may use it. cv.glmnet goes before adelie,
whose held-out score takes Efron's rule and so differs where events tie. A fit's time is the median of eleven
calls on every side, but a peer that took over 2.4 times the best so far in each of three has no more.

On blocks, too, the peers have dense X centred off their clocks, and their leanest entries. Our fit is
`lassorace.solve`, at 0.3 and 0.1. Fits are made eleven times where the problem is also cross-validated. celer
and skglm race on paths too, at their estimators' defaults. R takes seconds to start, so where glmstar has run
the same core, R's glmnet races only the variant that was glmstar's best. Only adelie cross-validates groups,
since celer's estimators for that fail under scikit-learn 1.9. On wide X its grid goes no lower than 0.01,
where cv.glmnet's ends. The summary has a line for each family of models.

Searches for a setting are off the clock. A time is that of one call if it is over 2 s, and otherwise the
median of three. The likeliest peer goes first, and another is stopped half a second after 1.2 times the best
so far, or once a call has taken 20 ms more than twice that. LogisticRegressionCV must first do a tenth of its
grid in a quarter of that. Every call is stopped after 60 s. If that leaves no peer, the job is left out of
the mean. If it stops ours, the ratio counts as 0.
"""

import argparse
import itertools
import math
import os
import re
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.speed.outcomes import Outcome, figure, summary
from benchmarks.speed.waiting.data import Sources
from benchmarks.speed.waiting.entrants import Peers
from benchmarks.speed.waiting.jobs import Job, Kind
from benchmarks.speed.waiting.race import Field, race_ours, race_peers
from benchmarks.speed.waiting.suites import SUITES
from benchmarks.speed.waiting.timing import Timing
from lassorace.errors import InputError

_COLUMNS = (
    "job",
    "ours (s)",
    "best peer",
    "peer (s)",
    "peer / ours",
    "our answer",
    "its answer",
    "others (s)",
)


def _seconds(timing: Timing) -> str:
    return timing.failure or f"{'' if timing.run else 'over '}{figure(timing.seconds)}"


def _is_bound(field: Field) -> bool:
    return field.best is not None and field.timings[field.best].run is None


def _cells(field: Field, ours: Timing, outcome: Outcome) -> list[str]:
    others = "; ".join(
        f"{name} {_seconds(each)}{f' ({field.accuracy(each)})' if each.run else ''}"
        for name, each in field.timings.items()
        if name != field.best
    )
    if field.best is None:
        return [_seconds(ours), "none", "", "", field.accuracy(ours), "", others]
    peer = field.timings[field.best]
    ratio = f"{'at least ' * _is_bound(field)}{figure(outcome.speedup)}"
    return [
        _seconds(ours),
        field.best,
        _seconds(peer),
        ratio,
        field.accuracy(ours),
        field.accuracy(peer),
        others,
    ]


def print_race(jobs: Iterable[Job], sources: Sources, peers: Peers | None, threads: int) -> None:
    print(f"\n| {' | '.join(_COLUMNS)} |\n{'|---' * len(_COLUMNS)}|", flush=True)
    outcomes: dict[Job, Outcome] = {}
    field, raced = Field({}), None
    for job in jobs:
        # A job and its twin on a DataFrame share the peers' times.
        if raced != (on_arrays := replace(job, frame=False)):
            field = Field({})  # Its judge holds the last X.
        try:
            task = job.task(sources)
        except FileNotFoundError as error:
            outcomes[job] = Outcome("not run")
            print(f"| {job.name} | not run: {error} |{' |' * (len(_COLUMNS) - 2)}", flush=True)
            continue
        if raced != on_arrays:
            field, raced = race_peers(peers.of(task) if peers else [], task, threads), on_arrays
        ours, outcomes[job] = race_ours(field, task, threads)
        print(f"| {' | '.join([job.name, *_cells(field, ours, outcomes[job])])} |", flush=True)
        if _is_bound(field):  # The peers may have hung, and so large a lead would swamp the mean.
            outcomes[job] = replace(outcomes[job], peer_seconds=math.nan)
    for row in itertools.product(Kind if peers else (), dict.fromkeys(job.family for job in outcomes)):
        if found := {job.name: each for job, each in outcomes.items() if (job.kind, job.family) == row}:
            title = f"{row[0].value}: {row[1]}".removesuffix(": ")
            print(f"\n{title}. {summary(found)}")


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.speed.waiting",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("suite", nargs="?", default="waiting", choices=SUITES)
    parser.add_argument("--only", default="", metavar="REGEX", help="the jobs whose name has this")
    parser.add_argument("--rscript", default="Rscript", help="an installation of R")
    parser.add_argument("--ours-only", action="store_true", help="time no peer")
    parser.add_argument("--threads", type=int, default=1, help="that BLAS is allowed, on every side")
    parser.add_argument(
        "--data", type=Path, default=Sources.folder, help="holds libsvm/, models/ and tables/"
    )
    parser.add_argument("--fashion", type=Path, default=Sources.fashion, help="holds Fashion-MNIST's files")
    parser.add_argument(
        "--shrink", type=int, default=1, help="divide the rows and columns by this, for a trial"
    )
    options = parser.parse_args(words)
    if min(options.threads, options.shrink) < 1:
        parser.error("--threads and --shrink must be at least 1.")
    suite = SUITES[options.suite]
    if not (jobs := [job for name, job in suite.items() if re.search(options.only, name)]):
        parser.error(f'no job has "{options.only}" in its name. They are: {"; ".join(suite)}.')

    started, shrunk = time.monotonic(), f", shrunk {options.shrink} times" * (options.shrink > 1)
    print(f"# {options.suite}{shrunk}\n\nThreads for each side: {options.threads}.")
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = str(options.threads)  # For R.
    if peers := None if options.ours_only else Peers(options.rscript):
        print(f"Libraries: {peers.line_up.libraries()}.", *peers.line_up.absent(), sep="\n")
        for module in ("adelie", "glmnet", "sksurv.linear_model"):
            with suppress(ImportError):
                import_module(module)  # Once, and not in every child.
    # Idle BLAS threads spin, which would take a core from the child that is being timed.
    with threadpool_limits(1):
        print_race(jobs, Sources(options.data, options.fashion, options.shrink), peers, options.threads)
    print(f"\nIt took {time.monotonic() - started:.0f} s.")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"error: {error}") from None
