"""Fuzz ws-srr with bounds checks on: `make checked-kernels`, then `python -m benchmarks.fuzz [--seeds A:B]`.

It prints each fault, with gaps as shares of the scale, and exits with 1 if there is any. To look into one,
`draw(seed)` gives its problem, `checks.solver_for` a solver, and `checks.fits_of` its answers.
"""

import argparse
import faulthandler
import os
from collections import Counter

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.fuzz import block_cases, cases, large_cases
from benchmarks.fuzz.cases import FORMS, Case, form_of
from benchmarks.fuzz.checks import check
from lassorace.fitting.kernels.library import chosen_build


def draw(seed: int) -> Case:
    if seed >= large_cases.FIRST_SEED:
        return large_cases.draw(seed)
    return block_cases.draw(seed) if seed >= block_cases.FIRST_SEED else cases.draw(seed)


def _seeds(text: str) -> list[int]:
    spans = [[int(end) for end in part.split(":")] for part in text.split(",")]
    return [seed for span in spans for seed in (range(*span) if len(span) > 1 else span)]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fuzz", description=__doc__)
    parser.add_argument(
        "--seeds",
        type=_seeds,
        default="0:2000,1000000:1000500,2000000:2001500,3000000:3000500,4000000:4002000,5000000:5001500",
        help="such as 0:2000 or 17,305. The later millions have Tweedie, offsets and bounds, Cox, blocks, "
        "and the methods for large X",
    )
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS, help="skip the other seeds")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="name each case before it is solved")
    options = parser.parse_args()
    if np.finfo(np.longdouble).eps > 1e-18:
        parser.error("np.longdouble has no extended precision on this machine")
    faulthandler.enable()
    os.environ.setdefault("LASSORACE_BOUNDS_CHECKS", "1")
    if not chosen_build().file.is_file():
        parser.error("there is no build with bounds checks: run `make checked-kernels`")

    lams: Counter[str] = Counter()
    faults: Counter[str] = Counter()
    seeds = [seed for seed in options.seeds if form_of(seed) in options.forms]
    with threadpool_limits(options.threads):
        for seed in seeds:
            case = draw(seed)
            if options.verbose:
                print(f"seed {seed}: {case}", flush=True)
            verdict = check(case)
            lams.update(
                converged=verdict.converged, unconverged=verdict.unconverged, unjudged=verdict.unjudged
            )
            for name, message in verdict.faults:
                faults[name] += 1
                print(f"seed {seed}: {name}: {message}\n    {case}", flush=True)
    print(f"{len(seeds)} cases, on the build {chosen_build().title}. Lams: {_listed(lams)}.")
    print(f"Faults: {_listed(faults) or 'none'}.")
    return 1 if faults else 0


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


if __name__ == "__main__":
    raise SystemExit(main())
